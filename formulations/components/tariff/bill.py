"""The bill for given flows, by plain arithmetic and without any model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from formulations.components.tariff.billing_calendar import Periods
from formulations.components.tariff.schema import DemandCharge, Tier
from formulations.components.tariff.terms import Account
from formulations.components.tariff.windows import Window

#: A peak that a solver has put on the end of a tier may lie this share above it.
_ROUNDING = 1e-6


def monthly_bill(
    account: Account, imports: np.ndarray, exports: np.ndarray, powers: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """By line, a year's payments over scenario and month. Flows run over scenario and step."""
    tariff, calendar, months = account.tariff, account.calendar, account.months
    hours = calendar.energy(months).T
    bill: dict[str, Any] = defaultdict(lambda: np.zeros((len(imports), len(months))))
    bill["energy"] += (account.buy * imports) @ hours
    bill["exports"] -= (account.sell * exports) @ hours
    bill["fees"] += (account.fees * imports) @ hours
    bill["fixed"] += account.amounts(**dict(tariff.fixed))
    for line, periods, paid in (
        *_tiers(account, imports, exports),
        *_demand(account, imports),
        *_contracts(account, imports, powers),
    ):
        bill[line] += paid @ calendar.spread(periods, months).T
    if tariff.metering == "net":
        periods = calendar.periods(tariff.settlement)
        owed = (bill["energy"] + bill["exports"]) @ calendar.spread(months, periods).T
        least = tariff.surplus_price * ((imports - exports) @ calendar.energy(periods).T)
        bill["exports"] += np.maximum(least - owed, 0) @ calendar.spread(periods, months).T
    _top_up(account, bill)
    bill["taxes"] = sum(tariff.markup(line) * paid for line, paid in bill.items())
    return dict(bill)


def _through(tiers: list[Tier], quantity: np.ndarray, scale: Any = 1.0) -> np.ndarray:
    """What a quantity costs, tier by tier. Below zero it earns the first price."""
    cost = tiers[0].price * np.minimum(quantity, 0)
    amount: Any = tiers[0].amount
    start = 0.0
    for tier in tiers:
        end: Any = np.inf if tier.up_to is None else tier.up_to * scale
        cost = cost + tier.price * (np.clip(quantity, start, end) - start)
        amount = np.where(quantity > start * (1 + _ROUNDING), tier.amount, amount)
        start = end
    return cost + amount


def _tiers(
    account: Account, imports: np.ndarray, exports: np.ndarray
) -> Iterator[tuple[str, Periods, np.ndarray]]:
    """What the later tiers add to the first one's price."""
    calendar = account.calendar
    for line, name, price in account.tariff.tiered():
        periods = calendar.periods(price.per)
        inside, share = account.tier_scope(line, name, price)
        netted = line == "energy" and account.tariff.metering == "net"
        energy = (imports - netted * exports) @ calendar.energy(periods, inside).T / periods.bills
        scale: Any = calendar.days_in(periods) if price.tier_unit.endswith("/day") else 1.0
        if "/kW" in price.tier_unit:
            scale = scale * billed_demand(account, account.tier_demand(price), imports)
        extra = _through(price.tiers, energy, scale) - price.tiers[0].price * energy
        yield line, periods, periods.bills * share * extra


def _demand(account: Account, imports: np.ndarray) -> Iterator[tuple[str, Periods, np.ndarray]]:
    for _, line, charge in account.tariff.peak_charges():
        cost = _through(charge.blocks, billed_demand(account, charge, imports))
        yield line, account.calendar.periods(charge.per), account.times_paid(charge) * cost


def billed_demand(account: Account, charge: DemandCharge, imports: np.ndarray) -> np.ndarray:
    """Over scenario and the charge's periods."""
    month, earlier, share, least = account.ratchet(charge)
    billed = np.maximum(_measured(account, charge, charge.when, imports), least)
    if charge.ratchet:
        when = charge.when if charge.ratchet.when is None else charge.ratchet.when
        peaks = _measured(account, charge, when, imports)
        np.maximum.at(billed.T, month, (share[month] * peaks[:, earlier]).T)
    return billed


def _measured(
    account: Account, charge: DemandCharge, when: list[Window], imports: np.ndarray
) -> np.ndarray:
    calendar, periods = account.calendar, account.calendar.periods(charge.per)
    found = np.zeros((len(imports), len(periods)))
    if intervals := getattr(charge, "intervals", []):
        matrix, period = calendar.means(calendar.holds(intervals), periods.of)
        found[:, period] = imports @ matrix.T
        return found
    if charge.peaks == 1:
        return _highest(account, when, periods, charge.averaging, imports)
    days, inside = calendar.periods("day"), calendar.holds(when)
    daily = _highest(account, when, days, charge.averaging, imports)
    for period in np.unique(periods.of[inside]):
        own = np.unique(days.of[inside & (periods.of == period)])
        found[:, period] = np.sort(daily[:, own])[:, -charge.peaks :].mean(axis=1)
    return found


def _highest(
    account: Account, when: list[Window], periods: Periods, minutes: int | None, imports: np.ndarray
) -> np.ndarray:
    matrix, period = account.calendar.readings(account.calendar.holds(when), periods.of, minutes)
    found = np.zeros((len(imports), len(periods)))
    if len(period):
        read, first = np.unique(period, return_index=True)
        found[:, read] = np.maximum.reduceat(imports @ matrix.T, first, axis=1)
    return found


def _contracts(
    account: Account, imports: np.ndarray, powers: Mapping[str, float]
) -> Iterator[tuple[str, Periods, np.ndarray]]:
    months = account.months
    for name, contract in account.tariff.contracts.items():
        power = powers[name]
        amount = contract.amount_for(power)
        paid = account.amounts(**{f"per_{contract.per}": contract.price * power + amount})
        if contract.excess_price is not None:
            peak = _highest(account, contract.when, months, contract.averaging, imports)
            paid = paid + months.bills * contract.excess_price * np.maximum(peak - power, 0)
        yield "contract", months, paid


def _top_up(account: Account, bill: dict[str, Any]) -> None:
    """Raise each month, and then each year, to its minimum."""
    calendar, months, least = account.calendar, account.months, account.tariff.minimum
    years = calendar.periods("year")
    for periods, floor in (
        (months, account.amounts(least.per_day, least.per_month)),
        (years, least.per_year * years.bills),
    ):
        if np.any(floor):
            apart = "exports" if account.tariff.metering == "gross" else None
            total = sum(paid for line, paid in bill.items() if line != apart)
            short = np.maximum(floor - total @ calendar.spread(months, periods).T, 0) * (floor > 0)
            bill["minimum"] += short @ calendar.spread(periods, months).T
