"""From a nearly optimal design to an LP's exact optimum, and its prices."""

from contextlib import suppress

import numpy as np

from modelkit.errors import SolveError
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution


def polish(program: Program, design: np.ndarray, values: np.ndarray) -> Solution:
    """Solve with the `design` columns fixed at `values`, then let them go in two steps.

    A fixed design solves quickly, and leaves a basis that is a few pivots from the optimum.
    """
    lower, upper = program.data.lower[design], program.data.upper[design]
    for play in (0, 0.02):
        room = play * abs(values)
        program.set_bounds(
            design, (values - room).clip(lower, upper), (values + room).clip(lower, upper)
        )
        with suppress(SolveError):
            program.solve(explain=False)
    program.set_bounds(design, lower, upper)
    return program.solve()
