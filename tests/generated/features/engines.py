"""Start costs and minimum times of on/off converters, and ramps of converters and generators."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import MONEY

ORDER = 32
UNITS = {"converters.*.start_cost": MONEY}
VARIES = {"converters.*.start_cost": (0.3, 3), "converters.*.min_up_time": (0.5, 2)}

_RAMPS = ("ramp_up", "ramp_down")
_COMMITMENT = ("start_cost", "min_up_time", "min_down_time")


def _units(case):
    for section in ("converters", "generators"):
        for name, spec in entries(case, section):
            yield section, name, spec


def draw(case, dice):
    step = float(np.median(case["time"]["duration"]))
    times, rates = (min(step, 500), min(3 * step, 3000)), (0.05 / step, 0.6 / step)
    for _, name, spec in _units(case):
        if "min_load" in spec and dice.chance(0.8):
            spec |= dice.some(0.6, start_cost=(0.05 * step, 2 * step))
            spec |= dice.some(0.5, min_up_time=times, min_down_time=times)
        sized = spec.keys() & {"existing", "capex", "annual_cost"}
        if name in ("engine", "diesel") and sized and dice.chance(0.5):
            spec |= dice.some(0.7, ramp_up=rates, ramp_down=rates)
        if spec.keys() & {*_RAMPS, *_COMMITMENT} and (dice.operating or dice.chance(0.5)):
            spec["initially"] = dice.choice(["free", "on", "off"])


def relax(case):
    for section, name, spec in _units(case):
        for key in sorted(spec.keys() & {*_RAMPS, *_COMMITMENT}):
            freer = spec[key] * (3 if key in _RAMPS else 0.3)
            yield f"{name} has an easier {key}", {f"{section}.{name}.{key}": freer}


def rules_out(case):
    for _, _, spec in _units(case):
        if spec.keys() & {*_RAMPS, *_COMMITMENT} and "initially" not in spec:
            yield from ("rolling", "short rolling")


def audit(plan):
    for section, name, spec in _units(plan.case):
        if spec.keys() & set(_COMMITMENT):
            _follow_units(plan, name, spec)
        if spec.keys() & set(_RAMPS):
            _follow_output(plan, section, name, spec)


def _runs(plan, spec):
    """The steps that follow each other, and what comes before each run of them."""
    steps, sequence = np.arange(len(plan.hours)), plan.result.get("sequence")
    if sequence is None or len(steps) == len(plan.stand_in):
        return [(steps, spec.get("initially", "cyclic"))]
    return [(day, "cyclic") for day in np.split(steps, len(np.unique(sequence)))]


def _is_odd(spec):
    count = spec.get("existing", 0) / spec.get("module", np.inf)
    return abs(count - round(count)) > 1e-6 * count


def _count(plan, name, spec):
    if "module" not in spec:
        return 1
    odd = _is_odd(spec)
    return round((plan.capacity(name) - odd * spec.get("existing", 0)) / spec["module"]) + odd


def _follow_units(plan, name, spec):
    all_on, starts = plan.get("on", converter=name).round(), plan.get("starts", converter=name)
    count, duration = _count(plan, name, spec), plan.get("duration")
    plan.pay("starts", spec.get("start_cost", 0) * plan.yearly(starts / duration))
    for steps, initially in _runs(plan, spec):
        on = all_on[steps]
        first = {"cyclic": on[-1], "free": on[0], "on": count, "off": 0}[initially]
        change = np.diff(on, prepend=first)
        # Units of two sizes may change places.
        compare = plan.at_most if _is_odd(spec) else plan.equal
        compare("starts", change.clip(min=0), starts[steps], 1)
        laps = 8 if initially == "cyclic" else 1
        on, change, hours = (np.tile(values, laps) for values in (on, change, duration[steps]))
        age = (begins := hours.cumsum() - hours)[:, None] - begins
        for key, switched, room in (
            ("min_up_time", change, on),
            ("min_down_time", -change, count - on),
        ):
            lately = (age >= 0) & (age < spec.get(key, 0) - 1e-9)
            plan.at_most(key, lately @ switched.clip(min=0), room, 1)


def _follow_output(plan, section, name, spec):
    running = np.full(len(plan.hours), plan.capacity(name))
    if section == "generators":
        output = plan.get("generation", generator=name)
    elif "min_load" in spec and _is_odd(spec):
        return
    else:
        place = {"converter": name, "carrier": spec.get("rated_on", spec["input"])}
        output = abs(plan.get("converter_flow", **place)) + plan.get("vented", **place)
        if "min_load" in spec:
            running = plan.get("on", converter=name) * spec.get("module", plan.capacity(name))
    above = output - spec.get("min_load", 0) * running
    for steps, initially in _runs(plan, spec):
        now, size, hours = above[steps], running[steps], plan.get("duration")[steps]
        then, size_then, hours_then = (np.roll(values, 1) for values in (now, size, hours))
        if initially != "cyclic":
            then[0], hours_then[0] = 0 if initially == "off" else now[0], hours[0]
        span = (hours + hours_then) / 2
        for key, change, base in (
            ("ramp_up", now - then, size),
            ("ramp_down", then - now, size_then),
        ):
            if key in spec:
                plan.at_most(key, change, spec[key] * span * base)
