"""Second-order cones in a linear program, as tangent planes added where a solution needs them.

The planes lie outside the cones, so every bound that the program proves holds for the cones too.
A cone with several squares is written as one cone for each and a row that adds them up, which
also needs far fewer planes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from modelkit.errors import SolveError
from modelkit.solve.core.program import Program, out_of_time
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.verdict import graded

_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Cones:
    """`scale * x[squared]**2 <= x[bound] * x[factor]`, with one entry of each array per cone.

    The column `factor` must be bounded above zero. `tolerance` is in the unit of `bound`.
    """

    squared: np.ndarray
    bound: np.ndarray
    factor: np.ndarray
    scale: np.ndarray
    tolerance: np.ndarray

    @classmethod
    def of(cls, squared: Any, bound: Any, factor: Any, scale: Any, tolerance: Any) -> "Cones":
        """From arrays that broadcast against each other. The masked column -1 is skipped."""
        arrays = np.broadcast_arrays(*map(np.asarray, (squared, bound, factor, scale, tolerance)))
        return cls(*(array[arrays[0] >= 0] for array in arrays))

    @classmethod
    def joined(cls, *parts: "Cones") -> "Cones":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def within(self, columns: np.ndarray) -> "Cones":
        """The cones of a program that is made of these columns, in its own numbering."""
        used = (self.squared, self.bound, self.factor)
        position = np.full(max(a.max(initial=0) for a in (columns, *used)) + 1, -1)
        position[columns] = np.arange(len(columns))
        squared, bound, factor = (position[each] for each in used)
        return Cones.of(squared, bound, factor, self.scale, self.tolerance)

    def excess(self, x: np.ndarray) -> np.ndarray:
        """How far `bound` is short of each cone. Below zero, the cone is not tight."""
        return self.scale * x[self.squared] ** 2 / x[self.factor] - x[self.bound]

    def cut(self, program: Program, x: np.ndarray) -> bool:
        """Add a plane for each cone that `x` misses by more than its tolerance, if any."""
        missed = np.flatnonzero(self.excess(x) > self.tolerance)
        if missed.size:
            self.add_tangents(program, missed, x[self.squared[missed]] / x[self.factor[missed]])
        return bool(missed.size)

    def add_tangents(self, program: Program, cones: np.ndarray, ratio: np.ndarray) -> None:
        """Planes that touch these cones where `squared / factor` equals `ratio`."""
        scale = self.scale[cones]
        weights = np.stack([np.ones(len(cones)), -2 * scale * ratio, scale * ratio**2], axis=1)
        columns = np.stack([self.bound[cones], self.squared[cones], self.factor[cones]], axis=1)
        starts = np.arange(0, weights.size + 1, 3)
        shape = (len(cones), len(program.data.cost))
        program.add_rows(
            sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape), 0, np.inf
        )


def solve_with_cones(program: Program, *families: Any) -> Solution:
    """Solve, cut and solve again, until no family's `cut(program, x)` has anything to add.

    An integer program is solved rarely: the planes are found with its integers relaxed or fixed.
    """
    whole = np.flatnonzero(program.data.integer)
    if not whole.size:
        return refine(program, families)
    limits = program.data.lower[whole], program.data.upper[whole]
    program.set_integer(whole, False)
    bound = refine(program, families).bound
    best: Solution | None = None
    tried = set()
    while True:
        program.set_bounds(whole, *limits)
        program.set_integer(whole, True)
        try:
            found = program.solve()
        except SolveError as error:
            if best is None or error.status != "time_limit":
                raise
            return best
        bound, values = max(bound, found.bound), found.x[whole].round() + 0.0
        fixed = _refine_fixed(program, families, whole, values)
        if fixed and (best is None or fixed.objective < best.objective):
            best = fixed
        if best:
            best = graded(best, bound, program.solver.gap)
            if best.status == "optimal" or found.status != "optimal" or values.tobytes() in tried:
                return best
        tried.add(values.tobytes())


def _refine_fixed(
    program: Program, families: Sequence[Any], whole: np.ndarray, values: np.ndarray
) -> Solution | None:
    """The best solution with these integers, however long it takes; None if there is none."""
    program.set_integer(whole, False)
    program.set_bounds(whole, values, values)
    deadline, program.deadline = program.deadline, np.inf
    try:
        return refine(program, families, explain=False)
    except SolveError as error:
        if error.status != "infeasible":
            raise
        return None
    finally:
        program.deadline = deadline


def refine(program: Program, families: Sequence[Any], explain: bool = True) -> Solution:
    """The same for a program without integers."""
    for _ in range(_MOST_ROUNDS):
        solution = program.solve(explain)
        if solution.status != "optimal":
            raise out_of_time(program.solver)
        if not sum(family.cut(program, solution.x) for family in families):
            return solution
    raise SolveError("The cutting planes do not settle. Allow a larger tolerance.")


def without_slack_cuts(program: Program, x: np.ndarray, own_rows: int) -> Program:
    """A new program with the first `own_rows` rows, and the cuts after them that bind at `x`."""
    data = program.data
    keep = data.matrix @ x - data.row_lower < 1e-7 * program.row_unit
    keep[:own_rows] = True
    lean = data.take(np.flatnonzero(keep), np.arange(len(x)))
    return Program(lean, program.solver, program.log, program.layout)
