"""Variables of the case's own that feed a balance or draw from it."""

from tests.generated.units import POWER, PRICE

ORDER = 91
UNITS = {"variables.flexible_*.upper": POWER, "parameters.flexible_*_value": PRICE}

#: Each one's side of the balance, and the range of what a kWh of it costs.
_FLOWS = {"flexible_supply": ("supplies", (0.05, 0.4)), "flexible_use": ("draws", (-0.4, -0.05))}


def draw(case, dice):
    for name, (side, prices) in _FLOWS.items():
        if dice.chance(0.08):
            case.setdefault("variables", {})[name] = {
                "dims": ["scenario", "time"] if "scenarios" in case else ["time"],
                "upper": dice.number(5, 60),
                side: "electricity",
                "node": dice.node(),
            }
            case.setdefault("parameters", {})[f"{name}_value"] = dice.number(*prices)
            cost = f"{name}_value * sum(weight * duration * {name})"
            case.setdefault("costs", {})[f"{name}_energy"] = cost


def _present(case):
    return [(name, case["variables"][name]) for name in _FLOWS if name in case.get("variables", {})]


def relax(case):
    for name, spec in _present(case):
        yield f"more of {name}", {f"variables.{name}.upper": 3 * spec["upper"]}


def audit(plan):
    for name, spec in _present(plan.case):
        flow = plan.flow(name)
        plan.at_most(f"upper of {name}", flow, spec["upper"])
        plan.supply(spec, flow if "supplies" in spec else -flow)
        plan.pay(f"{name}_energy", plan.case["parameters"][f"{name}_value"] * plan.yearly(flow))
