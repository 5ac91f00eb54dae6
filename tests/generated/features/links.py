"""Links between the nodes: a line, or a loop."""

from itertools import pairwise

from tests.generated.keys import entries
from tests.generated.units import PRICE

ORDER = 20
UNITS = {"links.*.marginal_cost": PRICE}


def draw(case, dice):
    nodes = case["nodes"]
    ends = list(pairwise(nodes))
    if len(nodes) > 2 and dice.chance(0.5):
        ends.append((nodes[-1], nodes[0]))
    for start, end in ends:
        spec = {"from": start, "to": end} | dice.some(0.6, loss=(0.005, 0.05))
        spec |= dice.some(0.25, length=(0.5, 3), marginal_cost=(0.001, 0.02))
        if dice.chance(0.15):
            spec["one_way"] = True
        elif dice.chance(0.5):
            spec |= {"from": end, "to": start}
        case.setdefault("links", {})[f"line_{start}{end}"] = spec


def relax(case):
    for name, spec in entries(case, "links"):
        if spec.get("one_way"):
            yield f"{name} runs both ways", {f"links.{name}.one_way": None}


def restate(case):
    for name, spec in entries(case, "links"):
        if not spec.get("one_way"):
            ends = {f"links.{name}.from": spec["to"], f"links.{name}.to": spec["from"]}
            yield f"{name} turned round", ends


def audit(plan):
    for name, spec in entries(plan.case, "links"):
        forward, backward = (plan.flow(way, link=name) for way in ("forward", "backward"))
        plan.apart("a link flows both ways", forward, backward)
        plan.at_most("link limit", forward + backward, plan.capacity(name))
        plan.at_most("one_way", backward * spec.get("one_way", False), 0)
        arrives = 1 - spec.get("loss", 0) * spec.get("length", 1)
        plan.supply(spec, arrives * backward - forward, node=spec["from"])
        plan.supply(spec, arrives * forward - backward, node=spec["to"])
        plan.pay("transport", spec.get("marginal_cost", 0) * plan.yearly(forward + backward))
