"""Exports that are limited to the output of named components."""

from typing import Any

import xarray as xr
from linopy import Model

from formulations.components.buses import Lookup, flows_of
from formulations.components.common import add_up
from formulations.components.kind import kinds_of
from modelkit.errors import InputError, suggest


def names_of(site: xr.Dataset, grid: str) -> list[str]:
    """Under gross metering, with no list, the sources are the generators on the grid's bus."""
    own = site[["grid_export_sources", "grid_node", "grid_carrier"]].sel(grid=grid)
    if (joined := own.grid_export_sources.item()) != "*":
        return joined.split(".") if joined else []
    if "generator" not in site.dims:
        return []
    beside = (site.generator_node == own.grid_node) & (site.generator_carrier == own.grid_carrier)
    return list(site.generator.values[beside.values])


def output(site: xr.Dataset, grid: str, lookup: Lookup) -> Any:
    """What the grid's sources give of its carrier in each step; None if there are none."""
    carrier, known = site.grid_carrier.sel(grid=grid).item(), {}
    for kind in kinds_of(site):
        for flow in kind.flows if kind.dim in ("generator", "converter", "storage") else ():
            if flow.direction:
                gives = site[f"{kind.dim}_{flow.direction}"].sel(carrier=carrier) > 0
                gives = gives.any([dim for dim in gives.dims if dim != kind.dim])
            else:
                gives = (site[f"{kind.dim}_carrier"] == carrier) & (flow.sign > 0)
            for name in site[kind.dim].values[gives.values]:
                at = {kind.dim: name} | ({"carrier": carrier} if flow.direction else {})
                known[name] = flow.name, at
    parts = []
    for name in names_of(site, grid):
        if name not in known:
            raise InputError(
                f"grids.{grid}.export_sources: '{name}' is no generator, converter or store that "
                f"gives {carrier}. {suggest(name, known)}"
            )
        parts.append(lookup(known[name][0]).sel(known[name][1], drop=True))
    return add_up(parts) if parts else None


def add(model: Model, site: xr.Dataset) -> None:
    """Output is sold once: grids whose sources are all among another's share its limit."""
    limited = site.grid.values[(site.grid_export_sources != "").values]
    sources = {grid: set(names_of(site, grid)) for grid in limited}
    for grid, names in sources.items():
        sharing = [other for other, theirs in sources.items() if theirs <= names]
        sold = model.variables["sold"].sel(grid=sharing).sum("grid")
        given = output(site, grid, flows_of(model))
        model.add_constraints(
            (sold if given is None else sold - given) <= 0, name=f"{grid}_sources"
        )
