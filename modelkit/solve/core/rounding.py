"""From an integer solver's answer to a plan with truly whole numbers.

A solver takes 0.000001 for zero. Times a generous big-M, that is a real flow through something
that is off, and the plan is spoilt once it is rounded. The search is then repeated: with big-Ms
that fit what a plan at least as good could use, and with branches on the integers that still leak.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from modelkit.errors import SolveError
from modelkit.solve.core.grading import graded
from modelkit.solve.core.implied import loose_entries, rows_of, with_tight_big_ms
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution

_MOST_NODES = 200
#: LPs that are solved to bound the columns behind loose big-Ms, in each of three rounds.
_PROBES = 8


def with_integers_fixed(program: Program, solution: Solution) -> Solution:
    """Round the integers and solve the LP that remains, which is left loaded in `program`.

    That gives prices, and removes whatever slipped through a binary that was only nearly zero.
    """
    data, deadline = program.data.copy(), program.deadline
    whole = np.flatnonzero(data.integer)
    if not whole.size:
        return solution
    plan = _rounded(program, whole, solution)
    spoilt = plan is None or plan.status != "optimal"
    if solution.status == "optimal" and (spoilt or loose_entries(data).size):
        search = _Search(program, data, plan, deadline)
        bound = search.run(solution.bound)
        plan = search.best and _rounded(program, whole, replace(search.best, bound=bound))
    if plan is None:
        raise SolveError(
            "The solution fails once its integers are rounded: an upper limit in the case is "
            "far above the values it limits. Give a realistic one."
        )
    return plan


def _rounded(program: Program, whole: np.ndarray, solution: Solution) -> Solution | None:
    values = solution.x[whole].round()
    program.set_integer(whole, False)
    program.set_bounds(whole, values, values)
    program.deadline = np.inf
    program.forget()
    try:
        fixed = program.solve(explain=False)
    except SolveError:
        return None
    return graded(fixed, solution.bound, program.solver.gap, program.data.maximise)


class _Search:
    """Inside it, objectives and bounds are multiplied by `sign`, so that less is better."""

    def __init__(
        self, program: Program, data: Matrices, best: Solution | None, deadline: float
    ) -> None:
        self.solver, self.data, self.best, self.deadline = program.solver, data, best, deadline
        self.sign, self.whole = -1 if data.maximise else 1, np.flatnonzero(data.integer)
        self._nodes = 0

    def run(self, known: float) -> float:
        """The bound that the search proves. `known` is that of the first search."""
        data = self._tightened()
        bound = self._explore(data, -np.inf)
        if np.isinf(bound):  # There was no time for it, or it found even `best` infeasible.
            return known
        return self.sign * bound

    def _load(self, data: Matrices) -> Program:
        program = Program(data, self.solver)
        program.deadline = self.deadline
        return program

    def _tightened(self) -> Matrices:
        data, probed = with_tight_big_ms(self.data), self.data.integer.copy()
        uses = np.bincount(data.matrix.indices, minlength=len(data.cost))
        for _ in range(3):
            columns = np.unique(data.matrix[rows_of(data.matrix, loose_entries(data))].indices)
            columns = columns[~probed[columns]]
            if not columns.size:
                break
            columns = columns[np.argsort(-uses[columns], kind="stable")[:_PROBES]]
            probed[columns] = True
            data = data.copy()
            data.upper[columns] = np.minimum(data.upper[columns], self._most(data, columns))
            data = with_tight_big_ms(data)
        return data

    def _most(self, data: Matrices, columns: np.ndarray) -> np.ndarray:
        """How large each column can be in a plan that is no worse than the best one."""
        probe = self._load(replace(data, cost=0 * data.cost, maximise=True))
        probe.set_integer(self.whole, False)
        if self.best:
            cutoff = self.sign * self.best.objective + 1e-2 * self.best.floor
            probe.add_rows(self.sign * data.cost[None], -np.inf, cutoff)
        most = np.full(len(columns), np.inf)
        for number, column in enumerate(columns):
            probe.set_costs([column], 1)
            with suppress(SolveError):
                found = probe.solve(explain=False).bound
                most[number] = found + 1e-3 * (abs(found) + data.size[column])
            probe.set_costs([column], 0)
        return most

    def _explore(self, data: Matrices, known: float) -> float:
        """The bound for one branch, which is at least `known`."""
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            return known
        program = self._load(data)
        if loose_entries(data).size:
            program.set_options(mip_feasibility_tolerance=1e-9)
        try:
            found = program.solve(explain=False)
        except SolveError as error:
            return np.inf if error.status == "infeasible" else known
        plan, bound = _rounded(program, self.whole, found), max(known, self.sign * found.bound)
        if plan and (not self.best or self.sign * (plan.objective - self.best.objective) < 0):
            self.best = plan
        if found.status != "optimal" or self._cannot_improve(bound):
            return bound
        x = found.x.clip(data.lower, data.upper)
        leak = data.integer * abs(x - x.round()) * (abs(data.matrix).T @ (1 / program.row_unit))
        if not leak.any():
            return bound
        column, down, up = leak.argmax(), data.copy(), data.copy()
        down.upper[column], up.lower[column] = np.floor(x[column]), np.ceil(x[column])
        return min(self._explore(up, bound), self._explore(down, bound))

    def _cannot_improve(self, bound: float) -> bool:
        if not self.best:
            return False
        proof = graded(self.best, self.sign * bound, self.solver.gap, self.data.maximise)
        return proof.status == "optimal" or bound >= self.sign * self.best.objective
