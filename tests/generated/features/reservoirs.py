"""A store's inflow and spill, its limits on cycles, and the capacity that cycles take."""

import numpy as np

from tests.generated.keys import entries, times
from tests.generated.units import POWER, PRICE

ORDER = 19
UNITS = {"storage.*.inflow": POWER, "storage.*.spill_cost": PRICE}
VARIES = {"storage.*.inflow": (0.3, 2), "storage.*.max_cycles": (0.5, 2)}


def draw(case, dice):
    for _, spec in entries(case, "storage"):
        if dice.chance(0.2):
            spec["inflow"] = dice.series(1, 25, zeros=0.3)
            spec |= dice.some(0.3, spill_cost=(0.005, 0.1))
            if dice.chance(0.4):
                spec["can_charge"] = False
        spec |= dice.some(0.12, max_daily_cycles=(0.1, 1))
        if not dice.operating:
            spec |= dice.some(0.1, max_cycles=(10, 200), cycle_fade=(2e-5, 2e-4))


def relax(case):
    for name, spec in entries(case, "storage"):
        for key in sorted(spec.keys() & {"max_daily_cycles", "cycle_fade", "can_charge"}):
            yield f"{name} has no {key}", {f"storage.{name}.{key}": None}
        if "inflow" in spec and "spill_cost" not in spec and "typical_days" not in case:
            yield f"{name} has more inflow", {f"storage.{name}.inflow": times(spec["inflow"], 2)}


def rules_out(case):
    if any(spec.keys() & {"max_cycles", "cycle_fade"} for _, spec in entries(case, "storage")):
        yield from ("rolling", "short rolling")


def audit(plan):
    for name, spec in entries(plan.case, "storage"):
        spill, capacity = plan.get("spill", storage=name), plan.capacity(name)
        plan.at_most("spill", spill, plan.series(spec.get("inflow", 0)))
        plan.pay("spill", spec.get("spill_cost", 0) * plan.yearly(spill))
        if not spec.get("can_charge", True):
            plan.at_most("can_charge", plan.get("charge", storage=name), 0)
        span = spec.get("max_level", 1) - spec.get("min_level", 0)
        cycled = plan.get("discharge", storage=name) / spec.get("discharge_efficiency", 1) / span
        if "max_cycles" in spec:
            most = spec["max_cycles"] * capacity
            plan.at_most("max_cycles", plan.yearly(cycled), most, plan.yearly(plan.size))
        if "max_daily_cycles" in spec:
            duration = plan.real_duration
            day = ((duration.cumsum() - duration) // 24).astype(int)
            most = spec["max_daily_cycles"] * capacity * (np.bincount(day, duration) / 24).clip(1)
            daily = np.bincount(day, duration * cycled[plan.stand_in])
            plan.at_most("max_daily_cycles", daily, most, plan.size * duration.max())
        if "cycle_fade" in spec:
            years = plan.case.get("finance", {}).get("years", 20)
            age = min(spec.get("lifetime", years), years) / 2
            left = capacity - spec["cycle_fade"] * age * plan.yearly(cycled)
            level = plan.get("year_level" if "typical_days" in plan.case else "level", storage=name)
            size = plan.size * plan.real_duration.max()
            plan.at_most("cycle_fade", level.max(), spec.get("max_level", 1) * left, size)
