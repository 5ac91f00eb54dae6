"""One scenario's payments, laid out over the years of its periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from formulations.components.finance import SiteFinance, discount_factors, project_years, yearly
from formulations.components.purchases import PAYMENTS, Purchase
from formulations.system.economics import Books

#: The model's variable, or a kind's dimension; and a label.
Key = tuple[str, str]


@dataclass(frozen=True)
class Schedule:
    """Arrays run over the periods, the project's years, or both."""

    #: The years from the start of the project to that of each period.
    offsets: np.ndarray
    #: Each period's prices and terms.
    books: Sequence[Books]

    @property
    def finance(self) -> SiteFinance:
        return self.books[0].finance

    @cached_property
    def ends(self) -> np.ndarray:
        return np.append(self.offsets[1:], np.inf).clip(max=self.finance.years)

    @cached_property
    def within(self) -> np.ndarray:
        """1 where a year's running costs, which are paid at its end, belong to a period."""
        period = np.searchsorted(self.offsets, project_years(self.finance)) - 1
        return 1.0 * (period == np.arange(len(self.offsets))[:, None])

    @cached_property
    def worth(self) -> np.ndarray:
        """Today's value of 1 a year throughout each period."""
        return self.present(self.paid(np.zeros(len(self.offsets))))

    @property
    def tax_rates(self) -> np.ndarray:
        return np.array([books.finance.tax_rate for books in self.books])

    def present(self, payments: np.ndarray) -> np.ndarray:
        return payments @ discount_factors(self.finance)

    def escalation(self, key: Key | None = None) -> np.ndarray:
        """The yearly rise of a component's running costs, or else of upkeep."""
        rates = (b.escalation.get(key or ("", ""), b.finance.om_escalation) for b in self.books)
        return np.array(list(rates))

    def paid(self, escalation: np.ndarray) -> np.ndarray:
        """What a cost of 1 a year in each period comes to in each year, as prices rise."""
        return self.within * yearly(self.finance) * np.cumprod(1 + escalation @ self.within)

    def running_factor(self, key: Key | None = None) -> np.ndarray:
        """The equal yearly payment in each period, after tax, for 1 a year at today's prices."""
        return (1 - self.tax_rates) * self.present(self.paid(self.escalation(key))) / self.worth

    def running(self, payment: str, costs: np.ndarray, key: Key | None = None) -> np.ndarray:
        """The payments for these yearly costs at today's prices, and the tax that they save."""
        table, paid = self.blank(), self.paid(self.escalation(key))
        table[PAYMENTS.index(payment)] = costs @ paid
        table[PAYMENTS.index("tax")] = -(self.tax_rates * costs) @ paid
        return table

    def blank(self) -> np.ndarray:
        """A row for each of `PAYMENTS`, and a column for each year."""
        return np.zeros((len(PAYMENTS), self.within.shape[1]))

    def vintage(self, key: Key, built: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The payments for one unit that serves from the period `built` through `last`: those for
        its first purchase, and for its replacements.

        It is a project of its own. If its life ends inside a period, it is replaced at that
        period's price, and the replacement's remaining life is credited when the period ends.
        """
        first, later = self.blank(), self.blank()
        if (start := self.offsets[built]) < self.finance.years:
            purchase, terms = self._terms(key, built, last)
            for table, part in ((first, purchase.first(terms)), (later, purchase.later(terms))):
                table[:, start : start + part.shape[1]] = part
        return first, later

    def retained(
        self, name: str, built: int, last: int, degradation: float, escalation: np.ndarray
    ) -> np.ndarray:
        """The constant share of a vintage's output, in each period, that is worth as much as the
        one that fades. It is whole in its first year, and after each replacement."""
        purchase, terms = self._terms(("new_capacity", name), built, last)
        begun = (project_years(self.finance) - 1 - self.offsets[built]).clip(min=0)
        bought = np.array(purchase.years(terms))
        age = begun - bought[np.searchsorted(bought, begun, "right") - 1]
        value = self.paid(escalation)
        return self.present(value * (1 - degradation) ** age) / self.present(value)

    def _terms(self, key: Key, built: int, last: int) -> tuple[Purchase, SiteFinance]:
        own, end = self.books[built].finance, self.ends[last]
        years = float(end - self.offsets[built])
        terms = own.model_copy(update={"years": years, "salvage": own.salvage or end < own.years})
        purchase = self.books[built].purchases[key]
        if purchase.lifetime is None and not any(y < years for y in purchase.replaced or ()):
            purchase = replace(purchase, lifetime=own.years)
        renewals = purchase.years(terms)[1:]
        then = np.searchsorted(self.offsets, self.offsets[built] + sum(renewals[:1]), "right") - 1
        renewal = self.books[then].purchases[key].renewal or purchase.renewal
        return replace(purchase, renewal=renewal), terms
