"""Scenarios of a `system` case: one site in which whatever differs runs over `scenario`."""

import copy
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.common import Loader
from formulations.components.kind import kinds_of
from formulations.system.draws import Draws
from formulations.system.inputs import assemble_site, make_loader
from formulations.system.schema import SystemCase
from formulations.system.typical_days import on_typical_days
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.errors import InputError
from modelkit.overrides import merge
from modelkit.schema import validate
from modelkit.solve.modelling import refuse_oversize

#: Keys that hold for the case as a whole.
_FIXED_KEYS = {"time", "scenarios", "risk", "method", "solver", "seed", "output", "formulation"}
_FIXED_KEYS |= {"parameters", "variables", "expressions", "constraints", "costs", "sets", "rolling"}
_FIXED_KEYS |= {
    "typical_days",
    "pareto",
    "kinds",
    "description",
    "export",
    "baseline",
    "sensitivity",
}
_FIXED_KEYS |= {"currency", "power_unit", "carrier_units"}
#: Arrays that bound the design, which is decided before the scenario is known.
_DESIGN = ("existing", "min", "max", "module", "module_size", "uses")


def load_scenarios(case: SystemCase, context: Context) -> xr.Dataset:
    """The site to plan on, with `probability(scenario)` if the case has scenarios."""
    return on_typical_days(load_every_step(case, context), case.typical_days, context)


def load_every_step(case: SystemCase, context: Context) -> xr.Dataset:
    """The same, before typical days are chosen."""
    loader = make_loader(case, context)
    spec = case.scenarios
    named = list(variants(case, context))
    count = len(named) * spec.count
    refuse_too_many(case, count, loader.axis)
    if not spec.given:
        return assemble_site(case, loader)
    sites, probability = {}, []
    with context.progress("Scenarios", count) as advance:
        for name, weight, changes in named:
            try:
                for number, site in _sites(changed(case, changes), loader):
                    sites["/".join(filter(None, [name, number]))] = site
                    probability.append(weight / spec.count)
                    advance()
            except InputError as error:
                raise InputError(f"scenario {name}: {error}" if name else str(error)) from None
    return stack(sites, np.array(probability), numbered=not (spec.cases or spec.weather))


def refuse_too_many(case: SystemCase, scenarios: int, axis: Axis) -> None:
    """From the dimensions alone, before any scenario is drawn. Every step has its inputs; a step
    that is planned on also has a variable for each flow and state."""
    steps = len(axis.time)
    refuse_oversize(scenarios * steps)
    if days := case.typical_days:
        count = days.count if days.by == "cluster" else 36
        steps = steps if days.replay else min(steps, int(count * 24 / axis.duration[0]))
    each = sum(kind.least_variables * len(kind.specs(case)) for kind in case.known_kinds)
    refuse_oversize(scenarios * steps * each)


def variants(case: SystemCase, context: Context) -> Iterator[tuple[str, float, dict[str, Any]]]:
    """The name, probability and changed keys of each named case in each weather year."""
    spec = case.scenarios
    cases = {name: variant for name, variant in spec.cases.items() if variant.probability != 0}
    if off := [name for name in spec.cases if name not in cases]:
        context.note(f"Scenarios with the probability 0 are left out: {', '.join(off)}.")
    named = [(name, v.probability or 1 / len(cases), v.set) for name, v in cases.items()]
    stems = [file.replace("\\", "/").split("/")[-1].rsplit(".", 1)[0] for file in spec.weather]
    labels = stems if len(set(stems)) == len(stems) else spec.weather
    years = [
        (label, {"weather": {"file": f}}) for label, f in zip(labels, spec.weather, strict=True)
    ]
    for (name, share, keys), (year, weather) in itertools.product(
        named or [("", 1.0, {})], years or [("", {})]
    ):
        yield "/".join(filter(None, [name, year])), share / max(len(years), 1), keys | weather


def changed(case: SystemCase, changes: Mapping[str, Any]) -> SystemCase:
    """The case with some keys, nested or dotted, set to other values."""
    if not changes:
        return case
    config = case.model_dump(by_alias=True, exclude_unset=True)
    for name, value in copy.deepcopy(dict(changes)).items():
        first, *rest = name.split(".")
        if first in _FIXED_KEYS:
            raise InputError(f"{first} is the same in every scenario.")
        for part in reversed(rest):
            value = {part: value}
        merge(config, [first], value, type(case))
    varied = validate(type(case), config)
    if varied.finance.basis != case.finance.basis:
        raise InputError(
            "finance.basis is the same in every scenario, or costs could not be added."
        )
    if getattr(varied.periods, "starts", None) != getattr(case.periods, "starts", None):
        raise InputError("periods.starts is the same in every scenario.")
    return varied


def _sites(case: SystemCase, base: Loader) -> Iterator[tuple[str, xr.Dataset]]:
    loader = make_loader(case, base.context, base.axis)
    site = assemble_site(case, loader)
    if not case.scenarios.draws:
        yield "", site
        return
    draws = Draws(case, loader)
    for number in range(case.scenarios.count):
        series, numbers = draws.draw(number)
        known = loader.known | series
        yield str(number), assemble_site(changed(case, numbers), replace(loader, known=known))


def stack(
    sites: Mapping[str, xr.Dataset], probability: np.ndarray, numbered: bool = False
) -> xr.Dataset:
    """Join sites of the same layout. Arrays that are the same in all of them stay as they are."""
    for kind in kinds_of(next(iter(sites.values()))):
        sites = kind.align(sites)
    first, *others = sites.values()
    for name, site in sites.items():
        same = site.indexes.keys() == first.indexes.keys()
        if not same or any(
            not site.indexes[dim].equals(first.indexes[dim]) for dim in site.indexes
        ):
            raise InputError(
                f"scenario {name} has other components, nodes or carriers than "
                f"{next(iter(sites))}. Look for a misspelt name; to take a component out, set its "
                "availability to 0."
            )
    index = pd.Index(range(len(sites)) if numbered else list(sites), name="scenario")
    stacked = first.assign(probability=xr.DataArray(probability, [index]))
    stacked = stacked.assign_attrs(books=tuple(site.books[0] for site in sites.values()))
    for label, array in first.data_vars.variables.items():
        name = str(label)
        if all(array.equals(site.variables[name]) for site in others):
            continue
        field = name.removeprefix("component_")
        if array.dtype.kind != "f" or name == "available" or field in _DESIGN:
            raise InputError(
                f"scenarios: the {name.replace('_', ' ')} differs between scenarios, but the "
                "layout, a tariff's form and the limits on capacity are shared. Vary an "
                "availability or a price instead, or sweep over the alternatives."
            )
        values = np.stack([site.variables[name].values for site in sites.values()])
        stacked[name] = (("scenario", *array.dims), values)
    return stacked
