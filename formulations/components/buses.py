"""The kinds' flows, gathered by bus: one carrier at one node.

The same sums serve the model, where flows are variables, and the check of a result, where they
are numbers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import xarray as xr
from linopy import Model

from formulations.components.common import add_up, is_label, sum_through
from formulations.components.kind import Flow, Kind, kinds_of

#: A flow's values by its name; None where the site does not need that flow.
Lookup = Callable[[str], Any]


def flows_of(model: Model) -> Lookup:
    def lookup(name: str) -> Any:
        if name in model.expressions:
            return model.expressions[name]
        return model.variables[name].fillna(0) if name in model.variables else None

    return lookup


def supplies(site: xr.Dataset, lookup: Lookup) -> Iterator[Any]:
    """The net supply that is decided, over `node`, `carrier` and `time`, in several parts."""
    for kind in kinds_of(site):
        by_end: dict[str, list[Any]] = defaultdict(list)
        for flow in kind.flows:
            if flow.given or (power := lookup(flow.name)) is None:
                continue
            by_end[flow.at].append(power if flow.sign > 0 else -power)
            if flow.reaches:
                end, share = flow.reaches
                by_end[end].append(site[f"{kind.dim}_{share}"] * power)
        for end, parts in by_end.items():
            yield _gathered(site, kind, end, add_up(parts))


def fixed_demand(site: xr.Dataset) -> Any:
    """What is drawn from each bus whatever is decided."""
    return sum(
        -flow.sign * _gathered(site, kind, flow.at, site[f"{kind.dim}_{flow.given}"])
        for kind in kinds_of(site)
        for flow in kind.flows
        if flow.given
    )


def withdrawals(site: xr.Dataset, lookup: Lookup, apart_from: str = "") -> Iterator[Any]:
    """What decisions draw from each bus, in parts. The kind over `apart_from` is left out."""
    for kind in kinds_of(site):
        for flow in kind.flows if kind.dim != apart_from else ():
            if not flow.given and (power := _drawn(site, kind, flow, lookup)) is not None:
                yield _gathered(site, kind, flow.at, power)


def _drawn(site: xr.Dataset, kind: Kind, flow: Flow, lookup: Lookup) -> Any:
    if flow.direction:
        return -1.0 * (site[f"{kind.dim}_{flow.direction}"] < 0) * lookup(flow.name)
    return lookup(flow.name) if flow.sign < 0 else None


def _gathered(site: xr.Dataset, kind: Kind, end: str, power: Any) -> Any:
    incidence = is_label(site, "node", site[f"{kind.dim}_{end}"])
    if "carrier" not in power.dims:
        incidence = incidence * is_label(site, "carrier", site[f"{kind.dim}_carrier"])
    if isinstance(power, xr.DataArray):
        return xr.dot(power, incidence, dim=kind.dim)
    return sum_through(power, incidence, kind.dim)
