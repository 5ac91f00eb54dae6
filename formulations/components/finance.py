"""Discounting: purchases and replacements as equal yearly payments."""

import math
from typing import Literal

from modelkit.schema import Schema, key


class Finance(Schema):
    discount_rate: float = key(0.05, "Real rate a year.", ge=0, lt=1)
    years: float = key(20.0, "Life of the project.", "a", ge=0.01, le=200)
    salvage: bool = key(True, "Credit the life that equipment has left when the project ends.")
    basis: Literal["annual", "lifetime"] = key(
        "annual", "Report costs per year, or as the present value over the project."
    )


def present_value_factor(rate: float, years: float) -> float:
    """Today's value of 1 a year for `years`: the inverse of the capital recovery factor."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def purchase_annuities(finance: Finance, lifetime: float | None) -> tuple[float, float]:
    """The yearly cost, over the project, of paying 1 at first and of paying 1 at each replacement.

    With salvage, a purchase is charged only for the years of its life that fall in the project.
    """
    rate, years = finance.discount_rate, finance.years
    life = lifetime or years
    values = []
    for purchase in range(max(1, math.ceil(years / life - 1e-9))):
        used = min(life, years - purchase * life) if finance.salvage else life
        share = present_value_factor(rate, used) / present_value_factor(rate, life)
        values.append(share / (1 + rate) ** (purchase * life))
    project = present_value_factor(rate, years)
    return values[0] / project, sum(values[1:]) / project
