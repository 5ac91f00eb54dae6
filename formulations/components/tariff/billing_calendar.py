"""The real time that a site's steps stand for, cut into pieces in which a tariff never changes.

A step may straddle a window or a month, and a typical day recurs on many dates. Sums and peaks are
therefore taken over pieces, and come back as sparse matrices over the steps.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from formulations.components.billing import count_bills, months_of, real_steps
from formulations.components.tariff.schema import Tariff
from formulations.components.tariff.windows import Season, Window, in_hours, on_dates, on_days
from modelkit.data.time.clock import localize


@dataclass(frozen=True)
class Periods:
    """Days, months or years of billing."""

    #: The period of each piece.
    of: np.ndarray
    labels: pd.Index
    #: How often each period's bill is paid in a year.
    bills: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)


class Calendar:
    def __init__(self, site: xr.Dataset, tariff: Tariff | None = None) -> None:
        """`site` needs `duration`, `weight` and `timezone`. Without a tariff, only months cut."""
        self.tariff, self.zone, self.steps = tariff or Tariff(), site.timezone, site.sizes["time"]
        start, step, weight = real_steps(site)
        begins = start.values.astype("datetime64[s]").astype(np.int64)
        duration = site.duration.values[step]
        ends = begins + np.maximum(np.round(duration * 3600).astype(np.int64), 1)
        cuts = self._cuts(begins.min(), ends.max(), tariff)
        first = cuts.searchsorted(begins, side="right")
        count = cuts.searchsorted(ends) - first + 1
        #: For each piece: its real step, the site's step, and its start in seconds of UTC.
        self.real = np.repeat(np.arange(len(begins)), count)
        self.step = step[self.real]
        after = first[self.real] + np.arange(len(self.real)) - (count.cumsum() - count)[self.real]
        self.start = np.maximum(begins[self.real], cuts[after - 1])
        seconds = np.minimum(ends[self.real], cuts[after]) - self.start
        #: Its length, and the hours of a year that it stands for.
        self.length = seconds * (duration / (ends - begins))[self.real]
        self.hours = self.length * weight[self.real]
        self._utc = pd.DatetimeIndex(self.start.astype("datetime64[s]"))
        local = self._utc.tz_localize("UTC").tz_convert(self.zone).tz_localize(None)
        self._local = local.values.astype("datetime64[s]").astype(np.int64)
        days, self._day = np.unique(self._local // 86400, return_inverse=True)
        self._dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
        self._periods: dict[str, Periods] = {}

    def _cuts(self, start: int, end: int, tariff: Tariff | None) -> np.ndarray:
        if tariff is None:
            first, last = np.array([start, end], "datetime64[s]").astype("datetime64[M]")
            months = pd.DatetimeIndex(np.arange(first - 1, last + 3).astype("datetime64[s]"))
            return localize(months, self.zone).values.astype("datetime64[s]").astype(np.int64)
        edges = [round(60 * at) for _, w in tariff.windows() for span in w.hours for at in span]
        # Every zone is a whole number of quarter hours from UTC.
        pace = 60 * math.gcd(15, *edges, *tariff.averagings())
        return np.arange(start // pace, end // pace + 2) * pace

    def holds(self, when: list[Window]) -> np.ndarray:
        """Whether each piece lies in any of the windows. With none, they all do."""
        return np.logical_or.reduce([self._holds(window) for window in when or [Window()]])

    def _holds(self, window: Window) -> np.ndarray:
        tariff, days = self.tariff, self._in_season(window)
        for name in (window.season, window.period):
            if name in tariff.seasons:
                days = days & self._in_season(tariff.seasons[name])
        if window.days:
            days = days & on_days(self._dates, window.days, tariff.holidays)
        inside = days[self._day]
        if window.hours:
            inside &= in_hours((self._local % 86400 + 0.5) / 3600, window.hours)
        if window.period in tariff.periods:
            inside &= self.holds(tariff.periods[window.period])
        return inside

    def _in_season(self, season: Season | Window) -> np.ndarray:
        days = self._dates.month.isin(season.months or range(1, 13))
        return days & on_dates(self._dates, season.dates) if season.dates else days

    def season_share(self, when: list[Window], periods: Periods) -> np.ndarray:
        """The share of each period that lies in the seasons which the windows name."""
        names: list[str | None] = []
        for window in when:
            own = window.season or (window.period if window.period in self.tariff.seasons else None)
            inner = self.tariff.periods.get(window.period or "")
            names += [one.season or one.period for one in inner] if inner and not own else [own]
        inside = self.holds([Window(season=name) for name in names])
        return self.total(periods, inside) / self.total(periods)

    def choose(self, prices: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The pieces in which each price applies: the first that holds, or else the default."""
        free, found = np.ones(len(self.step), bool), {}
        for name in sorted(prices, key=lambda name: not prices[name].when):
            found[name] = free & self.holds(prices[name].when)
            free = free & ~found[name]
        return found

    def step_means(self, values: np.ndarray) -> np.ndarray:
        """The mean of the pieces' values over each step."""
        total = np.bincount(self.step, values * self.length, self.steps)
        return (total / np.bincount(self.step, self.length, self.steps)).round(14)

    def periods(self, per: str) -> Periods:
        if per not in self._periods:
            self._periods[per] = self._days() if per == "day" else self._longer(per == "month")
        return self._periods[per]

    def _days(self) -> Periods:
        covered, hours = np.bincount(self._day, self.length), np.bincount(self._day, self.hours)
        labels = self._dates.strftime("%Y-%m-%d")
        return Periods(self._day, labels, hours / np.where(covered > 22.9, covered, 24))

    def _longer(self, monthly: bool) -> Periods:
        month, labels = self._months
        of = month if monthly else month // 12
        bills = count_bills(of, self.length, self.hours, monthly)
        return Periods(of, labels if monthly else labels[::12], bills)

    @cached_property
    def _months(self) -> tuple[np.ndarray, pd.Index]:
        """A month that is made of both ends of a year is named after its longer part."""
        count = months_of(self._utc, self.length, self.zone)
        true = self._dates.values.astype("datetime64[M]").astype(np.int64)[self._day]
        hours = sparse.csr_array((self.length, (count, true - true.min())))
        named = (hours.argmax(axis=1) + true.min())[count]
        months, month = np.unique(named, return_inverse=True)
        return month, pd.Index(months.astype("datetime64[M]").astype(str), dtype=object)

    def total(self, periods: Periods, inside: Any = True) -> np.ndarray:
        """The hours of a year that each period has `inside`."""
        return np.bincount(periods.of, self.hours * inside, len(periods))

    def days_in(self, periods: Periods) -> np.ndarray:
        """The days that one bill of each period covers."""
        days = self.periods("day")
        return self.spread(days, periods) @ days.bills / periods.bills

    def energy(self, periods: Periods, inside: Any = True) -> sparse.csr_array:
        """Takes power by step to a year's energy by period."""
        return _matrix(self.hours * inside, periods.of, self.step, (len(periods), self.steps))

    def spread(self, source: Periods, target: Periods) -> sparse.csr_array:
        """Shares out an amount for each `source` among the `target`s, by their hours."""
        share = self.hours / self.total(source)[source.of]
        return _matrix(share, target.of, source.of, (len(target), len(source)))

    def readings(
        self, inside: np.ndarray, groups: np.ndarray, minutes: int | None = None
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Takes power by step to the meter's distinct readings; and the group of each, in order.

        A reading is the mean over a step, or over an interval of the clock if that is longer.
        """
        block = self.real
        if minutes:
            # Both passes through the hour that a change of the clocks repeats are read.
            block = self.start - self._local % 86400 % (60 * minutes)
        return self.means(inside, groups, block - block.min())

    def means(
        self, inside: np.ndarray, groups: np.ndarray, block: Any = 0
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """The same for the mean over each block of pieces; by default over each whole group."""
        width = np.max(block) + 1
        keys, row = np.unique((groups * width + block)[inside], return_inverse=True)
        share = self.length[inside] / np.bincount(row, self.length[inside])[row]
        matrix = _matrix(share, row, self.step[inside], (len(keys), self.steps))
        # Readings of the same steps, in the same shares, have the same mean of any numbers.
        mark = (matrix @ np.sqrt(np.arange(2, self.steps + 2))).round(11)
        distinct = ~pd.MultiIndex.from_arrays([keys // width, mark]).duplicated()
        return matrix[np.flatnonzero(distinct)], (keys // width)[distinct]

    def earlier_months(self, back: int, repeat: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs of a month and one up to `back` before it; and which months reach past the start.

        With `repeat`, whole years follow themselves.
        """
        count = len(self.periods("month"))
        month = np.arange(count).repeat(back)
        earlier = month - np.tile(np.arange(1, back + 1), count)
        if repeat and count % 12 == 0:
            earlier %= count
        return month[earlier >= 0], earlier[earlier >= 0], np.arange(count) < back

    @property
    def month_numbers(self) -> np.ndarray:
        """From 0 for January, for each month of billing."""
        return np.array([int(label[-2:]) - 1 for label in self.periods("month").labels])


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> sparse.csr_array:
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix
