"""The baseline: the site that a plan is compared with, and its cheapest operation."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import ACCOUNTS, anywhere
from formulations.components.investment import for_each
from formulations.components.kind import kinds_of, revised, switches
from formulations.components.vintages import has_periods
from formulations.system.methods.choice import optimise
from formulations.system.methods.days.operation import operate
from formulations.system.methods.days.search import goes_by_day
from formulations.system.methods.whole import Solved
from formulations.system.model import build_model
from formulations.system.periods.inputs import load_all_years
from formulations.system.planning import Builder, Planned, plan_site, read_plan
from formulations.system.scenarios import changed
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.data.time.typical_days import Grouping, condense
from modelkit.errors import InputError, Problems, SolveError, suggest

#: The kinds that can bring energy to a site, and those that cannot.
_SOURCES, _NO_SOURCES = ("generator", "grid", "storage"), ("demand", "converter", "link")
_CAPS = tuple(f"{name}_cap" for name in ACCOUNTS)


def named_site(case: SystemCase, site: xr.Dataset, context: Context) -> xr.Dataset:
    """The site with the keys of `baseline.set`, on the same days. The other keys are checked."""
    spec, named, problems = case.baseline, site, Problems()
    if spec.set and spec.solve:
        try:
            named = _changed_site(case, context)
        except InputError as error:
            cause = str(error).replace("in every scenario", "for the plan and its baseline")
            raise InputError(f"baseline.set: {cause}") from None
        if case.typical_days and "typical_day" in site.dims:
            days = Grouping(site.sequence.values, site.central_day.values)
            named = condense(named, days, case.typical_days.profile)
    priced = named.component.values[_priced(named).values]
    for name in (name for name in spec.build if name not in priced):
        problems.add(
            f"baseline.build: '{name}' has no price to be built at. {suggest(name, priced)}"
        )
    for name in (name for name in spec.drop if name not in case.constraints):
        problems.add(
            f"baseline.drop: '{name}' is not in constraints. {suggest(name, case.constraints)}"
        )
    problems.raise_any()
    return named


def _changed_site(case: SystemCase, context: Context) -> xr.Dataset:
    if "baseline" not in context.cache:
        other = changed(case, case.baseline.set)
        context.cache["baseline"] = load_all_years(other, replace(context, series={}))
    return context.cache["baseline"]


def can_build(site: xr.Dataset) -> bool:
    """Whether there is an investment to decide on, or any other change from today."""
    room = _priced(site) & (site.component_max > site.component_existing)
    return bool(room.any()) or as_run_today(site) is not site


def nothing_new(site: xr.Dataset, but: Collection[str] = ()) -> xr.Dataset:
    """The site with nothing bought `but` these components, and their separate power.

    A capacity without a price, such as a contract that pays only `om`, is still chosen.
    """
    bought = site.component.isin([*but, *(f"{name}_power" for name in but)])
    kept = bought | ~_priced(site)
    limits = ("component_min", "component_max")
    return site.assign({name: site[name].where(kept, site.component_existing) for name in limits})


def as_run_today(site: xr.Dataset) -> xr.Dataset:
    for kind in kinds_of(site):
        site = kind.baseline(site)
    return site


def uncapped(site: xr.Dataset) -> xr.Dataset:
    return site.assign(dict.fromkeys(_CAPS, np.inf))


def aside(context: Context, without: Collection[str] = ()) -> Context:
    """A context whose notes, log and inputs stay out of the plan's."""
    kept = {name: rule for name, rule in context.case.constraints.items() if name not in without}
    case = context.case.model_copy(update={"constraints": kept})
    return replace(context, case=case, notes=[], series={}, log=None)


def restricted(planned: Planned, case: SystemCase, site: xr.Dataset) -> Model | None:
    """The plan's own model, changed in place to that of `site`, which differs from the plan's only
    in its limits. That saves a build, but is sound only if no least capacity is lowered."""
    if goes_by_day(case, planned.site) or not site.component_min.equals(planned.site.component_min):
        return None
    if has_periods(site):
        return None
    model, most = planned.model, site.component_max
    for name, limit in (("capacity", most), ("new_capacity", most - site.component_existing)):
        variable = model.variables[name]
        variable.update(upper=limit.where(site.component_sized, variable.upper))
    for name in _CAPS:
        if name in model.constraints:
            model.remove_constraints(name)
    return model


def run_site(
    case: SystemCase,
    site: xr.Dataset,
    context: Context,
    build: Builder | None = None,
    model: Model | None = None,
) -> Planned:
    """The best operation of a site that has little or nothing left to size."""
    if not context.has_extensions and _has_no_supply(site):
        raise SolveError("Nothing that exists supplies energy.", "infeasible", located=True)
    context.offer(site)
    case = case.model_copy(update={"method": "extensive" if case.method == "extensive" else "auto"})
    sizing = (site.component_sized & (site.component_max > site.component_min)).any()
    if goes_by_day(case, site) and sizing:
        return plan_site(case, site, context)
    if model is None:
        model = build(site, context) if build else build_model(site, context, case.risk)
    if goes_by_day(case, site) and switches(site):
        solved = Solved(operate(model, site, context), "days")
    else:
        solved = optimise(model, site, case, context)
    if (stricter := revised(site, solved.solution, context)) is not None:
        return run_site(case, stricter, context, build)
    return read_plan(case, site, model, solved, context)


def _priced(site: xr.Dataset) -> xr.DataArray:
    return anywhere(site.component_priced > 0, "component")


def _has_no_supply(site: xr.Dataset) -> bool:
    """The usual reason why a site cannot run as it is, which needs no solver."""
    dims = {kind.dim for kind in kinds_of(site)}
    if not dims <= {*_SOURCES, *_NO_SOURCES} or "demand" not in dims:
        return False
    sizes = (for_each(site.component_max, site, dim) for dim in dims.intersection(_SOURCES))
    return bool(site.demand_power.any()) and not any(size.any() for size in sizes)
