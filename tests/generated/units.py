"""The same site in other units, at another size or in another currency."""

from dataclasses import dataclass
from typing import NamedTuple

from tests.generated import features
from tests.generated.keys import changed, lookup, times, walk


class Unit(NamedTuple):
    """Exponents. `amount` is whatever else grows with the site, such as kg or m²."""

    power: int = 0
    money: int = 0
    amount: int = 0


#: Hours are never rescaled, so energy counts as power.
POWER = Unit(power=1)
MONEY = Unit(money=1)
AMOUNT = Unit(amount=1)
PRICE = Unit(money=1, power=-1)
AMOUNT_PER_POWER = Unit(amount=1, power=-1)
MONEY_PER_AMOUNT = Unit(money=1, amount=-1)

_PER_KW = {"W": 1e3, "kW": 1.0, "MW": 1e-3, "GW": 1e-6}


@dataclass(frozen=True)
class Scale:
    power_unit: str = "kW"
    size: float = 1.0
    exchange_rate: float = 1.0

    @property
    def money(self):
        return self.size * self.exchange_rate

    def factor(self, unit):
        power = self.size * _PER_KW[self.power_unit]
        return power**unit.power * self.money**unit.money * self.size**unit.amount

    def apply(self, case):
        units, changes = features.table("UNITS"), {"power_unit": self.power_unit}
        for path, value in walk(case):
            in_scenario = path[:2] == ("scenarios", "cases") and len(path) > 4
            in_period = path[:2] == ("periods", "set")
            if unit := lookup(units, path[4:] if in_scenario else path[3 * in_period :]):
                changes[path] = times(value, self.factor(unit))
        if self.exchange_rate != 1:
            changes["currency"] = "VND"
        return changed(case, changes)


SCALES = {
    "in W": Scale("W"),
    "in MW": Scale("MW"),
    "in GW": Scale("GW"),
    "in dong": Scale(exchange_rate=27_000),
    "as a house": Scale(size=0.03),
    "as a house in GW": Scale("GW", size=0.03),
    "as a house in W and dong": Scale("W", 0.03, 27_000),
    "as a town in MW and dong": Scale("MW", 1e3, 27_000),
    "as a country": Scale(size=1e6),
    "as a country in W": Scale("W", 1e6),
    "as a country in GW": Scale("GW", 1e6),
    "as a country in GW and dong": Scale("GW", 1e6, 27_000),
}
