"""Rows that every real plan meets, but that a relaxation with fractional on/off would break.

Relaxed, a large unit can be partly on, and so serve a small load at its best efficiency. A unit
cannot deliver more than its network takes, which pushes `on` up to 1; and a unit that is on runs
all of its capacity, which the big-M of `on_means_all` says only weakly.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from formulations.components.common import add_up, at_bus, is_label
from formulations.components.investment import capacity_of, for_each
from formulations.system.model import demand_by_bus

#: Size classes grow by this factor.
_CLASS_RATIO = 1.3
_MOST_CLASSES = 8


def tighten(model: Model, site: xr.Dataset, near: xr.DataArray | None = None) -> None:
    """`near` are capacities, over `component`, around which the size classes are made finer."""
    if "on" not in model.variables or "demand" not in site.dims:
        return
    outputs = site.converter_switched & (site.converter_direction > 0)
    reach = outputs * _networks(site)
    rated = reach * is_label(site, "carrier", site.converter_rated_on)
    load = xr.dot(demand_by_bus(site), rated, dim=["node", "carrier"])
    sinks, losses = _sinks(model, site), _losses(model, site)
    if (units := rated.any(["node", "carrier"])).any():
        own = (model.expressions["converter_flow"] * rated.max("node")).sum("carrier")
        taken = add_up([sinks, *losses]) @ rated + load * model.variables["on"]
        model.add_constraints(taken - own >= 0, name="output_needs_load", mask=units)
        _classify_sizes(model, site, load, near)
    if losses:
        _limit_losses(model, site, reach, sinks, losses[0])


def _networks(site: xr.Dataset) -> xr.DataArray:
    """Over converter, node and carrier: 1 where links join the node to the converter's."""
    nodes = site.indexes["node"]
    home, joined = nodes.get_indexer(site.converter_node.values), []
    for carrier in site.carrier.values:
        ends = np.empty((2, 0), dtype=int)
        if "link" in site.dims:
            mine = site.link_carrier.values == carrier
            ends = np.array([nodes.get_indexer(site[f"link_{e}"][mine]) for e in ("from", "to")])
        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(nodes),) * 2)
        network = connected_components(graph, directed=False)[1]
        joined.append(network[home, None] == network)
    coords = [site.indexes[dim] for dim in ("carrier", "converter", "node")]
    return xr.DataArray(np.array(joined, dtype=float), coords)


def _sinks(model: Model, site: xr.Dataset) -> Any:
    """What leaves each bus, apart from demand and links."""
    inputs = -1.0 * (site.converter_direction < 0) * model.expressions["converter_flow"]
    sinks = [inputs @ is_label(site, "node", site.converter_node)]
    for dim, name in (("grid", "sold"), ("storage", "charge")):
        if dim in site.dims:
            place = site[f"{dim}_node"], site[f"{dim}_carrier"]
            sinks.append(at_bus(site, model.variables[name], *place))
    return add_up(sinks)


def _losses(model: Model, site: xr.Dataset) -> list[Any]:
    """What links lose, booked where they start; nothing if there are none."""
    if "link" not in site.dims:
        return []
    sent = model.variables["forward"] + model.variables["backward"].fillna(0)
    return [at_bus(site, (1 - site.link_efficiency) * sent, site.link_from, site.link_carrier)]


def _limit_losses(
    model: Model, site: xr.Dataset, reach: xr.DataArray, sinks: Any, losses: Any
) -> None:
    """A by-product cannot be burnt by sending it to and fro: without loops, whatever enters a link
    is on its way to a sink, and passes each link once at most."""
    buses = reach.rename(converter="source")
    links = xr.dot(
        buses,
        is_label(site, "node", site.link_from),
        site.link_carrier == site.carrier,
        dim="node",
    )
    count = links.sum("link")
    forced = (site.converter_ventable < 1) & (site.converter_rated_on != site.carrier)
    wanted = forced.rename(converter="source") & (count > 0) & (count == buses.sum("node") - 1)
    if wanted.any():
        worst = (site.link_efficiency**links).prod("link")
        lost = (losses * buses).sum("node")
        delivered = (sinks * buses).sum("node") + xr.dot(demand_by_bus(site), buses, dim="node")
        model.add_constraints(lost <= (1 / worst - 1) * delivered, name="no_burning", mask=wanted)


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
        rows.append(pd.Series(np.unique(limits[limits < most].round(3))))
    table = pd.DataFrame(rows, site.indexes["converter"]).rename_axis(columns="size_class")
    return xr.DataArray(table.astype(float))
