"""A tariff for a study whose method prices each kWh by itself. It refuses what goes beyond that."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.components.tariff.billing_calendar import Calendar
from formulations.components.tariff.reading import read_tariff, step_prices
from formulations.components.tariff.schema import Tariff
from formulations.components.tariff.terms import Account
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.errors import Problems

#: By key of a tariff, why a study cannot honour it. `tiers` stands for those of energy and fees,
#: `falling_tiers` for those of them that fall, and `open_contracts` for powers yet to be chosen.
Reasons = dict[str, str]
#: What depends on a month's flows as a whole.
WHOLE_BILL = ("tiers", "demand", "coincident", "contracts", "minimum", "metering")


@dataclass(frozen=True)
class SimpleTariff:
    tariff: Tariff
    where: str
    context: Context
    has_spot: bool

    @classmethod
    def read(
        cls, spec: Tariff, context: Context, where: str, unit: str, has_spot: bool, cannot: Reasons
    ) -> "SimpleTariff":
        tariff = read_tariff(spec, context, where, unit)
        for name, empty in (("metering", "surplus"), ("exports", {})):
            filed = name not in spec.model_fields_set and getattr(tariff, name) != empty
            if filed and name in cannot:
                context.note(f"{where}: the file's {name} is not applied, as {cannot[name]}.")
                tariff = tariff.model_copy(update={name: empty})
        problems = Problems()
        for part, name, remedy in _parts(tariff):
            if part in cannot:
                problems.add(f"{where}.{name}: {cannot[part]}. {remedy}")
        problems.raise_any()
        return cls(tariff, where, context, has_spot)

    def prices(self, axis: Axis) -> dict[str, tuple[float, np.ndarray]]:
        """For `buy` and `sell`, with taxes: the factor on a spot price, and what adds to it."""
        found = step_prices(self.tariff, axis, self.context, self.where, self.has_spot)
        energy, fees, exports = (1 + self.tariff.markup(n) for n in ("energy", "fees", "exports"))
        return {
            "buy": (energy, energy * found.energy + fees * found.fees),
            "sell": (exports, exports * found.exports),
        }

    def apply(self, side: str, spot: Any, axis: Axis) -> Any:
        factor, added = self.prices(axis)[side]
        return factor * spot + added

    def account(self, axis: Axis, load: np.ndarray | None = None) -> Account:
        """For the charges that `prices` leaves out."""
        zero = np.zeros((1, len(axis.time)))
        calendar = Calendar(axis.dataset(), self.tariff)
        powers = {n: c.power for n, c in self.tariff.contracts.items() if c.power is not None}
        return Account(
            self.tariff, calendar, zero, zero, zero, zero if load is None else load, powers
        )

    def fixed(self, axis: Axis) -> float:
        """The fixed charges, with taxes, for the time that the weighted steps stand for."""
        amounts = self.account(axis).amounts(**dict(self.tariff.fixed))
        return float(amounts.sum() * (1 + self.tariff.markup("fixed")))


def _parts(tariff: Tariff) -> Iterator[tuple[str, str, str]]:
    """What the tariff has beyond prices and fixed charges: its sort, its key and a way out."""
    for line, name, price in tariff.tiered():
        falls = any(b.price < a.price for a, b in pairwise(price.tiers))
        for part in ("tiers", "falling_tiers")[: 1 + falls]:
            yield part, f"{line}.{name}.tiers", f"Give {line}.{name} one price."
    for name in ("demand", "coincident", "contracts", "exports"):
        if getattr(tariff, name):
            yield name, name, f"To leave it out, write `{name}: {{}}` in the tariff."
    for name, contract in tariff.contracts.items():
        if contract.power is None or contract.excess_price is None:
            yield "open_contracts", f"contracts.{name}", "Give power and excess_price."
    if any(amount for _, amount in tariff.minimum):
        yield "minimum", "minimum", "To leave it out, write `minimum: 0` in the tariff."
    if tariff.metering != "surplus":
        yield "metering", "metering", "Set it to surplus."
