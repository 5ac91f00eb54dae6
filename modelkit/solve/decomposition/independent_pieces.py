"""The small integer programs that a model falls apart into once its design is fixed."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.search.diving import dive
from modelkit.solve.search.exclusive import Pairs, solve_exclusive

#: Tiny pieces are solved together, about this many integers at a time.
_BATCH = 8
#: Beyond this many integers, a piece is solved by diving, and exactly only if that fails.
_HARD = 50
#: HiGHS options for integer programs on which its heuristics cost more than they save.
FEW_HEURISTICS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}


class Pieces:
    def __init__(self, data: Matrices, pairs: Pairs, relaxation: Program, context: Context) -> None:
        self.pairs, self.relaxation, self.context = pairs, relaxation, context
        self.data, binding = _propagate(data)
        free = self.data.lower < self.data.upper
        rows = np.flatnonzero(binding)
        touch = self.data.matrix[rows] @ sparse.diags_array(free.astype(float))
        touch.eliminate_zeros()
        graph = sparse.block_array([[None, touch.T], [touch, None]])
        labels = connected_components(graph, directed=False)[1]
        #: The piece of each column.
        self.owner, self.count = labels[: len(free)], labels.max() + 1
        self._columns = _members(np.arange(len(free)), self.owner, self.count)
        self._rows = _members(rows, labels[len(free) :], self.count)
        self._pairs = _members(
            np.arange(pairs.flows.shape[1]), self.owner[pairs.flows[0]], self.count
        )
        self._fixed = np.where(free, 0, self.data.lower)
        self._shift = self.data.matrix @ self._fixed

    def settle(self, relaxed: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """A relaxed solution, with every piece solved anew that is not a real plan as it is."""
        x = relaxed.copy()
        fractional = self.data.integer & (abs(x - x.round()) > 1e-7)
        overlapping = self.pairs.flows[0, self.pairs.overlapping(x, self.relaxation.unit)]
        open_pieces = np.union1d(self.owner[fractional], self.owner[overlapping])
        choices = self.data.integer & (self.data.lower < self.data.upper)
        sizes = np.bincount(self.owner, choices, self.count)[open_pieces].clip(min=1)
        starts = np.flatnonzero(np.diff(sizes.cumsum() // _BATCH, prepend=-1))
        batches = np.split(open_pieces, starts)[1:]
        pool = ThreadPoolExecutor(self.relaxation.solver.cores)
        with pool, self.context.progress("Switching units", len(batches)) as advance:
            answers = pool.map(lambda batch: self._solve(batch, cost), batches)
            for batch, answer in zip(batches, answers, strict=True):
                x[self._columns[batch]] = answer
                advance()
        return x

    def _solve(self, batch: np.ndarray, cost: np.ndarray) -> np.ndarray:
        columns, rows, data = self._columns[batch], self._rows[batch], self.data
        part = data.matrix[rows].tocoo()
        at = np.searchsorted(columns, part.col).clip(max=len(columns) - 1)
        own = columns[at] == part.col
        matrix = sparse.csr_array(
            (part.data[own], (part.row[own], at[own])), (len(rows), len(columns))
        )
        sides = (side[rows] - self._shift[rows] for side in (data.row_lower, data.row_upper))
        vectors = (v[columns] for v in (cost, data.lower, data.upper, data.integer))
        solver = self.relaxation.solver
        solver = solver.model_copy(update={"gap": solver.gap / 20, "threads": 1})
        piece = Matrices(matrix, *sides, *vectors, size=data.size[columns])  # type: ignore
        program = Program(piece, solver)
        program.deadline = self.relaxation.deadline
        if len(columns) < 2000:
            program.set_options(**FEW_HEURISTICS)
        mine = self._pairs[batch]
        mine = mine[np.isin(self.owner[self.pairs.flows[1, mine]], batch)]
        flows = np.searchsorted(columns, self.pairs.flows[:, mine])
        pairs = Pairs(flows, self.pairs.reach[:, mine], np.full(flows.shape, -1))
        if program.data.integer.sum() > _HARD and (found := dive(program, pairs)):
            return found.x
        solution = program.solve(explain=False)
        if pairs.overlapping(solution.x, program.unit).any():
            size = self.pairs.size[:, mine]
            most = np.where(size >= 0, pairs.reach * data.upper[size], np.inf)
            program.set_bounds(flows, 0, np.fmin(program.data.upper[flows], most))
            solution = solve_exclusive(program, pairs, program.solve(explain=False))
        return solution.x


def _members(items: np.ndarray, owner: np.ndarray, count: int) -> "_Groups":
    order = np.argsort(owner, kind="stable")
    return _Groups(items[order], np.searchsorted(owner[order], np.arange(count + 1)))


@dataclass(frozen=True)
class _Groups:
    items: np.ndarray
    starts: np.ndarray

    def __getitem__(self, groups: np.ndarray) -> np.ndarray:
        parts = [self.items[self.starts[group] : self.starts[group + 1]] for group in groups]
        return np.sort(np.concatenate(parts))


def _propagate(data: Matrices) -> tuple[Matrices, np.ndarray]:
    """Turn rows with one free column into bounds, until no more columns become fixed.

    Also says which rows still tie columns together.
    """
    data, unit = data.copy(), data.unit
    limited = np.isfinite(data.row_lower) | np.isfinite(data.row_upper)
    while True:
        free = data.lower < data.upper
        part = data.matrix @ sparse.diags_array(free.astype(float))
        part.eliminate_zeros()
        entries = np.diff(part.indptr)
        rows = np.flatnonzero(limited & (entries == 1))
        column, factor = part.indices[part.indptr[rows]], part.data[part.indptr[rows]]
        shift = (data.matrix @ np.where(free, 0, data.lower))[rows]
        ends = np.sort(
            [(side[rows] - shift) / factor for side in (data.row_lower, data.row_upper)], 0
        )
        np.maximum.at(data.lower, column, ends[0])
        np.minimum.at(data.upper, column, ends[1])
        whole = data.integer
        data.lower[whole] = np.ceil(data.lower[whole] - 1e-6)
        data.upper[whole] = np.floor(data.upper[whole] + 1e-6)
        if (data.lower > data.upper + 1e-4 * unit).any():
            raise SolveError("The design cannot be operated.", "infeasible")
        closed = free & (data.upper - data.lower < 1e-9 * unit)
        if not closed.any():
            return data, limited & (entries > 1)
        data.upper[closed] = data.lower[closed]
