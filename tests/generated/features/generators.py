"""Generators that follow a profile, and ones that are dispatched."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import PRICE

ORDER = 12
UNITS = {"generators.*.marginal_cost": PRICE}
VARIES = {"generators.*.availability": (0.3, 1), "generators.*.marginal_cost": (0.5, 2)}


def draw(case, dice):
    if dice.chance(0.75):
        pv = {"node": dice.node(), "availability": dice.series(0.01, 1, zeros=0.3)}
        case.setdefault("generators", {})["pv"] = pv | dice.some(0.12, min_output=(0.1, 1))
    if dice.chance(0.3):
        diesel = {"node": dice.node(), "marginal_cost": dice.series(0.15, 0.6)}
        case.setdefault("generators", {})["diesel"] = diesel


def relax(case):
    for name, spec in entries(case, "generators"):
        if "min_output" in spec:
            yield f"{name} may be curtailed", {f"generators.{name}.min_output": None}


def audit(plan):
    for name, spec in entries(plan.case, "generators"):
        output = plan.flow("generation", generator=name)
        if np.isfinite(capacity := plan.capacity(name)):
            available = plan.series(spec.get("availability", 1)) * capacity
            plan.at_most("generation limit", output, available)
            plan.at_most("min_output", spec.get("min_output", 0) * available, output)
            plan.equal("curtailed", plan.get("curtailed", generator=name) + output, available)
        plan.supply(spec, output)
        plan.emit(spec, output)
        plan.pay("generation", plan.yearly(plan.series(spec.get("marginal_cost", 0)) * output))
