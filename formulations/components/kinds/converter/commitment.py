"""Starts and stops of on/off units: what they cost, and how long a unit then stays as it is."""

from typing import Any

import xarray as xr
from linopy import Model

from formulations.components import ramps
from formulations.components.common import add_up, anywhere
from formulations.components.investment import capacity_of, for_each
from formulations.components.kinds.converter.units import Units
from formulations.components.steps import Steps
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost

#: An existing unit of an odd size is no module, and cannot stand in for one. Its names begin so.
_GROUPS = ("", "existing_")
#: Rows that look back as far as a minimum time, which may be further than a window is long.
MEMORIES = tuple(f"{group}minimum_{way}_time" for group in _GROUPS for way in ("up", "down"))


def committed(site: xr.Dataset) -> xr.DataArray:
    """Over `converter`: whether being on or off in one step matters to the next."""
    keys = site.converter_start_cost + site.converter_min_up_time + site.converter_min_down_time
    return site.converter_switched & anywhere(keys > 0, "converter")


def add(model: Model, site: xr.Dataset) -> None:
    if not (mask := committed(site)).any():
        return
    units, on, starts = Units.of(site), model.variables["on"].fillna(0), []
    if (odd := mask & units.odd).any():
        old = model.variables["existing_on"].fillna(0)
        starts.append(_follow(model, site, _GROUPS[1], old, 1.0, odd))
        on = on - old
    count = units.count(capacity_of(model, site, "converter").fillna(0))
    starts.append(_follow(model, site, _GROUPS[0], on, count, mask))
    total = model.add_expressions(add_up(starts), name="starts")
    if site.converter_start_cost.any():
        price = site.cost_factor * site.weight * site.converter_start_cost
        add_cost(model, "starts", price * total)


def _follow(
    model: Model, site: xr.Dataset, group: str, on: Any, count: Any, mask: xr.DataArray
) -> Any:
    """The starts among `count` like units. Those that started lately are on; the stopped, off."""
    steps, cyclic = Steps.unbroken(site, "converter"), site.converter_initially == "cyclic"
    up, down = (steps.add(model, f"{group}switched_{way}", mask=mask) for way in ("on", "off"))
    change = on - ramps.before(site, "converter", on, count)
    model.add_constraints(up - down - change == 0, name=f"{group}switching", mask=mask)
    for way, switched, room in (("up", up, on), ("down", down, count - on)):
        hours = site[f"converter_min_{way}_time"] * mask
        if (held := anywhere(hours > 0, "converter")).any():
            lately = steps.recent(switched, hours, cyclic)
            model.add_constraints(lately - room <= 0, name=f"{group}minimum_{way}_time", mask=held)
    return up.fillna(0)


def report(model: Model, solution: Solution, site: xr.Dataset) -> dict[str, xr.DataArray]:
    """A start that costs nothing may be matched by a stop in the same step. Neither is real."""
    groups = [group for group in _GROUPS if f"{group}switched_on" in model.variables]
    if not groups:
        return {}
    changes = (
        solution.value(f"{group}switched_on") - solution.value(f"{group}switched_off")
        for group in groups
    )
    starts = add_up(change.fillna(0).round().clip(min=0) for change in changes)
    # Other on/off units start too, though nothing in the model counts how often.
    others, _ = _changes(solution.value("on").fillna(0), site, 0)
    starts = starts.where(committed(site), others) + 0.0
    return {
        "starts": described(starts, "1", "units started"),
        "yearly_starts": described((site.weight * starts).sum("time"), "1/a", "starts"),
    }


def check(result: xr.Dataset, site: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each miss is in capacity that should be on, or off."""
    if not (mask := committed(site)).any():
        return {}
    units, size = Units.of(site), for_each(result.capacity, site, "converter").fillna(0)
    count = units.count(size) + units.odd
    steps, cyclic = Steps.unbroken(site, "converter"), site.converter_initially == "cyclic"
    misses, rooms = {}, (result.on, count - result.on)
    for way, switched, room in zip(
        ("up", "down"), _changes(result.on, site, count), rooms, strict=True
    ):
        lately = steps.recent(switched, site[f"converter_min_{way}_time"] * mask, cyclic)
        misses[f"a minimum {way} time"] = mask * size * (lately - room).round().clip(min=0)
    return misses


def _changes(on: xr.DataArray, site: xr.Dataset, count: Any) -> tuple[xr.DataArray, xr.DataArray]:
    change = (on - ramps.before(site, "converter", on, count)).round()
    return change.clip(min=0), (-change).clip(min=0)


def dearest(site: xr.Dataset) -> float:
    """What a start adds to a unit of energy, if the unit runs for one step at a low load."""
    if not site.converter_start_cost.any():
        return 0.0
    units = Units.of(site)
    size = units.module.where(units.module > 0, units.most)
    energy = size * site.converter_min_load.clip(min=0.1) * site.duration.min()
    return float((site.converter_start_cost / energy.where(energy > 0)).fillna(0).max())
