"""Size and operate any mix of components at least cost, or at least risk-adjusted cost."""

import xarray as xr
from linopy import Model

from formulations.system.information import value_of_information
from formulations.system.methods import optimise
from formulations.system.model import add_components, build_model, set_objective
from formulations.system.result import check_result, read_result
from formulations.system.scenarios import load_scenarios
from formulations.system.schema import SystemCase as Case
from modelkit.context import Context
from modelkit.results.assemble import extension_results


def load(case: Case, context: Context) -> xr.Dataset:
    return load_scenarios(case, context)


def build(case: Case, site: xr.Dataset) -> Model:
    return build_model(site, case.risk)


def solve(case: Case, site: xr.Dataset, context: Context) -> xr.Dataset:
    result = plan(case, site, context)
    if case.scenarios.value_of_information and "scenario" in site.dims:
        values = value_of_information(
            site, result, case.risk, lambda s: plan(case, s, context), context
        )
        result = result.assign(values).assign_attrs(headline=f"{result.headline} vss evpi")
    return result


def plan(case: Case, site: xr.Dataset, context: Context) -> xr.Dataset:
    """Build, solve, read and check one site."""
    model = context.extend(add_components(site))
    set_objective(model, site, case.risk)
    solved = optimise(model, site, case, context)
    result = read_result(model, solved.solution, site, case.risk)
    check_result(result, site)
    result.update(solved.history)
    result.update(extension_results(solved.solution))
    return result.assign_attrs(method=solved.method)
