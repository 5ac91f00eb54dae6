"""Put a plan through many events: what each loses, and how long each is survived.

Events that do not overlap are tried at once, in one program. The next batch lies a step later, so
the solver starts close to its answer. Each event is operated in the best way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from formulations.components.kinds.outage.events import Events
from formulations.components.kinds.outage.island import Island, narrowed
from modelkit.errors import SolveError
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.decomposition.independent_pieces import FEW_HEURISTICS

#: One program holds the events that start within this many steps, or ten of their lengths.
_STRETCH = 1000
_MOST_NODES = 200
#: What a loss at the end of an event counts, where it is to come as late as it can.
_LAST_WEIGHT = 1e-4


@dataclass(frozen=True)
class Tried:
    """For each event, with on/off relaxed."""

    #: The least critical energy that is lost, and its change with each input.
    loss: np.ndarray
    slopes: np.ndarray
    #: The steps before the first loss, in one way of losing that little.
    served: np.ndarray
    #: Whether it is proven that no way serves more steps.
    proven: np.ndarray


def try_events(island: Island, events: Events, inputs: np.ndarray, late: bool = False) -> Tried:
    """With `late`, an early loss counts for far more than a later one. `loss` is then no least."""
    count, held = len(events), island.held.shape[1]
    tried = Tried(
        np.zeros(count), np.zeros(inputs.shape), np.zeros(count, int), np.zeros(count, bool)
    )
    first = island.first(events)
    stretch = first // max(_STRETCH, 10 * int(events.steps.max(initial=0)))
    stretch = stretch * len(island.outage.scenarios) + events.scenario
    for number in np.unique(stretch):
        own = np.flatnonzero(stretch == number)
        begin, end = first[own], first[own] + events.steps[own]
        part = _Stretch(island, begin.min() - 1, end.max(), inputs[own[0], held:])
        for batch in _batches(begin, end):
            at = own[batch]
            found = part.solve(begin[batch], end[batch], inputs[at, :held], late)
            tried.loss[at], tried.slopes[at], tried.served[at], tried.proven[at] = found
    return tried


def _batches(begin: np.ndarray, end: np.ndarray) -> Iterator[list[int]]:
    """Groups of events with a step between them, which holds the next one's amounts."""
    batches: list[list[int]] = []
    free = np.full(len(begin), -1)
    for event in np.argsort(begin, kind="stable"):
        number = int((free[: len(batches) + 1] < begin[event]).argmax())
        if number == len(batches):
            batches.append([])
        batches[number].append(event)
        free[number] = end[event]
    yield from batches


class _Stretch:
    """The island from one place up to another. Only the rows of the events at hand apply."""

    def __init__(self, island: Island, begin: int, end: int, design: np.ndarray) -> None:
        self.island, self.begin, self.count = island, begin, end - begin
        rows = np.arange(island.row_at[begin], island.row_at[end])
        columns = np.arange(island.column_at[begin], island.column_at[end])
        self.terms, self.offset = island.design[rows], columns[0]
        data = narrowed(island.data.take(rows, columns), self.terms @ design)
        data.cost, data.integer = island.loss[columns], np.zeros(len(columns), bool)
        data.discrete = data.integer
        self.place = island.place[columns] - begin
        self.row_place = np.repeat(np.arange(self.count), np.diff(island.row_at[begin : end + 1]))
        self.kept, self.limits = _limits_as_bounds(data)
        self.data = data.take(self.kept, np.arange(len(columns)))
        self.program = Program(self.data)
        entries = self.data.matrix.tocoo()
        entries.data = entries.data * (
            self.row_place[self.kept][entries.row] > self.place[entries.col]
        )
        #: Turns duals into what an amount is worth to the step after its own.
        self.ahead = entries.T.tocsr()

    def solve(
        self, begin: np.ndarray, end: np.ndarray, stored: np.ndarray, late: bool
    ) -> tuple[np.ndarray, ...]:
        held = self.island.held[begin - 1]
        there, held = held >= 0, (held - self.offset).clip(min=0)
        begin, end, places = begin - self.begin, end - self.begin, np.arange(self.count)
        event = begin.searchsorted(places, side="right") - 1
        if late:
            elapsed = ((places - begin[event]) / (end - begin).max()).clip(0, 1)
            paid = np.flatnonzero(self.data.cost)
            weights = _LAST_WEIGHT ** elapsed[self.place[paid]]
            self.program.set_costs(paid, self.data.cost[paid] * weights)
        event = np.where(places < end[event], event, -1)[self.row_place]
        solution = self._optimum(event[self.kept] >= 0, held[there], stored[there])
        assert solution.duals is not None and solution.reduced_costs is not None
        duals = self.limits @ solution.reduced_costs.clip(max=0)
        duals[self.kept] = solution.duals
        rows = np.flatnonzero((event >= 0) & (duals != 0))
        prices = sparse.csr_array((duals[rows], (event[rows], rows)), (len(begin), len(event)))
        slopes = [there * solution.reduced_costs[held], -(prices @ self.terms).toarray()]
        lost = np.bincount(self.place, self.data.cost * solution.x.clip(min=0), self.count)
        lost = np.append(0, lost.cumsum())
        fails = lost.searchsorted(lost[begin] + self.island.outage.trace, side="right") - 1
        proven = self._cannot_wait(solution, np.minimum(fails, end - 1)) & (fails < end)
        return lost[end] - lost[begin], np.hstack(slopes), np.minimum(fails, end) - begin, proven

    def _cannot_wait(self, solution: Solution, places: np.ndarray) -> np.ndarray:
        """The duals bound the loss up to a place: it is the loss there, less the worth of what is
        still in store. If that is above zero, no operation gets through the place."""
        lost = np.bincount(self.place, self.program.data.cost * solution.x, self.count)
        worth = abs(self.ahead @ solution.duals) * solution.x.clip(min=0)
        return np.bincount(self.place, worth, self.count)[places] < lost[places] / 2

    def _optimum(self, applies: np.ndarray, held: np.ndarray, stored: np.ndarray) -> Solution:
        data, program = self.data, self.program
        lower, upper = data.lower.copy(), data.upper.copy()
        lower[held] = upper[held] = stored
        program.set_bounds(np.arange(len(lower)), lower, upper)
        lower = np.where(applies, data.row_lower, -np.inf)
        upper = np.where(applies, data.row_upper, np.inf)
        moved = (lower != program.data.row_lower) | (upper != program.data.row_upper)
        program.set_row_bounds(np.flatnonzero(moved), lower[moved], upper[moved])
        return operated(program, self.island)


def _limits_as_bounds(data: Matrices) -> tuple[np.ndarray, sparse.csr_array]:
    """With the design known, most rows only limit one column, and a bound is much quicker.

    Returns the other rows, and the matrix that turns reduced costs into the limits' duals.
    """
    matrix = data.matrix
    rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & np.isinf(data.row_lower))
    rows = rows[matrix.data[matrix.indptr[rows]] > 0]
    columns, factors = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    most = np.maximum(data.row_upper[rows] / factors, data.lower[columns])
    np.minimum.at(data.upper, columns, most)
    binds = np.flatnonzero(most == data.upper[columns])
    binds = binds[np.unique(columns[binds], return_index=True)[1]]
    limits = sparse.csr_array((1 / factors[binds], (rows[binds], columns[binds])), matrix.shape)
    return np.setdiff1d(np.arange(matrix.shape[0]), rows), limits


def operated(program: Program, island: Island) -> Solution:
    try:
        return program.solve(explain=False)
    except SolveError as error:
        if error.status != "infeasible":
            raise
        raise SolveError(
            f"outages.{island.outage.name}: the site cannot run as an island even with no demand. "
            "A component draws power that it cannot do without."
        ) from None


def steps_survived(island: Island, events: Events, inputs: np.ndarray) -> np.ndarray:
    """The most steps of each event in which no critical demand need be lost."""
    least, most = np.zeros(len(events), int), events.steps
    length, turn = most.copy(), 0
    while (open_ := np.flatnonzero(least < most)).size:
        tried = try_events(island, events.lasting(length)[open_], inputs[open_], late=True)
        least[open_] = np.maximum(least[open_], tried.served)
        most[open_] = np.where(tried.served < length[open_], length[open_] - 1, most[open_])
        most[open_] = np.where(tried.proven, least[open_], most[open_])
        # The first loss is often as late as it can be, which one more step proves.
        turn += 1
        length = least + 1 if turn % 3 else (least + most + 1) // 2
    if island.switched:
        return steps_survived_switching(island, events.lasting(least), inputs)
    return least


def steps_survived_switching(island: Island, events: Events, inputs: np.ndarray) -> np.ndarray:
    """The same with units that are on or off, by an integer program for each event."""
    survived = np.zeros(len(events), int)
    for number, (first, steps) in enumerate(zip(island.first(events), events.steps, strict=True)):
        if not steps:
            continue
        program, columns = program_of(island, first, steps, inputs[number])
        alive = program.add_columns(np.zeros(steps), 1, cost=-1, integer=True)
        at = island.place[columns] - first, np.arange(len(columns))
        lost = sparse.csr_array((island.loss[columns], at), shape=(steps, len(columns)))
        most = lost @ np.where(island.loss[columns] > 0, island.data.upper[columns], 0)
        slack = island.outage.trace / steps
        program.add_rows(sparse.hstack([lost, sparse.diags_array(most)]), -np.inf, most + slack)
        if steps > 1:
            order = sparse.eye_array(steps - 1, steps) - sparse.eye_array(steps - 1, steps, k=1)
            nothing = sparse.csr_array((steps - 1, len(columns)))
            program.add_rows(sparse.hstack([nothing, order]), 0, np.inf)
        survived[number] = round(operated(program, island).x[alive].sum())
    return survived


def program_of(
    island: Island, first: int, steps: int, inputs: np.ndarray
) -> tuple[Program, np.ndarray]:
    """One event with no costs yet, and the island's numbers of its columns."""
    data, terms, columns = island.window(first, steps)
    data.cost[:] = 0
    program = Program(narrowed(data, terms @ inputs))
    program.set_options(mip_max_nodes=_MOST_NODES, **FEW_HEURISTICS)
    return program, columns
