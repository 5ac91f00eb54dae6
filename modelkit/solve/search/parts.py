"""What other values of some binaries could save, proved from small parts of a large LP.

This is Lagrangian decomposition. The rows fall into parts, such as months. Each part gets its own
copy of the columns that it shares, such as capacities, at the prices that the LP's duals give them.
The rows of no part are priced by their duals too. The LP's solution is then optimal in every part,
so no other values of the binaries can save more than the sum of what they save in each part alone.
That holds whatever the rows mean, and however they are divided.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modelkit.errors import SolveError
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution

#: After this many LPs, a part's open branches keep the bounds that they have.
_MOST_NODES = 60


@dataclass(frozen=True)
class Saving:
    #: The most that the part can save; infinite if nothing limits it.
    most: float
    #: The part's columns and their prices, and which of them are its open binaries.
    columns: np.ndarray
    cost: np.ndarray
    binaries: np.ndarray
    #: The values of `columns` that save the most, if any were found.
    x: np.ndarray | None


class Parts:
    def __init__(self, program: Program, owner: np.ndarray, binaries: np.ndarray) -> None:
        """`owner` gives a part for the columns that plainly have one, and -1 for the others."""
        self.program, entries = program, program.data.matrix.tocoo()
        row, column = entries.row[entries.data != 0], entries.col[entries.data != 0]
        height, width = entries.shape
        for _ in range(3):
            part = _common(row, owner[column], height)
            owner = np.where(owner >= 0, owner, _common(column, part[row], width))
        part = _common(row, owner[column], height)
        astray = np.bincount(column, part[row] != owner[column], width) > 0
        #: The binaries whose rows all lie in one part. Only these are covered.
        self.binaries = binaries[(owner[binaries] >= 0) & ~astray[binaries]]
        self._parts = []
        self._copies = np.zeros(width)
        for number in np.unique(owner[self.binaries]):
            own = self.binaries[owner[self.binaries] == number]
            columns = np.union1d(column[part[row] == number], own)
            self._parts.append((np.flatnonzero(part == number), columns, np.isin(columns, own)))
            self._copies[columns] += 1
        self._bases: dict[int, object] = {}

    def savings(self, found: Solution, lower: np.ndarray, upper: np.ndarray) -> list[Saving]:
        """For the parts that might save, between these bounds. `found` is the LP's optimum between
        them, with the `binaries` fixed."""
        assert found.duals is not None
        data, savings = self.program.data, []
        reduced = (data.cost - found.duals @ data.matrix) / self._copies.clip(min=1)
        for number, (rows, columns, binary) in enumerate(self._parts):
            free = np.flatnonzero(binary & (lower[columns] < upper[columns]))
            if not free.size:
                continue
            own = data.take(rows, columns)
            own.lower, own.upper = lower[columns], upper[columns]
            own.cost = _priced(own.matrix, found.duals[rows], reduced[columns])
            program = Program(own, self.program.solver)
            program.deadline = self.program.deadline
            if number in self._bases:
                program.basis = self._bases[number]
            search = _Flips(program, found.x[columns])
            search.explore(free, -np.inf)
            self._bases[number] = program.basis
            if (most := search.now - search.bound) > 0:
                savings.append(Saving(most, columns, own.cost, free, search.x))
        return savings


def _common(group: np.ndarray, label: np.ndarray, count: int) -> np.ndarray:
    """The label that all labelled entries of each group share, or else -1."""
    group, label = group[label >= 0], label[label >= 0]
    lowest, highest = np.full(count, np.iinfo(int).max), np.full(count, -1)
    np.minimum.at(lowest, group, label)
    np.maximum.at(highest, group, label)
    return np.where(lowest == highest, highest, -1)


def _priced(matrix: sparse.csr_array, duals: np.ndarray, reduced: np.ndarray) -> np.ndarray:
    """Without the rounding errors of terms that cancel."""
    cost = duals @ matrix + reduced
    return np.where(abs(cost) > 1e-11 * (abs(duals) @ abs(matrix) + abs(reduced)), cost, 0)


class _Flips:
    """Branch and bound over the patterns that differ from a known one."""

    def __init__(self, program: Program, known: np.ndarray) -> None:
        self.program, self.known = program, known
        self.now = self.best = self.bound = float(program.data.cost @ known)
        self.x: np.ndarray | None = None
        self._nodes = 0

    def explore(self, free: np.ndarray, bound: float, changed: bool = False) -> None:
        """`bound` holds for this branch. Unless it has `changed`, the known pattern is in it."""
        if changed:
            found = None
            if (count := self._nodes) < _MOST_NODES or np.isinf(bound):
                self._nodes += 1
                try:
                    found = self.program.solve(explain=False)
                    bound = max(bound, found.bound)
                except SolveError as error:
                    if error.status == "time_limit":
                        raise
                    if error.status == "infeasible":
                        return
            if bound >= self.best:
                return
            if not free.size or count >= _MOST_NODES:
                self.bound = min(self.bound, bound)
                if found and not free.size and found.objective < self.best:
                    self.best, self.x = found.objective, found.x
                return
        if free.size:
            usual = round(self.known[free[0]])
            for value in (usual, 1 - usual):
                self.program.set_bounds(free[:1], value, value)
                self.explore(free[1:], bound, changed or value != usual)
            self.program.set_bounds(free[:1], 0, 1)
