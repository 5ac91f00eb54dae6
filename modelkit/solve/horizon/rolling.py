"""The rolling horizon: plan ahead, carry out the first steps, and plan again from there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.program import Program

State = TypeVar("State")
Plan = TypeVar("Plan")


class Span(NamedTuple):
    """Steps `start` to `stop` are planned, and those before `keep` are carried out."""

    start: int
    keep: int
    stop: int


def spans(durations: np.ndarray, horizon: float, stride: float) -> list[Span]:
    """Windows over steps of these `durations`, in whose unit `horizon` and `stride` are given.

    A window holds the steps that begin within `horizon`, and keeps those within `stride`.
    """
    begins = np.cumsum(durations) - durations
    keeps, stops = (begins.searchsorted(begins + span * (1 - 1e-6)) for span in (stride, horizon))
    windows, start = [], 0
    while start < len(begins):
        keep = max(int(keeps[start]), start + 1)
        windows.append(Span(start, keep, max(int(stops[start]), keep)))
        start = keep
    return windows


def roll(
    windows: list[Span],
    state: State,
    plan: Callable[[Span, State], Plan],
    carry_out: Callable[[Span, State, Plan], State],
    times: pd.DatetimeIndex,
    context: Context,
    task: str = "Rolling",
) -> Iterator[tuple[Plan, State]]:
    """Each window's plan, and the state that it leads to.

    A window without a plan stops the run with a `SolveError` that gives its place in `times`.
    """
    with context.progress(task, len(windows)) as advance:
        for span in windows:
            try:
                planned = plan(span, state)
            except SolveError as error:
                when = f"{times[span.start]:%Y-%m-%d %H:%M}"
                raise SolveError(f"In the window from {when}: {error}", error.status) from None
            state = carry_out(span, state, planned)
            yield planned, state
            advance()


@dataclass(frozen=True)
class Shift:
    """Moves a basis on by one step, to start the next window's LP near its answer.

    The last step keeps its own statuses, and the one before takes those of the step that has
    dropped out, so that the number of basic variables stays the same.
    """

    columns: list[int]
    rows: list[int]

    @classmethod
    def of(cls, program: Program, dim: str) -> Self:
        assert program.layout
        model = program.layout.model
        rows, columns = (np.arange(size) for size in program.data.matrix.shape)
        for order, found in (
            (columns, map(program.columns, model.variables)),
            (rows, map(program.rows, model.constraints)),
        ):
            for numbers in found:
                if numbers.dims == (dim,) and (numbers >= 0).all():
                    order[numbers.values[:-1]] = np.roll(numbers.values[:-1], -1)
        return cls(columns.tolist(), rows.tolist())
