"""One site, built, solved, read and checked."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr
from linopy import Model

from formulations.components.kind import AS_STATED, BuildOptions, revised
from formulations.system.methods.choice import optimise
from formulations.system.methods.days.search import goes_by_day, solve_by_day
from formulations.system.methods.whole import Solved
from formulations.system.model import build_model
from formulations.system.result import check_result, read_result
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.solve.core.grading import noted, revalued
from modelkit.solve.core.solution import Solution

#: Makes a site's whole model, with the case's own formulas.
Builder = Callable[[xr.Dataset, Context], Model]


@dataclass(frozen=True)
class Planned:
    site: xr.Dataset
    model: Model
    solution: Solution
    result: xr.Dataset


def plan_site(
    case: SystemCase, site: xr.Dataset, context: Context, options: BuildOptions = AS_STATED
) -> Planned:
    if goes_by_day(case, site):
        model, solved = solve_by_day(case, site, context, options)
    else:
        model = build_model(site, context, case.risk, options)
        solved = optimise(model, site, case, context, options)
    if (stricter := revised(site, solved.solution, context)) is not None:
        del model, solved
        return plan_site(case, stricter, context, options)
    return read_plan(case, site, model, solved, context)


def read_plan(
    case: SystemCase, site: xr.Dataset, model: Model, solved: Solved, context: Context
) -> Planned:
    result = read_result(model, solved.solution, site, case.risk)
    noted(revalued(solved.solution, result.attrs["objective"]), context)
    check_result(result, site)
    result.update(solved.history)
    return Planned(site, model, solved.solution, result.assign_attrs(method=solved.method))
