"""One plan: model (3.33) of Roussineau (2018) and its robust counterpart.

The objective is the cost of the whole horizon, which is (3.5) times the horizon's hours.
`planner.py` writes each new `Window` into this model in place; change the two together.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.control.settings import Settings
from formulations.control.window import Window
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
    steps = pd.RangeIndex(len(durations), name="step")
    arrays = {name: ("step", values) for name, values in vars(window).items() if name != "state"}
    data = xr.Dataset(arrays | {"duration": ("step", durations)}, {"step": steps})
    data["first"] = (data.step == 0).astype(float)
    _add_storage(model, settings, data, window.state.level)
    _limit_power_steps(model, settings, data, window.state.storage_power)
    _add_grid(model, settings, data)
    _shape_exchange(model, settings, data, window.state.grid_power)
    _balance(model, settings, data)
    _protect_prices(model, settings, data)
    model.add_objective(total_cost(model))
    return model


def _add(model: Model, data: xr.Dataset, name: str, upper: Any = np.inf) -> Any:
    return model.add_variables(0, upper, coords=[data.indexes["step"]], name=name)


def _add_binary(model: Model, data: xr.Dataset, name: str) -> Any:
    return model.add_variables(coords=[data.indexes["step"]], name=name, binary=True)


def _change(flow: Any, data: xr.Dataset) -> Any:
    """From the step before; the first step's predecessor is a constant, which is left out."""
    return flow - (1 - data["first"]) * flow.roll(step=1)


def _add_storage(model: Model, settings: Settings, data: xr.Dataset, start: float) -> None:
    """(3.7) to (3.13). The level is `level - under_level + over_level`."""
    store = settings.storage
    charge, discharge = (_add(model, data, name, store.rating) for name in ("charge", "discharge"))
    charging = _add_binary(model, data, "charging")
    model.add_constraints(charge <= store.rating * charging, name="charge_limit")
    model.add_constraints(
        discharge + store.rating * charging <= store.rating, name="discharge_limit"
    )
    safe = model.add_variables(*store.limits, coords=[data.indexes["step"]], name="level")
    level = safe - _add(model, data, "under_level", 0) + _add(model, data, "over_level", 0)
    inflow = store.charge_efficiency * charge - discharge / store.discharge_efficiency
    model.add_constraints(
        _change(level, data) - data.duration * inflow
        == start * data["first"] - data.duration * store.loss,
        name="storage_continuity",
    )
    if store.end is not None:
        last, target = safe.isel(step=-1, drop=True), store.end * store.capacity
        short, over = (model.add_variables(0, 0, name=name) for name in ("end_short", "end_over"))
        model.add_constraints(last + short >= target * (1 - store.end_tolerance), name="end_low")
        model.add_constraints(last - over <= target * (1 + store.end_tolerance), name="end_high")
    add_cost(model, "wear", store.wear_cost * data.duration * (charge + discharge))


def _limit_power_steps(model: Model, settings: Settings, data: xr.Dataset, before: float) -> None:
    """(3.19), with the change split into a rise and a fall."""
    store = settings.storage
    if store.power_step is None and not store.smoothing_cost:
        return
    most = store.power_step or np.inf
    rise, fall = (_add(model, data, name, most) for name in ("storage_rise", "storage_fall"))
    cut = [model.add_variables(0, 0, name=name) for name in ("trip_charge", "trip_discharge")]
    change = _change(model.variables["charge"] - model.variables["discharge"], data)
    model.add_constraints(
        change + data["first"] * (cut[0] - cut[1]) - rise + fall == before * data["first"],
        name="storage_step",
    )
    add_cost(model, "storage_smoothing", store.smoothing_cost * data.duration * (rise + fall))


def _add_grid(model: Model, settings: Settings, data: xr.Dataset) -> None:
    """(3.22): buying, selling or islanded. An outage leaves only the last."""
    grid = settings.grid
    bought, sold = _add(model, data, "bought"), _add(model, data, "sold")
    buying, selling = _add_binary(model, data, "buying"), _add_binary(model, data, "selling")
    model.add_constraints(buying + selling <= data.connected.astype(float), name="grid_mode")
    model.add_constraints(bought <= grid.import_limit * buying, name="import_limit")
    model.add_constraints(sold <= grid.export_limit * selling, name="export_limit")
    add_cost(model, "purchases", data.duration * data.buy * bought)
    add_cost(model, "sales", -data.duration * data.sell * sold)


def _shape_exchange(
    model: Model, settings: Settings, data: xr.Dataset, before: float | None
) -> None:
    """Flattening (3.23) to (3.26), smoothing (3.28) and peak shaving (3.30)."""
    grid, hours = settings.grid, float(data.duration.sum())
    bought, sold = model.variables["bought"], model.variables["sold"]
    if grid.flattening_cost:
        for name, flow in (("import", bought), ("export", sold)):
            highest = model.add_variables(0, name=f"highest_{name}")
            model.add_constraints(flow <= highest, name=f"flatten_{name}")
            add_cost(model, "flattening", grid.flattening_cost * hours * highest)
    if grid.smoothing_cost:
        rise, fall = _add(model, data, "grid_rise"), _add(model, data, "grid_fall")
        low, high = (-np.inf, np.inf) if before is None else (before, before)
        earlier = model.add_variables(low, high, name="earlier_exchange")
        change = _change(bought - sold, data) - data["first"] * earlier
        model.add_constraints(change == rise - fall, name="grid_step")
        add_cost(model, "grid_smoothing", grid.smoothing_cost * data.duration * (rise + fall))
    if grid.peak_cost:
        peak = model.add_variables(0, name="peak")
        model.add_constraints(bought + sold - peak <= grid.baseline, name="peak_shaving")
        add_cost(model, "peak", grid.peak_cost * hours * peak)


def _balance(model: Model, settings: Settings, data: xr.Dataset) -> None:
    """(3.31) and (3.32), for the worst load and generation in their sets."""
    flows = model.variables
    shed, curtailed = _add(model, data, "shed"), _add(model, data, "curtailed", data.generation)
    delivered = flows["discharge"] - flows["charge"]
    supply = flows["bought"] - flows["sold"] + delivered + shed - curtailed
    unprotected = _add(model, data, "unprotected", 0)
    model.add_constraints(supply + unprotected == data["load"] - data.generation, name="balance")
    connected = flows["buying"] + flows["selling"]
    model.add_constraints(
        shed + data.sheddable * connected <= data.sheddable, name="shedding_limit"
    )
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
