"""Tax and escalation, and the business case that every sizing result has."""

import numpy as np

from tests.generated.features.finance import yearly_shares
from tests.generated.keys import components, entries

ORDER = 79

_PURCHASES = ("investment", "replacement", "fixed_charge")


def draw(case, dice):
    """All prices rise alike, as the audit does not keep the components' costs apart."""
    finance = dice.some(0.15, tax_rate=(0.1, 0.4), om_escalation=(-0.02, 0.05))
    if finance:
        case.setdefault("finance", {}).update(finance)
    for _, spec in entries(case, "grids") if "om_escalation" in finance else ():
        spec["escalation"] = finance["om_escalation"]


def audit(plan):
    _check_cash_flows(plan)
    terms = {"discount_rate": 0.05, "years": 20} | plan.case.get("finance", {})
    tax, years = terms.get("tax_rate", 0), np.arange(1, terms["years"] + 1)
    worth = (1.0 + terms["discount_rate"]) ** -years
    rise = worth @ (1 + terms.get("om_escalation", 0)) ** years / worth.sum()
    for term in plan.costs.keys() - _PURCHASES:
        plan.costs[term] *= (1 - tax) * rise
    if not tax:
        return
    plan.costs["replacement"] *= 1 - tax
    for _, name, spec in components(plan.case):
        new, length = float(plan.get("new_capacity", component=name)), spec.get("length", 1)
        if new > 1e-7 * plan.size:
            _, later = yearly_shares(plan.case, spec.get("lifetime"))
            plan.pay("investment", -tax * length * new * spec.get("annual_cost", 0))
            plan.pay("fixed_charge", -tax * length * later * spec.get("fixed_cost", 0))


def _check_cash_flows(plan):
    if "npv" in (result := plan.result):
        before, after = result.baseline_life_cycle_cost.item(), result.life_cycle_cost.item()
        size = abs(before) + abs(after)
        plan.equal("npv", result.npv.item(), before - after, size)
        plan.equal("cash flows", result.discounted_cash_flow.sum().item(), before - after, size)
