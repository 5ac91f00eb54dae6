"""A tariff on top of `buy`: fees by the hour and in tiers, demand charges, a contract and taxes."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import MONEY, POWER, PRICE

ORDER = 26
UNITS = {
    "grids.*.tariff.*.*.price": PRICE,
    "grids.*.tariff.demand.*.at_least": POWER,
    "grids.*.tariff.fixed": MONEY,
}
VARIES = {"grids.*.tariff.demand.*.price": (0.5, 2)}


def draw(case, dice):
    if not dice.chance(0.25):
        return
    hours = dice.choice([[18, 21], [6, 13.5], [22, 7]])
    terms = {"fees": {"network": {"price": dice.number(0.01, 0.1), "when": {"hours": hours}}}}
    if dice.chance(0.7):
        when = {"hours": dice.choice([[8, 20], [16.5, 24]]), "days": "weekdays"}
        charge = {"price": dice.number(2, 30), "when": when}
        terms["demand"] = {"peak": charge | dice.some(0.3, at_least=(5, 30))}
    if dice.chance(0.3):
        terms["contracts"] = {"power": {"price": dice.number(1, 9)}}
    if dice.chance(0.5):
        terms["fixed"] = dice.number(5, 200)
    if dice.chance(0.5):
        terms["taxes"] = {"vat": {"rate": 0.2, "on": ["fees", "tou_demand", "fixed"]}}
    case["grids"]["mains"]["tariff"] = terms


def _tariffs(case):
    return [(name, spec["tariff"]) for name, spec in entries(case, "grids") if "tariff" in spec]


def rules_out(case):
    if any("contracts" in terms for _, terms in _tariffs(case)):
        yield from ("rolling", "short rolling")


def _holds(plan, when):
    start, end = when["hours"]
    inside = (plan.clock - start) % 24 < (end - start) % 24
    return inside & np.is_busday(plan.ticks.astype("datetime64[D]")) if "days" in when else inside


def audit(plan):
    for name, terms in _tariffs(plan.case):
        bought, fee = plan.get("bought", grid=name), terms["fees"]["network"]
        price = plan.condensed(fee["price"] * plan.step_means(_holds(plan, fee["when"])))
        paid = {"fees": plan.yearly(price * bought)}
        paid["standing_charge"] = 12 * plan.years * terms.get("fixed", 0)
        for charge in terms.get("demand", {}).values():
            paid["demand_charge"] = charge["price"] * _monthly_peaks(plan, bought, charge)
        paid["taxes"] = 0.2 * sum(paid.values()) * ("taxes" in terms)
        for contract in terms.get("contracts", {}).values():
            power = plan.get("contracted_power", contract=f"{name}.power")
            plan.at_most("contracted power", bought, power)
            paid["contract"] = 12 * plan.years * contract["price"] * power
        for term, amount in paid.items():
            plan.pay(term, amount)


def _monthly_peaks(plan, bought, charge):
    """A year has twelve bills. Whole months share them equally, and parts of months by hours."""
    step = np.repeat(np.arange(len(plan.stand_in)), (2 * plan.real_duration).round().astype(int))
    power, hours = bought[plan.stand_in][step], (plan.real_hours / plan.real_duration)[step]
    month, inside = plan.ticks.astype("datetime64[M]"), _holds(plan, charge["when"])
    peaks, share = [], []
    for each in np.unique(month):
        own, least = month == each, charge.get("at_least", 0)
        peaks.append(power[own & inside].max(initial=least) * (own & inside).any())
        share.append(hours[own].sum() * (1460 / own.sum() if own.sum() >= 0.9 * 1460 else 1))
    return 12 * plan.years * np.average(peaks, weights=share)
