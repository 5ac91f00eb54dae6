"""One plan: model (3.33) of Roussineau (2018) and its robust counterpart.

The objective is the cost of the whole horizon, which is (3.5) times the horizon's hours.
`planner.py` writes each new `Window` into this model in place; change the two together.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.kinds.grid.connection import Connection
from formulations.components.kinds.storage.store import Store
from formulations.components.steps import Steps
from formulations.control.settings import Settings
from formulations.control.window import State, Window
from modelkit.solve.modelling import add_cost, new_model, total_cost
from modelkit.uncertainty.sets import Budgeted

BINARIES = ("charging", "buying", "selling")
#: Variables that are held at zero, unless a window has no plan that keeps every promise.
CONCESSIONS = (
    "end_short",
    "end_over",
    "unprotected",
    "trip_charge",
    "trip_discharge",
    "under_level",
    "over_level",
)


def build_model(settings: Settings, durations: np.ndarray, window: Window) -> Model:
    model = new_model()
    index = pd.RangeIndex(len(durations), name="step")
    arrays = {name: ("step", values) for name, values in vars(window).items() if name != "state"}
    data = xr.Dataset(arrays | {"duration": ("step", durations)}, {"step": index})
    steps, limits = Steps([index], ("step",), data.duration), settings.grid
    _add_storage(model, settings, steps, window.state)
    grid = Connection.add(model, steps)
    online = grid.allow_islanding(1.0 * data.connected, limits.import_limit, limits.export_limit)
    grid.pay(data.duration, data.buy, data.sell)
    _shape_exchange(grid, settings, window.state.grid_power)
    _balance(model, settings, steps, data, online)
    _protect_prices(model, settings, data)
    model.add_objective(total_cost(model))
    return model


def _add_storage(model: Model, settings: Settings, steps: Steps, state: State) -> None:
    """(3.7) to (3.13), and (3.19). The level is `level - under_level + over_level`."""
    spec = settings.storage
    store = Store.add(model, steps, spec.losses, spec.rating, spec.rating, spec.limits)
    store.run_one_way(spec.rating)
    under, over = (steps.add(model, name, 0, 0) for name in ("under_level", "over_level"))
    replace(store, level=store.level - under + over).carry_level(state.level)
    if spec.end is not None:
        last, target = store.level.isel(step=-1, drop=True), spec.end * spec.capacity
        short, over = (model.add_variables(0, 0, name=name) for name in ("end_short", "end_over"))
        model.add_constraints(last + short >= target * (1 - spec.end_tolerance), name="end_low")
        model.add_constraints(last - over <= target * (1 + spec.end_tolerance), name="end_high")
    add_cost(model, "wear", spec.wear_cost * steps.duration * (store.charge + store.discharge))
    if spec.power_step or spec.smoothing_cost:
        cut = [model.add_variables(0, 0, name=name) for name in ("trip_charge", "trip_discharge")]
        start = cut[1] - cut[0] + state.storage_power
        store.limit_power_steps(
            spec.power_step or np.inf, spec.smoothing_cost * steps.duration, start
        )


def _shape_exchange(grid: Connection, settings: Settings, before: float | None) -> None:
    """Flattening (3.23) to (3.26), smoothing (3.28) and peak shaving (3.30)."""
    model, spec, hours = grid.model, settings.grid, float(grid.steps.duration.sum())
    if spec.flattening_cost:
        for name, flow in (("import", grid.bought), ("export", grid.sold)):
            highest = model.add_variables(0, name=f"highest_{name}")
            model.add_constraints(flow <= highest, name=f"flatten_{name}")
            add_cost(model, "flattening", spec.flattening_cost * hours * highest)
    if spec.smoothing_cost:
        low, high = (-np.inf, np.inf) if before is None else (before, before)
        earlier = model.add_variables(low, high, name="earlier_exchange")
        grid.smooth_exchange(spec.smoothing_cost * grid.steps.duration, earlier)
    if spec.peak_cost:
        peak = model.add_variables(0, name="peak")
        model.add_constraints(grid.bought + grid.sold - peak <= spec.baseline, name="peak_shaving")
        add_cost(model, "peak", spec.peak_cost * hours * peak)


def _balance(model: Model, settings: Settings, steps: Steps, data: xr.Dataset, online: Any) -> None:
    """(3.31) and (3.32), for the worst load and generation in their sets."""
    flows = model.variables
    shed, curtailed = steps.add(model, "shed"), steps.add(model, "curtailed", 0, data.generation)
    delivered = flows["discharge"] - flows["charge"]
    supply = flows["bought"] - flows["sold"] + delivered + shed - curtailed
    unprotected = steps.add(model, "unprotected", 0, 0)
    model.add_constraints(supply + unprotected == data["load"] - data.generation, name="balance")
    model.add_constraints(shed + data.sheddable * online <= data.sheddable, name="shedding_limit")
    if np.any(settings.budgets.balance):
        room = data.step.copy(data=surplus_room(settings, data))
        model.add_constraints(delivered <= room, name="surplus_room")
    add_cost(model, "shedding", settings.shedding_cost * data.duration * shed)


def surplus_room(settings: Settings, window: Window | xr.Dataset) -> np.ndarray:
    """The most discharge that finds a taker at the lowest load. In an outage, the store follows
    the load, and needs no such room."""
    room = window.least_load + settings.grid.export_limit
    return np.where(window.connected, room, settings.storage.rating)


def _protect_prices(model: Model, settings: Settings, data: xr.Dataset) -> None:
    """(3.39): each price is at its worst in the steps where that costs the most."""
    for price, flow in (("buy", "bought"), ("sell", "sold")):
        if budget := getattr(settings.budgets, price):
            exposure = data.duration * data[f"{price}_deviation"] * model.variables[flow]
            protection = Budgeted(budget).add_protection(model, exposure, "step", price)
            add_cost(model, "price_protection", protection)
