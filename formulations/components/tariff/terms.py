"""A tariff inside a site: its form, which all scenarios share, and its prices, which may differ."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from formulations.components.tariff.billing_calendar import Calendar, Periods
from formulations.components.tariff.schema import DemandCharge, EnergyPrice, Tariff
from modelkit.schema import Schema

_MONEY = {"price", "amount", "excess_price", "surplus_price", "rate"}
_MONEY |= {"per_day", "per_month", "per_year"}


@dataclass(frozen=True, repr=False)
class Form:
    """A tariff whose prices are all zero."""

    tariff: Tariff

    @classmethod
    def split(cls, tariff: Tariff) -> tuple[Self, list[float]]:
        prices: list[float] = []

        def take(price: float) -> float:
            prices.append(price)
            return 0.0

        unnamed = tariff.model_copy(update=dict.fromkeys(("file", "label", "name")))
        return cls(_with_prices(unnamed, take)), prices

    def priced(self, prices: np.ndarray) -> Tariff:
        """From prices over scenario and position. Each becomes a column with a row a scenario."""
        columns = iter(prices.T[..., None])
        return _with_prices(self.tariff, lambda _: next(columns))


def _with_prices(item: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(item, dict):
        return {name: _with_prices(value, change) for name, value in item.items()}
    if isinstance(item, list):
        return [_with_prices(value, change) for value in item]
    if not isinstance(item, Schema):
        return item
    changed = {
        name: change(value) if name in _MONEY and value is not None else _with_prices(value, change)
        for name, value in item
        if name not in ("when", "periods", "seasons")
    }
    return item.model_copy(update=changed)


@dataclass(frozen=True)
class Account:
    """One meter under a tariff. Arrays have a row for each scenario, or one for all of them."""

    tariff: Tariff
    calendar: Calendar
    #: By step: the first tiers' prices, with any spot price, before taxes.
    buy: np.ndarray
    sell: np.ndarray
    fees: np.ndarray
    #: By step: the site's own demand.
    load: np.ndarray
    #: The contracted powers that are decided. With investment periods, a row for each scenario.
    powers: dict[str, Any] = field(default_factory=dict)

    @property
    def months(self) -> Periods:
        return self.calendar.periods("month")

    def times_paid(self, charge: DemandCharge) -> np.ndarray:
        """How often in a year each period's demand is paid for; 0 where the window never holds."""
        calendar, periods = self.calendar, self.calendar.periods(charge.per)
        inside = calendar.holds(getattr(charge, "intervals", []) or charge.when)
        times = periods.bills * (calendar.total(periods, inside) > 0)
        if charge.per == "month":
            times = times * calendar.season_share(charge.when, periods)
        return times * calendar.days_in(periods) if charge.times_days else times

    def amounts(self, per_day: Any = 0, per_month: Any = 0, per_year: Any = 0) -> np.ndarray:
        """What is paid in a year, by month."""
        days = self.calendar.days_in(self.months)
        return np.atleast_2d(self.months.bills * (per_day * days + per_month + per_year / 12))

    def tier_scope(self, line: str, name: str, price: EnergyPrice) -> tuple[Any, np.ndarray]:
        """The pieces whose energy fills a price's tiers, and the price's share of each period."""
        calendar, periods = self.calendar, self.calendar.periods(price.per)
        inside = calendar.holds(price.when)
        if line == "energy":
            inside = calendar.choose(self.tariff.energy)[name]
        share = np.atleast_2d(calendar.total(periods, inside) / calendar.total(periods))
        if price.counts == "own":
            return inside, 1.0 * (share > 0)
        part, whole = (self.load @ calendar.energy(periods, at).T for at in (inside, True))
        return True, np.where(whole > 0, part / np.where(whole > 0, whole, 1), share)

    def tier_demand(self, price: EnergyPrice) -> DemandCharge:
        """The demand that kWh/kW tiers go by: as a flat demand charge measures it, at all times."""
        for _, line, charge in self.tariff.peak_charges():
            if line == "demand" and charge.per == price.per:
                return charge.model_copy(update={"when": []})
        return DemandCharge(price=0, per=price.per)

    def ratchet(self, charge: DemandCharge) -> tuple[Any, Any, np.ndarray, np.ndarray]:
        """Pairs of a month and an earlier one; and by month, the share and the least demand."""
        least = np.full(len(self.calendar.periods(charge.per)), charge.at_least)
        if (ratchet := charge.ratchet) is None:
            return np.empty(0, int), np.empty(0, int), 0 * least, least
        given = ratchet.earlier_peak
        month, earlier, opening = self.calendar.earlier_months(ratchet.months, given is None)
        share = np.broadcast_to(ratchet.share, 12)[self.calendar.month_numbers]
        return month, earlier, share, np.maximum(least, opening * share * (given or 0))
