"""Solvers other than HiGHS, reached through linopy. Each solve starts from scratch."""

import contextlib
import io
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from modelkit.errors import InputError, SolveError, suggest
from modelkit.schema import Solver
from modelkit.solve.core.matrices import Layout, Matrices
from modelkit.solve.core.semantics import strict_semantics
from modelkit.solve.core.solution import Solution

#: Each solver's names for the gap, the time limit and the threads.
_OPTIONS = {
    "gurobi": ("MIPGap", "TimeLimit", "Threads"),
    "cplex": ("mip.tolerances.mipgap", "timelimit", "threads"),
    "xpress": ("MIPRELSTOP", "TIMELIMIT", "THREADS"),
    "copt": ("RelGap", "TimeLimit", "Threads"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_IPAR_NUM_THREADS"),
    "scip": ("limits/gap", "limits/time", "lp/threads"),
    "cbc": ("ratioGap", "seconds", "threads"),
    "glpk": ("mipgap", "tmlim", None),
}
#: Their duals refer to the presolved problem, so they are not prices of ours.
_NO_DUALS = {"scip"}


def solve_elsewhere(
    data: Matrices, solver: Solver, seconds: float, log: Path | None, layout: Layout | None
) -> Solution:
    if solver.name not in linopy.available_solvers:
        hint = suggest(solver.name, linopy.available_solvers)
        raise InputError(f"solver.name: '{solver.name}' is not installed. {hint}")
    limit = None if np.isinf(seconds) else int(np.ceil(seconds))
    settings = zip(_OPTIONS.get(solver.name, ()), (solver.gap, limit, solver.threads), strict=False)
    options = {name: value for name, value in settings if name and value is not None}
    with strict_semantics(), contextlib.redirect_stdout(io.StringIO()):
        model, groups = _flat_model(data)
        _, condition = model.solve(solver.name, log_fn=log, progress=False, **options)
    if "infeasible" in condition or "unbounded" in condition:
        cause = "unbounded" if condition == "unbounded" else "infeasible"
        raise SolveError(f"The model is {cause}.", cause)
    x = np.full(len(data.cost), np.nan)
    if model.status == "ok":
        for name, variable in model.variables.items():
            if "solution" in variable.data:
                x[variable.indexes[name]] = variable.solution.values
    x = np.where(np.isnan(x) & (model.status == "ok"), np.clip(0, data.lower, data.upper), x)
    if np.isnan(x).any() or data.violation(x).max(initial=0) > 1e-5:
        status = "time_limit" if condition == "time_limit" else "failed"
        raise SolveError(f"{solver.name} found no solution: {condition}.", status)
    objective, worse = float(data.cost @ x), -1 if data.maximise else 1
    optimal = condition == "optimal"
    slack = solver.gap * abs(objective) * data.integer.any() if optimal else np.inf
    duals = None
    if optimal and not data.integer.any() and solver.name not in _NO_DUALS:
        duals = _duals(model, groups, len(data.row_lower))
    return Solution(
        "optimal" if optimal else "feasible",
        objective,
        objective - worse * slack,
        x,
        duals,
        None if duals is None else data.cost - data.matrix.T @ duals,
        layout,
    )


def _duals(model: Any, groups: dict[str, np.ndarray], count: int) -> np.ndarray | None:
    duals = np.zeros(count)
    for name, rows in groups.items():
        if "dual" not in model.constraints[name].data:
            return None
        duals[rows] += np.nan_to_num(model.constraints[name].dual.values)
    return duals


def _flat_model(data: Matrices) -> tuple[Any, dict[str, np.ndarray]]:
    """The arrays as a linopy model, with rows grouped by length to keep the padding small."""
    model = linopy.Model()
    labels = np.empty(len(data.cost), dtype=int)
    for name, whole in (("real", False), ("whole", True)):
        if (at := np.flatnonzero(data.integer == whole)).size:
            coords = [pd.Index(at, name=f"{name}")]
            lower, upper = (xr.DataArray(side[at], coords) for side in (data.lower, data.upper))
            labels[at] = model.add_variables(lower, upper, name=name, integer=whole).labels.values

    def expression(coefficients: np.ndarray, variables: np.ndarray) -> Any:
        dims = ["row", "_term"][-coefficients.ndim :]
        terms = xr.Dataset({"coeffs": (dims, coefficients), "vars": (dims, variables)})
        return linopy.LinearExpression(terms, model)

    matrix, length = data.matrix, np.diff(data.matrix.indptr)
    size = np.ceil(np.log2(length.clip(min=1)))
    equal = data.row_lower == data.row_upper
    sides = [("=", data.row_lower, equal), (">=", data.row_lower, ~equal)]
    groups: dict[str, np.ndarray] = {}
    for sign, rhs, applies in [*sides, ("<=", data.row_upper, ~equal)]:
        applies = applies & np.isfinite(rhs) & (length > 0)
        for power in np.unique(size[applies]):
            rows = np.flatnonzero(applies & (size == power))
            term = np.arange(length[rows].max())
            used = term < length[rows, None]
            entry = np.where(used, matrix.indptr[rows, None] + term, 0)
            variables = np.where(used, labels[matrix.indices[entry]], -1)
            name = f"rows{len(groups)}"
            lhs = expression(matrix.data[entry] * used, variables)
            model.add_constraints(lhs, sign, xr.DataArray(rhs[rows], dims="row"), name=name)
            groups[name] = rows
    model.add_objective(expression(data.cost, labels), sense="max" if data.maximise else "min")
    return model, groups
