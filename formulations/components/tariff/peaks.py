"""The demand that a tariff bills, in a model: peaks, their means and ratchets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from formulations.components.tariff.billing_calendar import Periods
from formulations.components.tariff.linear import Linear, Writer
from formulations.components.tariff.schema import DemandCharge
from formulations.components.tariff.terms import Account
from formulations.components.tariff.windows import Window


class Peaks:
    """A peak is a variable that is at least each reading, and that its price holds down.

    Where a higher peak would lower the bill it is `pinned`: binaries tie it to one reading.
    """

    def __init__(
        self, writer: Writer, account: Account, imports: Linear, ceiling: Callable[[], np.ndarray]
    ) -> None:
        self.writer, self.account, self.calendar = writer, account, account.calendar
        self.imports, self.ceiling = imports, ceiling
        self._known: dict[str, Linear] = {}

    def billed(self, name: str, charge: DemandCharge, pinned: bool = False) -> Linear:
        """By period. Charges that measure alike share their variables."""
        terms = (charge.when, charge.per, charge.averaging, charge.peaks, charge.at_least)
        known = repr((*terms, charge.ratchet, getattr(charge, "at", []), pinned))
        if known not in self._known:
            self._known[known] = self._billed(name, charge, pinned)
        return self._known[known]

    def _billed(self, name: str, charge: DemandCharge, pinned: bool) -> Linear:
        own = self._measured(name, charge, charge.when, pinned)
        month, earlier, share, least = self.account.ratchet(charge)
        if not (charge.ratchet or least.any()):
            return own
        count = len(own)
        candidates, groups = own.placed(np.arange(count), count + len(month)), np.arange(count)
        if len(month) and charge.ratchet:
            peaks = own
            if charge.ratchet.when not in (None, charge.when):
                peaks = self._measured(f"{name}_earlier", charge, charge.ratchet.when or [], pinned)
            floors = share[month] * peaks[earlier]
            candidates += floors.placed(count + np.arange(len(month)), len(candidates))
        periods = self.calendar.periods(charge.per)
        groups = np.append(groups, month)
        return self._largest(f"{name}_billed", candidates, groups, periods, pinned, least)

    def _measured(
        self, name: str, charge: DemandCharge, when: list[Window], pinned: bool
    ) -> Linear:
        calendar, periods = self.calendar, self.calendar.periods(charge.per)
        if intervals := getattr(charge, "intervals", []):
            matrix, period = calendar.means(calendar.holds(intervals), periods.of)
            if not len(period):
                return np.zeros(len(periods)) * self.writer.one[np.zeros(len(periods), int)]
            return self.imports.through(matrix).placed(period, len(periods))
        if charge.peaks == 1:
            return self.highest(name, when, periods, charge.averaging, pinned)
        days, inside = calendar.periods("day"), calendar.holds(when)
        daily = self.highest(f"{name}_daily", when, days, charge.averaging)
        period, day = np.unique([periods.of[inside], days.of[inside]], axis=1)
        # The mean of the k highest is the least, over all levels, of a level plus 1/k of all above.
        level = self.writer.variable(f"{name}_level", periods.labels)
        if not len(day):
            return level
        above = self.writer.variable(f"{name}_above", len(day))
        self.writer.require(f"{name}_above", above + level[period] - daily[day])
        count = np.bincount(period).clip(max=charge.peaks)
        return level + (1 / count[period] * above).placed(period, len(periods))

    def readings(
        self, when: list[Window], groups: np.ndarray, minutes: int | None
    ) -> tuple[Linear, np.ndarray]:
        matrix, group = self.calendar.readings(self.calendar.holds(when), groups, minutes)
        return self.imports.through(matrix), group

    def highest(
        self,
        name: str,
        when: list[Window],
        periods: Periods,
        minutes: int | None,
        pinned: bool = False,
    ) -> Linear:
        readings, period = self.readings(when, periods.of, minutes)
        return self._largest(f"{name}_peak", readings, period, periods, pinned)

    def _largest(
        self,
        name: str,
        candidates: Linear,
        group: np.ndarray,
        periods: Periods,
        pinned: bool,
        least: Any = 0.0,
    ) -> Linear:
        writer, count = self.writer, len(periods)
        most = np.where(np.bincount(group, minlength=count) > 0, np.inf, least)
        largest = writer.variable(name, periods.labels, least, most)
        writer.require(name, largest[group] - candidates)
        if pinned and len(group):
            room = np.maximum(self.ceiling().max(axis=1, keepdims=True), np.max(least))
            chosen = writer.variable(f"{name}_is", len(group), binary=True)
            writer.require(f"{name}_is", candidates - largest[group] - room * chosen, -room)
            writer.require(f"{name}_is_one", room * chosen.placed(group, count) - largest, -least)
        return largest
