"""Size and operate any mix of components at least cost."""

import xarray as xr
from linopy import Model

from formulations.system.inputs import load_site
from formulations.system.model import build_model, opposite_flows
from formulations.system.result import check_result, read_result
from formulations.system.schema import SystemCase as Case
from modelkit.context import Context
from modelkit.solve.exclusive import solve_exclusive
from modelkit.solve.program import Program


def load(case: Case, context: Context) -> xr.Dataset:
    return load_site(case, context)


def build(case: Case, site: xr.Dataset) -> Model:
    return build_model(site)


def solve(case: Case, site: xr.Dataset, context: Context) -> xr.Dataset:
    model = context.extend(build_model(site))
    program = Program.of(model, case.solver, context.log)
    assert program.layout
    with context.progress("Solving"):
        solution = solve_exclusive(program, opposite_flows(program.layout, site))
    result = read_result(model, solution, site)
    check_result(result, site)
    return result
