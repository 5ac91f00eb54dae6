"""One Markov chain for each hour of the day, stepping from day to day (Bracale et al. 2025).

States are bins of equal width. A chain moves by picking one of the recorded days that followed
the same states, which samples the counted transitions without storing their tensor. Where the
states were never seen it backs off to a lower order, and at last to any recorded day.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from modelkit.compiled import kernel
from modelkit.uncertainty.sampling.history import DAYS, complete_days

ORDERS = (1, 2)
STATES = tuple(range(5, 101, 5))


@dataclass(frozen=True)
class Chains:
    #: For each hour of the day. Both are 0 where the value never changes, as in the dark.
    order: np.ndarray
    states: np.ndarray
    #: After day `d`, hour `h` moves to one of the `count[d, h]` days from `pool[start[d, h]]` on.
    pool: np.ndarray
    start: np.ndarray
    count: np.ndarray
    recorded: np.ndarray

    @classmethod
    def fit(cls, days: np.ndarray) -> Self:
        """Choose each hour's order and states by validation error, then count over all days."""
        complete = complete_days(days)
        chosen, starts, counts = [], [], []
        pools: list[np.ndarray] = []
        for values in np.where(complete, days.T, np.nan):
            order, states = choose(values)
            state = _bin(values, values, max(states, 1))
            pool, start, count = successors(state, state, order)
            starts.append(start + sum(map(len, pools)))
            pools.append(pool)
            counts.append(count)
            chosen.append((order, states))
        tables = np.concatenate(pools), np.column_stack(starts), np.column_stack(counts)
        pool, start, count = (table.astype(np.int32) for table in tables)
        orders, sizes = np.transpose(chosen)
        return cls(orders, sizes, pool, start, count, np.flatnonzero(complete))

    def positions(self, rng: np.random.Generator, years: int) -> np.ndarray:
        """The hour of the history that each hour of a scenario repeats."""
        day = rng.choice(self.recorded, 24)
        return _walk(self.pool, self.start, self.count, day, rng.random((years * DAYS, 24)))


def choose(values: np.ndarray) -> tuple[int, int]:
    """The order and number of states with the least validation error; the simplest on a tie."""
    if np.nanmin(values) == np.nanmax(values):
        return 0, 0
    return min(product(ORDERS, STATES), key=lambda option: validation_error(values, *option))


def validation_error(values: np.ndarray, order: int, states: int) -> float:
    """Mean absolute error of the expected next value, over the last quarter (at most a year)."""
    recorded = np.flatnonzero(np.isfinite(values))
    held_out = recorded[-max(min(len(recorded) // 4, DAYS), 1) :]
    training = values[: held_out[0]]
    state = _bin(values, training, states)
    known = state[: len(training)]
    pool, start, count = successors(known, state, order)
    seen = known >= 0
    level = np.bincount(known[seen], training[seen]) / np.bincount(known[seen]).clip(min=1)
    running = np.append(0, level[known[pool]].cumsum())
    forecast = (running[start + count] - running[start]) / count
    return float(abs(forecast[held_out - 1] - values[held_out]).mean())


def successors(
    known: np.ndarray, asked: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each day of `asked`, the days of `known` that followed the same last `order` states.

    They are `pool[start:start + count]`. A missing day has the state -1.
    """
    pool = np.flatnonzero(known >= 0)
    start, count = np.zeros(len(asked), int), np.full(len(asked), len(pool))
    for length in range(1, order + 1):
        before, wanted = _recent(known, length), _recent(asked, length)
        days = np.flatnonzero((before[:-1] >= 0) & (known[1:] >= 0))
        days = days[before[days].argsort(kind="stable")]
        low, high = (before[days].searchsorted(wanted, side) for side in ("left", "right"))
        start = np.where(high > low, len(pool) + low, start)
        count = np.where(high > low, high - low, count)
        pool = np.append(pool, days + 1)
    return pool, start, count


def _recent(state: np.ndarray, length: int) -> np.ndarray:
    """One number for each day's state and the `length - 1` before it; -1 if any is missing."""
    if length == 1:
        return state
    earlier = np.append(-1, _recent(state, length - 1)[:-1])
    return np.where((state >= 0) & (earlier >= 0), earlier * max(STATES) + state, -1)


def _bin(values: np.ndarray, training: np.ndarray, states: int) -> np.ndarray:
    edges = np.linspace(np.nanmin(training), np.nanmax(training), states + 1)[1:-1]
    return np.where(np.isfinite(values), edges.searchsorted(values), -1)


@kernel
def _walk(
    pool: np.ndarray, start: np.ndarray, count: np.ndarray, day: np.ndarray, chance: np.ndarray
) -> np.ndarray:
    positions = np.empty(chance.size, np.int32)
    for step in range(len(chance)):
        for hour in range(24):
            last = day[hour]
            day[hour] = pool[start[last, hour] + int(chance[step, hour] * count[last, hour])]
            positions[24 * step + hour] = 24 * day[hour] + hour
    return positions
