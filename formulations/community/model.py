"""The schedule of least cost that gives the operator the same service as the rule's."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.community.batteries import Fleet, Schedule
from modelkit.solve.core.matrices import Layout
from modelkit.solve.modelling import add_cost, new_model, total_cost
from modelkit.solve.search.exclusive import Pairs


def build_model(community: xr.Dataset, rule: Schedule) -> Model:
    """The rule's own schedule meets every constraint, so the optimum cannot cost more."""
    model = new_model(community.timezone)
    add_batteries(model, community, rule)
    add_meters(model, community)
    model.add_objective(total_cost(model))
    return model


def add_batteries(model: Model, community: xr.Dataset, rule: Schedule) -> None:
    def labelled(values: np.ndarray) -> xr.DataArray:
        return community.load_forecast.copy(data=values)

    offer, delivered = labelled(rule.offer), labelled(rule.flexibility).sum("member")
    capacity, efficiency, power = community.capacity, community.efficiency, community.power
    # Charging while a request is met would only inflate the baseline that it is measured from.
    most_charge = (delivered == 0) * np.minimum(power, capacity / efficiency)
    most_discharge = (power - offer).clip(0, capacity)
    coords = [community.indexes["time"], community.indexes["member"]]
    charge = model.add_variables(0, most_charge, coords, name="charge")
    discharge = model.add_variables(0, most_discharge, coords, name="discharge")
    flexibility = model.add_variables(0, offer, coords, name="flexibility")
    level = model.add_variables(0, capacity, coords, name="level")

    first, last = (community.time == community.time[at].values for at in (0, -1))
    before = ~first * level.roll(time=1) + first * community.start
    change = efficiency * charge - (discharge + flexibility) / efficiency
    model.add_constraints(level == before + change, name="storage_continuity")
    by_rule = labelled(rule.level(Fleet.of(community))).clip(0, capacity)
    model.add_constraints(level >= np.minimum(by_rule, community.reserve), name="reserve")
    model.add_constraints(level >= by_rule, name="final_level", mask=last)
    model.add_constraints(flexibility.sum("member") == delivered, name="request")
    add_cost(model, "flexibility", -community.flexibility_price * flexibility)


def add_meters(model: Model, community: xr.Dataset) -> None:
    """Each member has its own meter; what some export and others import in an hour is shared."""
    coords = [community.indexes["time"], community.indexes["member"]]
    bought = model.add_variables(0, coords=coords, name="bought")
    sold = model.add_variables(0, coords=coords, name="sold")
    shared = model.add_variables(0, coords=coords[:1], name="shared")
    charge, discharge, flexibility = (
        model.variables[name] for name in ("charge", "discharge", "flexibility")
    )
    supply = bought - sold + discharge + flexibility - charge
    model.add_constraints(supply == community.load_forecast - community.pv_forecast, name="meter")
    model.add_constraints(shared <= bought.sum("member"), name="shared_import")
    model.add_constraints(shared <= sold.sum("member"), name="shared_export")
    add_cost(model, "purchases", community.buy_price * bought)
    add_cost(model, "sales", -community.sell_price * sold)
    add_cost(model, "sharing", -community.sharing_price * shared)


def opposite_flows(layout: Layout) -> Pairs:
    """No battery charges and discharges in the same hour; the bounds limit both."""
    flows = np.stack([layout.flat_columns("charge"), layout.flat_columns("discharge")])
    return Pairs(flows, np.ones(flows.shape), np.full(flows.shape, -1))
