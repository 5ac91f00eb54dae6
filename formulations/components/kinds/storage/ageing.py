"""What cycling does to a store: wear that is paid for, hard limits, and capacity that fades."""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import Loader, anywhere, grid_of, hours, units_of
from formulations.components.investment import capacity_of, for_each
from formulations.components.kinds.storage.physics import Losses
from formulations.components.kinds.storage.schema import Storage
from formulations.components.kinds.storage.store import Store
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost


def load(spec: Storage, loader: Loader) -> dict[str, float]:
    life, span = spec.lifetime or loader.finance.years, spec.max_level - spec.min_level
    row = {
        "max_cycles": np.inf if spec.max_cycles is None else spec.max_cycles,
        "max_daily_cycles": np.inf if spec.max_daily_cycles is None else spec.max_daily_cycles,
        # The share that is gone at the store's mean age, for each cycle that it makes in a year.
        "fade": spec.cycle_fade * min(life, loader.finance.years) / 2,
        "free_cycles": 0.0,
        "overuse_cost": 0.0,
    }
    if spec.cycle_life and span:
        price = (spec.capex or 0.0) if spec.replacement is None else spec.replacement
        cycles = Losses(discharge_efficiency=spec.discharge_efficiency).cycled(1.0, span)
        row["free_cycles"] = spec.cycle_life / life
        row["overuse_cost"] = price * cycles / spec.cycle_life
    return row


def usable_capacity(store: Store, site: xr.Dataset) -> Any:
    """The capacity, less what its cycles have taken by its mean age."""
    model, capacity = store.model, capacity_of(store.model, site, "storage")
    if not (fades := anywhere(site.storage_fade > 0, "storage")).any():
        return capacity
    faded = model.add_variables(0, coords=grid_of(site, "storage"), name="faded", mask=fades)
    lost = site.storage_fade * _yearly(store.losses, site, store.discharge)
    model.add_constraints(lost - faded <= 0, name="cycle_fade", mask=fades)
    return capacity - faded.fillna(0)


def limit_cycles(store: Store, site: xr.Dataset) -> None:
    model, capacity = store.model, capacity_of(store.model, site, "storage")
    if site.storage_overuse_cost.any():
        _wear_out(store, site)
    if (capped := np.isfinite(site.storage_max_cycles)).any():
        most = site.storage_max_cycles.where(capped, 0) * capacity
        cycled = _yearly(store.losses, site, store.discharge)
        model.add_constraints(cycled <= most, name="cycle_limit", mask=capped)
    if np.isfinite(site.storage_max_daily_cycles).any():
        _limit_each_day(store, site)


def _wear_out(store: Store, site: xr.Dataset) -> None:
    """Discharge beyond the free cycles is paid for. It is booked by step, so days stay apart."""
    model, ages = store.model, anywhere(site.storage_overuse_cost > 0, "storage")
    overuse = store.steps.add(model, "overuse", mask=ages)
    cycled = _yearly(store.losses, site, store.discharge - overuse)
    free = site.storage_free_cycles * capacity_of(model, site, "storage")
    model.add_constraints(cycled <= free, name="cycle_life", mask=ages)
    add_cost(model, "wear", site.cost_factor * hours(site) * site.storage_overuse_cost * overuse)


def _limit_each_day(store: Store, site: xr.Dataset) -> None:
    """A running total, since a rolling window may see only a part of a day."""
    model, capped = store.model, np.isfinite(site.storage_max_daily_cycles)
    mask, day = anywhere(capped, "storage"), _days(site)
    today = store.steps.add(model, "cycled_today", mask=mask)
    so_far = store.steps.previous(today, 0, day != day.shift(time=1, fill_value=-1))
    now = store.losses.cycled(site.duration * store.discharge, _span(site))
    model.add_constraints(today - so_far - now == 0, name="daily_cycles", mask=mask)
    most = _daily_limit(site).where(capped, 0) * capacity_of(model, site, "storage")
    model.add_constraints(today <= most, name="daily_cycle_limit", mask=capped)


def _days(site: xr.Dataset) -> xr.DataArray:
    """Days are runs of 24 hours from the first step. A step is in the day in which it begins."""
    return ((site.duration.cumsum("time") - site.duration) / 24 + 1e-9).astype(int)


def _daily_limit(site: xr.Dataset) -> xr.DataArray:
    """Steps that last longer than their day get more cycles, in proportion."""
    day = _days(site)
    length = np.bincount(day.values, site.duration.values)[day.values]
    return site.storage_max_daily_cycles * day.copy(data=np.maximum(length / 24, 1))


def _span(site: xr.Dataset) -> xr.DataArray:
    span = site.storage_max_level - site.storage_min_level
    return span.where(span > 0, 1)


def _yearly(losses: Losses, site: xr.Dataset, discharge: Any) -> Any:
    """A year's full cycles, times the capacity."""
    return losses.cycled((hours(site) * discharge).sum("time"), _span(site))


def report(
    model: Model, solution: Solution, site: xr.Dataset, losses: Losses
) -> dict[str, xr.DataArray]:
    limited = np.isfinite(site.storage_max_cycles) | np.isfinite(site.storage_max_daily_cycles)
    if not (limited.any() or site.storage_fade.any()):
        return {}
    size = for_each(solution.value("capacity"), site, "storage")
    cycled = _yearly(losses, site, solution.value("discharge"))
    cycles = (cycled / size.where(size > 0)).fillna(0)
    found = {"cycles": described(cycles, "1/a", "full cycles")}
    if site.storage_fade.any():  # `faded` may be higher than it need be, where that costs nothing.
        left, title = size - site.storage_fade * cycled, "storage capacity at its mean age"
        found["usable_capacity"] = described(left, units_of(site, "amount"), title)
    return found


def check(result: xr.Dataset, site: xr.Dataset, losses: Losses) -> dict[str, xr.DataArray]:
    size, misses = for_each(result.capacity, site, "storage"), {}
    if (capped := np.isfinite(site.storage_max_cycles)).any():
        most = site.storage_max_cycles.where(capped, 0) * size
        beyond = (_yearly(losses, site, result.discharge) - most) / hours(site).sum("time")
        misses["max_cycles"] = capped * beyond.clip(min=0)
    if (capped := np.isfinite(site.storage_max_daily_cycles)).any():
        day = _days(site).rename("day")
        cycled = losses.cycled(site.duration * result.discharge, _span(site))
        beyond = (
            cycled.groupby(day).sum()
            - _daily_limit(site).where(capped, 0).groupby(day).max() * size
        )
        misses["max_daily_cycles"] = capped * beyond.clip(min=0)
    return misses
