"""One outage of a site, and the events that it stands for: each start in each scenario."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from formulations.components.kinds.outage.timeline import Timeline, in_real_steps


@dataclass(frozen=True)
class Events:
    """Arrays of one length. An event runs from the real step `start` up to `end`."""

    scenario: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: np.ndarray | slice) -> Self:
        return type(self)(self.scenario[which], self.start[which], self.end[which])

    @property
    def steps(self) -> np.ndarray:
        return self.end - self.start

    def lasting(self, steps: np.ndarray) -> Self:
        return replace(self, end=self.start + steps)


class SiteOutage:
    def __init__(self, site: xr.Dataset, name: str) -> None:
        self.site, self.name = site, name
        self.real = in_real_steps(site)
        self.line = Timeline(self.real.duration.values)
        self.scenarios = list(site.indexes.get("scenario", [None]))
        self.starts = np.flatnonzero(self["starts"].values)

    def __getitem__(self, field: str) -> xr.DataArray:
        return self.site[f"outage_{field}"].sel(outage=self.name, drop=True)

    def each(self, values: xr.DataArray) -> np.ndarray:
        """Values with the scenario as their first axis, whether or not they differ."""
        if "scenario" in values.dims:
            return values.transpose("scenario", ...).values
        return np.broadcast_to(values.values, (len(self.scenarios), *values.shape))

    def flat(self, values: xr.DataArray) -> np.ndarray:
        """A row of values for each scenario."""
        return self.each(values).reshape(len(self.scenarios), -1)

    def events(self, starts: np.ndarray | None = None, field: str = "length") -> Events:
        """From its own starts by default, and lasting the hours in `field`."""
        starts = self.starts if starts is None else starts
        scenario = np.repeat(np.arange(len(self.scenarios)), len(starts))
        start = np.tile(starts, len(self.scenarios))
        return Events(scenario, start, self.line.ends(start, self.each(self[field])[scenario]))

    def chances(self, starts: np.ndarray, listed: bool = False) -> np.ndarray:
        """A start is as likely as its step's share of the year. `listed` ones are alike."""
        weight = np.ones(len(starts)) if listed else self.site.outage_hours.values[starts]
        return weight / weight.sum()

    def times_a_year(self, events: Events) -> np.ndarray:
        chance = np.zeros(self.line.count)
        chance[self.starts] = self.chances(self.starts, bool(self["listed"]))
        return self.each(self["frequency"])[events.scenario] * chance[events.start]

    @cached_property
    def critical(self) -> np.ndarray:
        """The critical energy of all demands, by scenario and real step."""
        real = self.real
        return self.each((real.duration * real.demand_power * real.demand_critical).sum("demand"))

    @property
    def trace(self) -> float:
        """So little lost energy is a rounding error."""
        return 1e-4 * float(self.critical.max()) or 1e-12

    def energy(self, events: Events) -> np.ndarray:
        """The critical energy of each event."""
        total = np.pad(self.critical.cumsum(axis=1), ((0, 0), (1, 0)))
        laps, end = np.divmod(events.end, self.line.count)
        at = events.scenario
        return laps * total[at, -1] + total[at, end] - total[at, events.start]


def outages_of(site: xr.Dataset, planned: bool = False) -> list[SiteOutage]:
    names = site.outage[site.outage_planned] if planned else site.outage
    return [SiteOutage(site, str(name)) for name in names.values]
