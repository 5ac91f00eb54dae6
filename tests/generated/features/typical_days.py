"""Typical days, from clusters or the calendar, and the method that solves them day by day."""

import numpy as np

from tests.generated.checks import Method
from tests.generated.features.converters import switched
from tests.generated.keys import entries

ORDER = 95


def _days(case):
    """The number of whole days, or 0 if the steps do not make any."""
    time = case["time"]
    if isinstance(time["duration"], list) or 24 % time["duration"] or " " in time["start"]:
        return 0
    return int(time["steps"] * time["duration"] // 24)


def draw(case, dice):
    days = _days(case)
    if dice.operating or not days or not dice.chance(0.45):
        return
    spec = {"count": dice.randint(1, days), "peaks": dice.chance(0.3), "replay": dice.chance(0.12)}
    if dice.chance(0.2):
        del spec["count"]
        spec["by"] = "calendar"
    case["typical_days"] = spec


def methods(case):
    if "typical_days" in case:
        yield Method("days", {"method": "days"}, weight=4, complete=False)


def _keeps_every_day(case):
    return 0 < _days(case) <= case.get("typical_days", {}).get("count", 0)


def restate(case):
    if _keeps_every_day(case):
        yield "without typical days", {"typical_days": None}


def rules_out(case):
    if "typical_days" in case:
        yield from ("rolling", "short rolling")


def audit(plan):
    """On the very days that it was chosen for, a design serves the demand at no higher cost."""
    case = plan.case
    if not (_keeps_every_day(case) and case["typical_days"].get("replay", True)):
        return
    if "scenarios" in case or any(switched(spec) for _, spec in entries(case, "converters")):
        return
    cost, size = plan.result.attrs["objective"], abs(plan.get("cost")).sum()
    slack = 2 * (case["solver"]["gap"] + plan.result.attrs["gap"]) * max(abs(cost), 1)
    replayed = plan.result.get("replay_cost", np.nan)
    plan.at_most("replay_cost", abs(float(replayed) - cost), slack, size)
    plan.at_most("replay_shortfall", plan.get("replay_shortfall"), 0, plan.yearly(plan.size))
