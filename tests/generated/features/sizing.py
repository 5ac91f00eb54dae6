"""Capacity: existing, chosen, in modules, with a fixed cost, and within shared limits."""

import numpy as np

from tests.generated.features.converters import switched
from tests.generated.features.finance import yearly_shares
from tests.generated.keys import SIZED, can_grow, components, entries
from tests.generated.units import AMOUNT, AMOUNT_PER_POWER, MONEY, POWER, PRICE

ORDER = 30

_PLACES = [*(f"{section}.*" for section in SIZED), "storage.*.power"]
_KEYS = (
    dict.fromkeys(("existing", "module", "min", "max"), POWER)
    | dict.fromkeys(("capex", "annual_cost", "replacement", "om"), PRICE)
    | {"fixed_cost": MONEY, "uses": AMOUNT_PER_POWER}
)
UNITS = {f"{place}.{key}": unit for place in _PLACES for key, unit in _KEYS.items()}
UNITS["limits"] = AMOUNT
VARIES = {f"{place}.capex": (0.6, 1.6) for place in _PLACES}

#: A usual size and price, and how often there is no limit at all.
_USUAL = {
    "generators": (40, 1200, 0.3),
    "converters": (45, 600, 0.5),
    "storage": (120, 150, 0),
    "links": (35, 80, 0.35),
    "grids": (80, 100, 0.8),
    "vehicles": (60, 100, 0.5),
}


def draw(case, dice):
    for where, _, spec in components(case):
        section = where.split(".")[0]
        size, price, unlimited = _USUAL[section]
        on_off = section == "converters" and switched(spec)
        if "availability" not in spec and not on_off and dice.chance(unlimited):
            continue
        size /= 6 if where.endswith(".power") else 1
        if dice.operating or dice.chance(0.2):
            spec["existing"] = dice.number(0.5 * size, 1.5 * size)
        else:
            spec |= _purchase(dice, size, price, on_off)
        spec |= dice.some(0.2, om=(0.005 * price, 0.03 * price))
    growing = [spec for _, _, spec in components(case) if can_grow(spec)]
    if growing and dice.chance(0.2):
        taken = 0
        for spec in dice.sample(growing, min(2, len(growing))):
            spec["uses"] = {"area": dice.number(1, 6)}
            taken += spec["uses"]["area"] * max(spec.get("existing", 0), spec.get("min", 0))
        case["limits"] = {"area": round(taken + dice.number(100, 500))}


def _purchase(dice, size, price, on_off):
    if dice.chance(0.7):
        spec = {"capex": dice.number(0.2 * price, 1.5 * price)}
        if dice.chance(0.4):
            spec["lifetime"] = dice.choice([6, 10, 12.5, 25, 40])
            spec |= dice.some(0.3, replacement=(0.2 * price, price))
    else:
        spec = {"annual_cost": dice.number(0.02 * price, 0.12 * price)}
    spec |= dice.some(0.25, existing=(0.1 * size, 0.6 * size), module=(0.15 * size, 0.8 * size))
    spec |= dice.some(0.25, fixed_cost=(0.02 * price * size, 0.6 * price * size))
    spec |= dice.some(0.08, min=(0.1 * size, 0.6 * size))
    if "fixed_cost" in spec or (on_off and "module" not in spec) or dice.chance(0.3):
        spec["max"] = dice.number(size, 3 * size)
        if dice.chance(0.25):
            spec["max"] = dice.choice([1e4, 1e6, 1e7, 1e9])
    return spec


def relax(case):
    for where, name, spec in components(case):
        if "max" in spec:
            for factor in (1e3, 1e6) if spec["max"] < 1e4 else (10,):
                yield f"{name} has {factor:g} times the max", {f"{where}.max": spec["max"] * factor}
        if "min" in spec:
            yield f"{name} has no min", {f"{where}.min": None}
        # Without a fixed cost, a line has its reactance even at size 0.
        if "fixed_cost" in spec and "reactance" not in spec:
            yield f"{name} has no fixed cost", {f"{where}.fixed_cost": None}
        # Modules also switch one by one, so without them an on/off unit is not freer.
        if "module" in spec and not (where.startswith("converters") and switched(spec)):
            yield f"{name} comes in any size", {f"{where}.module": None}
    for name, limit in entries(case, "limits"):
        yield f"more {name}", {f"limits.{name}": 1000 * limit}


def restate(case):
    """No plan of so small a site comes near these sizes."""
    for where, name, spec in components(case):
        if spec.get("max", 0) >= 1e7:
            yield f"{name} has a tenth of its generous max", {f"{where}.max": spec["max"] / 10}


def rules_out(case):
    if any(can_grow(spec) for _, _, spec in components(case)):
        yield from ("rolling", "short rolling")


def audit(plan):
    used = dict.fromkeys(plan.case.get("limits", {}), 0.0)
    for _, name, spec in components(plan.case):
        capacity, existing = plan.capacity(name), spec.get("existing", 0)
        if not can_grow(spec) and "existing" not in spec:
            plan.at_most("a component without sizing is unlimited", np.isfinite(capacity), 0, 0)
            continue
        new = 0.0  # The feature `periods` audits its own vintages.
        if "periods" not in plan.case:
            new = float(plan.get("new_capacity", component=name))
            plan.equal("total capacity", capacity, existing + new)
        plan.at_most("min", spec.get("min", 0), capacity)
        plan.at_most("existing", existing * ("retire_early" not in spec), capacity)
        plan.at_most("max", capacity, spec.get("max", np.inf) if can_grow(spec) else existing)
        if "module" in spec:
            plan.equal("whole modules", new, spec["module"] * round(new / spec["module"]))
        for limit, use in spec.get("uses", {}).items():
            used[limit] += use * capacity
        _pay(plan, spec, new, capacity)
    for name, limit in entries(plan.case, "limits"):
        plan.at_most("shared limit", used[name], limit, size=0)


def _pay(plan, spec, new, capacity):
    first, later = yearly_shares(plan.case, spec.get("lifetime"))
    length, capex = spec.get("length", 1), spec.get("capex", 0)
    plan.pay("investment", length * new * (first * capex + spec.get("annual_cost", 0)))
    plan.pay("replacement", length * new * later * spec.get("replacement", capex))
    plan.pay("maintenance", length * capacity * spec.get("om", 0))
    if new > 1e-7 * plan.size:
        plan.pay("fixed_charge", length * (first + later) * spec.get("fixed_cost", 0))
