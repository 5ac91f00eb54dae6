"""A good solution of a hard integer program, from a sequence of warm LPs. It proves nothing."""

import numpy as np

from modelkit.errors import SolveError
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.search.exclusive import Pairs

#: A column, and the bounds that a branch gives it.
Branch = tuple[int, float, float]


def dive(program: Program, pairs: Pairs) -> Solution | None:
    """Settle one overlapping pair or fractional integer at a time, the cheaper way, for good.

    None says that this led nowhere. `program` is left as it was, apart from its basis.
    """
    data, whole = program.data.copy(), np.flatnonzero(program.data.integer)
    program.set_integer(whole, False)
    try:
        solution: Solution | None = program.solve(explain=False)
        while solution and (branches := _next_choice(program, solution.x, pairs, whole)):
            solution = _take_cheaper(program, branches, solution.objective)
        return solution
    finally:
        program.set_bounds(np.arange(len(data.cost)), data.lower, data.upper)
        program.set_integer(whole, True)


def _next_choice(work: Program, x: np.ndarray, pairs: Pairs, whole: np.ndarray) -> list[Branch]:
    """The two ways to settle the clearest open choice, the nearer one first. Pairs come first."""
    if (flows := pairs.flows[:, pairs.overlapping(x, work.unit)]).size:
        pair = flows[:, x[flows].max(axis=0).argmax()]
        return [(column, 0, 0) for column in pair[x[pair].argsort()]]
    if (fractional := whole[abs(x[whole] - x[whole].round()) > 1e-7]).size:
        column = fractional[(x[fractional] % 1).argmax()]
        down = column, work.data.lower[column], np.floor(x[column])
        up = column, np.ceil(x[column]), work.data.upper[column]
        return [up, down] if x[column] % 1 > 0.5 else [down, up]
    return []


def _take_cheaper(work: Program, branches: list[Branch], before: float) -> Solution | None:
    found = []
    for branch in branches:
        column = branch[0]
        bounds = work.data.lower[column], work.data.upper[column]
        work.set_bounds(*branch)
        try:
            solution = work.solve(explain=False)
            if solution.objective <= before + 1e-7 * abs(before):
                return solution
            found.append((solution, branch))
        except SolveError as error:
            if error.status != "infeasible":
                raise
        work.set_bounds(column, *bounds)
    if not found:
        return None
    solution, branch = min(found, key=lambda entry: entry[0].objective)
    work.set_bounds(*branch)
    return solution
