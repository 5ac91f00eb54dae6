"""Run a design through the year under a plain rule, with no solver and no foresight.

PV serves the load first. A surplus charges the store, and a shortfall drains it. With one store,
no schedule serves a load that this rule cannot, so it is an independent test of a design.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Replay:
    #: Power that the load lacks in each step.
    unserved: np.ndarray
    #: The store's level at the end of each step.
    level: np.ndarray


def replay(site: xr.Dataset, capacity: Mapping[str, float]) -> Replay:
    """A cyclic store starts at the highest level to which it returns after a year."""
    store = site.isel(storage=0)
    size = capacity[str(store.storage.item())]
    load = site.demand_power.sel(demand="load").values
    inverter, most_dc = _converter(site, capacity, "inverter", "electricity")
    wanted = np.minimum(load / inverter, most_dc)
    surplus = capacity["pv"] * site.generator_availability.sel(generator="pv").values - wanted

    into = out_of = np.ones(len(load))
    most_in = most_out = np.full(len(load), np.inf)
    if "tank" in capacity:
        into, most_in = _converter(site, capacity, "electrolyser", "hydrogen")
        out_of, most_out = _converter(site, capacity, "fuel_cell", "dc")
    power = capacity.get(f"{store.storage.item()}_power", np.inf)
    charge_limit, discharge_limit = (
        min(power, float(rate) * size if rate else np.inf)
        for rate in (store.storage_charge_rate, store.storage_discharge_rate)
    )
    charge = np.minimum(np.minimum(surplus.clip(min=0), most_in) * into, charge_limit)
    discharge = np.minimum(np.minimum((-surplus).clip(min=0) / out_of, most_out), discharge_limit)

    duration, delivered = site.duration.values, float(store.storage_discharge_efficiency)
    change = duration * (charge * float(store.storage_charge_efficiency) - discharge / delivered)
    kept = (1 - float(store.storage_self_discharge)) ** duration
    low, high = float(store.storage_min_level) * size, float(store.storage_max_level) * size
    start = high if store.storage_cyclic else float(store.storage_start) * size
    level, lacking = _run(start, change, kept, low, high)
    if store.storage_cyclic:
        level, lacking = _run(
            _steady_start(level[-1], change, kept, low, high), change, kept, low, high
        )
    from_store = (discharge - lacking * delivered / duration) * out_of
    served = (wanted + surplus.clip(max=0) + from_store) * inverter
    return Replay((load - served).clip(0, load), level)


def _converter(
    site: xr.Dataset, capacity: Mapping[str, float], name: str, output: str
) -> tuple[np.ndarray, np.ndarray]:
    """A converter's efficiency, and the most input it can take."""
    unit = site.sel(converter=name)
    per_input = unit.converter_slope.sel(carrier=unit.converter_rated_on.item()).values
    most = capacity[name] * unit.converter_availability.values / per_input
    return unit.converter_slope.sel(carrier=output).values, most


def _steady_start(
    highest: float, change: np.ndarray, kept: np.ndarray, low: float, high: float
) -> float:
    """The highest start that a year gives back, by bisection; `highest` is an upper limit."""
    lowest, trial = low, highest
    for _ in range(40):
        end = _run(trial, change, kept, low, high)[0][-1]
        if end >= trial - 1e-7 * max(high, 1):
            lowest = trial
        else:
            highest = end
        if highest - lowest <= 1e-9 * max(high, 1):
            break
        trial = (lowest + highest) / 2
    return lowest


def _run(
    level: float, change: np.ndarray, kept: np.ndarray, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """The level after each step, and how far it would have sunk below `low`."""
    levels, lacking = [], []
    for step_change, step_kept in zip(change.tolist(), kept.tolist(), strict=True):
        free = level * step_kept + step_change
        level = min(max(free, low), high)
        levels.append(level)
        lacking.append(max(low - free, 0.0))
    return np.array(levels), np.array(lacking)
