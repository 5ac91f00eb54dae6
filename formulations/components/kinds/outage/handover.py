"""What normal operation hands to an outage: the stored amounts at its start, and the design.

The same rules serve a model's variables and a plan's numbers.
"""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from formulations.components.investment import for_each
from formulations.components.kinds.outage.events import Events, SiteOutage
from formulations.components.kinds.outage.island import (
    Island,
    Lookup,
    amounts,
    highest_level,
    variables_of,
)
from formulations.components.kinds.outage.timeline import stand_ins
from formulations.components.kinds.storage.seasons import first_steps
from formulations.components.steps import Steps, previous
from modelkit.errors import InputError


def from_operation(outage: SiteOutage) -> np.ndarray:
    """The inputs that depend on normal operation, and not on the design alone."""
    fixed = ("fuel_left", "level") if outage["announced"] else ("fuel_left",)
    names = amounts(outage.site)
    sizes = [outage.site.sizes[dim] for dim in names.values()]
    return np.flatnonzero(np.repeat([name not in fixed for name in names], sizes))


def openings(site: xr.Dataset, lookup: Lookup, full: bool) -> list[Any]:
    """Each amount when a step of `site` begins. With `full`, stores are at their highest level."""
    found = []
    for name, dim in amounts(site).items():
        if name == "fuel_left":
            found.append(1.0 * for_each(lookup("capacity"), site, dim))
        elif name == "level":
            size = for_each(lookup("capacity"), site, dim)
            level = highest_level(site, lookup) if full else _level_before(site, lookup, size)
            found.append(level - site.storage_min_level * size)
        else:
            found.append(1.0 * previous(site, lookup(name).fillna(0), start=0))
    return found


def _level_before(site: xr.Dataset, lookup: Lookup, size: Any) -> Any:
    """On typical days, it is that of the real day with the lowest level."""
    steps, level = Steps.of(site, "storage"), lookup("level")
    if "typical_day" not in site.dims:
        return steps.previous(level, site.storage_start * size, steps.first & ~site.storage_cyclic)
    if (opening := lookup("free_opening")) is None:
        opening = lookup("opening_level").isel(typical_day=site.typical_day_of_step.values)
        opening = opening.rename({"typical_day": "time"}).assign_coords(time=site.indexes["time"])
    return steps.previous(level, opening.fillna(0), first_steps(site))


def known_inputs(
    island: Island, events: Events, site: xr.Dataset, lookup: Lookup, full: bool = False
) -> np.ndarray:
    """A row of inputs for each event, from a plan on the steps of `site`: typical or real."""
    outage, step = island.outage, stand_ins(site)[events.start]
    stored = [np.empty((len(events), 0))]
    for amount in openings(site, lookup, full or bool(outage["announced"])):
        values = outage.each(amount.broadcast_like(site.time).transpose("time", ...))
        stored.append(values[events.scenario, step])
    design = np.hstack([outage.flat(_part_of_design(n, lookup)) for n in island.design_names])
    return np.hstack([np.hstack(stored).clip(min=0), np.nan_to_num(design)[events.scenario]])


def _part_of_design(name: str, lookup: Lookup) -> Any:
    if (found := lookup(name)) is None:
        raise InputError(f"outages: '{name}' is part of the design, so its kind must save it.")
    return found


def in_model(
    model: Model,
    outage: SiteOutage,
    events: Events,
    design_names: list[str],
    terms: sparse.coo_array,
) -> sparse.coo_array:
    """Rows of `terms` in the inputs of one event each, as terms in the model's own variables."""
    site = outage.site
    step = stand_ins(site)[events.start][terms.row]
    scenario, offset, parts = events.scenario[terms.row], 0, []
    for amount in openings(site, variables_of(model), bool(outage["announced"])):
        labels, factors = (
            outage.each(array.broadcast_like(site.time).transpose("time", ..., "_term"))
            for array in (amount.data.vars, amount.data.coeffs)
        )
        own = (terms.col >= offset) & (terms.col < offset + labels.shape[2])
        at = scenario[own], step[own], terms.col[own] - offset
        rows = np.repeat(terms.row[own], labels.shape[3])
        parts.append((rows, labels[at].ravel(), (terms.data[own, None] * factors[at]).ravel()))
        offset += labels.shape[2]
    design = np.hstack([outage.flat(model.variables[name].labels) for name in design_names])
    own = terms.col >= offset
    parts.append((terms.row[own], design[scenario[own], terms.col[own] - offset], terms.data[own]))
    rows, labels, factors = map(np.concatenate, zip(*parts, strict=True))
    real = labels >= 0
    shape = (terms.shape[0], model._xCounter)
    return sparse.coo_array((factors[real], (rows[real], labels[real])), shape=shape)
