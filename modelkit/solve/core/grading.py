"""The one place where a plan and a bound become a status and a gap."""

from dataclasses import replace

import numpy as np

from modelkit.context import Context
from modelkit.solve.core.solution import Solution, relative_gap

#: The share of an objective that the solver's tolerances can account for.
_NOISE = 1e-6


def graded(solution: Solution, bound: float, gap: float, maximise: bool = False) -> Solution:
    """A real plan, with the status that `bound` earns it.

    No plan can be better than a valid bound. If this one is, the proof has failed: the plan is
    merely `feasible`, its gap is unknown, and `doubt` says why.
    """
    objective = solution.objective
    distance = relative_gap(objective, bound, solution.floor)
    if objective > bound if maximise else objective < bound:
        if distance > max(10 * _NOISE, gap / 10):
            doubt = (
                f"The plan's objective, {objective:.7g}, is better than the bound that was "
                f"computed, {bound:.7g}. That bound is wrong, so the gap is unknown."
            )
            return replace(solution, status="feasible", bound=np.nan, doubt=doubt)
        bound, distance = objective, 0.0
    status = "optimal" if distance <= gap + _NOISE else "feasible"
    doubt = solution.doubt if np.isnan(bound) else ""
    return replace(solution, status=status, bound=bound, doubt=doubt)


def revalued(solution: Solution, objective: float, gap: float | None = None) -> Solution:
    """A minimising solution whose objective has been worked out again, from its own values.

    Without a `gap` it keeps its status, unless the new value refutes its bound.
    """
    checked = graded(replace(solution, objective=objective), solution.bound, gap or 0.0)
    return checked if gap is not None or checked.doubt else replace(checked, status=solution.status)


def noted(solution: Solution, context: Context) -> Solution:
    """Tell the user if the proof for a run's final solution has failed."""
    if solution.doubt:
        context.note(solution.doubt)
    return solution
