"""Solve a model once, and check the answer before anyone relies on it."""

from dataclasses import replace

from linopy import Model

from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.grading import graded, noted, revalued
from modelkit.solve.core.program import Program
from modelkit.solve.core.rounding import with_integers_fixed
from modelkit.solve.core.solution import Solution

__all__ = ["graded", "revalued", "solve_model", "verified", "with_integers_fixed"]

TOLERANCE = 1e-5


def solve_model(model: Model, context: Context) -> Solution:
    """A checked solution. An integer model's duals are those with its integers fixed."""
    program = Program.for_run(model, context)
    with context.progress("Solving"):
        solution = with_integers_fixed(program, program.solve())
    return noted(verified(program, solution), context)


def verified(program: Program, solution: Solution) -> Solution:
    """Check every row and bound against the numbers that will be reported."""
    data = program.data
    x = solution.x.clip(data.lower, data.upper)
    missed = data.violation(x, program.row_unit)
    if not missed.max(initial=0) <= TOLERANCE:
        row = int(missed.argmax())
        layout = program.layout
        place = layout.word(*layout.locate_row(row)) if layout else f"row {row}"
        raise SolveError(
            f"The solver's answer misses the {place} by {missed[row]:.2g}. "
            "The inputs' sizes probably differ by too many orders of magnitude."
        )
    return replace(solution, x=x)
