"""Net metering, with peak hours, taxes, flags, contracts and sources."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import POWER, PRICE

ORDER = 24
UNITS = {
    "grids.*.net_metering.peak_price": PRICE,
    "grids.*.net_metering.flags.*.surcharge": PRICE,
    "grids.*.net_metering.*_contract.demand": POWER,
    "grids.*.net_metering.*_contract.charge": PRICE,
}


def draw(case, dice):
    if not dice.chance(0.15):
        return
    mains, terms = case["grids"]["mains"], {}
    mains.pop("sell", None)
    mains |= {"buy": dice.series(0.08, 0.16), "import_limit": dice.number(50, 120)}
    contracts = ["off_peak_contract"]
    if dice.chance(0.7):
        terms["peak_hours"] = dice.choice([[18, 21], [12, 24], [6, 18]])
        terms["peak_price"] = dice.number(0.3, 0.5)
        contracts.append("peak_contract")
    if dice.chance(0.6):
        terms["taxes"] = {"vat": dice.number(0.05, 0.3)}
    if dice.chance(0.6):
        red = {"surcharge": dice.number(0.01, 0.1), "probability": 0.4}
        terms["flags"] = {"green": {"surcharge": 0, "probability": 0.6}, "red": red}
    for name in contracts:
        if dice.chance(0.4):
            terms[name] = {"demand": dice.number(35, 80), "charge": dice.number(1, 9)}
    if "pv" in case.get("generators", {}) and dice.chance(0.5):
        terms["sources"] = ["pv"]
    mains["net_metering"] = terms


def _metered(case):
    return [(name, spec) for name, spec in entries(case, "grids") if "net_metering" in spec]


def relax(case):
    for name, spec in _metered(case):
        if "sources" in spec["net_metering"]:
            yield f"anything may export to {name}", {f"grids.{name}.net_metering.sources": None}


def rules_out(case):
    if _metered(case):
        yield from ("rolling", "short rolling")


def audit(plan):
    for name, spec in _metered(plan.case):
        terms = spec["net_metering"]
        bought, sold = (plan.get(way, grid=name)[plan.stand_in] for way in ("bought", "sold"))
        start, end = terms.get("peak_hours", (0, 0))
        working = np.is_busday(plan.ticks.astype("datetime64[D]"))
        peak = plan.step_means(working & (start <= plan.clock) & (plan.clock < end))
        low, hours = plan.real_series(spec["buy"]), plan.real_hours
        high = plan.real_series(terms.get("peak_price", spec["buy"]))
        tariff = (1 - peak) * low + peak * high
        imports, exports = hours @ (tariff * bought), hours @ (tariff * sold)
        plan.at_most("leftover credit", exports, imports, plan.size * hours @ tariff)
        # The grid has booked its imports at `buy`.
        plan.pay("purchases", imports - hours @ (low * bought))
        plan.pay("sales", -exports)
        tax = sum(terms.get("taxes", {}).values())
        plan.pay("taxes", imports * tax / (1 - tax))
        flag = sum(f["surcharge"] * f["probability"] for f in terms.get("flags", {}).values())
        plan.pay("flags", flag * _billed(hours, peak, low, high, bought - sold))
        _audit_contracts(plan, name, spec, peak, tax)
        if "sources" in terms:
            own = sum(plan.get("generation", generator=source) for source in terms["sources"])
            plan.at_most("export sources", plan.get("sold", grid=name), own)


def _billed(hours, peak, low, high, net):
    outside, inside, ratio = hours * (1 - peak), hours * peak, 1.0
    if outside.any() and inside.any():
        ratio = np.average(low, weights=outside) / np.average(high, weights=inside)
    off_peak, on_peak = outside @ net, inside @ net
    if off_peak < 0:
        return max(on_peak + ratio * off_peak, 0)
    return max(off_peak + (on_peak / ratio if on_peak < 0 else on_peak), 0)


def _audit_contracts(plan, name, spec, peak, tax):
    allowed = np.zeros(len(peak))
    for key, share in (("off_peak_contract", 1 - peak), ("peak_contract", peak)):
        if contract := spec["net_metering"].get(key):
            monthly = contract["demand"] * contract.get("charge", 0) / (1 - tax)
            plan.pay("demand_charge", 12 * plan.years * monthly)
        allowed += share * contract["demand"] if contract else np.where(share > 0, np.inf, 0)
    plan.at_most("contracted demand", plan.get("bought", grid=name), plan.condensed(allowed))
