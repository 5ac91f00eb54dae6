"""Bounds that a program's rows imply, and big-Ms cut down to them."""

import numpy as np
from scipy import sparse

from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.units import row_sizes

#: An integer's coefficient is loose if it is this many times the other terms of its row. The
#: solver's tolerance on whole numbers then lets a noticeable flow through.
_LOOSE = 1e3
_PASSES = 12


def as_upper_limits(data: Matrices) -> tuple[sparse.csr_array, np.ndarray]:
    """Every finite side of a row, in the form `matrix @ x <= side`."""
    above, below = np.isfinite(data.row_upper), np.isfinite(data.row_lower)
    matrix = sparse.vstack([data.matrix[above], -data.matrix[below]], format="csr")
    matrix.eliminate_zeros()
    return matrix, np.append(data.row_upper[above], -data.row_lower[below])


def room_of_entries(
    rows: sparse.coo_array, side: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The most that each entry's term can be in `rows @ x <= side`, given the other columns."""
    least = rows.data * np.where(rows.data > 0, lower[rows.col], upper[rows.col])
    endless = np.isinf(least)
    least[endless] = 0

    def of_the_others(values: np.ndarray) -> np.ndarray:
        return np.bincount(rows.row, values, len(side))[rows.row] - values

    rounding = 1e-13 * (np.bincount(rows.row, abs(least), len(side)) + abs(side))[rows.row]
    room = side[rows.row] - of_the_others(least) + rounding
    return np.where(of_the_others(endless * 1.0) > 0, np.inf, room)


def implied_bounds(data: Matrices) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the columns that every solution keeps."""
    matrix, side = as_upper_limits(data)
    rows, lower, upper = matrix.tocoo(), data.lower.copy(), data.upper.copy()
    rising = rows.data > 0
    for _ in range(_PASSES):
        width = upper - lower
        end = room_of_entries(rows, side, lower, upper) / rows.data
        np.minimum.at(upper, rows.col[rising], end[rising])
        np.maximum.at(lower, rows.col[~rising], end[~rising])
        lower = np.minimum(lower, data.upper)
        upper = np.maximum(upper, lower)
        if not (upper - lower < 0.9 * width).any():
            break
    return lower, upper


def loose_entries(data: Matrices) -> np.ndarray:
    """Where the matrix holds a loose big-M: on a binary, in a row with one side."""
    matrix = data.matrix
    binary = data.integer & (data.lower == 0) & (data.upper == 1)
    entries = np.flatnonzero(binary[matrix.indices])
    if not entries.size:
        return entries
    row = rows_of(matrix, entries)
    one_sided = np.isinf(data.row_lower[row]) != np.isinf(data.row_upper[row])
    usual = row_sizes(matrix, data.size, data.integer)[row]
    return entries[one_sided & (abs(matrix.data[entries]) > _LOOSE * usual)]


def rows_of(matrix: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    return np.searchsorted(matrix.indptr, entries, side="right") - 1


def with_tight_big_ms(data: Matrices) -> Matrices:
    """The same whole-number solutions, with each loose big-M as small as the bounds allow."""
    entries = loose_entries(data)
    if not entries.size:
        return data
    rows, first = np.unique(rows_of(data.matrix, entries), return_index=True)
    entries, (lower, upper) = entries[first], implied_bounds(data)
    # Seen as `rest + factor * binary <= side`.
    sign = np.where(np.isfinite(data.row_upper[rows]), 1.0, -1.0)
    side = np.where(sign > 0, data.row_upper[rows], -data.row_lower[rows])
    factor, matrix = sign * data.matrix.data[entries], data.matrix.copy()
    matrix.data[entries] = 0
    rest = (sparse.diags_array(sign) @ matrix[rows]).tocoo()
    rest.eliminate_zeros()
    terms = rest.data * np.where(rest.data > 0, upper[rest.col], lower[rest.col])
    most = np.bincount(rest.row, terms, len(rows))
    most += 1e-6 * (abs(most) + row_sizes(data.matrix, data.size, data.integer)[rows])
    # The rest is at most `side` if the binary is 0, and `side - factor` if it is 1.
    off, on = np.minimum(side, most), np.minimum(side - factor, most)
    matrix.data[entries] = sign * (off - on)
    tight = data.copy()
    tight.matrix = matrix
    tight.row_upper[rows[sign > 0]], tight.row_lower[rows[sign < 0]] = off[sign > 0], -off[sign < 0]
    return tight
