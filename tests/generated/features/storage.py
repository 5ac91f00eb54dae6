"""Stores of electricity and heat."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import PRICE

ORDER = 18
UNITS = {"storage.*.wear_cost": PRICE}
VARIES = {"storage.*.charge_efficiency": (0.8, 1), "storage.*.wear_cost": (0.5, 2)}


def draw(case, dice):
    if dice.chance(0.5):
        case.setdefault("storage", {})["battery"] = _store(dice) | {"node": dice.node()}
    if "warmth" in case["demands"] and dice.chance(0.3):
        tank = _store(dice) | {"node": dice.home, "carrier": "heat"}
        case.setdefault("storage", {})["tank"] = tank


def _store(dice):
    spec = dice.some(0.65, charge_efficiency=(0.8, 0.99), discharge_efficiency=(0.8, 0.99))
    spec |= dice.some(0.25, min_level=(0.05, 0.3), max_level=(0.7, 0.95), wear_cost=(0.001, 0.03))
    if np.max(dice.case["time"]["duration"]) <= 30:
        spec |= dice.some(0.25, self_discharge=(0.0005, 0.01))
    if dice.operating or dice.chance(0.3):
        spec["start"] = dice.number(0.3, 0.7)
    spec |= dice.some(0.25, end=(0.3, 0.7))
    if dice.chance(0.5):
        spec |= {"hours": dice.number(1, 20)} | dice.some(0.3, charge_hours=(1, 20))
    elif dice.chance(0.4):
        spec["power"] = {}
    return spec


def relax(case):
    for name, spec in entries(case, "storage"):
        for key in ("min_level", "max_level", "end", "hours"):
            if key in spec:
                yield f"{name} has no {key}", {f"storage.{name}.{key}": None}


def rules_out(case):
    if any("start" not in spec for _, spec in entries(case, "storage")):
        yield from ("rolling", "short rolling")


def audit(plan):
    for name, spec in entries(plan.case, "storage"):
        charge, discharge = (plan.flow(way, storage=name) for way in ("charge", "discharge"))
        plan.apart("charging while discharging", charge, discharge)
        plan.supply(spec, discharge - charge)
        plan.pay("wear", spec.get("wear_cost", 0) * plan.yearly(discharge))
        capacity = plan.capacity(name)
        if "power" in spec:
            plan.at_most("storage power", charge + discharge, plan.capacity(f"{name}_power"))
        plan.at_most("hours", discharge * spec.get("hours", 0), capacity)
        plan.at_most("hours", charge * spec.get("charge_hours", spec.get("hours", 0)), capacity)
        inflow = charge * spec.get("charge_efficiency", 1)
        inflow -= discharge / spec.get("discharge_efficiency", 1)
        inflow += plan.series(spec.get("inflow", 0)) - plan.flow("spill", storage=name)
        _follow_level(plan, name, spec, inflow[plan.stand_in], capacity)


def _follow_level(plan, name, spec, inflow, capacity):
    """Through every real step, also on typical days."""
    variable = "year_level" if "typical_days" in plan.case else "level"
    level, duration = plan.get(variable, storage=name).ravel(), plan.real_duration
    before = np.append(spec["start"] * capacity if "start" in spec else level[-1], level[:-1])
    after = before * (1 - spec.get("self_discharge", 0)) ** duration + duration * inflow
    size = plan.size * duration.max()
    plan.equal("storage continuity", level, after, size)
    plan.at_most("min_level", spec.get("min_level", 0) * capacity, level, size)
    plan.at_most("max_level", level, spec.get("max_level", 1) * capacity, size)
    # Short windows may see the end too late, and then only approach it.
    if plan.case.get("rolling", {}).get("horizon", np.inf) >= duration.sum():
        plan.at_most("end level", spec.get("end", 0) * capacity, level[-1], size)
