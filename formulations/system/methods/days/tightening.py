"""Rows that every real plan meets, but that a relaxation with fractional decisions would break.

Relaxed, a large unit can be partly on, and so serve a small load at its best efficiency. A unit
cannot deliver more than its network takes, which pushes `on` up to 1; and a unit that is on runs
all of its capacity, which the big-M of `on_means_all` says only weakly.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.buses import fixed_demand, flows_of, withdrawals
from formulations.components.common import add_up, at_bus, is_label
from formulations.components.investment import capacity_of, for_each
from formulations.components.kind import kinds_of
from formulations.components.kinds.storage import kind as storage
from formulations.components.vintages import has_periods
from formulations.system.networks import beyond, joined_to, least_efficiency

#: Size classes grow by this factor.
_CLASS_RATIO = 1.3
_MOST_CLASSES = 8


def tighten(model: Model, site: xr.Dataset, near: xr.DataArray | None = None) -> None:
    """`near` are capacities around which the size classes are made finer."""
    drawn = list(withdrawals(site, flows_of(model), apart_from="link"))
    if "demand" not in site.dims or not drawn or not _flows_keep_their_sign(model, site):
        return
    sinks, losses = add_up(drawn), _losses(model, site)
    site = _in_any_scenario(site)
    if "on" not in model.variables:
        if "link" in site.dims:
            _tie_flows_to_branches(model, site, sinks, xr.zeros_like(site.attached))
        return
    reach = (site.converter_switched & (site.converter_direction > 0)) * joined_to(
        site, site.converter_node
    )
    rated = reach * is_label(site, "carrier", site.converter_rated_on)
    forced = (reach - rated) * (site.converter_ventable < 1)
    if "link" in site.dims:
        _tie_flows_to_branches(model, site, sinks, forced.max("converter"))
    outlets = add_up([sinks, *losses])
    if (units := rated.any(["node", "carrier"])).any():
        load = _load(site, rated)
        own = (model.expressions["converter_flow"] * rated.max("node")).sum("carrier")
        taken = outlets @ rated + load * model.variables["on"]
        model.add_constraints(taken - own >= 0, name="output_needs_load", mask=units)
        if not has_periods(site):
            _classify_sizes(model, site, load, near)
    if forced.any() and losses:
        _limit_losses(model, site, forced.rename(converter="source"), sinks, losses[0])
    if forced.any() and "storage" in site.dims:
        _limit_discharge(model, site, forced.max("converter"), outlets)


def _flows_keep_their_sign(model: Model, site: xr.Dataset) -> bool:
    """Whether all that leaves a bus is known. A kind whose flows can turn would break the rows."""
    names = [flow.name for kind in kinds_of(site) for flow in kind.flows if not flow.direction]
    names = [name for name in names if name in model.variables or name in model.expressions]
    return all(n in model.variables and not (model.variables[n].lower < 0).any() for n in names)


def _in_any_scenario(site: xr.Dataset) -> xr.Dataset:
    """The site with the values, of all scenarios, that give the weakest rows."""
    weakest = {"link_efficiency": "min", "converter_ventable": "max", "component_fixed": "max"}
    varied = [name for name in weakest if name in site and "scenario" in site[name].dims]
    return site.assign({name: getattr(site[name], weakest[name])("scenario") for name in varied})


def _load(site: xr.Dataset, buses: xr.DataArray) -> xr.DataArray:
    return xr.dot(fixed_demand(site).clip(min=0), buses, dim=["node", "carrier"])


def _tie_flows_to_branches(
    model: Model, site: xr.Dataset, sinks: Any, forced: xr.DataArray
) -> None:
    """A branch of a tree carries at most the demand beyond it, if built, and other uses there.

    It matters for new branches, and where a by-product could be burnt, on the buses `forced`.
    """
    open_ = (site.component_existing == 0) & (site.component_min < site.component_max)
    new = for_each((site.component_fixed > 0) & open_, site, "link").rename(link="branch")
    start, end = beyond(site, "from"), beyond(site, "to")
    bridge = (start * end).sum(["node", "carrier"]) == 0
    bridge &= new | (start * forced).any(["node", "carrier"])
    there = 1.0 * ~new
    if new.any():
        built = for_each(model.variables["built"], site, "link").rename({"link": "branch"})
        there = (1.0 * new * built).fillna(0) + there
    efficiency = site.link_efficiency.rename(link="branch")
    for name, side in (("forward", end), ("backward", start)):
        kept = least_efficiency(site, side).sum("carrier") * efficiency
        if (wanted := bridge & (kept > 0)).any():
            flow = model.variables[name].rename({"link": "branch"})
            spare = sinks @ side + _load(site, side) * there - kept * flow
            model.add_constraints(spare >= 0, name=f"{name}_needs_branch", mask=wanted)


def _limit_discharge(model: Model, site: xr.Dataset, forced: xr.DataArray, outlets: Any) -> None:
    """A store cannot burn a by-product by discharging into itself, nor run both ways at once."""
    buses = joined_to(site, site.storage_node) * is_label(site, "carrier", site.storage_carrier)
    if (wanted := (buses * forced).any(["node", "carrier"])).any():
        spare = outlets @ buses - model.variables["charge"] - model.variables["discharge"]
        model.add_constraints(
            spare >= -_load(site, buses), name="discharge_needs_load", mask=wanted
        )
        fill, drain = storage.reach(site)
        used = model.variables["charge"] / fill + model.variables["discharge"] / drain
        capacity = capacity_of(model, site, "storage")
        model.add_constraints(used <= capacity, name="one_way", mask=wanted)


def _losses(model: Model, site: xr.Dataset) -> list[Any]:
    """What links lose, booked where they start; nothing if there are none."""
    if "link" not in site.dims:
        return []
    sent = model.variables["forward"] + model.variables["backward"].fillna(0)
    return [at_bus(site, (1 - site.link_efficiency) * sent, site.link_from, site.link_carrier)]


def _limit_losses(
    model: Model, site: xr.Dataset, buses: xr.DataArray, sinks: Any, losses: Any
) -> None:
    """Nor can links, by sending it to and fro: without loops, whatever enters a link is on its way
    to a sink, and passes each link once at most."""
    kept = least_efficiency(site, buses)
    if (wanted := kept < 1).any():
        share = (1 / kept - 1).fillna(0) * buses
        spare = sinks @ share - losses @ (wanted * buses)
        model.add_constraints(
            spare >= -_load(site, share), name="no_burning", mask=wanted.any("carrier")
        )


def _classify_sizes(
    model: Model, site: xr.Dataset, load: xr.DataArray, near: xr.DataArray | None
) -> None:
    """`size_within` is the lesser of a capacity and a class's limit. A unit that is on runs at
    least that much, which holds with the limit as its big-M."""
    limit = _class_limits(site, load, near)
    used = limit.notnull()
    if not used.any():
        return
    most = for_each(site.component_max, site, "converter").where(used.any("size_class"), 0)
    limit = limit.fillna(most)
    capacity, coords = capacity_of(model, site, "converter"), list(limit.indexes.values())
    within = model.add_variables(0, limit, coords=coords, name="size_within", mask=used)
    above = model.add_variables(coords=coords, name="size_above", binary=True, mask=used)
    last = ~used.shift(size_class=-1, fill_value=False)
    next_within = 1.0 * ~last * within.roll(size_class=-1).fillna(0) + 1.0 * last * capacity
    width = limit.shift(size_class=-1).fillna(most) - limit
    before = limit.shift(size_class=1, fill_value=0)
    grown = within - 1.0 * (before > 0) * within.roll(size_class=1).fillna(0)
    model.add_constraints(grown >= (limit - before) * above, name="class_filled", mask=used)
    model.add_constraints(next_within - within <= width * above, name="class_order", mask=used)
    model.add_constraints(next_within >= within, name="class_nested", mask=used)
    on, running = model.variables["on"], model.variables["running"]
    model.add_constraints(
        running >= within - limit * (1 - on), name="on_means_class", mask=used & (load > 0)
    )


def _class_limits(site: xr.Dataset, load: xr.DataArray, near: xr.DataArray | None) -> xr.DataArray:
    """Over converter and size class, for units of free size. They start above the lowest load."""
    rows = []
    for name in site.indexes["converter"]:
        unit, served = site.sel(component=name), load.sel(converter=name).values
        most, limits = float(unit.component_max), np.empty(0)
        if served.any() and unit.component_module_size == 0 and unit.component_min < most:
            lowest = max(np.quantile(served[served > 0], 0.1), most / _CLASS_RATIO**30)
            limits = lowest * _CLASS_RATIO ** np.arange(1, _MOST_CLASSES)
            limits = limits[limits < 2 * served.max()]
            if near is not None and (size := float(near.sel(component=name))) > 0:
                limits = np.append(limits, size * np.array([0.9, 1.05, 1.2]))
        rows.append(pd.Series(np.unique([float(f"{x:.5g}") for x in limits if x < 0.999 * most])))
    table = pd.DataFrame(rows, site.indexes["converter"]).rename_axis(columns="size_class")
    return xr.DataArray(table.astype(float))
