"""Demands, which may be shed at a price or up to a share."""

from tests.generated.keys import entries
from tests.generated.units import POWER, PRICE

ORDER = 10
UNITS = {"demands.*.power": POWER, "demands.*.shedding_cost": PRICE}
VARIES = {"demands.*.power": (0.5, 1.5), "demands.*.shedding_cost": (0.5, 2)}


def draw(case, dice):
    demands = case["demands"] = {"load": {"node": dice.home, "power": dice.series(5, 40)}}
    if dice.chance(0.22):
        demands["warmth"] = {"node": dice.home, "carrier": "heat", "power": dice.series(2, 30, 0.1)}
    if len(case["nodes"]) > 1 and dice.chance(0.6):
        demands["annex"] = {"node": case["nodes"][-1], "power": dice.series(1, 15, 0.2)}
    for spec in demands.values():
        if dice.chance(0.4):
            spec["shedding_cost"] = dice.choice([dice.series(0.2, 3), 1000])
        if not dice.operating and dice.chance(0.12):
            spec["max_unserved"] = dice.number(0.01, 0.3)


def relax(case):
    for name, spec in entries(case, "demands"):
        if "max_unserved" in spec:
            yield f"more of {name} may go unserved", {f"demands.{name}.max_unserved": 0.5}
        elif "shedding_cost" not in spec:
            yield f"{name} may be shed", {f"demands.{name}.shedding_cost": 1e4}


def rules_out(case):
    if any("max_unserved" in spec for _, spec in entries(case, "demands")):
        yield from ("rolling", "short rolling")


def audit(plan):
    for name, spec in entries(plan.case, "demands"):
        power, unserved = plan.series(spec["power"]), plan.flow("unserved", demand=name)
        plan.equal("load", plan.get("load", demand=name), power)
        sheddable = "shedding_cost" in spec or "max_unserved" in spec
        plan.at_most("unserved power", unserved, power * sheddable)
        allowed = spec.get("max_unserved", 1) * plan.yearly(power)
        plan.at_most("max_unserved", plan.yearly(unserved), allowed, plan.yearly(plan.size))
        plan.supply(spec, unserved - power)
        plan.pay("shedding", plan.yearly(plan.series(spec.get("shedding_cost", 0)) * unserved))
