"""Say why a model has no solution, in the names and labels that its user chose."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from modelkit.errors import InputError, SolveError
from modelkit.schema import Solver
from modelkit.solve.core.matrices import Layout, Matrices

if TYPE_CHECKING:
    from modelkit.solve.core.program import Program

_SECONDS = 30.0
_LARGEST = 1e15  # HiGHS refuses larger coefficients.


def refuse_empty_rows(layout: Layout) -> None:
    """linopy drops a row that has no variable left in it, even if it reads `0 >= 2`."""
    for name, constraint in layout.model.constraints.items():
        if constraint.ncons == constraint.size == len(constraint.active_labels()):
            continue
        labels = constraint.labels.values
        dropped = (labels >= 0) & (layout.rows(name).values < 0)
        if dropped.any():
            sign, rhs = constraint.sign.values, constraint.rhs.values
            broken = dropped & (((sign != "<=") & (rhs > 1e-9)) | ((sign != ">=") & (rhs < -1e-9)))
            if broken.any():
                place = layout.model.constraints.get_label_position(int(labels[broken][0]))
                raise nothing_can_meet(layout.word(*place))


def nothing_can_meet(place: str) -> SolveError:
    return SolveError(f"The model is infeasible: nothing can meet the {place}.", "infeasible")


def refuse_bad_numbers(data: Matrices, layout: Layout | None) -> None:
    """NaN and overflowing numbers, which a solver would take for something else."""
    columns = ~(abs(data.cost) < 1e20) | np.isnan(data.lower) | np.isnan(data.upper)
    columns |= (data.lower >= 1e20) | (data.upper <= -1e20)
    rows = ~(data.row_lower < 1e20) | ~(data.row_upper > -1e20)
    entries = np.flatnonzero(~(abs(data.matrix.data) < _LARGEST))
    rows[np.searchsorted(data.matrix.indptr, entries, side="right") - 1] = True
    for bad, kind in ((rows, "row"), (columns, "column")):
        if bad.any():
            first = int(bad.argmax())
            place = f"{kind} {first}"
            if layout:
                place = layout.word(*getattr(layout, f"locate_{kind}")(first))
            raise InputError(f"The {place} holds a number that is missing or too large to solve.")


def explain(program: "Program") -> SolveError:
    """The error for a program that came out infeasible or unbounded."""
    data, layout = program.data, program.layout
    if layout and (crossed := np.flatnonzero(data.lower > data.upper + 1e-9)).size:
        lines = _list(layout, layout.locate_column, crossed)
        return SolveError(f"The model is infeasible: bounds cross for{lines}", "infeasible")

    def variant(cost: Any, integer: Any) -> "Program":
        copy = data.copy()
        copy.cost[:], copy.integer[:] = cost, integer
        return type(program)(copy, Solver(time_limit=_SECONDS))

    relaxed = variant(0, False)
    if _fails(relaxed) == "infeasible":
        return _infeasible(layout, *_conflict(relaxed))
    if data.integer.any() and _fails(variant(0, data.integer)) == "infeasible":
        rows = _least_violation(variant(0, data.integer))
        return _infeasible(layout, rows, np.empty(0, int), " with whole-number decisions")
    relaxed = variant(data.cost, False)
    relaxed.set_options(presolve="off")
    if _fails(relaxed) != "unbounded":
        return SolveError("The model is infeasible; the conflict was not found.", "infeasible")
    message = "The model is unbounded: the objective improves without limit."
    if layout and (ray := relaxed.primal_ray()) is not None:
        growing = _list(layout, layout.locate_column, _support(ray))
        message += f" Give a limit or a cost to one of:{growing}"
    return SolveError(message, "unbounded")


def _fails(program: "Program") -> str | None:
    try:
        program.solve(explain=False)
    except SolveError as error:
        return error.status
    return None


def _support(vector: np.ndarray) -> np.ndarray:
    return np.flatnonzero(abs(vector) > 1e-9 * max(abs(vector).max(initial=0), 1e-3))


def _conflict(program: "Program") -> tuple[np.ndarray, np.ndarray]:
    """The rows and the column bounds in a proof that an LP is infeasible."""
    data = program.data
    empty = np.diff(data.matrix.indptr) == 0
    if (broken := np.flatnonzero(empty & ((data.row_lower > 0) | (data.row_upper < 0)))).size:
        return broken, np.empty(0, int)
    ray = program.dual_ray()
    if ray is None:
        return _least_violation(program), np.empty(0, int)
    pull = data.matrix.T @ ray
    columns = _support(pull)
    # That a flow cannot be negative is no news.
    return _support(ray), columns[(pull[columns] > 0) | (data.lower[columns] != 0)]


def _least_violation(program: "Program") -> np.ndarray:
    """The rows that break when the total breach is as small as it can be."""
    data = program.data
    count = len(data.row_lower)
    slack = sparse.eye_array(count)
    zeros = np.zeros(2 * count)
    # Breaking a row with a right-hand side, such as a demand, says more than breaking a definition.
    sides = np.where(np.isfinite(data.row_lower), data.row_lower, data.row_upper)
    elastic = Matrices(
        sparse.hstack([data.matrix, slack, -slack], format="csr"),
        data.row_lower,
        data.row_upper,
        np.append(0 * data.cost, np.tile(np.where(sides == 0, 1000.0, 1.0), 2)),
        np.append(data.lower, zeros),
        np.append(data.upper, zeros + np.inf),
        np.append(data.integer, zeros > 0),
    )
    try:
        x = type(program)(elastic, Solver(time_limit=_SECONDS)).solve(explain=False).x
    except SolveError:
        return np.empty(0, int)
    return np.flatnonzero(data.violation(x[: len(data.cost)]) > 1e-6)


def _infeasible(
    layout: Layout | None, rows: np.ndarray, columns: np.ndarray, when: str = ""
) -> SolveError:
    message = f"The model is infeasible{when}."
    if layout and rows.size:
        message += f" These cannot all hold:{_list(layout, layout.locate_row, rows)}"
        message += _list(layout, layout.locate_column, columns, "the limit on ")
    return SolveError(message, "infeasible")


def _list(
    layout: Layout,
    locate: Callable[[int], tuple[str, dict[str, Any]]],
    positions: np.ndarray,
    prefix: str = "",
) -> str:
    """One line for each family, balances first: its first places, and how many more it has."""
    lines = []
    while positions.size:
        name, _ = locate(int(positions[0]))
        # A family's members are adjacent, so bisect for its end.
        low, high = 1, len(positions)
        while low < high:
            middle = (low + high) // 2
            low, high = (
                (middle + 1, high) if locate(positions[middle])[0] == name else (low, middle)
            )
        places = "; ".join(layout.word(*locate(int(p))) for p in positions[: min(low, 2)])
        lines.append(f"\n  - {prefix}{places}" + (f" (and {low - 2:,} more)" if low > 2 else ""))
        positions = positions[low:]
    return "".join(sorted(lines, key=lambda line: "balance" not in line))
