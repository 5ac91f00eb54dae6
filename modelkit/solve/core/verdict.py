"""Solve a model once, and check the answer before anyone relies on it."""

from dataclasses import replace

import numpy as np
from linopy import Model

from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution

TOLERANCE = 1e-5


def solve_model(model: Model, context: Context) -> Solution:
    """A checked solution. An integer model's duals are those with its integers fixed."""
    program = Program.of(model, context.case.solver, context.log)
    with context.progress("Solving"):
        return verified(program, with_integers_fixed(program, program.solve()))


def with_integers_fixed(program: Program, solution: Solution) -> Solution:
    """Round the integers and solve the LP that remains, which is left loaded in `program`.

    That gives prices, and removes whatever slipped through a binary that was only nearly zero.
    """
    whole = np.flatnonzero(program.data.integer)
    if not whole.size:
        return solution
    values = solution.x[whole].round()
    program.set_integer(whole, False)
    program.set_bounds(whole, values, values)
    program.deadline = np.inf
    program.forget()
    try:
        fixed = program.solve(explain=False)
    except SolveError:
        raise SolveError(
            "The solution fails once its integers are rounded: an upper limit in the case is "
            "far above the values it limits. Give a realistic one."
        ) from None
    return graded(fixed, solution.bound, program.solver.gap)


def graded(solution: Solution, bound: float, gap: float) -> Solution:
    """A solution with the status that a proven `bound` earns it."""
    solution = replace(solution, bound=bound)
    return replace(solution, status="optimal" if solution.gap <= gap + 1e-6 else "feasible")


def verified(program: Program, solution: Solution) -> Solution:
    """Check every row and bound against the numbers that will be reported."""
    data = program.data
    x = solution.x.clip(data.lower, data.upper)
    missed = data.violation(x)
    if not missed.max(initial=0) <= TOLERANCE:
        row = int(missed.argmax())
        layout = program.layout
        place = layout.word(*layout.locate_row(row)) if layout else f"row {row}"
        raise SolveError(
            f"The solver's answer misses the {place} by {missed[row]:.2g}. "
            "The inputs' sizes probably differ by too many orders of magnitude."
        )
    return replace(solution, x=x)
