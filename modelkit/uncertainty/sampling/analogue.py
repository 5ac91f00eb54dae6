"""Scenarios that keep the seasons and the links between hours, days and variables.

A scenario follows the history day by day. At midnight it may change to an analogue: a day of the
same season, from any year, that resembles the day just ended. It then goes on with the day that
really followed that analogue. Resemblance is symmetric, so every day of the season stays equally
likely, and extremes come up as often as they did.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from modelkit.compiled import kernel
from modelkit.uncertainty.sampling.history import DAYS, complete_days

#: Two days are analogues if they are among this share of the season's closest pairs.
_CLOSEST = 0.1
#: Days looked at each midnight. With `_CLOSEST`, a stretch of history lasts some three days.
_TRIES = 4


@dataclass(frozen=True)
class Analogues:
    #: The days in season on calendar day `d` are `season[first[d]:first[d + 1]]`.
    season: np.ndarray
    first: np.ndarray
    #: The day after each day, or -1.
    following: np.ndarray
    features: np.ndarray
    reach: float

    @classmethod
    def fit(cls, variables: Sequence[np.ndarray], window: int) -> Self:
        """`variables` are over (day, hour). A season is `window` days either side of a date."""
        complete = np.all([complete_days(days) for days in variables], axis=0)
        days = np.flatnonzero(complete)
        apart = abs(days % DAYS - np.arange(DAYS)[:, None])
        seasons = [days[near] for near in np.minimum(apart, DAYS - apart) <= window]
        first = np.cumsum([0, *map(len, seasons)])
        raw = np.column_stack([f for v in variables for f in (v.mean(axis=1), v[:, -1])])
        rng = np.random.default_rng(0)
        pairs = np.hstack([[season, rng.permutation(season)] for season in seasons])
        differences = raw[pairs[0]] - raw[pairs[1]]
        spread = differences.std(axis=0)
        spread[spread == 0] = 1
        distances = ((differences / spread) ** 2).sum(axis=1)[pairs[0] != pairs[1]]
        reach = float(np.quantile(distances, _CLOSEST)) if distances.size else 0.0
        return cls(np.concatenate(seasons), first, _following(complete), raw / spread, reach)

    def positions(self, rng: np.random.Generator, years: int) -> np.ndarray:
        """The hour of the history that each hour of a scenario repeats."""
        chance = rng.random((years * DAYS, _TRIES + 1))
        return _walk(self.season, self.first, self.following, self.features, self.reach, chance)


def _following(complete: np.ndarray) -> np.ndarray:
    """The next day, or, at a gap and at the end, the same date in another year."""
    following = np.full(len(complete), -1)
    for year in range(len(complete) // DAYS):
        day = (np.arange(len(complete)) + 1 + year * DAYS) % len(complete)
        following = np.where((following < 0) & complete[day], day, following)
    return following


@kernel
def _walk(
    season: np.ndarray,
    first: np.ndarray,
    following: np.ndarray,
    features: np.ndarray,
    reach: float,
    chance: np.ndarray,
) -> np.ndarray:
    positions = np.empty(24 * len(chance), np.int32)
    day = -1
    for step in range(len(chance)):
        start = first[step % DAYS]
        count = first[step % DAYS + 1] - start
        if day < 0:
            day = season[start + int(chance[step, 0] * count)]
        for hour in range(24):
            positions[24 * step + hour] = 24 * day + hour
        for attempt in range(1, chance.shape[1]):
            other = season[start + int(chance[step, attempt] * count)]
            distance = 0.0
            for feature in range(features.shape[1]):
                distance += (features[day, feature] - features[other, feature]) ** 2
            if distance <= reach:
                day = other
        day = following[day]
    return positions
