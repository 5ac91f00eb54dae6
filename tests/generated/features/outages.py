"""Outages that must be survived, that have a price, or that are only reported; and a fuel stock."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import POWER, PRICE

ORDER = 28
UNITS = {"outages.*.value_of_lost_load": PRICE, "fuel_stocks.*.existing": POWER}
VARIES = {"outages.*.value_of_lost_load": (0.5, 2), "demands.*.critical": (0.5, 1)}


def draw(case, dice):
    if not dice.chance(0.12):
        return
    durations = np.broadcast_to(case["time"]["duration"], case["time"]["steps"])
    length = dice.choice([1, 1.5, 3]) * float(durations.min())
    spec = {"length": length, "curve_length": 2 * length, "compare": False}
    if dice.chance(0.5):
        hours = durations[: dice.randrange(len(durations))].sum()
        spec["start"] = str(np.datetime64(case["time"]["start"], "m") + int(60 * hours))
    if dice.chance(0.2):
        spec["announced"] = True
    form = dice.choices(["survive", "priced", "reported"], [3, 3, 1])[0]
    if form == "priced":
        spec |= {"value_of_lost_load": dice.number(1, 60), "frequency": dice.number(0.2, 6)}
    elif form == "reported":
        spec["survive"] = False
    case["outages"] = {"cut": spec}
    for demand in case["demands"].values():
        demand["critical"] = dice.number(0.1, 0.7)
    if form == "survive" or dice.chance(0.4):
        standby = {"node": dice.home, "marginal_cost": dice.number(0.5, 1)}
        case.setdefault("generators", {})["standby"] = standby
        if dice.chance(0.5):
            fuel = dice.number(10, 40) * length
            case["fuel_stocks"] = {"cans": {"feeds": "standby", "existing": fuel}}


def relax(case):
    for name, spec in entries(case, "outages"):
        yield f"{name} is half as long", {f"outages.{name}.length": spec["length"] / 2}
        yield f"{name} is announced", {f"outages.{name}.announced": True}
    for name, spec in entries(case, "fuel_stocks"):
        yield f"more fuel in {name}", {f"fuel_stocks.{name}.existing": 2 * spec["existing"]}


def audit(plan):
    for name, spec in entries(plan.case, "outages"):
        hours = plan.result["hours_survived"].sel(outage=name).dropna("outage_start")
        starts = plan.real_starts.searchsorted(hours["outage_start"].values)
        if "value_of_lost_load" in spec:
            plan.pay("lost_load", spec["value_of_lost_load"] * plan.get("lost_load", outage=name))
        elif spec.get("survive", True):
            own = plan.real_starts[starts] == np.datetime64(spec.get("start", "NaT"))
            plan.at_most("survival", spec["length"], hours[own | ("start" not in spec)].values, 1)
        if _is_plain(plan.case):
            simulated = [_simulate(plan, spec, start) for start in starts]
            plan.at_most("hours survived by a simple rule", simulated, hours.values, 1)
            if "fuel_stocks" not in plan.case:
                spared = [_simulate(plan, spec, start, 0.999) for start in starts]
                plan.at_most("hours survived", hours.values, spared, 1)


def _is_plain(case):
    """One bus, and nothing to convert. The rule of `_simulate` is then best, fuel aside."""
    stores = [spec for _, spec in entries(case, "storage")]
    known = {"charge_efficiency", "discharge_efficiency", "min_level", "max_level", "hours", "node"}
    known |= {"start", "end", "wear_cost", "existing", "capex", "annual_cost", "max", "lifetime"}
    known |= {"om", "module", "fixed_cost", "min", "uses", "replacement", "self_discharge"}
    faded = any("degradation" in spec for _, spec in entries(case, "generators"))
    plain = len(stores) < 2 and all(spec.keys() <= known for spec in stores) and not faded
    alone = len(case["nodes"]) == 1 and "converters" not in case and len(case["demands"]) == 1
    return plain and alone


def _simulate(plan, outage, start, share=1.0):
    """Generators first, then the store, which takes any surplus."""
    case, duration = plan.case, plan.real_duration
    (demand,) = case["demands"].values()
    need = share * plan.real_series(demand["power"]) * demand["critical"]
    supply = {
        name: plan.real_series(spec.get("availability", 1)) * plan.capacity(name)
        for name, spec in entries(case, "generators")
    }
    standby = supply.pop("standby", 0 * need)
    fuel = case.get("fuel_stocks", {}).get("cans", {}).get("existing", np.inf)
    store, level, room, power = {}, 0.0, 0.0, 0.0
    for name, store in entries(case, "storage"):
        size = plan.capacity(name)
        levels = plan.get("year_level" if "typical_days" in case else "level", storage=name).ravel()
        level = store["start"] * size if "start" in store and not start else levels[start - 1]
        room = (store.get("max_level", 1) - store.get("min_level", 0)) * size
        level = room if outage.get("announced") else level - store.get("min_level", 0) * size
        power = size / store["hours"] if "hours" in store else np.inf
    into, out_of = store.get("charge_efficiency", 1), store.get("discharge_efficiency", 1)
    hours, step = 0.0, start
    while hours < outage["curve_length"]:
        span = duration[step]
        level *= (1 - store.get("self_discharge", 0)) ** span
        spare = sum(output[step] for output in supply.values()) - need[step]
        burnt = min(standby[step], np.inf if np.isinf(fuel) else min(max(-spare, 0), fuel / span))
        fuel, spare = fuel if np.isinf(fuel) else fuel - burnt * span, spare + burnt
        if spare < -min(power, max(level, 0) * out_of / span) - 1e-9 * need[step]:
            break
        level = min(level + span * min(min(spare, power) * into, spare / out_of), room)
        hours, step = hours + span, (step + 1) % len(duration)
    return min(hours, outage["curve_length"])
