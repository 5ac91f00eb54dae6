"""The master problem of Benders decomposition: the first stage, and the cuts found so far."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from modelkit.errors import SolveError
from modelkit.schema import Solver
from modelkit.solve.core.implied import loose_entries
from modelkit.solve.core.program import Program
from modelkit.solve.core.rounding import with_integers_fixed
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.units import objective_size
from modelkit.solve.decomposition.block import Cut
from modelkit.solve.decomposition.split import Split

_WIDEST = 1e9

#: Looks at a master solution, adds rows to the program if it objects, and says whether it did.
RefineMaster = Callable[[Program, Solution], bool]


class Master:
    def __init__(self, split: Split, solver: Solver, refine: RefineMaster | None = None) -> None:
        self.split, self.refine = split, refine
        # Its cuts need no more than HiGHS, whichever solver takes the blocks.
        self.program = Program(split.master, Solver(gap=solver.gap / 4, threads=solver.threads))
        self.program.set_options(mip_heuristic_run_feasibility_jump=False)
        self.whole = np.flatnonzero(split.master.integer)
        self.program.set_integer(self.whole, False)
        #: Roughly how large the objective is.
        self.cost_size = objective_size(split.master.cost, split.master.size)
        self._least = np.array([block.least_cost for block in split.blocks])
        #: Blocks whose cost has no lower bound yet. It counts as zero, so the master has none.
        self.unpriced = np.isinf(self._least)
        self.program.set_bounds(
            split.costs, np.where(self.unpriced, 0, self._least), np.where(self.unpriced, 0, np.inf)
        )
        self._valuer = Program(split.master, Solver(threads=solver.threads))
        self._valuer.set_integer(self.whole, False)

    def require_integers(self) -> None:
        self.program.set_integer(self.whole, True)

    def hand_over_integers(self) -> np.ndarray:
        """The integer columns, which the caller will hold whole with `restrict` from now on."""
        whole, self.whole = self.whole, np.empty(0, dtype=int)
        return whole

    @contextmanager
    def searching(self, whole: np.ndarray, gap: float, deadline: float) -> Iterator[None]:
        """Inside the block, `solve` keeps these columns whole."""
        self.program.set_integer(whole, True)
        self.program.set_options(mip_rel_gap=gap)
        self.program.deadline = deadline
        try:
            yield
        finally:
            self.program.set_integer(whole, False)

    def restrict(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Give first-stage columns other bounds, until further notice."""
        data = self.split.master
        data.lower[columns], data.upper[columns] = lower, upper
        for program in (self.program, self._valuer):
            program.set_bounds(columns, lower, upper)

    def limit_rows(self, rows: np.ndarray, upper: np.ndarray) -> None:
        """Move the side of rows of the form `<=`."""
        for program in (self.program, self._valuer):
            program.set_row_bounds(rows, -np.inf, upper)

    def add(self, cuts: Sequence[Cut], state: np.ndarray) -> None:
        """Add one cut for each block, all found at `state`."""
        priced = np.array([cut.solution is not None for cut in cuts])
        slopes, values = np.array([cut.slope for cut in cuts]), np.array([c.value for c in cuts])
        effect = abs(slopes) * self.split.typical
        slopes[effect < 1e-11 * effect.max(axis=1, keepdims=True, initial=0)] = 0
        # A breach adds up over thousands of steps; its cut is scaled to keep the master well posed.
        steepest = (abs(slopes) * self.program.unit[self.split.state]).max(axis=1, initial=0)
        size = np.where(priced, 1, steepest.clip(1e-3, 1e3))
        matrix = sparse.lil_array((len(cuts), len(self.program.data.cost)))
        matrix[:, self.split.state] = slopes / size[:, None]
        matrix[np.flatnonzero(priced), self.split.costs[priced]] = -1
        self.program.add_rows(matrix, -np.inf, (slopes @ state - values) / size)
        self.program.set_bounds(self.split.costs[priced & self.unpriced], -np.inf, np.inf)
        self.unpriced &= ~priced

    def solve(self, lower: np.ndarray | None = None, upper: np.ndarray | None = None) -> Solution:
        """The optimum over the cuts, with the state inside a box if one is given."""
        data, state = self.split.master, self.split.state
        self.program.set_bounds(
            state,
            data.lower[state] if lower is None else np.maximum(lower, data.lower[state]),
            data.upper[state] if upper is None else np.minimum(upper, data.upper[state]),
        )
        return self._settled(self.program)

    def solve_near(self, centre: np.ndarray, radius: float, wanted: float = np.inf) -> Solution:
        """The optimum in the smallest box, from `radius` up, that reaches `wanted`."""
        scale, found = np.maximum(abs(centre), self.split.typical), None
        if (scale > _WIDEST * self.split.typical).any():
            raise SolveError("The model is unbounded.", "unbounded")
        while radius < _WIDEST:
            try:
                found = self.solve(centre - radius * scale, centre + radius * scale)
            except SolveError as error:
                if error.status != "infeasible":
                    raise
            if found and found.objective <= wanted:
                break
            radius *= 2
        return found or self.solve()

    def interior(self, level: float) -> np.ndarray | None:
        """A point well inside the last box, among those where the cuts allow `level` or less."""
        data = self.program.data.copy()
        data.matrix = sparse.vstack([data.matrix, data.cost[None]], format="csr")
        data.row_lower = np.append(data.row_lower, -np.inf)
        data.row_upper = np.append(data.row_upper, level)
        data.cost[:] = 0
        program = Program(data, self.program.solver)
        program.set_options(solver="ipx", run_crossover="off", presolve="off")
        try:
            return program.solve(explain=False).x
        except SolveError:
            return None

    def at_limits(self, x: np.ndarray) -> np.ndarray:
        """Which of the rows over the state alone hold with nothing to spare at `x`."""
        data = self.split.master
        others = np.ones(len(x))
        others[self.split.state] = 0
        activity, terms = data.matrix @ x, abs(data.matrix)
        spare = np.minimum(activity - data.row_lower, data.row_upper - activity)
        return (spare <= 1e-10 * (terms @ abs(x))) & (terms @ others == 0)

    def value(self, x: np.ndarray, costs: Sequence[float]) -> Solution:
        """The true objective of the master point `x`, given each block's cost there."""
        fixed = np.union1d(self.split.state, self.whole)
        self._valuer.set_bounds(fixed, x[fixed], x[fixed])
        self._valuer.set_bounds(self.split.costs, costs, costs)
        self._valuer.set_options(primal_feasibility_tolerance=1e-5)
        return self._settled(self._valuer)

    def _settled(self, program: Program) -> Solution:
        solution = self._solve(program)
        while self.refine and self.refine(program, solution):
            solution = self._solve(program)
        return solution

    @staticmethod
    def _solve(program: Program) -> Solution:
        try:
            found = program.solve(explain=False)
            loose = loose_entries(program.data).size
            return with_integers_fixed(program.copy(), found) if loose else found
        except SolveError as error:
            if error.status != "infeasible" or not program.data.integer.any():
                raise
        # For an integer program HiGHS cannot tell infeasible from unbounded; its LP can.
        relaxed = Program(program.data)
        relaxed.set_integer(np.flatnonzero(relaxed.data.integer), False)
        relaxed.solve(explain=False)
        raise SolveError("The model is infeasible.", "infeasible")
