"""Faults that a solver would pass over in silence."""

import numpy as np

from modelkit.errors import InputError, SolveError
from modelkit.solve.core.matrices import Layout, Matrices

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
    return SolveError(f"The model is infeasible: nothing can meet the {place}.", "infeasible", True)


def refuse_bad_numbers(data: Matrices, entries: np.ndarray, layout: Layout | None) -> None:
    """NaN and overflowing numbers, which a solver would take for something else.

    `entries` are those of the matrix, in the solver's units.
    """
    columns = ~(abs(data.cost) < 1e20) | np.isnan(data.lower) | np.isnan(data.upper)
    columns |= (data.lower >= 1e20) | (data.upper <= -1e20)
    rows = ~(data.row_lower < 1e20) | ~(data.row_upper > -1e20)
    huge = np.flatnonzero(~(abs(entries) < _LARGEST) | ~(abs(data.matrix.data) < 1e20))
    rows[np.searchsorted(data.matrix.indptr, huge, side="right") - 1] = True
    for bad, kind in ((rows, "row"), (columns, "column")):
        if bad.any():
            first = int(bad.argmax())
            place = f"{kind} {first}"
            if layout:
                place = layout.word(*getattr(layout, f"locate_{kind}")(first))
            raise InputError(f"The {place} holds a number that is missing or too large to solve.")
