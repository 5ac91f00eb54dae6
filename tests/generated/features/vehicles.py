"""A fleet whose stays begin and end within steps, and may run past the last one."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import POWER, PRICE

ORDER = 24
UNITS = {f"vehicles.*.{key}": POWER for key in ("power", "scale", "battery", "discharge.power")}
UNITS |= {f"vehicles.*.{key}": PRICE for key in ("unserved_cost", "discharge.wear_cost")}
VARIES = {"vehicles.*.scale": (0.5, 1.2), "vehicles.*.unserved_cost": (0.5, 2)}

_MINUTE = np.timedelta64(1, "m")


def draw_period(case, dice, least=20):
    """Two times, and the hours between them. The second may lie beyond the last step."""
    time = case["time"]
    total = int(60 * np.broadcast_to(time["duration"], time["steps"]).sum())
    first = dice.randrange(0, total - least + 1, 5)
    length = min(dice.randrange(least, total + 1, 5), 3000)
    times = np.datetime64(time["start"], "m") + _MINUTE * np.array([first, first + length])
    return *map(str, times), length / 60


def draw(case, dice):
    if not dice.chance(0.2):
        return
    stays = []
    for name in "abc"[: dice.randint(1, 3)]:
        arrival, departure, hours = draw_period(case, dice)
        stay = {"name": name, "arrival": arrival, "departure": departure}
        stays.append(stay | {"energy": dice.number(0, 2.5 * hours), "count": dice.randint(1, 2)})
    spec = {"node": dice.node(), "stays": stays, "power": dice.number(4, 11), "scale": 1.0}
    spec |= dice.some(0.4, efficiency=(0.85, 0.98), unserved_cost=(0.1, 3))
    spec |= {"cyclic": not dice.operating and dice.chance(0.3), "compare": dice.chance(0.1)}
    if dice.chance(0.3):
        spec["chargers"] = sum(stay["count"] for stay in stays)
    if dice.chance(0.4):
        spec["battery"] = dice.number(1.5, 3) * max(5, *(stay["energy"] for stay in stays))
        spec["discharge"] = dice.some(
            0.5, power=(2, 8), efficiency=(0.8, 0.99), wear_cost=(0.001, 0.03), min_level=(0, 0.9)
        )
    case["vehicles"] = {"fleet": spec}


def relax(case):
    for name, spec in entries(case, "vehicles"):
        if "chargers" in spec:
            yield f"{name} shares its chargers", {f"vehicles.{name}.chargers": None}
        if "unserved_cost" not in spec:
            yield f"{name} may leave short", {f"vehicles.{name}.unserved_cost": 5}


def rules_out(case):
    if any(spec["cyclic"] for _, spec in entries(case, "vehicles")):
        yield from ("rolling", "short rolling")


def covered(plan, begin, end, cyclic):
    """The hours that a period covers of each real step; its first step; and its share inside."""
    begin, end = (
        (np.datetime64(t, "m") - plan.real_starts[0]) / _MINUTE / 60 for t in (begin, end)
    )
    edges = np.append(0, np.tile(plan.real_duration, 1 + cyclic).cumsum())
    hours = np.diff(edges.clip(begin, end)).reshape(1 + cyclic, -1).sum(axis=0)
    return hours, edges.searchsorted(begin, "right") - 1, hours.sum() / (end - begin)


def scheduled(plan, dim, prefix):
    """One stay's or window's power in each real step, and the energy that it lacks."""
    result, power = plan.result, np.zeros(len(plan.real_duration))
    own = np.char.startswith(result[f"{dim}_name"].values.astype(str), prefix)
    steps = plan.real_starts.searchsorted(result[f"{dim}_time"].values[own].astype("M8[m]"))
    power[steps] = result[f"{dim}_power"].values[own]
    own = np.char.startswith(result[dim].values.astype(str), prefix)
    return power, result[f"{dim}_unserved"].values[own].sum()


def audit(plan):
    for name, spec in entries(plan.case, "vehicles"):
        ways = ("charge", "discharge", "unserved")
        charge, discharge, unserved = (plan.flow(f"vehicle_{way}", vehicle=name) for way in ways)
        net, lost = np.zeros((2, len(plan.real_duration)))
        for stay in spec["stays"]:
            power, lacking = _follow_stay(plan, name, spec, stay)
            net, lost = net + stay["count"] * power, lost + stay["count"] * lacking
        plan.equal("the sum of the stays", charge - discharge, plan.condensed(net))
        plan.at_most("charger capacity", charge + discharge, plan.capacity(name))
        weights = plan.real_hours / plan.real_duration
        plan.at_most(
            "unserved stays", lost * weights.min(), plan.yearly(unserved), plan.yearly(plan.size)
        )
        plan.supply(spec, discharge - charge)
        plan.pay("shedding", spec.get("unserved_cost", 0) * plan.yearly(unserved))
        plan.pay("wear", spec.get("discharge", {}).get("wear_cost", 0) * plan.yearly(discharge))


def _follow_stay(plan, name, spec, stay):
    hours, first, inside = covered(plan, stay["arrival"], stay["departure"], spec["cyclic"])
    power, lacking = scheduled(plan, "stay", f"{name}, {stay['name']},")
    back, there = spec.get("discharge"), hours / plan.real_duration
    rating = plan.capacity(name) / spec.get("chargers", stay["count"])
    plan.at_most("charging power", power, there * min(spec["power"], rating))
    most = 0 if back is None else min(back.get("power", spec["power"]), rating)
    plan.at_most("discharging power", -power, there * most)
    factor = np.where(power > 0, spec.get("efficiency", 1), 1 / (back or {}).get("efficiency", 1))
    received = np.roll(factor * power * plan.real_duration, -first).cumsum()
    energy, size = stay["energy"] * spec["scale"], plan.size * plan.real_duration.max()
    # A stay that wraps into its own first step may charge and discharge there.
    if back is None or not (spec["cyclic"] and hours.all()):
        plan.equal("energy of a stay", received[-1] + lacking, energy * inside, size)
    plan.at_most("unserved without a price", lacking, energy * ("unserved_cost" in spec), size)
    if back is not None and not (spec["cyclic"] and hours.all()):
        level = spec["battery"] - energy + received
        lowest = min(back.get("min_level", 0.2) * spec["battery"], spec["battery"] - energy)
        plan.at_most("a vehicle's min_level", lowest, level, size)
        plan.at_most("a vehicle's battery", level, spec["battery"], size)
    return power, lacking
