"""Storage on typical days, linked along the real sequence of days.

All real days of one typical day charge and discharge alike, from different levels. So `level`
follows the lowest of them, `level_spread` is how much higher the highest starts, and limits on
these two hold for every real step.
"""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import add_flow, grid_of, units_of
from formulations.components.investment import capacity_of
from formulations.components.kind import BuildOptions
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost

#: With these fixed, each typical day stands alone.
BOUNDARIES = ("opening_level", "closing_level", "level_spread")


def first_steps(site: xr.Dataset) -> xr.DataArray:
    return site.typical_day_of_step != site.typical_day_of_step.shift(time=1, fill_value=-1)


def link_days(model: Model, site: xr.Dataset, options: BuildOptions) -> tuple[Any, Any]:
    """Over `time`: the level at which the step's day opens, and what the fullest day adds."""
    if options.loose_days_penalty is not None:
        return _link_loosely(model, site, options.loose_days_penalty), 0
    opening, closing, spread = (
        model.add_variables(0, coords=grid_of(site, "storage", "typical_day"), name=name)
        for name in BOUNDARIES
    )
    after = model.add_variables(0, coords=grid_of(site, "storage", "day"), name="day_level")
    capacity = capacity_of(model, site, "storage")
    given = (site.day == site.day[0]) & ~site.storage_cyclic
    before = 1.0 * ~given * after.roll(day=1) + given * site.storage_start * capacity
    above = before - _of(opening, site.sequence)
    left = _left_by_a_day(site)
    model.add_constraints(closing == _at(model.variables["level"], site, -1), name="day_closes")
    model.add_constraints(after == _of(closing, site.sequence) + left * above, name="day_sequence")
    model.add_constraints(above >= 0, name="lowest_day")
    model.add_constraints(above <= _of(spread, site.sequence), name="highest_day")
    if site.storage_end.any():
        last = after.isel(day=-1, drop=True)
        model.add_constraints(last >= site.storage_end * capacity, name="final_level")
    steps = site.typical_day_of_step
    return _of(opening, steps), _left(site) * _of(spread, steps)


def _link_loosely(model: Model, site: xr.Dataset, penalty: float) -> Any:
    """A relaxation for decomposition: a typical day opens at any level, and hands on only its gain.

    The gain is what the day adds to whatever self-discharge leaves, so all its real days share it.
    A day may miss its gain at the price `penalty`, so that it is never infeasible.
    """
    first, capacity = first_steps(site), capacity_of(model, site, "storage")
    opening, over, under = (
        add_flow(model, site, name, "storage", mask=first)
        for name in ("free_opening", "gain_over", "gain_under")
    )
    gain = model.add_variables(coords=grid_of(site, "storage", "typical_day"), name="day_gain")
    kept = _left_by_a_day(site) * opening
    reached = _at(model.variables["level"], site, -1) - _at(kept + over - under, site, 0)
    model.add_constraints(reached == gain, name="day_closes")
    model.add_constraints(opening <= site.storage_max_level * capacity, name="opening_limit")
    model.add_constraints(gain <= capacity, name="most_gain")
    model.add_constraints(gain >= -capacity, name="most_loss")
    _check_gains(model, site, gain)
    add_cost(model, "penalty", site.cost_factor * site.weight * penalty * (over + under))
    return opening.fillna(0)


def _check_gains(model: Model, site: xr.Dataset, gain: Any) -> None:
    """Added up along the real days, the gains fit in the store before and after each central day.

    Without this, a small store could carry a summer's surplus into winter.
    """
    days, central = np.arange(site.sizes["day"]), site.central_day.values
    ends = np.unique(np.concatenate([central, central - 1, [-1]]) % len(days))
    end = xr.DataArray(ends, [("checkpoint", ends)])
    span = end - end.shift(checkpoint=1, fill_value=-1)
    since = end - site.sequence.copy(data=days)
    left, capacity = _left_by_a_day(site), capacity_of(model, site, "storage")
    remaining = left ** since.clip(min=0) * ((since >= 0) & (since < span))
    share = xr.dot(remaining, 1.0 * (site.sequence == site.typical_day), dim="day")
    after = model.add_variables(
        0, coords=[site.indexes["storage"], end.indexes["checkpoint"]], name="checked_level"
    )
    given = (end == end[0].item()) & ~site.storage_cyclic
    before = 1.0 * ~given * after.roll(checkpoint=1) + given * site.storage_start * capacity
    gained = (share * gain).sum("typical_day")
    model.add_constraints(after == left**span * before + gained, name="day_sequence")
    model.add_constraints(after <= site.storage_max_level * capacity, name="checked_limit")


def _left_by_a_day(site: xr.Dataset) -> xr.DataArray:
    return (1 - site.storage_self_discharge) ** 24


def _of(by_typical_day: Any, typical_day: xr.DataArray) -> Any:
    """The values for each step or real day, given the typical day of each."""
    dim = typical_day.dims[0]
    picked = by_typical_day.isel(typical_day=typical_day.values)
    return picked.rename({"typical_day": dim}).assign_coords({dim: typical_day.indexes[dim]})


def _at(by_step: Any, site: xr.Dataset, step: int) -> Any:
    """The values in one step of each typical day."""
    steps = np.arange(site.sizes["time"]).reshape(site.sizes["typical_day"], -1)[:, step]
    picked = by_step.isel(time=steps).rename({"time": "typical_day"})
    return picked.assign_coords(typical_day=site.indexes["typical_day"])


def _left(site: xr.Dataset) -> xr.DataArray:
    """The share of a day's opening level that is left after each step."""
    elapsed = site.duration.cumsum("time") - 24 * site.typical_day_of_step
    return (1 - site.storage_self_discharge) ** elapsed


def _year_levels(model: Model, solution: Solution, site: xr.Dataset) -> xr.DataArray:
    """The level after every real step, over `day` and `hour`."""
    after = solution.value("day_level")
    given = (site.day == site.day[0]) & ~site.storage_cyclic
    size = solution.value(capacity_of(model, site, "storage"))
    before = after.roll(day=1).where(~given, site.storage_start * size)
    above = before - _of(solution.value("opening_level"), site.sequence)
    count = site.sizes["time"] // site.sizes["typical_day"]
    hour = xr.DataArray(np.arange(count), [("hour", np.arange(count) * 24 / count)])
    steps = site.sequence * count + hour
    level = solution.value("level").isel(time=steps) + _left(site).isel(time=steps) * above
    return level.drop_vars("time").transpose(..., "storage", "day", "hour")


def report(model: Model, solution: Solution, site: xr.Dataset) -> xr.Dataset:
    """`level` becomes that of the real day which lends the typical day its times."""
    year, units = _year_levels(model, solution, site), units_of(site, "amount")
    own = year.isel(day=site.central_day.values)
    level = solution.value("level").transpose(*own.dims[:-2], "time")
    return xr.Dataset(
        {
            "year_level": described(year, units, "storage level after every real step"),
            "level": described(
                level.copy(data=own.values.reshape(level.shape)),
                units,
                "storage level at the end of the step",
            ),
        }
    )
