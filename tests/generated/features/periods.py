"""Investment periods: inputs that grow or are set anew, build years, lifetimes and retirement."""

import numpy as np

from tests.generated import features
from tests.generated.features.finance import terms_of, worth
from tests.generated.keys import can_grow, changed, components, entries, lookup, times, walk

ORDER = 99

_FIRST = 2030
#: The audit below knows no tax, escalation, degradation or incentive.
_UNAUDITED = {"tax_rate", "loan", "degradation", "grant", "tax_credit", "replacement_years"}
_UNAUDITED |= {"escalation", "om_escalation"}


def draw(case, dice):
    if dice.operating or not dice.chance(0.2) or _UNAUDITED & {path[-1] for path, _ in walk(case)}:
        return
    starts = [_FIRST + offset for offset in dice.choice([(0, 6), (0, 3, 7)])]
    ranges = features.table("VARIES")
    varying = [(path, value, span) for path, value in walk(case) if (span := lookup(ranges, path))]
    varying = [entry for entry in varying if entry[0][-1] != "power"]
    changes = {
        ".".join(path): times(value, dice.number(*span))
        for path, value, span in dice.sample(varying, min(2, len(varying)))
    }
    case["periods"] = {
        "starts": starts,
        "growth": {
            f"demands.{name}.power": dice.number(-0.03, 0.06)
            for name, _ in entries(case, "demands")
        },
        "set": {str(dice.choice(starts[1:])): changes},
    }
    for _, _, spec in components(case):
        if "reactance" in spec:
            continue
        if can_grow(spec) and "min" not in spec and dice.chance(0.2):
            spec["build_years"] = sorted(dice.sample(starts, len(starts) - 1))
        if "existing" in spec and "min" not in spec and dice.chance(0.3):
            spec["retires"] = dice.choice(starts[1:])
        elif "existing" in spec and "om" in spec and "module" not in spec:
            spec["retire_early"] = True
    for _, spec in entries(case, "variables"):
        if "time" in spec.get("dims", []):
            spec["dims"] = ["period", *spec["dims"]]


def relax(case):
    for where, name, spec in components(case):
        if "build_years" in spec:
            yield f"{name} can be built in any period", {f"{where}.build_years": None}


def rules_out(case):
    if "periods" in case:
        yield from ("days", "rolling", "short rolling")


def _spans(case):
    """Each period's first year and its end, counted from the project's start."""
    offsets = [year - _FIRST for year in case["periods"]["starts"]]
    return list(zip(offsets, [*offsets[1:], terms_of(case)["years"]], strict=True))


def _keys_in(case, year):
    for start, changes in case["periods"].get("set", {}).items():
        case = changed(case, changes if int(start) <= year else {})
    grown = {}
    for key, rate in case["periods"].get("growth", {}).items():
        section, name, field = key.split(".")
        grown[key] = times(case[section][name][field], (1 + rate) ** (year - _FIRST))
    for where, _, spec in components(case):
        if spec.get("retires", np.inf) <= year:
            grown[f"{where}.existing"] = 0.0
    return changed(case, grown)


def years(case, result):
    """For each period: its share of the discounted years, its keys and its part of the result."""
    rate, spans = terms_of(case)["discount_rate"], _spans(case)
    every = [_keys_in(case, _FIRST + start) for start, _ in spans]
    for (start, end), keys in zip(spans, every, strict=True):
        part = result.sel(period=_FIRST + start).assign_attrs(
            built=result.new_capacity, every=every
        )
        yield worth(rate, start, end) / worth(rate, 0, spans[-1][1]), keys, part


def audit(plan):
    """Capacity is the sum of the vintages in service, and each is paid for while it serves."""
    if "periods" not in plan.case:
        return
    spans, now = _spans(plan.case), int(plan.result["period"]) - _FIRST
    for place, (_, name, spec) in enumerate(components(plan.case)):
        if not can_grow(spec) and "existing" not in spec:
            continue
        stated = [list(components(keys))[place][2] for keys in plan.result.attrs["every"]]
        alive = 0.0
        built = plan.result.attrs["built"].sel(component=name).values
        for number, ((start, _), new) in enumerate(zip(spans, built, strict=True)):
            if not can_grow(spec) or _FIRST + start not in spec.get(
                "build_years", [_FIRST + start]
            ):
                plan.equal("built outside its years", new, 0)
            if "module" in spec:
                plan.equal("whole modules", new, spec["module"] * round(new / spec["module"]))
            if start <= now < start + spec.get("lifetime", np.inf):
                alive += new
                _pay(plan, stated, number, new)
        kept, existing = plan.capacity(name) - alive, spec.get("existing", 0)
        closed = spec.get("retire_early") and kept < existing / 2
        plan.equal("capacity in service", kept, 0 if closed else existing)


def _pay(plan, stated, number, new):
    """A vintage's purchases, less what is left of the last, as an equal payment while it serves."""
    terms, spans, spec = terms_of(plan.case), _spans(plan.case), stated[number]
    rate, start = terms["discount_rate"], spans[number][0]
    life = spec.get("lifetime", terms["years"])
    last = max(n for n, (begins, _) in enumerate(spans) if begins < start + life)
    end, shares = spans[last][1], []
    for bought in np.arange(start, end, life):
        credited = terms["salvage"] or end < terms["years"]
        used = worth(rate, bought, min(bought + life, end) if credited else bought + life)
        shares.append(used / worth(rate, 0, life) / worth(rate, start, end))
    basis = worth(rate, 0, terms["years"]) if terms.get("basis") == "lifetime" else 1
    scale, first, later = basis * spec.get("length", 1), shares[0], sum(shares[1:])
    renewal = stated[last].get("replacement", stated[last].get("capex", 0))
    plan.pay(
        "investment", scale * new * (first * spec.get("capex", 0) + spec.get("annual_cost", 0))
    )
    plan.pay("replacement", scale * new * later * renewal)
    if new > 1e-7 * plan.size:
        plan.pay("fixed_charge", scale * (first + later) * spec.get("fixed_cost", 0))
