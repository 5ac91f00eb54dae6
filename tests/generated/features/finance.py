"""Discounting, salvage, and costs a year or over the project."""

import numpy as np

ORDER = 80


def draw(case, dice):
    choices = {
        "discount_rate": [0, 0.03, 0.12],
        "years": [10, 15, 30],
        "salvage": [False],
        "basis": ["lifetime"],
    }
    if finance := {key: dice.choice(among) for key, among in choices.items() if dice.chance(0.3)}:
        case.setdefault("finance", {}).update(finance)


def terms_of(case):
    return {"discount_rate": 0.05, "years": 20, "salvage": True} | case.get("finance", {})


def worth(rate, start, end):
    """Today's value of 1 a year between two dates."""
    return ((1 + rate) ** -start - (1 + rate) ** -end) / rate if rate else end - start


def yearly_shares(case, lifetime):
    """What a price of 1 costs a year: for the first purchase, and for all later ones."""
    terms = terms_of(case)
    rate, years = terms["discount_rate"], terms["years"]
    life = lifetime or years
    rent, paid = 1 / worth(rate, 0, life), []
    for start in np.arange(0, years, life):
        end = min(start + life, years) if terms["salvage"] else start + life
        paid.append(rent * worth(rate, start, end) / worth(rate, 0, years))
    return paid[0], sum(paid[1:])


def audit(plan):
    terms = terms_of(plan.case)
    if terms.get("basis") == "lifetime":
        for term in plan.costs:
            plan.costs[term] *= worth(terms["discount_rate"], 0, terms["years"])
