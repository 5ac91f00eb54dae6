"""Integer operation of a fixed design, which falls apart into many small programs.

An integer solver searches the product of independent hours; one at a time, it searches their sum.
Rows that tie all the pieces together, such as a yearly cap, are replaced by prices.
"""

from dataclasses import replace

import numpy as np

from modelkit.context import Context
from modelkit.solve.core.program import Program, out_of_time
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.verdict import graded
from modelkit.solve.decomposition.coupling_prices import meet_shared_rows
from modelkit.solve.decomposition.independent_pieces import Pieces
from modelkit.solve.search.exclusive import Pairs, solve_like

#: Columns from which the interior-point method is the quicker start.
_LARGE = 50_000


def solve_in_pieces(
    program: Program,
    pairs: Pairs,
    held: np.ndarray,
    shared: np.ndarray,
    implied: np.ndarray,
    context: Context,
) -> Solution:
    """A real plan for a program that minimises. Its bound is that of the relaxation.

    The columns `held` keep their relaxed values while integers are chosen, and the rows `shared`,
    which have an upper side only, are priced. The rows `implied` hold for every real plan; they
    guide the choice and are then dropped, as they would blur the duals. The integers are left fixed
    in `program`.
    """
    data, whole = program.data.copy(), np.flatnonzero(program.data.integer)
    program.set_integer(whole, False)
    program.starts_inside = len(data.cost) > _LARGE
    relaxed = program.solve(explain=False)
    if relaxed.duals is None:
        raise out_of_time(program.solver)
    search = Program(program.data, program.solver)
    search.deadline, search.basis = program.deadline, program.basis
    search.set_bounds(held, relaxed.x[held], relaxed.x[held])
    search.set_row_bounds(shared, -np.inf, np.inf)
    pieces = Pieces(replace(search.data, integer=data.integer), pairs, search, context)
    if shared.size:
        x = meet_shared_rows(pieces, data, shared, -relaxed.duals[shared], relaxed)
    else:
        x = pieces.settle(relaxed.x, data.cost)
    program.set_bounds(whole, x[whole].round(), x[whole].round())
    program.set_row_bounds(implied, -np.inf, np.inf)
    program.deadline = context.clock.end
    program.forget()
    plan = solve_like(program, pairs, x)
    return graded(plan, relaxed.objective, program.solver.gap)
