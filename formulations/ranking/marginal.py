"""Run a `system` result's design again, with more renewable capacity and nothing else changed."""

import json
from dataclasses import replace

import xarray as xr

from formulations.ranking.schema import Indicators
from formulations.system import study
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.errors import InputError


def run_with(
    capacity: xr.DataArray, result: xr.Dataset, case: SystemCase, spec: Indicators, context: Context
) -> xr.Dataset:
    """Operate these capacities. Limits on size are lifted, so that the step always fits."""
    rerun = _context_of(result, case, spec, context)
    site = study.load(case, rerun).drop_dims("limit", errors="ignore")
    fixed = capacity.reset_coords(drop=True)
    site["component_min"] = fixed.fillna(site.component_min)
    site["component_max"] = fixed.fillna(site.component_max)
    site["component_module"] = 0 * site.component_module
    return study.solve(case, site, rerun)


def _context_of(
    result: xr.Dataset, case: SystemCase, spec: Indicators, context: Context
) -> Context:
    """A context in which the case finds the very files that it was first run with."""
    hashes = json.loads(result.attrs["input_hashes"])
    beside = Context(
        case, context.locate(spec.folder), cache=context.cache, extender=context.extender
    )
    typed: set[str] = set()
    for name, digest in hashes.items():
        # A path typed in an override started in the working directory.
        places = (beside, replace(beside, typed=frozenset([name])))
        found = [place for place in places if _digest(name, place) == digest]
        if not found:
            raise InputError(
                f"the marginal run needs {name} as it was in the sweep, but in {beside.folder} it "
                "is missing or has changed. Set indicators.folder to the swept case's folder."
            )
        typed |= found[0].typed
    return replace(beside, typed=frozenset(typed))


def _digest(name: str, context: Context) -> str | None:
    probe = replace(context, hashes={})
    try:
        probe.path(name, "indicators.folder")
    except InputError:
        return None
    return probe.hashes[name]
