"""Steps of many lengths and weights, which may cross the end of a month or a year."""

from tests.generated.checks import Method

ORDER = 0

_MONTHS = [24 * days for days in (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)]


def draw(case, dice):
    start = dice.choice(["2023-06-09", "2023-03-06", "2024-02-28", "2023-01-31", "2022-12-31"])
    form = dice.choices(["days", "short", "uneven", "month", "year"], [12, 4, 2, 1, 1])[0]
    if form == "days":
        duration, days = dice.choice([(6, 2), (8, 2), (8, 3), (12, 2), (12, 3), (12, 4), (24, 4)])
        time = {"start": start, "steps": days * 24 // duration, "duration": duration}
    elif form == "short":
        duration = dice.choice([0.5, 1, 3, 5])
        time = {"start": f"{start} 17:00", "steps": dice.randint(1, 6), "duration": duration}
    elif form == "uneven":
        durations = dice.choices([0.5, 1, 2, 7, 12, 30], k=dice.randint(2, 6))
        time = {"start": start, "steps": len(durations), "duration": durations}
    elif form == "month":
        time = {"start": "2023-02-01", "steps": 4, "duration": 168}
    else:
        time = {"start": "2023-01-01", "steps": 12, "duration": list(_MONTHS)}
    if form in ("days", "short", "uneven") and dice.chance(0.15):
        uneven = dice.steps(10, 90, count=time["steps"])
        time["weight"] = dice.choice([1, dice.number(20, 90), uneven])
    case["time"] = time
    case["solver"] = {"gap": dice.choice([1e-4, 1e-5]), "time_limit": 120, "threads": 1}
    case["nodes"] = ["a", "b", "c"][: dice.choices([1, 2, 3], [15, 4, 1])[0]]


def methods(case):
    yield Method("auto", {"method": "auto"}, weight=0.2)
    yield Method("benders", {"method": "benders"}, weight=1.5, complete=False)


def audit(plan):
    hours = plan.get("duration") * plan.get("weight")
    plan.equal("hours that a step stands for", hours, plan.hours, size=0)
