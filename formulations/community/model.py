"""The schedule of least cost that gives the operator the same service as the rule's."""

from dataclasses import replace

import numpy as np
import xarray as xr
from linopy import Model

from formulations.community.batteries import Fleet, Schedule
from formulations.community.tariff import add_charges
from formulations.components.kinds.grid.connection import Connection
from formulations.components.kinds.storage.physics import Losses
from formulations.components.kinds.storage.store import Store
from formulations.components.steps import Steps
from modelkit.solve.core.matrices import Layout
from modelkit.solve.modelling import add_cost, new_model, total_cost
from modelkit.solve.search.exclusive import Pairs


def build_model(community: xr.Dataset, rule: Schedule) -> Model:
    """The rule's own schedule meets every constraint, so the optimum cannot cost more."""
    model = new_model(community.timezone)
    steps = Steps([community.indexes["time"], community.indexes["member"]])
    add_meters(model, community, steps, add_batteries(model, community, steps, rule))
    model.add_objective(total_cost(model))
    return model


def add_batteries(model: Model, community: xr.Dataset, steps: Steps, rule: Schedule) -> Store:
    """The store that is returned discharges both the baseline and the flexibility."""

    def labelled(values: np.ndarray) -> xr.DataArray:
        return community.load_forecast.copy(data=values)

    offer, delivered = labelled(rule.offer), labelled(rule.flexibility).sum("member")
    capacity, efficiency, power = community.capacity, community.efficiency, community.power
    # Charging while a request is met would only inflate the baseline that it is measured from.
    most_charge = (delivered == 0) * np.minimum(power, capacity / efficiency)
    most_discharge = (power - offer).clip(0, capacity)
    losses = Losses(efficiency, efficiency)
    store = Store.add(model, steps, losses, most_charge, most_discharge, (0, capacity))
    flexibility, level = steps.add(model, "flexibility", 0, offer), store.level
    store = replace(store, discharge=store.discharge + flexibility)
    store.carry_level(community.start)
    last = community.time == community.time[-1].values
    by_rule = labelled(rule.level(Fleet.of(community))).clip(0, capacity)
    model.add_constraints(level >= np.minimum(by_rule, community.reserve), name="reserve")
    model.add_constraints(level >= by_rule, name="final_level", mask=last)
    model.add_constraints(flexibility.sum("member") == delivered, name="request")
    add_cost(model, "flexibility", -community.flexibility_price * flexibility)
    return store


def add_meters(model: Model, community: xr.Dataset, steps: Steps, store: Store) -> None:
    """Each member has its own meter; what some export and others import in an hour is shared."""
    meters = Connection.add(model, steps)
    bought, sold = meters.bought, meters.sold
    shared = model.add_variables(0, coords=[community.indexes["time"]], name="shared")
    supply = bought - sold + store.discharge - store.charge
    model.add_constraints(supply == community.load_forecast - community.pv_forecast, name="meter")
    model.add_constraints(shared <= bought.sum("member"), name="shared_import")
    model.add_constraints(shared <= sold.sum("member"), name="shared_export")
    meters.pay(1.0, community.buy_price, community.sell_price)
    add_cost(model, "sharing", -community.sharing_price * shared)
    add_charges(model, community)


def opposite_flows(layout: Layout) -> Pairs:
    """No battery charges and discharges in the same hour; the bounds limit both."""
    flows = np.stack([layout.flat_columns("charge"), layout.flat_columns("discharge")])
    return Pairs(flows, np.ones(flows.shape), np.full(flows.shape, -1))
