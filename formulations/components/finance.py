"""Discounting, tax and escalation: how payments over a project become one equal yearly payment.

The first purchase is paid in year 0, and all else at the ends of the years from 1 on. Prices are
those of year 0, so one that escalates has risen once by year 1.
"""

import math
from typing import Literal

import numpy as np

from modelkit.schema import Schema, idle_if, key


class Finance(Schema):
    discount_rate: float = key(0.05, "A year; real, unless all rates are nominal.", ge=0, lt=1)
    years: float = key(20.0, "Life of the project.", "a", ge=0.01, le=200)
    salvage: bool = key(True, "Credit the life that equipment has left when the project ends.")
    basis: Literal["annual", "lifetime"] = key(
        "annual", "Report costs per year, or as the present value over the project."
    )


class Loan(Schema):
    share: float = key(1.0, "Share of the first purchases, after grants, borrowed.", ge=0, le=1)
    rate: float = key(doc="Interest a year.", ge=0, lt=1)
    years: int = key(doc="It is repaid in this many equal yearly payments.", unit="a", ge=1, le=200)

    def idle(self) -> dict[str, str]:
        return idle_if(not self.share, "rate years", "nothing is borrowed")


class SiteFinance(Finance):
    """Rates are fractions, and either all real or all nominal."""

    tax_rate: float = key(0.0, "Tax on profit, which every running cost lowers.", ge=0, lt=1)
    om_escalation: float = key(
        0.0, "Yearly rise of `om` and of all running costs but the grids'.", gt=-1, lt=1
    )
    loan: Loan | None = key(None, "A loan for what is built.")


def present_value_factor(rate: float, years: float) -> float:
    """Today's value of 1 a year for `years`: the inverse of the capital recovery factor."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def project_years(finance: Finance) -> np.ndarray:
    """0, 1, ... up to the year in which the project ends."""
    return np.arange(math.ceil(finance.years - 1e-9) + 1)


def discount_factors(finance: Finance) -> np.ndarray:
    """Today's value of 1 in each of the `project_years`."""
    return (1 + finance.discount_rate) ** -project_years(finance).astype(float)


def yearly(finance: Finance, escalation: float = 0.0) -> np.ndarray:
    """What a cost of 1 a year comes to in each of the `project_years`. The last may be a part."""
    years, rate = project_years(finance), finance.discount_rate
    paid = (1.0 + escalation) ** years
    paid[0] = 0
    paid[-1] *= present_value_factor(rate, finance.years - years[-2]) * (1 + rate)
    return paid


def annuity(finance: Finance, payments: np.ndarray) -> float:
    """The equal yearly payment that is worth as much as `payments`, by project year, are."""
    worth = (payments * discount_factors(finance)).sum()
    return float(worth / present_value_factor(finance.discount_rate, finance.years))


def running_factor(finance: SiteFinance, escalation: float) -> float:
    """The equal yearly payment, after tax, for a running cost of 1 a year at today's prices."""
    return (1 - finance.tax_rate) * (
        annuity(finance, yearly(finance, escalation)) if escalation else 1.0
    )


def purchase_years(finance: Finance, lifetime: float | None) -> list[float]:
    """When something is bought that is replaced at the end of each life."""
    life = lifetime or finance.years
    return [number * life for number in range(max(1, math.ceil(finance.years / life - 1e-9)))]


def used_share(finance: Finance, bought: float, lifetime: float | None) -> float:
    """The share of a purchase that the project is charged for. Salvage returns the rest."""
    if not (finance.salvage and lifetime):
        return 1.0
    rate, used = finance.discount_rate, min(lifetime, finance.years - bought)
    return present_value_factor(rate, used) / present_value_factor(rate, lifetime)


def purchase_annuities(finance: Finance, lifetime: float | None) -> tuple[float, float]:
    """The yearly cost, over the project, of paying 1 at first and of paying 1 at each replacement.

    With salvage, a purchase is charged only for the years of its life that fall in the project.
    """
    first, *later = (
        used_share(finance, year, lifetime) / (1 + finance.discount_rate) ** year
        for year in purchase_years(finance, lifetime)
    )
    project = present_value_factor(finance.discount_rate, finance.years)
    return first / project, sum(later) / project
