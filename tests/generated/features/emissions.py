"""Emissions and primary energy, their caps, and a carbon price."""

from tests.generated.keys import entries
from tests.generated.plan import Plan
from tests.generated.units import AMOUNT, AMOUNT_PER_POWER, MONEY_PER_AMOUNT, POWER

ORDER = 60
UNITS = {
    "*.*.emissions": AMOUNT_PER_POWER,
    "caps.emissions": AMOUNT,
    "caps.primary_energy": POWER,
    "carbon_price": MONEY_PER_AMOUNT,
}
VARIES = {"grids.*.emissions": (0.6, 1.3), "carbon_price": (0.5, 3)}

_FACTORS = {"emissions": (0.2, 0.6), "primary_energy": (1, 2.5)}


def draw(case, dice):
    burning = [spec for _, spec in entries(case, "grids")]
    burning += [spec for _, spec in entries(case, "generators") if "marginal_cost" in spec]
    burning += [spec for _, spec in entries(case, "converters") if dice.chance(0.2)]
    for account, odds in (("emissions", 0.4), ("primary_energy", 0.12)):
        if not dice.chance(odds):
            continue
        for spec in burning:
            spec[account] = dice.number(*_FACTORS[account])
        if not dice.operating and dice.chance(0.5):
            usual = yearly_demand(case) * case["grids"]["mains"][account]
            cap = 0 if dice.chance(0.1) else dice.number(0.5 * usual, 1.2 * usual)
            case.setdefault("caps", {})[account] = cap
        mains = case["grids"]["mains"]
        if mains.keys() & {"sell", "net_metering"} and dice.chance(0.3):
            mains["credit_exports"] = True
        if account == "emissions":
            case |= dice.some(0.4, carbon_price=(0.02, 0.3))


def yearly_demand(case):
    plan = Plan({"time": case["time"]}, None)
    return sum(plan.yearly(plan.series(spec["power"])) for _, spec in entries(case, "demands"))


def relax(case):
    for name, cap in entries(case, "caps"):
        yield f"no cap on {name}", {f"caps.{name}": None}
        yield f"a higher cap on {name}", {f"caps.{name}": 1.1 * cap + 100}


def rules_out(case):
    if case.get("caps"):
        yield from ("rolling", "short rolling")


def audit(plan):
    for name, spec in entries(plan.case, "grids"):
        if spec.get("credit_exports"):
            plan.emit(spec, -plan.get("sold", grid=name))
    for account in _FACTORS:
        sections = ("grids", "generators", "converters")
        factors = [spec.get(account, 0) for key in sections for _, spec in entries(plan.case, key)]
        size, total = plan.yearly(plan.size) * max(factors, default=0), plan.accounts[account]
        plan.equal(account, plan.get(account), total, size)
        if account in plan.case.get("caps", {}):
            plan.at_most(f"cap on {account}", total, plan.case["caps"][account], size)
    plan.pay("carbon", plan.case.get("carbon_price", 0) * plan.accounts["emissions"])
