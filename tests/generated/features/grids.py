"""Grids, with limits, outages, negative prices, and selling prices above buying prices."""

import numpy as np

from tests.generated.keys import entries, times
from tests.generated.units import POWER, PRICE

ORDER = 14
UNITS = {
    "grids.*.buy": PRICE,
    "grids.*.sell": PRICE,
    "grids.*.import_limit": POWER,
    "grids.*.export_limit": POWER,
}
VARIES = {"grids.*.buy": (1, 1.8), "grids.*.sell": (0.3, 1), "grids.*.import_limit": (0.7, 1.5)}


def draw(case, dice):
    mains = {"node": dice.home, "buy": dice.series(0.1, 0.4)}
    form = dice.choices(["buys", "sells", "sells dear", "negative"], [4, 3, 1.5, 1.5])[0]
    if form == "negative":
        mains["buy"] = dice.steps(-0.15, 0.4)
    if form in ("sells", "sells dear") or (form == "negative" and dice.chance(0.5)):
        lowest, highest = {"sells": (0.01, 0.09), "sells dear": (0.05, 0.35)}.get(form, (-0.1, 0.1))
        mains |= {"sell": dice.series(lowest, highest), "export_limit": dice.number(5, 60)}
    if form in ("sells dear", "negative") or dice.chance(0.3):
        mains["import_limit"] = dice.number(35, 120)
        if dice.chance(0.2):
            mains["import_limit"] = dice.steps(25, 90, zeros=0.15)
    case["grids"] = {"mains": mains}
    if dice.chance(0.12):
        spare = {"node": dice.node(), "buy": dice.series(0.2, 0.9)}
        case["grids"]["spare"] = spare | dice.some(0.5, import_limit=(5, 40))


def relax(case):
    for name, spec in entries(case, "grids"):
        for key in ("import_limit", "export_limit"):
            if key in spec:
                yield f"{name} has twice the {key}", {f"grids.{name}.{key}": times(spec[key], 2)}
        if "import_limit" in spec:
            generous = times(spec["import_limit"], 1e4)
            yield f"{name} has a generous import_limit", {f"grids.{name}.import_limit": generous}


def audit(plan):
    for name, spec in entries(plan.case, "grids"):
        bought, sold = (plan.flow(way, grid=name) for way in ("bought", "sold"))
        plan.apart("buying while selling", bought, sold)
        plan.at_most("grid limit", bought + sold, plan.capacity(name))
        for flow, price, limit in ((bought, "buy", "import_limit"), (sold, "sell", "export_limit")):
            allowed = price in spec or "net_metering" in spec
            plan.at_most(limit, flow, plan.series(spec.get(limit, np.inf)) if allowed else 0)
        plan.supply(spec, bought - sold)
        plan.emit(spec, bought)
        plan.pay("purchases", plan.yearly(plan.series(spec.get("buy", 0)) * bought))
        plan.pay("sales", -plan.yearly(plan.series(spec.get("sell", 0)) * sold))
