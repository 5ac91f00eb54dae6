"""Fit a generator on an hourly history, and draw scenario number `i` from a seed.

    generator = fit_generator(Sampling(), history, utc_offset=1, solar=["irradiance"])
    year = generator.draw(seed=0, number=17)["irradiance"][0]    # 8,760 values
    steps = year[hour_of_year(axis.time, utc_offset=1)]          # on a case's own axis

A scenario depends on nothing but the seed and its number, so any job can draw any of them.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from modelkit.schema import Schema, idle_if, key
from modelkit.uncertainty.sampling.history import (
    DAYS,
    HOURS,
    complete_days,
    near_dates,
    require_every_season,
    to_days,
)

#: Variables are drawn together if they share this much of their days.
_SHARED = 0.9
#: An hour is dark if the history has no light in it within this many days of the date.
_DARK_WITHIN = 3


class Sampling(Schema):
    method: Literal["analogue", "markov"] = key(
        "analogue",
        "`analogue` joins stretches of history from the same season; `markov` runs an "
        "independent chain for each hour of the day, and loses the seasons.",
    )
    window: int = key(10, "How far from its date `analogue` may take a day.", "d", ge=1, le=90)

    def idle(self) -> dict[str, str]:
        return idle_if(
            self.method == "markov", "window", "the method markov takes no days from the history"
        )


class Walker(Protocol):
    def positions(self, rng: np.random.Generator, years: int) -> np.ndarray: ...


def random_stream(seed: int, number: int, purpose: str) -> np.random.Generator:
    """Random numbers for one purpose in one scenario, independent of all others."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(number, *purpose.encode()))
    )


@dataclass(frozen=True)
class Generator:
    #: Each variable's history over (day, hour), as `to_days` lays it out.
    history: Mapping[str, np.ndarray]
    #: By the names of the variables that are drawn together.
    walkers: Mapping[tuple[str, ...], Walker]
    #: For solar variables: the dark hours of the year, and a dark hour of the history.
    dark: Mapping[str, tuple[np.ndarray, int]]

    def draw(self, seed: int, number: int, years: int = 1) -> dict[str, np.ndarray]:
        """Each variable over (year, hour of the year), from 1 January in local standard time."""
        positions = self.positions(seed, number, years)
        return {name: self.history[name].take(at) for name, at in positions.items()}

    def positions(self, seed: int, number: int, years: int = 1) -> dict[str, np.ndarray]:
        """The hours of the history that `draw` repeats. With these, what is derived from a
        variable (a turbine's output, say) is computed once and then looked up."""
        positions: dict[str, np.ndarray] = {}
        for names, walker in self.walkers.items():
            rng = random_stream(seed, number, "hourly " + names[0])
            at = walker.positions(rng, years).reshape(years, HOURS)
            positions |= dict.fromkeys(names, at)
        for name, (dark, night) in self.dark.items():
            positions[name] = np.where(dark, np.int32(night), positions[name])
        return positions


def fit_generator(
    spec: Sampling, history: pd.DataFrame, utc_offset: int = 0, solar: Collection[str] = ()
) -> Generator:
    """`history` has a column for each variable, over UTC times without a zone.

    Days with a gap are left out. `analogue` draws variables together where they cover the same
    days, and independently otherwise. `solar` names those that must stay zero in the dark.
    """
    from modelkit.uncertainty.sampling.analogue import Analogues
    from modelkit.uncertainty.sampling.markov import Chains

    days = to_days(history, utc_offset)
    complete = {name: complete_days(values) for name, values in days.items()}
    for name in days:
        require_every_season(complete[name], spec.window, name)
    if spec.method == "markov":
        return Generator(days, {(name,): Chains.fit(days[name]) for name in days}, {})
    walkers = {}
    for names in _groups(complete):
        shared = np.all([complete[name] for name in names], axis=0)
        require_every_season(shared, spec.window, " and ".join(names))
        walkers[names] = Analogues.fit([days[name] for name in names], spec.window)
    dark = {name: _dark_hours(days[name]) for name in solar if (days[name] == 0).any()}
    return Generator(days, walkers, dark)


def _groups(complete: Mapping[str, np.ndarray]) -> list[tuple[str, ...]]:
    groups: list[list[str]] = []
    for name, own in complete.items():
        for group in groups:
            other = complete[group[0]]
            if (own & other).sum() >= _SHARED * (own | other).sum():
                group.append(name)
                break
        else:
            groups.append([name])
    return [tuple(group) for group in groups]


def _dark_hours(days: np.ndarray) -> tuple[np.ndarray, int]:
    years = days.reshape(-1, DAYS, 24)
    lit = near_dates((years > 0).any(axis=0), _DARK_WITHIN)
    recorded = near_dates(np.isfinite(years).sum(axis=0) > 0, _DARK_WITHIN)
    return (recorded & ~lit).ravel(), int((days == 0).argmax())
