"""Boilers, heat pumps and engines, with part loads, on/off decisions and venting."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.plan import TOLERANCE
from tests.generated.units import PRICE

ORDER = 16
UNITS = {"converters.*.marginal_cost": PRICE, "converters.*.running_cost": PRICE}
VARIES = {"converters.*.marginal_cost": (0.5, 2), "converters.*.availability": (0.6, 1)}


def draw(case, dice):
    heated, found = "warmth" in case["demands"], {}
    if heated and dice.chance(0.85):
        found["boiler"] = {"input": "gas", "outputs": {"heat": dice.number(0.8, 0.95)}}
    if heated and (not found or dice.chance(0.5)):
        found["pump"] = {"input": "electricity", "outputs": {"heat": dice.series(2, 4)}}
        found["pump"] |= dice.some(0.2, min_load=(0.1, 0.5))
    if dice.chance(0.25):
        found["engine"] = _engine(dice, heated)
    for spec in found.values():
        spec["node"] = dice.home
        spec |= dice.some(0.15, marginal_cost=(0.001, 0.03), availability=(0.6, 1))
        if dice.chance(0.6):
            spec["rated_on"] = next(iter(spec["outputs"]))
    if found:
        case["converters"] = found
    if any(spec["input"] == "gas" for spec in found.values()):
        case["grids"]["gas"] = {"node": dice.home, "carrier": "gas", "buy": dice.number(0.03, 0.1)}


def _engine(dice, heated):
    power = {"efficiency": dice.number(0.3, 0.42)}
    spec = {"input": "gas", "outputs": {"electricity": power}}
    if heated:
        recovered = dice.choice([0, 0, 0.5, 1])
        spec["outputs"]["heat"] = {"efficiency": dice.number(0.3, 0.5), "min_recovered": recovered}
    if dice.chance(0.75):
        spec["min_load"] = dice.number(0.2, 0.7)
        spec |= dice.some(0.3, idle_input=(0.02, 0.15), running_cost=(0.002, 0.03))
        power |= dice.some(0.2, offset=(-0.04, -0.01))
    return spec


def _outputs(spec):
    for carrier, given in spec["outputs"].items():
        whole = isinstance(given, dict) and "efficiency" in given
        yield carrier, given if whole else {"efficiency": given}


def switched(spec):
    offsets = any("offset" in line for _, line in _outputs(spec))
    return offsets or bool(spec.keys() & {"min_load", "idle_input", "running_cost"})


def relax(case):
    for name, spec in entries(case, "converters"):
        # A unit starts from its minimum load, so with ramps a lower one is not freer.
        if "min_load" in spec and not spec.keys() & {"ramp_up", "ramp_down"}:
            yield f"{name} runs lower", {f"converters.{name}.min_load": spec["min_load"] / 4}
        for carrier, line in _outputs(spec):
            if line.get("min_recovered"):
                key = f"converters.{name}.outputs.{carrier}.min_recovered"
                yield f"{name} may vent", {key: 0}


def audit(plan):
    for name, spec in entries(plan.case, "converters"):
        taken = -plan.get("converter_flow", converter=name, carrier=spec["input"])
        plan.at_most("negative input", 0, taken)
        plan.supply(spec, -taken, carrier=spec["input"])
        plan.emit(spec, taken)
        gross = {spec["input"]: taken}
        for carrier, line in _outputs(spec):
            given = plan.flow("converter_flow", converter=name, carrier=carrier)
            gross[carrier] = given + plan.flow("vented", converter=name, carrier=carrier)
            plan.at_most("min_recovered", line.get("min_recovered", 1) * gross[carrier], given)
            plan.supply(spec, given, carrier=carrier)
        rated = gross[spec.get("rated_on", spec["input"])]
        running = _running(plan, name, spec, gross, rated)
        cost = plan.series(spec.get("marginal_cost", 0)) * rated
        plan.pay("conversion", plan.yearly(cost + spec.get("running_cost", 0) * running))


def _running(plan, name, spec, gross, rated):
    """The least running capacity that explains each step's flows, with that many units on."""
    capacity, share = plan.capacity(name), plan.series(spec.get("availability", 1))
    plan.at_most("conversion limit", rated, share * capacity)
    is_switched, on = switched(spec), plan.get("on", converter=name)
    least, miss = np.full(len(rated), np.inf), np.full(len(rated), np.inf)
    for running in _choices(spec, capacity, on) if is_switched else [0 * rated]:
        conversion = gross[spec["input"]] - spec.get("idle_input", 0) * running
        errors = [-conversion, spec.get("min_load", 0) * running - rated]
        if is_switched:
            errors += [
                rated - share * running,
                running - capacity,
                abs(on - on.round()) * plan.size,
            ]
        for carrier, line in _outputs(spec):
            made = plan.series(line["efficiency"]) * conversion + line.get("offset", 0) * running
            errors.append(abs(made - gross[carrier]))
        error = np.max(errors, axis=0)
        fits = error <= TOLERANCE * plan.size
        least, miss = np.where(fits, np.minimum(least, running), least), np.minimum(miss, error)
    plan.at_most("part-load line", miss, 0)
    return np.where(np.isfinite(least), least, 0)


def _choices(spec, capacity, on):
    """All units are modules, or one is the existing capacity, if modules do not divide it."""
    if "module" not in spec:
        return [capacity * on]
    module, existing = spec["module"], spec.get("existing", 0)
    whole = np.isclose(existing / module, round(existing / module))
    sizes = [module] if whole else [module, existing]
    return [np.where(on > 0.5, (on - 1) * module + size, 0) for size in sizes]
