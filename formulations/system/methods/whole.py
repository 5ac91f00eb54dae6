"""How a `system` model is solved: as one program, or by Benders decomposition."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.kind import AS_STATED, BuildOptions
from formulations.system.methods.sample import sample_of
from formulations.system.model import FIRST_STAGE, build_model, opposite_flows
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.verdict import graded
from modelkit.solve.decomposition.benders import Benders
from modelkit.solve.decomposition.operation import Uncertified
from modelkit.solve.decomposition.polish import polish
from modelkit.solve.decomposition.split import NotSeparable, split_model
from modelkit.solve.search.exclusive import Pairs, solve_exclusive

#: Below this many steps, over all scenarios, one program is as quick as decomposition.
_FEW_STEPS = 2000
#: Cuts close the gap slowly when one scenario has to pin down more capacities than this.
_MANY_CAPACITIES = 25


@dataclass(frozen=True)
class Solved:
    solution: Solution
    method: str
    history: xr.Dataset = field(default_factory=xr.Dataset)


def optimise(
    model: Model,
    site: xr.Dataset,
    case: SystemCase,
    context: Context,
    options: BuildOptions = AS_STATED,
) -> Solved:
    """Solve by `case.method`."""
    if case.method == "benders":
        return _decompose(model, site, context, case, options)
    if case.method == "auto" and _worth_decomposing(model, site, case):
        try:
            if "scenario" in site.dims or model.type != "LP":
                return _decompose(model, site, context, case, options)
            return _decompose_then_polish(model, site, context)
        except (NotSeparable, Uncertified):
            pass
    return _solve_whole(model, site, case, context)


def _worth_decomposing(model: Model, site: xr.Dataset, case: SystemCase) -> bool:
    scenarios = site.sizes.get("scenario", 1)
    free = int((site.component_sized & (site.component_max > site.component_min)).sum())
    switched = any(
        "time" in model.variables[name].dims for name in (*model.integers, *model.binaries)
    )
    if switched or case.solver.name != "highs" or scenarios * site.sizes["time"] < _FEW_STEPS:
        return False
    return scenarios > 1 or (0 < free <= _MANY_CAPACITIES and "typical_day" not in site.dims)


def _engine(model: Model, site: xr.Dataset, context: Context) -> Benders:
    solver = context.case.solver
    if "scenario" in site.dims:
        return Benders(
            split_model(model, "scenario", FIRST_STAGE, "scenario_cost", solver), context
        )
    return Benders(split_model(model, xr.zeros_like(site.duration), solver=solver), context)


def _decompose(
    model: Model, site: xr.Dataset, context: Context, case: SystemCase, options: BuildOptions
) -> Solved:
    engine = _engine(model, site, context)
    start = None
    if "own_flow" not in site.dims and (few := sample_of(site)) is not None:
        engine.warm_up()
        start = _guess(few, context, case, options)
    solution = engine.solve(start, opposite_flows(engine.split.layout, site))
    return Solved(solution, "benders", engine.history())


def _guess(
    few: xr.Dataset, context: Context, case: SystemCase, options: BuildOptions
) -> dict[str, xr.DataArray] | None:
    """The design for a sample of a large site. It spares the whole the first, long steps."""
    engine = _engine(build_model(few, None, case.risk, options), few, replace(context, log=None))
    try:
        x = engine.converge(gap=1e-3).master.x
    except SolveError:
        return None
    columns = engine.split.master_columns("capacity")
    return {"capacity": columns.copy(data=x[columns.values])}


def _decompose_then_polish(model: Model, site: xr.Dataset, context: Context) -> Solved:
    """One LP: decomposition finds the design's neighbourhood, and the simplex method the vertex."""
    program, engine = (
        Program.of(model, context.case.solver, context.log),
        _engine(model, site, context),
    )
    split, pairs = engine.split, opposite_flows(engine.split.layout, site)
    point = engine.converge(gap=1e-3)
    design = split.state[split.state < len(split.first_columns)]
    with context.progress("Solving"):
        try:
            relaxed = polish(program, split.first_columns[design], point.master.x[design])
        except SolveError as error:
            if error.status != "time_limit":
                raise
            relaxed = None
        if relaxed is None or relaxed.status != "optimal":
            return Solved(engine.operate(point.master.x, pairs, point), "benders", engine.history())
        return Solved(solve_exclusive(program, pairs, relaxed), "extensive")


def _solve_whole(model: Model, site: xr.Dataset, case: SystemCase, context: Context) -> Solved:
    program = Program.of(model, case.solver, context.log)
    assert program.layout
    pairs = opposite_flows(program.layout, site)
    with context.progress("Solving"):
        solution = solve_exclusive(program, pairs)
        if "scenario" in site.dims and case.risk.beta:
            solution = _reoptimise_operation(program, pairs, solution, site)
    return Solved(solution, "extensive")


def _reoptimise_operation(
    program: Program, pairs: Pairs, found: Solution, site: xr.Dataset
) -> Solution:
    """CVaR is indifferent to scenarios outside the tail: run each as well as the design allows."""
    assert program.layout
    layout, risk_costs = program.layout, program.data.cost.copy()
    operating = [n for n, variable in layout.model.variables.items() if "scenario" in variable.dims]
    design = np.setdiff1d(np.arange(len(found.x)), layout.flat_columns(*operating))
    held = np.append(design, layout.flat_columns("risk_excess"))
    program.set_integer(held, False)
    program.set_bounds(held, found.x[held], found.x[held])
    program.set_costs(np.arange(len(found.x)), 0)
    program.set_costs(layout.columns("recourse"), site.probability)
    program.set_bounds(
        layout.columns("recourse"),
        -np.inf,
        found.value("recourse") + 1e-9 * max(abs(found.objective), 1),
    )
    program.set_row_bounds(layout.rows("risk_tail"), -np.inf, np.inf)
    program.forget()
    program.restart_clock()
    try:
        better = solve_exclusive(program, pairs, program.solve(explain=False))
    except SolveError:
        return found
    objective = min(found.objective, float(risk_costs @ better.x))
    return graded(replace(better, objective=objective), found.bound, program.solver.gap)
