"""Links with a reactance, in a ring or side by side. One of them may be left out."""

import numpy as np

from tests.generated.keys import can_grow, entries

ORDER = 32
VARIES = {"links.*.reactance": (0.5, 2)}


def draw(case, dice):
    if "links" not in case or not dice.chance(0.5):
        return
    links, (start, *_, end) = case["links"], case["nodes"]
    links["second"] = {"from": end, "to": start, "existing": dice.number(3, 30)}
    if not dice.operating and dice.chance(0.4):
        del links["second"]["existing"]
        links["second"] |= {"fixed_cost": dice.number(50, 2000), "annual_cost": 2, "max": 40}
    optional = any("fixed_cost" in spec for spec in links.values())
    for spec in links.values():
        spec["reactance"] = dice.number(0.05, 0.5)
        if optional and can_grow(spec):
            spec.setdefault("max", 200)
        elif optional:
            spec.setdefault("existing", 60)


def restate(case):
    lines = {name: spec for name, spec in entries(case, "links") if "reactance" in spec}
    if lines and "scenarios" not in case:
        scaled = {f"links.{name}.reactance": 1e-4 * s["reactance"] for name, s in lines.items()}
        yield "reactances in another unit", scaled


def audit(plan):
    """There are voltage angles that explain the flow on every line that is there."""
    nodes, rows, drops = plan.case["nodes"], [], []
    for name, spec in entries(plan.case, "links"):
        if "reactance" in spec and (plan.capacity(name) > 0 or "fixed_cost" not in spec):
            rows.append([(node == spec["from"]) - (node == spec["to"]) for node in nodes])
            flow = plan.get("forward", link=name) - plan.get("backward", link=name)
            drops.append((spec["reactance"] * spec.get("length", 1), flow))
    if rows:
        drop = np.array([x * flow for x, flow in drops]) / max(x for x, _ in drops)
        angles = np.linalg.lstsq(np.array(rows, float), drop, rcond=None)[0]
        plan.equal("Kirchhoff's voltage law", rows @ angles, drop)
