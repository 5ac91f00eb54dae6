"""Estimate how large each variable's values will be, from the model's numbers alone.

What must be met, such as a demand, sets the size of the variables in its rows. These set the size
of their other rows, and so on. A restated model (GW for kW) gets the restated sizes. Upper limits
count only where nothing else does, because users give generous ones.

Columns are treated in groups, such as one flow in all steps, so that one odd step has no effect.
"""

import numpy as np
import pandas as pd
from scipy import sparse

#: Passes after which every row that can set a size does so at once.
_CAREFUL_PASSES = 60
_FAR = 100


def estimate_sizes(
    matrix: sparse.csr_array,
    sides: tuple[np.ndarray, np.ndarray],
    bounds: tuple[np.ndarray, np.ndarray],
    integer: np.ndarray,
    group: np.ndarray,
) -> np.ndarray:
    """A positive size for each column. `group` numbers the columns' groups from zero."""
    count = int(group.max(initial=-1)) + 1
    whole = np.bincount(group, integer, count) > 0
    terms, kind, members = _typical_rows(matrix, group, count)
    row_need, row_limit = _needs_and_limits(*sides, kind, len(members))
    need, limit = _needs_and_limits(*bounds, group, count)
    # The constant in a row with an integer may be a big-M.
    switched = terms @ whole.astype(float) > 0

    def estimate(known: np.ndarray) -> np.ndarray:
        graph = _Graph(terms, members, whole, known)
        graph.spread(np.where(switched, 0, row_need))
        graph.start_from(need)
        graph.start_from(graph.limits(np.where(switched, 0, row_limit), limit))
        graph.spread(graph.integer_terms())
        return np.maximum(np.where(graph.size > 0, graph.size, 1), need)

    size = estimate(np.zeros(count))
    # Sizes can go astray through a tiny coefficient, as in a row of costs. It shows where a
    # variable that lies within a band, such as a pressure, comes out far above it.
    if (
        astray := (need > 0) & (size > _FAR * limit) & ~whole & _bounded(bounds, group, count)
    ).any():
        size = estimate(np.where(astray, limit, 0))
    size[whole] = size.clip(max=np.where(limit > 0, limit, np.inf)).clip(min=1)[whole]
    return size.clip(1e-30, 1e30).astype(np.float32)[group]


def _bounded(bounds: tuple[np.ndarray, np.ndarray], group: np.ndarray, count: int) -> np.ndarray:
    """The groups whose columns all have two finite bounds."""
    return np.bincount(group, ~np.isfinite(bounds[1] - bounds[0]), count) == 0


def _typical_rows(
    matrix: sparse.csr_array, group: np.ndarray, count: int
) -> tuple[sparse.coo_array, np.ndarray, np.ndarray]:
    """Rows over the same groups are of one kind. Gives each kind's mean coefficients by group,
    the kind of each row, and the number of rows of each kind."""
    shape, at = (matrix.shape[0], count), group[matrix.indices]
    present = sparse.csr_array(((matrix.data != 0) * 1.0, at, matrix.indptr), shape)
    kind = pd.factorize(present @ np.random.default_rng(0).integers(1, 2**30, count))[0]
    members = np.bincount(kind)
    mean = sparse.csr_array(
        (1 / members[kind], (kind, np.arange(len(kind)))), (len(members), len(kind))
    )
    terms = mean @ sparse.csr_array((abs(matrix.data), at, matrix.indptr), shape)
    terms.data[~np.isfinite(terms.data)] = 0
    terms.eliminate_zeros()
    return terms.tocoo(), kind, members


def _needs_and_limits(
    lower: np.ndarray, upper: np.ndarray, group: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """By group, the mean distance of an interval from zero, and of its finite far end."""

    def mean(values: np.ndarray) -> np.ndarray:
        at = np.flatnonzero((values > 0) & (values < 1e20))
        total = np.bincount(group[at], values[at], count)
        return total / np.bincount(group[at], minlength=count).clip(min=1)

    far = np.maximum(*(np.where(np.isfinite(end), abs(end), 0) for end in (lower, upper)))
    return mean(np.maximum(lower, -upper)), mean(far)


class _Graph:
    """Kinds of row and groups of columns. A `size` of zero is still unknown."""

    def __init__(
        self, terms: sparse.coo_array, members: np.ndarray, whole: np.ndarray, size: np.ndarray
    ) -> None:
        self.row, self.column, self.factor = terms.row, terms.col, terms.data
        self.members, self.whole = members, whole
        self.size = size
        self._passes = 0

    def spread(self, given: np.ndarray | float = 0.0) -> None:
        """Pass sizes on, first through rows that are many and leave little open. `given` is the
        size of those rows for which it is known."""
        while True:
            unknown = self.size[self.column] == 0
            level = np.where(np.asarray(given) > 0, given, self._median_terms())
            open_ = np.bincount(self.row[unknown], minlength=len(level))
            merit = np.where((level > 0) & (open_ > 0), self.members / open_.clip(min=1), 0)
            if not merit.any():
                return
            self._passes += 1
            least = merit.max() * 0.75 * (self._passes < _CAREFUL_PASSES)
            at = np.flatnonzero(unknown & (merit[self.row] > least))
            column, weight = self.column[at], self.members[self.row[at]]
            logs = weight * np.log(level[self.row[at]] / self.factor[at])
            total = np.bincount(column, weight, len(self.size))
            found = total > 0
            self.size[found] = np.exp(np.bincount(column, logs, len(total))[found] / total[found])

    def start_from(self, sizes: np.ndarray) -> None:
        """Give the groups that are still unknown these sizes, the smallest first."""
        while (open_ := (self.size == 0) & (sizes > 0) & ~self.whole).any():
            self._passes += 1
            if self._passes < _CAREFUL_PASSES:
                open_ &= sizes <= 10 * sizes[open_].min()
            self.size[open_] = sizes[open_]
            self.spread()

    def limits(self, of_rows: np.ndarray, of_groups: np.ndarray) -> np.ndarray:
        """The least of the limits on each group; zero if there is none."""
        least, at = np.where(of_groups > 0, of_groups, np.inf), of_rows[self.row] > 0
        np.minimum.at(least, self.column[at], of_rows[self.row[at]] / self.factor[at])
        return np.where(np.isfinite(least), least, 0)

    def integer_terms(self) -> np.ndarray:
        """The size of each row if its integers are about one."""
        return np.bincount(self.row, self.factor * self.whole[self.column], len(self.members))

    def _median_terms(self) -> np.ndarray:
        """The middle one of each row's known terms, which a penalty does not sway."""
        at = np.flatnonzero((self.size[self.column] > 0) & ~self.whole[self.column])
        row, term = self.row[at], self.factor[at] * self.size[self.column[at]]
        count = np.bincount(row, minlength=len(self.members))
        middle = count.cumsum() - count + (count - 1) // 2
        return np.where(count > 0, np.append(term[np.lexsort((term, row))], 0)[middle], 0)
