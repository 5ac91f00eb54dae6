"""Kirchhoff's voltage law: round any loop of lines, reactance times flow adds up to zero."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from scipy.sparse import csgraph

from formulations.components.common import add_flow, anywhere
from formulations.components.investment import Sizing, for_each
from modelkit.context import Context
from modelkit.errors import InputError


def load(spec: Sizing, reactance: float) -> dict[str, Any]:
    """A line with no capacity is not there. One with a fixed cost is there only if it is built."""
    absent = spec.max == 0 or (spec.existing == 0 and not spec.expandable)
    line = bool(reactance) and not absent
    optional = line and bool(spec.fixed_cost) and not (spec.existing or spec.min)
    return {"reactance": reactance, "line": line, "optional": optional}


def note_surprises(table: xr.Dataset, specs: Mapping[str, Sizing], context: Context) -> None:
    if not table.link_line.any():
        return
    looped = (_loops(table, table.link_line.values) != 0).any("loop").to_series()
    for name, line, optional in zip(
        specs, table.link_line.values, table.link_optional.values, strict=True
    ):
        spec = specs[name]
        if line and not looped[name]:
            context.note(
                f"links.{name}.reactance has no effect: the link is in no loop of links that all "
                "have one."
            )
        elif line and spec.expandable and not (optional or spec.existing or spec.min):
            context.note(
                f"links.{name} has its reactance at any size, so even at size 0 it holds back the "
                "flows in its loop. Give it a fixed_cost and a max if it may be left out."
            )


def without_absent_lines(site: xr.Dataset) -> xr.Dataset:
    """A line that can have no capacity is in no loop. With periods, that may hold only in some."""
    absent = site.link_line & (for_each(site.component_max, site, "link") == 0)
    line = site.link_line & anywhere(~absent, "link")
    optional = site.link_optional | (line & anywhere(absent, "link"))
    if (line == site.link_line).all() and (optional == site.link_optional).all():
        return site
    return site.assign(link_line=line, link_optional=optional)


def add(model: Model, site: xr.Dataset, flow: Any) -> None:
    """`flow` is what enters each link at its start, less what enters at its end."""
    if not site.link_line.any() or not (loops := _loops(site, site.link_line.values)).size:
        return
    optional = site.link_optional & (loops != 0).any("loop")
    if optional.any():
        flow = flow + _slip(model, site, optional)
    flow, weights = site.link_reactance * flow, loops / _largest(site, loops)
    model.add_constraints(flow @ weights == 0, name="voltage_law")


def check(result: xr.Dataset, site: xr.Dataset) -> dict[str, xr.DataArray]:
    if not site.link_line.any():
        return {}
    there = site.link_line & ~(site.link_optional & ~(for_each(result.capacity, site, "link") > 0))
    if "scenario" in there.dims:  # With periods, the lines that are there differ between blocks.
        blocks = [{"scenario": number} for number in range(site.sizes["scenario"])]
        misses = (check(result.isel(at), site.isel(at)).values() for at in blocks)
        worst = max((float(abs(miss).max()) for one in misses for miss in one), default=0.0)
        return {"Kirchhoff's voltage law": xr.DataArray(worst)}
    if not (loops := _loops(site, there.values)).size:
        return {}
    drop = site.link_reactance * (result.forward - result.backward)
    return {"Kirchhoff's voltage law": xr.dot(drop, loops, dim="link") / _largest(site, loops)}


def _loops(site: xr.Dataset, lines: np.ndarray) -> xr.DataArray:
    """Over `loop` and `link`: 1 along a loop, and -1 against it. Each line that is not in a
    spanning tree closes one loop, and gives it its name."""
    ends = _ends(site)
    neighbours = defaultdict(list)
    for line in np.flatnonzero(lines):
        start, end = ends[line]
        neighbours[start].append((end, line, 1))
        neighbours[end].append((start, line, -1))
    paths: dict[Any, np.ndarray] = {}
    closing = lines.copy()
    for root in neighbours:
        queue = [] if root in paths else [root]
        paths.setdefault(root, np.zeros(len(lines)))
        for bus in queue:
            for other, line, sign in neighbours[bus]:
                if other not in paths:
                    paths[other] = paths[bus].copy()
                    paths[other][line], closing[line] = sign, False
                    queue.append(other)
    loops = np.zeros((closing.sum(), len(lines)))
    for row, line in enumerate(np.flatnonzero(closing)):
        loops[row] = paths[ends[line][0]] - paths[ends[line][1]]
        loops[row, line] = 1
    links = site.indexes["link"]
    return xr.DataArray(loops, [pd.Index(links[closing], name="loop"), links])


def _ends(site: xr.Dataset) -> np.ndarray:
    """For each link, a number for the bus at its start and one for the bus at its end."""
    nodes = np.column_stack([site.link_from.values, site.link_to.values]).ravel()
    buses = pd.MultiIndex.from_arrays([nodes, site.link_carrier.values.repeat(2)])
    return buses.factorize()[0].reshape(-1, 2)


def _largest(site: xr.Dataset, loops: xr.DataArray) -> xr.DataArray:
    """Each loop's highest reactance. Divided by it, the law is in units of power."""
    reactance = abs(loops) * site.link_reactance
    return reactance.max([dim for dim in reactance.dims if dim != "loop"])


def _slip(model: Model, site: xr.Dataset, optional: xr.DataArray) -> Any:
    """The flow that a line would have to carry, had it been built. That frees its loops."""
    most = _widest_angle(site, optional) / site.link_reactance.where(optional, 1)
    if (unbounded := anywhere(np.isinf(most), "link")).any():
        raise InputError(
            f"links.{site.link.values[unbounded.values][0]} may be left out, so the flows round "
            "it need a limit: give the other links with a reactance existing or max."
        )
    ahead, behind = (
        add_flow(model, site, f"slip_{way}", "link", mask=optional) for way in ("ahead", "behind")
    )
    built = for_each(model.variables["built"], site, "link")
    model.add_constraints(ahead + behind + most * built <= most, name="line_built", mask=optional)
    return (ahead - behind).fillna(0)


def _widest_angle(site: xr.Dataset, optional: xr.DataArray) -> xr.DataArray:
    """The most that reactance times flow can add up to between the ends of each optional line:
    along the best path of lines that are always there, or else along all the others."""
    reactance = site.link_reactance.max(set(site.link_reactance.dims) - {"link"}).values
    lines, ends = site.link_line.values, _ends(site)
    most = for_each(site.component_max, site, "link")
    drop = np.where(lines, most.max(set(most.dims) - {"link"}).values, 0) * reactance
    graph, joined = np.full((2, ends.max() + 1, ends.max() + 1), np.inf)
    firm = lines & ~site.link_optional.values
    np.minimum.at(graph, tuple(ends[firm].T), drop[firm])
    joined[tuple(ends[lines].T)] = 1
    network = csgraph.connected_components(np.isfinite(joined), directed=False)[1][ends[:, 0]]
    paths = csgraph.shortest_path(csgraph.csgraph_from_dense(graph, np.inf), directed=False)
    widest = np.zeros(len(lines))
    for line in np.flatnonzero(optional.values):
        others = (network == network[line]) & (np.arange(len(lines)) != line)
        widest[line] = min(paths[tuple(ends[line])], drop[others].sum())
    return optional.copy(data=widest)
