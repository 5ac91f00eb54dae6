"""Named scenarios, one of which may have no probability, and a weight on risk."""

from tests.generated import features
from tests.generated.keys import lookup, times, walk

ORDER = 70

_CHANCES = [[None] * 2, [None] * 3, [0.7, 0.3], [0.5, 0.45, 0.05], [0.6, 0, 0.4], [0, 1]]


def draw(case, dice):
    if dice.operating or not dice.chance(0.35):
        return
    ranges = features.table("VARIES")
    varying = [(path, value, span) for path, value in walk(case) if (span := lookup(ranges, path))]
    named = {}
    for number, chance in enumerate(dice.choice(_CHANCES)):
        spec = named[f"s{number}"] = {} if chance is None else {"probability": chance}
        if number:
            spec["set"] = {
                ".".join(path): times(value, dice.number(*span))
                for path, value, span in dice.sample(varying, min(3, len(varying)))
            }
    case["scenarios"] = {"cases": named}
    if dice.chance(0.5):
        case["risk"] = {"beta": dice.choice([0.3, 0.8, 1]), "alpha": dice.choice([0.4, 0.8, 0.95])}


def relax(case):
    if case.get("risk", {}).get("beta"):
        yield "less weight on risk", {"risk.beta": case["risk"]["beta"] / 2}


def restate(case):
    for name, spec in case.get("scenarios", {}).get("cases", {}).items():
        if spec.get("probability") == 0:
            yield f"without {name}, which cannot happen", {f"scenarios.cases.{name}": None}


def rules_out(case):
    if "scenarios" in case:
        yield from ("days", "rolling", "short rolling")


def audit(plan):
    if "scenario_cost" in plan.result:
        chance = plan.case["scenarios"]["cases"][plan.result["scenario"].item()].get("probability")
        if chance is not None:
            plan.equal("probability", plan.get("probability"), chance, size=0)
