"""The keys of a `tunnel` case."""

from typing import Literal, Self

from pydantic import model_validator

from formulations.components.tariff.schema import Tariff
from modelkit.data.reading.options import TimeZone
from modelkit.data.series import Series
from modelkit.data.weather import PV, Weather, Wind
from modelkit.schema import Case, Schema, idle_if, key
from modelkit.uncertainty.generators import Sampling
from modelkit.uncertainty.sampling.rates import Rate

MODULES = ("wind", "pv", "battery")


class Clock(Schema):
    timezone: TimeZone | None = key(
        None, "Zone of patterns, the rule and files that state none. By default the weather's."
    )


class Module(Schema):
    power: float = key(doc="Rated power of a module.", unit="kW", gt=0)
    footprint: float = key(doc="Surface that a module takes.", unit="m2", gt=0)
    capex: float = key(doc="Installed cost.", unit="EUR/kW", ge=0)
    maintenance: float = key(0.0, "Yearly cost, as a share of the installed cost.", ge=0, le=1)
    max: int | None = key(None, "Most modules. By default as many as fit.", ge=0)

    def idle(self) -> dict[str, str]:
        return idle_if(self.max == 0, "output maintenance", "max is 0, so none is built")


class Turbines(Module):
    output: Wind = key(Wind(), "How wind speed becomes power.")


class Panels(Module):
    output: PV = key(PV(), "How irradiance becomes power.")


class Battery(Schema):
    energy: float = key(doc="Capacity of a module.", unit="kWh", gt=0)
    power: float = key(doc="Most that a module's level moves in an hour.", unit="kW", gt=0)
    capex: float = key(doc="Installed cost, and that of a replacement.", unit="EUR/kWh", ge=0)
    maintenance: float = key(0.0, "Yearly cost, as a share of the installed cost.", ge=0, le=1)
    max: int = key(doc="Most modules.", ge=0)
    charge_efficiency: float = key(1.0, "Stored per unit charged.", gt=0, le=1)
    discharge_efficiency: float = key(1.0, "Delivered per unit taken from store.", gt=0, le=1)
    min_level: float = key(0.0, "Reserve, and the level at the start, as a share.", ge=0, le=1)
    max_level: float = key(1.0, "Highest level, as a share of the capacity.", ge=0, le=1)
    cycles: float = key(doc="Full discharges before a replacement.", ge=1)
    charge_from: int = key(6, "The rule charges from this local hour.", "h", ge=0, le=23)
    charge_until: int = key(19, "From this local hour the rule discharges.", "h", ge=0, le=24)

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.min_level >= self.max_level:
            raise ValueError("min_level must be below max_level.")
        if (self.charge_until - self.charge_from) % 24 == 0:
            raise ValueError("charge_from and charge_until must be different hours of the day.")
        return self

    @property
    def usable(self) -> float:
        """The energy between a module's lowest and highest level."""
        return self.energy * (self.max_level - self.min_level)


class Connection(Schema):
    buy: Series | None = key(None, "The price: the same in every year, but for growth.", "EUR/kWh")
    tariff: Tariff | None = key(None, "Prices that add to `buy`, and fixed charges.")
    sell: Series = key(doc="The history of the selling price, or a pattern.", unit="EUR/kWh")
    sell_noise: float = key(
        0.0, "If `sell` is a `daily` pattern: relative spread generated around it.", ge=0, le=2
    )
    limit: float = key(doc="Most import or export.", unit="kW", gt=0)
    excess: Literal["curtail", "forbid"] = key(
        "curtail", "Under the rule, output above the limit is curtailed, or rules the design out."
    )

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.buy is None and self.tariff is None:
            raise ValueError("give buy, a tariff or both.")
        return self

    def idle(self) -> dict[str, str]:
        return idle_if(self.sell.daily is None, "sell_noise", "sell is not a daily pattern")


class Finance(Schema):
    years: int = key(20, "Life of the project.", "a", ge=1, le=100)
    discount_rate: Rate = key(
        doc="A number, or `{low, high}`; real or nominal like `price_growth`.", unit="1/a"
    )
    price_growth: Rate = key(doc="Of both prices: a number, or `{low, high}`.", unit="1/a")


class Scenarios(Sampling):
    count: int = key(200, "Number of scenarios.", ge=1, le=1_000_000)
    train: tuple[int, int] | None = key(None, "First and last year of history to learn from.")
    holdout: int | None = key(None, "A year to leave out, and to compare the scenarios with.")
    parts: int = key(1, "Split the sizing of the scenarios over this many jobs.", ge=1)
    part: int | None = key(None, "Which of the parts this job sizes, from 0.", ge=0)
    merge: str | list[str] | None = key(
        None, "Finish from the parts' results: their folder, or a list of files."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.train and self.train[0] > self.train[1]:
            raise ValueError("train is [first year, last year].")
        if self.parts > self.count:
            raise ValueError(f"{self.count} scenarios cannot be split into {self.parts} parts.")
        if self.part is not None and self.merge:
            raise ValueError("give part or merge, not both.")
        if self.part is not None and self.part >= self.parts:
            raise ValueError(f"with parts={self.parts}, part runs from 0 to {self.parts - 1}.")
        if self.parts > 1 and self.part is None and not self.merge:
            raise ValueError("with several parts, give the part to run, or merge their results.")
        return self

    def idle(self) -> dict[str, str]:
        """`window` always counts, since every result sets both methods beside the history."""
        return {}


class Decision(Schema):
    alternatives = ("top", "threshold")

    top: int | None = key(None, "Compare this many of the most frequent optima; 6 if unset.", ge=1)
    threshold: int | None = key(None, "Or all that are optimal in this many scenarios.", ge=1)
    alpha: float = key(0.95, "CVaR is the mean NPV of the worst 1 - alpha.", ge=0, lt=1)

    @model_validator(mode="after")
    def _has_one_filter(self) -> Self:
        if self.top and self.threshold:
            raise ValueError("give top or threshold, not both.")
        return self


class Sample(Schema):
    scenarios: int = key(4, "Use the first so many of `scenarios.count`.", ge=1)
    days: int = key(12, "Typical days for each year; 365 is every day.", ge=1, le=365)


class TunnelCase(Case):
    """Units are given for EUR; they follow `currency`."""

    currency: str = key("EUR", "A label for money; nothing is converted.")
    time: Clock = key(Clock(), "The local clock.")
    load: Series = key(doc="The site's load: the same in every year.", unit="kW")
    weather: Weather = key(doc="The history of irradiance and wind: a year or more.")
    surface: float = key(doc="Room for wind and PV modules.", unit="m2", ge=0)
    grid: Connection = key(doc="The connection and its prices.")
    wind: Turbines = key(doc="The wind module.")
    pv: Panels = key(doc="The PV module.")
    battery: Battery = key(doc="The battery module and its rule.")
    finance: Finance = key(doc="The horizon and the uncertain rates.")
    scenarios: Scenarios = key(Scenarios(), "How scenarios are made, and shared among jobs.")
    decision: Decision = key(Decision(), "Which designs are compared, and how.")
    dispatch: Literal["rule", "optimal"] = key("rule", "How the battery is run.")
    optimal: Sample = key(Sample(), "The smaller sample that `dispatch=optimal` works on.")

    @model_validator(mode="after")
    def _splits_only_the_rule(self) -> Self:
        if self.dispatch == "optimal" and (self.scenarios.merge or self.scenarios.part is not None):
            raise ValueError("scenarios.part and scenarios.merge need dispatch=rule.")
        return self

    def idle(self) -> dict[str, str]:
        return (
            super().idle()
            | idle_if(self.dispatch == "rule", "optimal", "dispatch is rule")
            | idle_if(
                self.dispatch == "rule",
                "solver.name solver.gap",
                "dispatch=rule searches all designs, with no solver",
            )
            | idle_if(
                not self.battery.max,
                "battery.maintenance battery.charge_from battery.charge_until",
                "battery.max is 0, so none is built",
            )
        )
