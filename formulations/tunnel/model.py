"""Modules and their optimal dispatch, over scenario, year, hour and module."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model

from formulations.tunnel.designs import module_costs, most_that_fit
from formulations.tunnel.scenario import Scenario
from formulations.tunnel.schema import MODULES, TunnelCase
from modelkit.solve.modelling import add_cost, new_model, total_cost

STEP = ("scenario", "year", "hour")


def tabulate(case: TunnelCase, scenarios: Sequence[Scenario]) -> xr.Dataset:
    """The model's data. An hour's `energy_value` is today's value of its bill."""
    hourly = {
        name: (STEP, np.array([getattr(scenario.hours, name) for scenario in scenarios]))
        for name in ("wind", "pv", "price", "load", "tariff")
    }
    yearly = {
        name: (STEP[:2], np.array([getattr(scenario, name) for scenario in scenarios]))
        for name in ("discount", "energy_value")
    }
    installed, maintenance = module_costs(case)
    most = [most_that_fit(source, case.surface) for source in (case.wind, case.pv)]
    kinds = {
        "installed": ("module", installed),
        "maintenance": ("module", maintenance),
        "footprint": ("module", [case.wind.footprint, case.pv.footprint, 0]),
        "most": ("module", [*most, case.battery.max]),
    }
    data = xr.Dataset(hourly | yearly | kinds, {"module": pd.Index(MODULES)})
    data = data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in STEP})
    return data.assign(weight=scenarios[0].weight)


def build_model(case: TunnelCase, data: xr.Dataset) -> Model:
    """Least mean cost, which is the highest mean NPV."""
    model = new_model()
    modules = model.add_variables(0, data.most, name="modules", integer=True)
    steps = [data.indexes[dim] for dim in STEP]
    for name in ("bought", "sold"):
        model.add_variables(0, case.grid.limit, steps, name=name)
    for name in ("curtailed", "charge", "discharge", "level"):
        model.add_variables(0, coords=steps, name=name)
    model.add_constraints((data.footprint * modules).sum() <= case.surface, name="surface")
    _balance_power(model, data)
    _run_battery(model, case, data)
    _wear_battery(model, case, data)
    _add_costs(model, data)
    model.add_objective(total_cost(model).sum() / data.sizes["scenario"])
    return model


def _count(model: Model, module: str) -> LinearExpression:
    return (1 * model.variables["modules"]).sel(module=[module]).sum("module")


def _balance_power(model: Model, data: xr.Dataset) -> None:
    flow = model.variables
    output = data.wind * _count(model, "wind") + data.pv * _count(model, "pv")
    supply = output - flow["curtailed"] + flow["bought"] + flow["discharge"]
    model.add_constraints(supply - flow["sold"] - flow["charge"] == data["load"], name="balance")
    model.add_constraints(flow["curtailed"] <= output, name="curtailment")


def _run_battery(model: Model, case: TunnelCase, data: xr.Dataset) -> None:
    """The level counts from the reserve. It starts there, and runs on from year to year."""
    battery, count, level = case.battery, _count(model, "battery"), model.variables["level"]
    stored = battery.charge_efficiency * model.variables["charge"]
    drawn = model.variables["discharge"] / battery.discharge_efficiency
    earlier = level.roll(hour=1)
    before = (data.hour > 0) * earlier + ((data.hour == 0) & (data.year > 0)) * earlier.roll(year=1)
    model.add_constraints(level == before + stored - drawn, name="storage_continuity")
    model.add_constraints(level <= battery.usable * count, name="maximum_level")
    model.add_constraints(stored <= battery.power * count, name="charge_limit")
    model.add_constraints(drawn <= battery.power * count, name="discharge_limit")


def _wear_battery(model: Model, case: TunnelCase, data: xr.Dataset) -> None:
    """Modules are replaced as their cycles run out, so that some life is always left."""
    battery, years = case.battery, [data.indexes[dim] for dim in STEP[:2]]
    replaced = model.add_variables(0, coords=years, name="replaced")
    left = model.add_variables(0, coords=years, name="cycles_left")
    per_cycle = battery.usable * battery.discharge_efficiency
    used = (data.weight / per_cycle * model.variables["discharge"]).sum("hour")
    new = battery.cycles * (replaced + (data.year == 0) * _count(model, "battery"))
    model.add_constraints(
        left == (data.year > 0) * left.roll(year=1) + new - used, name="cycle_life"
    )


def _add_costs(model: Model, data: xr.Dataset) -> None:
    variables = model.variables
    first_year = xr.ones_like(data.discount) * (data.year == 0)
    yearly = {
        "investment": first_year * (data.installed * variables["modules"]).sum(),
        "replacement": data.discount * data.installed.values[2] * variables["replaced"],
        "maintenance": data.discount * (data.maintenance * variables["modules"]).sum(),
        "purchases": (data.energy_value * data.tariff * variables["bought"]).sum("hour"),
        "sales": (-data.energy_value * data.price * variables["sold"]).sum("hour"),
    }
    for term, cost in yearly.items():
        add_cost(model, term, model.add_expressions(cost, name=f"yearly_{term}"))
