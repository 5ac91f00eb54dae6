"""What owning one unit of equipment costs year by year, after grants, credits, tax and a loan."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, model_validator

from formulations.components.finance import (
    SiteFinance,
    annuity,
    present_value_factor,
    project_years,
    purchase_years,
    used_share,
    yearly,
)
from modelkit.schema import Schema, key

#: The rows of a table of payments, whose columns are the project's years. A cost is positive.
PAYMENTS = (
    "investment",
    "grant",
    "loan",
    "tax_credit",
    "replacement",
    "salvage",
    "rent",
    "maintenance",
    "operation",
    "tax",
)
#: The United States' schedules under the half-year convention: IRS Publication 946, table A-1.
_MACRS = {
    "macrs5": (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576),
    "macrs7": (0.1429, 0.2449, 0.1749, 0.1249, 0.0893, 0.0892, 0.0893, 0.0446),
}


def _is_a_schedule(given: Any) -> Any:
    def is_number(value: Any) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool)

    if isinstance(given, list) and given and all(is_number(s) and s >= 0 for s in given):
        if not sum(given) <= 1.001:
            raise ValueError(f"the yearly shares add up to {sum(given):g}, which is more than 1.")
    elif not (given in (None, "none", *_MACRS) or (is_number(given) and 1 <= given <= 200)):
        raise ValueError(
            "should be straight-line years from 1 to 200, a list of yearly shares, macrs5, macrs7 "
            f"or none, not {given!r}."
        )
    return given


Depreciation = Annotated[
    float | list[float] | Literal["macrs5", "macrs7", "none"] | None,
    BeforeValidator(_is_a_schedule),
]


class Grant(Schema):
    """A number stands for `share`."""

    share: float = key(0.0, "Share of the price.", ge=0, le=1)
    per_unit: float = key(0.0, "A sum for each unit of capacity.", "EUR/kW", ge=0)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, int | float) and given > 1:
            raise ValueError(
                f"{given:g} is no share. Write 0.3 for 30%, or {{per_unit: {given:g}}}."
            )
        return given if isinstance(given, dict | cls) else {"share": given}

    def check(self, capex: float) -> None:
        if self.per_unit > (1 - self.share) * capex * (1 + 1e-9):
            raise ValueError("the grant is more than capex, the price that it is paid towards.")


class Incentives(Schema):
    """They apply to the first purchase. A replacement is deducted from profit when it is paid."""

    grant: Grant = key(Grant(), "Paid towards the first purchase, at once and free of tax.")
    tax_credit: float = key(
        0.0, "Share of the price, after the grant, that comes back in year 1.", ge=0, le=1
    )
    depreciation: Depreciation = key(
        None, "Straight-line years, a list of yearly shares, `macrs5`, `macrs7` or `none`."
    )
    bonus_depreciation: float = key(0.0, "Share that is written off in year 1.", ge=0, le=1)
    credit_reduces_basis: float | None = key(
        None, "Share of the credit that is not depreciated; 0.5 with MACRS, else 0.", ge=0, le=1
    )

    def written_off(self) -> np.ndarray:
        """The share of the price, after the grant, that lowers profit in each year from 1 on."""
        plan, is_macrs = self.depreciation, str(self.depreciation) in _MACRS
        if isinstance(plan, float):
            shares = (plan - np.arange(math.ceil(plan))).clip(max=1) / plan
        else:
            shares = np.array(plan if isinstance(plan, list) else _MACRS.get(str(plan), [0.0]))
        shares = (1 - self.bonus_depreciation) * shares
        shares[0] += self.bonus_depreciation
        lost = 0.5 * is_macrs if self.credit_reduces_basis is None else self.credit_reduces_basis
        return (1 - lost * self.tax_credit) * shares


@dataclass(frozen=True)
class Purchase:
    """The prices of one unit."""

    price: float = 0.0
    #: The price at each replacement.
    renewal: float = 0.0
    om: float = 0.0
    grant: float = 0.0
    lifetime: float | None = None
    #: A price that is paid in equal yearly parts.
    rent: float = 0.0
    #: When it is replaced, if not at the end of each life.
    replaced: tuple[float, ...] | None = None
    incentives: Incentives = field(default_factory=Incentives)

    def years(self, finance: SiteFinance) -> list[float]:
        """When it is bought, from 0 on."""
        if self.replaced is None:
            return purchase_years(finance, self.lifetime)
        return [0.0, *sorted(year for year in self.replaced if year < finance.years)]

    def first(self, finance: SiteFinance) -> np.ndarray:
        """The payments for the first purchase."""
        table, paid = Table(finance), self.price - self.grant
        table.book("investment", 0, self.price)
        table.book("grant", 0, -self.grant)
        table.book("tax_credit", 1, -self.incentives.tax_credit * paid)
        for year, share in enumerate(self.incentives.written_off(), start=1):
            table.book("tax", year, -finance.tax_rate * share * paid)
        if len(self.years(finance)) == 1:
            table.salvage(table.worth(), used_share(finance, 0, self.lifetime))
        if loan := finance.loan:
            owed = loan.share * paid
            instalment = owed / present_value_factor(loan.rate, loan.years)
            table.book("loan", 0, -owed)
            for year in range(1, loan.years + 1):
                table.book("loan", year, instalment)
                table.book("tax", year, -finance.tax_rate * loan.rate * owed)
                owed += loan.rate * owed - instalment
        return table.values + self.rent * running(finance, "rent", 0.0)

    def later(self, finance: SiteFinance) -> np.ndarray:
        """The payments for its replacements."""
        table, years = Table(finance), self.years(finance)[1:]
        for year in years:
            table.book("replacement", year, self.renewal)
            table.book("tax", year, -finance.tax_rate * self.renewal)
        if years:
            net = (1 - finance.tax_rate) * self.renewal / (1 + finance.discount_rate) ** years[-1]
            table.salvage(net, used_share(finance, years[-1], self.lifetime))
        return table.values

    def payments(self, finance: SiteFinance) -> np.ndarray:
        """All that it costs: a row for each of `PAYMENTS`, and a column for each project year."""
        upkeep = running(finance, "maintenance", finance.om_escalation)
        return self.first(finance) + self.later(finance) + self.om * upkeep

    def retained(self, finance: SiteFinance, degradation: float, escalation: float) -> float:
        """The constant share of its output that is worth as much as the one that fades, at a price
        that rises by `escalation`. It is whole in its first year, and after each replacement."""
        begun, bought = (project_years(finance) - 1).clip(min=0), np.array(self.years(finance))
        age = begun - bought[np.searchsorted(bought, begun, "right") - 1]
        value = yearly(finance, escalation)
        return annuity(finance, value * (1 - degradation) ** age) / annuity(finance, value)


def running(finance: SiteFinance, payment: str, escalation: float) -> np.ndarray:
    """The payments for a running cost of 1 a year at today's prices."""
    values, paid = Table(finance).values, yearly(finance, escalation)
    values[PAYMENTS.index(payment)] = paid
    values[PAYMENTS.index("tax")] = -finance.tax_rate * paid
    return values


class Table:
    """Payments by kind and by project year."""

    def __init__(self, finance: SiteFinance) -> None:
        self.finance, self.last = finance, int(project_years(finance)[-1])
        self.values = np.zeros((len(PAYMENTS), self.last + 1))

    def book(self, payment: str, time: float, amount: float) -> None:
        """A payment between two years' ends, or after the project, moves to the year that it
        falls in or to the last, with the interest that keeps its present value."""
        year = min(math.ceil(time - 1e-9), self.last)
        moved = amount * (1 + self.finance.discount_rate) ** (year - time)
        self.values[PAYMENTS.index(payment), year] += moved

    def worth(self) -> float:
        rate = self.finance.discount_rate
        return annuity(self.finance, self.values) * present_value_factor(rate, self.finance.years)

    def salvage(self, worth: float, used: float) -> None:
        """Return at the end what is not `used` of a purchase with this present value."""
        grown = worth * (1 + self.finance.discount_rate) ** self.last
        self.book("salvage", self.last, -(1 - used) * grown)
