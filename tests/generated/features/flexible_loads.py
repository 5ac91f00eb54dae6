"""Energy within a window, a run of fixed shape, or a demand that may be shifted."""

import numpy as np

from tests.generated.features.vehicles import covered, draw_period, scheduled
from tests.generated.keys import entries
from tests.generated.units import POWER, PRICE

ORDER = 25
UNITS = {f"flexible_loads.*.{key}": POWER for key in ("power", "energy", "shape", "profile")}
UNITS["flexible_loads.*.unserved_cost"] = PRICE
VARIES = {f"flexible_loads.*.{key}": (0.5, 1.2) for key in ("energy", "shape", "profile")}


def draw(case, dice):
    if not dice.chance(0.2):
        return
    start, end, hours = draw_period(case, dice)
    windows = {"windows": [{"name": "a", "start": start, "end": end}], "cyclic": False}
    form = dice.choice(["energy", "run", "profile"])
    if form == "energy":
        spec = windows | {"power": dice.number(4, 9), "energy": dice.number(0, 3 * hours)}
    elif form == "run":
        spec = windows | {"duration": dice.number(0.1 * hours, 0.5 * hours)}
        spec |= {"shape": dice.steps(1, 9, count=dice.randint(1, 3)), "cyclic": dice.chance(0.5)}
    else:
        spec = {"profile": dice.series(0, 8), "delay": dice.number(0, 30)}
        spec |= dice.some(0.5, advance=(0, 12), power=(10, 15))
    spec |= dice.some(0.3, unserved_cost=(0.1, 3))
    spec |= {"node": dice.node(), "compare": dice.chance(0.1), "managed": dice.chance(0.85)}
    case["flexible_loads"] = {"process": spec}


def relax(case):
    for name, spec in entries(case, "flexible_loads"):
        if not spec["managed"]:
            yield f"{name} is managed", {f"flexible_loads.{name}.managed": True}
        elif "delay" in spec:
            yield f"{name} may wait longer", {f"flexible_loads.{name}.delay": spec["delay"] + 12}


def rules_out(case):
    for _, spec in entries(case, "flexible_loads"):
        if spec.get("cyclic"):
            yield from ("rolling", "short rolling")
        if "duration" in spec:
            yield "short rolling"


def audit(plan):
    for name, spec in entries(plan.case, "flexible_loads"):
        ways = ("draw", "unserved")
        draw, unserved = (plan.flow(f"flexible_load_{way}", flexible_load=name) for way in ways)
        plan.supply(spec, -draw)
        plan.pay("shedding", spec.get("unserved_cost", 0) * plan.yearly(unserved))
        plan.at_most("unserved without a price", unserved * ("unserved_cost" not in spec), 0)
        plan.at_most("power of a flexible load", draw, spec.get("power", np.inf))
        follow = _follow_profile if "profile" in spec else _follow_window
        plan.equal("the sum of the windows", draw, plan.condensed(follow(plan, name, spec)))


def _follow_window(plan, name, spec):
    (window,), size = spec["windows"], plan.size * plan.real_duration.max()
    hours, _, inside = covered(plan, window["start"], window["end"], spec["cyclic"])
    power, lacking = scheduled(plan, "window", f"{name}, a,")
    most = max(spec.get("shape", [spec.get("power")]))
    plan.at_most("power within a window", power, most * hours / plan.real_duration)
    if "duration" in spec:
        energy = np.mean(spec["shape"]) * spec["duration"] * (inside >= 0.5)
        plan.apart("a run is skipped in part", lacking, power.max())
    else:
        energy = spec["energy"] * inside
    plan.equal("energy of a window", power @ plan.real_duration + lacking, energy, size)
    return power


def _follow_profile(plan, name, spec):
    """Each step's window is for one unit of power."""
    edges, total = np.append(0, plan.real_duration.cumsum()), np.zeros(len(plan.real_duration))
    for step, wanted in enumerate(plan.real_series(spec["profile"])):
        start = str(plan.real_starts[step]).replace("T", " ")
        power, lacking = scheduled(plan, "window", f"{name}, {start}")
        early = edges[1:] <= edges[step] - spec.get("advance", 0)
        late = edges[:-1] >= edges[step + 1] + spec["delay"]
        plan.at_most("shifted too far", wanted * power[early | late], 0)
        served = (power @ plan.real_duration + lacking) / plan.real_duration[step]
        plan.equal("energy of a shifted step", wanted * served, wanted)
        total += wanted * power
    return total
