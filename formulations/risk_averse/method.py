"""Benders decomposition in which the master problem picks each scenario's billing regime.

That leaves the subproblems linear, so the bound closes. Relaxed in them, the regime's binary
would leave a gap worth several panels.
"""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.system.methods.whole import Solved, optimise
from formulations.system.model import FIRST_STAGE, opposite_flows
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.solve.decomposition.benders import Benders
from modelkit.solve.decomposition.operation import Uncertified
from modelkit.solve.decomposition.split import NotSeparable, Split, split_model

_REGIME = "peak_surplus"


def solve_plan(model: Model, site: xr.Dataset, case: SystemCase, context: Context) -> Solved:
    """`auto` decomposes, unless the case's solver or its own constraints stand in the way."""
    if case.method == "benders":
        return _decompose(model, site, context)
    if case.method == "auto" and case.solver.name == "highs":
        try:
            return _decompose(model, site, context)
        except (NotSeparable, Uncertified):
            pass
    return optimise(model, site, case.model_copy(update={"method": "extensive"}), context)


def _decompose(model: Model, site: xr.Dataset, context: Context) -> Solved:
    solver = context.case.solver
    split = split_model(model, "scenario", (*FIRST_STAGE, _REGIME), "scenario_cost", solver)
    engine, pairs = Benders(split, context), opposite_flows(split.layout, site)
    solution = engine.solve(None, pairs)
    if _REGIME in model.variables and engine.best:
        best = _with_cheapest_regimes(split, engine.best.master.x)
        if (best != engine.best.master.x).any():
            solution = engine.operate(best, pairs)
    return Solved(solution, "benders", engine.history())


def _with_cheapest_regimes(split: Split, x: np.ndarray) -> np.ndarray:
    """The master may leave a wrong regime where it does not matter, as outside CVaR's tail."""
    x, columns = x.copy(), split.master_columns(_REGIME).values.ravel()
    costs = []
    for regime in (0, 1):
        x[columns] = regime
        cuts = [block.cut(x[split.state], np.inf, None) for block in split.blocks]
        costs.append([cut.value if cut.solution else np.inf for cut in cuts])
    x[columns] = np.argmin(costs, axis=0)
    return x
