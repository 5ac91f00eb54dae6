"""A tariff in a model. It is linear, apart from falling tiers, stepped amounts and listed sizes."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.components.common import add_up
from formulations.components.tariff.billing_calendar import Periods
from formulations.components.tariff.linear import Linear, Writer
from formulations.components.tariff.peaks import Peaks
from formulations.components.tariff.schema import Contract, EnergyPrice
from formulations.components.tariff.terms import Account


@dataclass(frozen=True)
class Payment:
    line: str
    periods: Periods
    #: What is paid in a year, by period.
    paid: Linear
    #: Whether this is the plain price of each kWh.
    plain: bool = False


class Charges:
    """Adds a tariff's variables and rows, and lists its `payments` before taxes.

    `ceiling` gives the most that can be imported in each step. Only integer parts call it.
    """

    def __init__(
        self,
        writer: Writer,
        account: Account,
        imports: Linear,
        exports: Linear,
        ceiling: Callable[[], np.ndarray],
    ) -> None:
        self.writer, self.account, self.ceiling = writer, account, ceiling
        self.tariff, self.calendar = account.tariff, account.calendar
        self.imports, self.exports = imports, exports
        self.peaks = Peaks(writer, account, imports, ceiling)
        self.powers: dict[str, Linear] = {}
        self.payments = [*self._plain(), *self._demand(), *self._tiers(), *self._contracts()]
        if self.tariff.metering == "net":
            self._settle()
        self._top_up()

    def _plain(self) -> Iterator[Payment]:
        account, months = self.account, self.account.months
        hours = self.calendar.energy(months)
        yield Payment("energy", months, (account.buy * self.imports).through(hours), True)
        if account.sell.any():
            yield Payment("exports", months, (-account.sell * self.exports).through(hours), True)
        if account.fees.any():
            yield Payment("fees", months, (account.fees * self.imports).through(hours))
        if (fixed := account.amounts(**dict(self.tariff.fixed))).any():
            yield Payment("fixed", months, fixed * self.writer.one)

    def _demand(self) -> Iterator[Payment]:
        writer = self.writer
        for name, line, charge in self.tariff.peak_charges():
            periods, times = self.calendar.periods(charge.per), self.account.times_paid(charge)
            tiers = charge.blocks
            if not times.any() or not any(np.any(t.price) or np.any(t.amount) for t in tiers):
                continue
            billed = self.peaks.billed(name, charge, any(np.any(t.price < 0) for t in tiers))
            paid = times * tiers[0].price * billed + times * tiers[0].amount * writer.one
            floor = self.account.ratchet(charge)[3].max()

            def most(floor: float = floor) -> np.ndarray:
                return np.maximum(self.ceiling().max(axis=1, keepdims=True), floor)

            for lower, upper in pairwise(tiers):
                end, rise = lower.up_to or 0.0, times * (upper.price - lower.price)
                start = np.full(len(periods), end) * writer.one
                paid += self._beyond(name, periods, rise, billed, start, most, lambda e=end: e)
                if (jump := times * (upper.amount - lower.amount)).any():
                    reached = writer.variable(f"{name}_reached", periods.labels, binary=True)
                    writer.require(f"{name}_reached", most() * reached - billed, -end)
                    paid += jump * reached
            yield Payment(line, periods, paid)

    def _beyond(
        self,
        name: str,
        periods: Periods,
        rise: np.ndarray,
        quantity: Linear,
        start: Linear,
        most: Callable[..., Any],
        most_start: Callable[..., Any],
        least: Callable[..., Any] = lambda: 0.0,
    ) -> Linear:
        """`rise` for each unit of `quantity` beyond `start`. The others give their bounds."""
        writer, count = self.writer, len(periods)
        rise = np.atleast_2d(rise)
        paid = np.zeros(count) * writer.one
        if (at := np.flatnonzero((rise > 0).any(axis=0))).size:
            excess = writer.variable(f"{name}_beyond", periods.labels[at])
            writer.require(f"{name}_beyond", excess - (quantity - start)[at])
            paid += rise.clip(min=0) * excess.placed(at, count)
        if (at := np.flatnonzero((rise < 0).any(axis=0))).size:
            # What lies beyond is the quantity less the smaller of the two, which a binary picks.
            high, low, reach = (
                (bound() + np.zeros((1, count)))[:, at] for bound in (most, least, most_start)
            )
            within = writer.variable(f"{name}_within", periods.labels[at], low.min(axis=0))
            passed = writer.variable(f"{name}_passed", periods.labels[at], binary=True)
            writer.require(f"{name}_within", within - quantity[at] + high * passed)
            slack = reach - low
            writer.require(f"{name}_passed", within - start[at] - slack * passed, -slack)
            paid += rise.clip(max=0) * (quantity - within.placed(at, count))
        return paid

    def _tiers(self) -> Iterator[Payment]:
        """Each end of a tier changes the price of all energy beyond it. Like ends are merged."""
        rises: dict[Any, Any] = defaultdict(float)
        scopes = {}
        for line, name, price in self.tariff.tiered():
            inside, share = self.account.tier_scope(line, name, price)
            scope = line, price.per, price.tier_unit, "all" if price.counts == "all" else name
            scopes[scope] = price, inside
            for lower, upper in pairwise(price.tiers):
                rises[scope, lower.up_to] += share * (upper.price - lower.price)
        gain = sum(
            end * rise.clip(min=0).max() * (366 if scope[2].endswith("/day") else 1)
            for (scope, end), rise in rises.items()
            if "/kW" in scope[2]
        )
        for (scope, end), rise in rises.items():
            yield self._tier(f"{scope[0]}_{scope[3]}", scope[0], *scopes[scope], end, rise, gain)

    def _tier(
        self,
        name: str,
        line: str,
        price: EnergyPrice,
        inside: Any,
        end: float,
        rise: Any,
        gain: Any,
    ) -> Payment:
        """`gain` is the most that one more kW of peak can save on tiers in kWh/kW."""
        periods = self.calendar.periods(price.per)
        hours, netted = self.calendar.energy(periods, inside), self.tariff.metering == "net"
        netted &= line == "energy"
        energy = (self.imports - self.exports if netted else self.imports).through(hours)
        size = end * periods.bills
        if price.tier_unit.endswith("/day"):
            size = size * self.calendar.days_in(periods)
        start, per_kw = size * self.writer.one, "/kW" in price.tier_unit
        demand = self.account.tier_demand(price)
        if per_kw:
            always = [c for c in self.tariff.demand.values() if not c.when and c.per == price.per]
            held = min(np.min(tier.price) for tier in always[0].blocks) if always else 0
            start = size * self.peaks.billed(name, demand, bool(gain > held))

        def most() -> np.ndarray:
            return self.ceiling() @ hours.T

        def most_start() -> np.ndarray:
            floor = self.account.ratchet(demand)[3].max()
            return size * (self.ceiling().max(axis=1, keepdims=True).clip(floor) if per_kw else 1)

        def least() -> Any:
            return -self.ceiling().max(axis=1, keepdims=True) * hours.sum(axis=1) if netted else 0.0

        paid = self._beyond(name, periods, rise, energy, start, most, most_start, least)
        return Payment(line, periods, paid)

    def _contracts(self) -> Iterator[Payment]:
        writer, account, months = self.writer, self.account, self.account.months
        for name, contract in self.tariff.contracts.items():
            power, amount = self._choose(name, contract)
            self.powers[name] = power
            times = account.amounts(**{f"per_{contract.per}": 1})
            paid = times * (contract.price * power + amount)
            if contract.excess_price is None:
                readings, _ = self.peaks.readings(contract.when, 0 * months.of, contract.averaging)
                writer.require(f"contract_{name}_limit", power - readings)
            else:
                peak = self.peaks.highest(name, contract.when, months, contract.averaging)
                excess = writer.variable(f"contract_{name}_excess", months.labels)
                writer.require(f"contract_{name}_excess", excess + power - peak)
                paid += months.bills * contract.excess_price * excess
            yield Payment("contract", months, paid)
        for name, contract in self.tariff.contracts.items():
            if contract.not_below:
                margin = self.powers[name] - self.powers[contract.not_below]
                writer.require(f"contract_{name}_order", margin, shared=writer.periods is None)

    def _choose(self, name: str, contract: Contract) -> tuple[Linear, Linear]:
        """The power, which is chosen before the scenario is known, and the amount for its size."""
        writer, given = self.writer, self.account.powers.get(name, np.nan)
        most = np.inf if contract.max is None else contract.max
        given = (
            given if np.ndim(given) < 2 or writer.periods is None else given[: len(writer.periods)]
        )
        low, high = (np.where(np.isnan(given), limit, given) for limit in (contract.min, most))
        power = writer.design(f"contract_{name}", 1, low, high)
        if not contract.choices:
            return power, 0 * writer.one
        if not np.isnan(given).any():
            return power, contract.amount_for(self.account.powers[name]) * writer.one
        sizes, amounts = np.array(list(contract.choices.items())).T
        picked, shared = (
            writer.design(f"contract_{name}_size", sizes, binary=True),
            writer.periods is None,
        )
        writer.require(f"contract_{name}_one", picked.sum(), 1, equal=True, shared=shared)
        size = (sizes * picked).sum()
        writer.require(f"contract_{name}_size", power - size, equal=True, shared=shared)
        return power, (amounts * picked).sum()

    def _sum(self, periods: Periods, counts: Callable[[str], bool]) -> Linear:
        months, spread = self.account.months, self.calendar.spread
        return add_up(
            one.paid.through(spread(months, periods) @ spread(one.periods, months))
            for one in self.payments
            if counts(one.line)
        )

    def _settle(self) -> None:
        """Credits offset the price of energy and no more. What is left earns the surplus price."""
        periods = self.calendar.periods(self.tariff.settlement)
        owed = self._sum(periods, lambda line: line in ("energy", "exports"))
        if np.any(price := self.tariff.surplus_price):
            owed -= price * (self.imports - self.exports).through(self.calendar.energy(periods))
        lost = self.writer.variable("lost_credit", periods.labels)
        self.writer.require("lost_credit", lost + owed)
        self.payments.append(Payment("exports", periods, lost))

    def _top_up(self) -> None:
        least, years = self.tariff.minimum, self.calendar.periods("year")
        apart = "exports" if self.tariff.metering == "gross" else None
        for name, periods, floor in (
            ("monthly", self.account.months, self.account.amounts(least.per_day, least.per_month)),
            ("yearly", years, least.per_year * years.bills),
        ):
            if np.any(floor):
                short = self.writer.variable(f"{name}_minimum", periods.labels)
                total = self._sum(periods, lambda line: line != apart)
                self.writer.require(f"{name}_minimum", short + (floor > 0) * total, floor)
                self.payments.append(Payment("minimum", periods, short))
