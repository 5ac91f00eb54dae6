"""A model loaded into HiGHS, to be changed and solved again in place.

This is the only module that talks to HiGHS. Columns and rows are given by number, as arrays of
any shape (see `Layout`); values broadcast against them, and the masked number -1 is skipped.
"""

import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from modelkit.errors import SolveError
from modelkit.schema import Solver
from modelkit.solve.core import diagnosis
from modelkit.solve.core.matrices import Layout, Matrices
from modelkit.solve.core.other_solvers import solve_elsewhere
from modelkit.solve.core.solution import Solution

_NO_LIMIT = 2**31 - 1
_Status = highspy.HighsModelStatus
_INFEASIBLE_OR_UNBOUNDED = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)
_SETTLED = (_Status.kOptimal, _Status.kModelEmpty, _Status.kTimeLimit, *_INFEASIBLE_OR_UNBOUNDED)


class Program:
    def __init__(
        self,
        data: Matrices,
        solver: Solver | None = None,
        log: Path | None = None,
        layout: Layout | None = None,
    ) -> None:
        #: The problem as it stands. Read it freely; change it only through the methods.
        self.data = data.copy()
        self.solver = solver or Solver()
        self.log = log
        self.layout = layout
        #: Simplex iterations after which a warm start is given up for a fresh one.
        self.patience = _NO_LIMIT
        #: Whether an LP without a basis goes to the interior-point method.
        self.starts_inside = False
        self.restart_clock()
        self._highs = highspy.Highs()
        self.set_options(log_to_console=False, output_flag=log is not None)
        if log is not None:
            self.set_options(log_file=str(log))
        self.set_options(mip_rel_gap=self.solver.gap, threads=self.solver.threads or 0)
        self._load()

    @classmethod
    def of(cls, model: Model, solver: Solver | None = None, log: Path | None = None) -> "Program":
        layout = Layout(model)
        diagnosis.refuse_empty_rows(layout)
        return cls(Matrices.of(model), solver, log, layout)

    def copy(self) -> "Program":
        """The problem as it stands, with the same deadline, and no basis or options."""
        copy = Program(self.data, self.solver, self.log, self.layout)
        copy.deadline = self.deadline
        return copy

    def _load(self) -> None:
        data, matrix = self.data, self.data.matrix
        diagnosis.refuse_bad_numbers(data, self.layout)
        sense = highspy.ObjSense.kMaximize if data.maximise else highspy.ObjSense.kMinimize
        status = self._highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kRowwise), int(sense), 0.0),
            *(data.cost, data.lower, data.upper, data.row_lower, data.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, data.integer.astype(np.int32)),
        )
        if status == highspy.HighsStatus.kError:
            raise SolveError("HiGHS refused the model: look for extreme numbers in the inputs.")

    def columns(self, name: str) -> xr.DataArray:
        assert self.layout
        return self.layout.columns(name)

    def rows(self, name: str) -> xr.DataArray:
        assert self.layout
        return self.layout.rows(name)

    def restart_clock(self) -> None:
        """Solves share one time limit, counted from here."""
        self.deadline = time.monotonic() + (self.solver.time_limit or np.inf)

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS refused the option {name}={value!r}")

    def set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        at, lower, upper = _select(columns, lower, upper)
        moved = (self.data.lower[at] != lower) | (self.data.upper[at] != upper)
        at, lower, upper = at[moved], lower[moved], upper[moved]
        self.data.lower[at], self.data.upper[at] = lower, upper
        self._highs.changeColsBounds(len(at), at, lower, upper)

    def set_costs(self, columns: Any, cost: Any) -> None:
        at, cost = _select(columns, cost)
        self.data.cost[at] = cost
        self._highs.changeColsCost(len(at), at, cost)

    def set_integer(self, columns: Any, integer: Any) -> None:
        at, integer = _select(columns, integer)
        self.data.integer[at] = integer
        self._highs.changeColsIntegrality(len(at), at, integer.astype(np.uint8))

    def set_row_bounds(self, rows: Any, lower: Any, upper: Any) -> None:
        at, lower, upper = _select(rows, lower, upper)
        self.data.row_lower[at], self.data.row_upper[at] = lower, upper
        self._highs.changeRowsBounds(len(at), at, lower, upper)

    def set_rhs(self, rows: Any, rhs: Any) -> None:
        """Move whichever sides of the rows are finite."""
        at, rhs = _select(rows, rhs)
        lower, upper = self.data.row_lower[at], self.data.row_upper[at]
        self.set_row_bounds(
            at, np.where(np.isinf(lower), lower, rhs), np.where(np.isinf(upper), upper, rhs)
        )

    def add_columns(self, lower: Any, upper: Any, cost: Any = 0.0, integer: bool = False) -> Any:
        """Append one column for each entry of `lower`, and return their numbers."""
        data, matrix = self.data, self.data.matrix
        at = np.arange(len(lower), dtype=np.int32) + len(data.cost)
        _, lower, upper, cost = _select(at, lower, upper, cost)
        self._highs.addVars(len(at), lower, upper)
        data.lower, data.upper = np.append(data.lower, lower), np.append(data.upper, upper)
        data.cost = np.append(data.cost, cost)
        data.integer = np.append(data.integer, np.zeros(len(at), bool))
        shape = (matrix.shape[0], len(data.cost))
        data.matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)
        self.set_costs(at, cost)
        self.set_integer(at, integer)
        return at

    def add_rows(self, matrix: Any, lower: Any, upper: Any) -> np.ndarray:
        """Append rows, given over all columns, and return their numbers."""
        data, matrix = self.data, sparse.csr_array(matrix, dtype=float)
        at = np.arange(matrix.shape[0], dtype=np.int32) + len(data.row_lower)
        _, lower, upper = _select(at, lower, upper)
        status = self._highs.addRows(
            len(at), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise SolveError("HiGHS refused a cut: look for extreme numbers in the inputs.")
        data.matrix = sparse.vstack([data.matrix, matrix], format="csr")
        data.row_lower = np.append(data.row_lower, lower)
        data.row_upper = np.append(data.row_upper, upper)
        return at

    def start_from(self, x: np.ndarray) -> None:
        """Offer a known solution to the next integer solve."""
        self._highs.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    @property
    def basis(self) -> Any:
        """The last simplex basis. Another program of the same shape can start from it."""
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: Any) -> None:
        if basis.valid:
            self._highs.setBasis(basis)

    def start_like(self, other: "Program", columns: list[int], rows: list[int]) -> None:
        """Start from another program's basis: each column and row as the one listed for it."""
        if (basis := other.basis).valid:
            column_status, row_status = basis.col_status, basis.row_status
            basis.col_status = [column_status[at] for at in columns]
            basis.row_status = [row_status[at] for at in rows]
            basis.alien = True  # It may be singular, and is repaired if so.
            self._highs.setBasis(basis)

    def forget(self) -> None:
        """Drop the basis and the solver's work arrays, so that the next solve uses presolve."""
        self._highs.clearSolver()

    def solve(self, explain: bool = True) -> Solution:
        """Solve from the last basis. With `explain`, a `SolveError` names the conflict."""
        try:
            if self.solver.name == "highs":
                return self._solve_here()
            return solve_elsewhere(self.data, self.solver, self._remaining(), self.log, self.layout)
        except SolveError as error:
            if explain and error.status in ("infeasible", "unbounded"):
                raise diagnosis.explain(self) from None
            raise

    def _remaining(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def _run(self) -> Any:
        # HiGHS times an LP from the first solve, but an integer program from the latest.
        spent = 0.0 if self.data.integer.any() else self._highs.getRunTime()
        self.set_options(time_limit=spent + self._remaining())
        if self.patience < _NO_LIMIT:
            warm = self._highs.getBasis().valid
            self.set_options(simplex_iteration_limit=self.patience if warm else _NO_LIMIT)
        if self.starts_inside:
            cold = not self._highs.getBasis().valid and not self.data.integer.any()
            self.set_options(solver="ipx" if cold else "choose")
        self._highs.run()
        return self._highs.getModelStatus()

    def _solve_here(self) -> Solution:
        highs = self._highs
        status = self._run()
        if status not in _SETTLED:  # A bad warm start, or a thread pool of another size.
            if status != _Status.kIterationLimit:
                highs.resetGlobalScheduler(True)
            self.forget()
            status = self._run()
        if status in _INFEASIBLE_OR_UNBOUNDED:
            cause = "unbounded" if status == _Status.kUnbounded else "infeasible"
            raise SolveError(f"The model is {cause}.", cause)
        info = highs.getInfo()
        optimal = status in (_Status.kOptimal, _Status.kModelEmpty)
        if not optimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            if status == _Status.kTimeLimit:
                raise out_of_time(self.solver)
            raise SolveError(f"HiGHS found no solution: {highs.modelStatusToString(status)}.")
        found, objective = highs.getSolution(), info.objective_function_value
        if self.data.integer.any():
            bound = info.mip_dual_bound
        else:
            bound = objective if optimal else (np.inf if self.data.maximise else -np.inf)
        priced = optimal and found.dual_valid
        return Solution(
            status="optimal" if optimal else "feasible",
            objective=objective,
            bound=bound,
            x=_vector(found.col_value),
            duals=_vector(found.row_dual) if priced else None,
            reduced_costs=_vector(found.col_dual) if priced else None,
            layout=self.layout,
        )

    def dual_ray(self) -> np.ndarray | None:
        """After an infeasible LP: multipliers that add its rows up to a contradiction."""
        _, found, ray = self._highs.getDualRay()
        return np.array(ray) if found else None

    def primal_ray(self) -> np.ndarray | None:
        """After an unbounded LP: a direction in which the objective improves for ever."""
        _, found, ray = self._highs.getPrimalRay()
        return np.array(ray) if found else None


def out_of_time(solver: Solver) -> SolveError:
    limit = f"={solver.time_limit:g} s" if solver.time_limit else ""
    return SolveError(f"No solution was found within solver.time_limit{limit}.", "time_limit")


def _vector(values: list[float]) -> np.ndarray:
    """Quicker than `np.array`, which matters because other threads wait meanwhile."""
    return np.fromiter(values, float, len(values))


def _select(positions: Any, *values: Any) -> tuple[np.ndarray, ...]:
    """Flat unmasked positions, and each of `values` at them."""
    if isinstance(positions, xr.DataArray):
        values = tuple(
            v.broadcast_like(positions).transpose(*positions.dims).reindex_like(positions)
            if isinstance(v, xr.DataArray)
            else v
            for v in values
        )
    positions = np.asarray(positions, dtype=np.int32)
    keep = positions >= 0
    picked = [np.broadcast_to(np.asarray(v, dtype=float), keep.shape)[keep] for v in values]
    if any(np.isnan(v).any() for v in picked):
        raise ValueError("NaN cannot be passed to the solver")
    return (positions[keep], *picked)
