"""Operating reserve against the load and the sun, held by whatever can."""

import numpy as np

from tests.generated.features.converters import switched
from tests.generated.keys import entries
from tests.generated.units import POWER, PRICE

ORDER = 34
UNITS = {"reserves.*.power": POWER, "reserves.*.missing_cost": PRICE}
VARIES = {"reserves.*.load": (0.5, 2)}


def draw(case, dice):
    known = {"generators": "diesel", "converters": "engine", "storage": "battery"}
    providers = [name for section, name in known.items() if name in case.get(section, {})]
    if not providers or not dice.chance(0.25):
        return
    spec = {"load": dice.number(0.05, 0.3), "providers": providers}
    spec |= dice.some(0.4, power=(1, 8), duration=(0.25, 4))
    spec |= dice.some(0.6, missing_cost=(0.01, 0.3))
    if "pv" in case.get("generators", {}):
        spec["renewables"] = {"pv": dice.number(0.1, 0.5)}
    case["reserves"] = {"spinning": spec}


def relax(case):
    for name, spec in entries(case, "reserves"):
        yield f"less {name} reserve", {f"reserves.{name}.load": spec["load"] / 2}


def audit(plan):
    for name, spec in entries(plan.case, "reserves"):
        required = plan.series(spec.get("power", 0))
        for demand, keys in entries(plan.case, "demands"):
            if keys.get("carrier", "electricity") == "electricity":
                served = plan.series(keys["power"]) - plan.get("unserved", demand=demand)
                required = required + spec["load"] * served
        for generator, share in spec.get("renewables", {}).items():
            required = required + share * plan.get("generation", generator=generator)
        ready = missing = plan.flow("reserve_missing", reserve=name)
        plan.at_most("missing reserve", missing * ("missing_cost" not in spec), 0)
        plan.pay("missing_reserve", spec.get("missing_cost", 0) * plan.yearly(missing))
        for provider in spec["providers"]:
            held = plan.flow("reserve_held", reserve=name, provider=provider)
            if np.isfinite(plan.capacity(provider)):
                plan.at_most(f"reserve of {provider}", held, _ROOM[provider](plan))
            if provider == "battery":
                _check_energy(plan, held * spec.get("duration", 1))
            ready = ready + held
        plan.equal("reserve", ready, required)


def _of_diesel(plan):
    return plan.capacity("diesel") - plan.get("generation", generator="diesel")


def _of_engine(plan):
    spec, running = plan.case["converters"]["engine"], plan.capacity("engine")
    if switched(spec):
        unit = max(spec["module"], spec.get("existing", 0)) if "module" in spec else running
        running = np.minimum(unit * plan.get("on", converter="engine"), running)
    carrier = spec.get("rated_on", "gas")
    rated = abs(plan.get("converter_flow", converter="engine", carrier=carrier))
    gain = spec["outputs"]["electricity"]["efficiency"] if carrier == "gas" else 1
    return gain * (spec.get("availability", 1) * running - rated)


def _of_battery(plan):
    spec = plan.case["storage"]["battery"]
    power = plan.capacity("battery") / spec["hours"] if "hours" in spec else np.inf
    power = plan.capacity("battery_power") if "power" in spec else power
    return power - plan.get("discharge", storage="battery") + plan.get("charge", storage="battery")


def _check_energy(plan, energy):
    spec = plan.case["storage"]["battery"]
    level = plan.get("year_level" if "typical_days" in plan.case else "level", storage="battery")
    stored = level.ravel() - spec.get("min_level", 0) * plan.capacity("battery")
    most, size = stored * spec.get("discharge_efficiency", 1), plan.size * plan.real_duration.max()
    plan.at_most("stored reserve", energy[plan.stand_in], most, size)


_ROOM = {"diesel": _of_diesel, "engine": _of_engine, "battery": _of_battery}
