"""Trade-off curves between two aims, by the ε-constraint method."""

from collections.abc import Callable
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import model_validator

from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.schema import Schema, key

T = TypeVar("T")
Aim = Literal["cost", "emissions", "primary_energy"]
#: The last limit stays this share of the range short of the least, where one point is feasible.
_MARGIN = 1e-4


class Pareto(Schema):
    """A list stands for `between`."""

    between: tuple[Aim, Aim] = key(("cost", "emissions"), "The two aims.")
    points: int = key(7, "Number of plans, the two ends included.", ge=2, le=200)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"between": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _aims_differ(self) -> Self:
        if self.between[0] == self.between[1]:
            raise ValueError("between needs two different aims.")
        return self


def trace_front(
    ends: tuple[T, T],
    within: Callable[[float], T],
    measure: Callable[[T], tuple[float, float]],
    points: int,
    context: Context,
) -> list[T]:
    """Plans that no other one beats in both aims, from the best in the first aim to the second.

    `ends` are the best plans in each aim alone, `within(limit)` is the best in the first aim with
    the second at most `limit`, and `measure` gives a plan's two values.
    """
    most, least = (measure(end)[1] for end in ends)
    if most - least <= 1e-6 * max(abs(most), abs(least)):
        return [ends[0]]
    plans = [ends[0]]
    with context.progress("Pareto front", points - 1) as advance:
        limits = np.linspace(most, least + _MARGIN * (most - least), points)[1:]
        for done, limit in enumerate(limits):
            try:
                if measure(plans[-1])[1] > limit:  # Else a whole unit has jumped past this limit.
                    with context.clock.share(1 / (len(limits) - done)):
                        plans.append(within(limit))
            except SolveError as error:
                context.note(f"The front has no plan for the limit {limit:,.6g}: {error}")
            advance()
    if measure(plans[-1])[1] > least + 2 * _MARGIN * (most - least):
        plans.append(ends[1])
    return [plans[at] for at in efficient(np.array([measure(plan) for plan in plans]))]


def efficient(values: np.ndarray) -> list[int]:
    """The rows of an array of pairs that no other row beats, by falling second value."""
    tolerance = 1e-9 * abs(values).max(axis=0)
    kept: list[int] = []
    for at in np.lexsort(values.T):
        if not kept or values[at, 0] < values[kept[-1], 0] - tolerance[0]:
            kept.append(int(at))
    return kept[::-1]
