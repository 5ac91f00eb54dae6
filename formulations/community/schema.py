"""The keys of a `community` case."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from formulations.components.tariff.schema import Tariff
from modelkit.data.reading.options import Moment, TimeZone
from modelkit.data.series import Series, constant
from modelkit.data.table import Table
from modelkit.data.weather import PV, Weather
from modelkit.schema import Case, Schema, idle_if, key


class Member(Schema):
    """A row of `members`."""

    name: str = key(doc="The member's name.", min_length=1)
    load: float = key(1.0, "Factor on the series `load`.", ge=0)
    pv: float = key(0.0, "Factor on the series `pv`: the peak power, if that is per kW.", ge=0)
    battery: float = key(0.0, "Storage capacity.", "kWh", ge=0)
    power: float | None = key(None, "Most charge or discharge; unlimited by default.", "kW", ge=0)
    efficiency: float = key(1.0, "Of charging, and again of discharging.", gt=0, le=1)
    start: float = key(0.5, "Level before the first hour, as a share of capacity.", ge=0, le=1)


class Period(Schema):
    start: Moment | None = key(None, "First hour, in local time. By default the data's.")
    days: int | None = key(None, "Days to run. By default the data's, or one.", ge=1, le=3660)
    timezone: TimeZone | None = key(None, "Zone in which days start and daily patterns run.")


class Forecast(Schema):
    load: Series | None = key(None, "Day-ahead forecast of `load`, given the same way.", "kW")
    pv: Series | None = key(None, "Day-ahead forecast of `pv`, given the same way.", "kW")
    days: int = key(
        1, "Without one, the mean of this many earlier days; 0 takes the series itself.", ge=0
    )


class Noise(Schema):
    """Random errors that turn a profile into stand-in measurements."""

    load: float = key(0.0, "Relative standard deviation, member by member.", ge=0, le=2)
    pv: float = key(0.0, "Relative standard deviation, the same for all members.", ge=0, le=2)
    hours: float = key(1.0, "Time over which an error fades to 1/e.", "h", gt=0)

    def idle(self) -> dict[str, str]:
        return idle_if(not (self.load or self.pv), "hours", "there is no noise on load or pv")


class Batteries(Schema):
    """Levels are shares of each battery's capacity."""

    scale: float = key(1.0, "Factor on every capacity.", ge=0)
    reserve: float = key(0.5, "Level below which a battery does not serve load.", ge=0, le=1)
    offer_level: float = key(0.15, "Energy above this level is offered as flexibility.", ge=0, le=1)
    min_level: float = key(0.05, "Level below which nothing is drawn.", ge=0, le=1)

    @model_validator(mode="after")
    def _levels_agree(self) -> Self:
        if self.min_level > min(self.reserve, self.offer_level):
            raise ValueError("reserve and offer_level cannot be below min_level.")
        return self


class Requests(Schema):
    """What the grid operator asks for. With neither key, nothing."""

    alternatives = ("power", "share")

    power: Series | None = key(None, "Cut in the community's import.", "kW")
    share: Series | None = key(None, "The same, as a share of each hour's offer.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.power and self.share:
            raise ValueError("give power or share, not both.")
        return self


class Balancing(Schema):
    enabled: bool = key(True, "Whether batteries correct deviations from the schedule.")
    minutes: int = key(10, "Time between measurements; it divides an hour.", "min", ge=1, le=60)

    @field_validator("minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError(f"should divide an hour, as 5, 10 or 15 do, not {minutes}.")
        return minutes


class Prices(Schema):
    buy: Series | None = key(None, "Paid on each member's import.", "EUR/kWh")
    tariff: Tariff | None = key(None, "Of each member's meter. It adds to `buy` and `sell`.")
    sell: Series = key(constant(0), "Earned on each member's export.", "EUR/kWh")
    sharing: Series | None = key(
        None,
        "Earned on what members export and others import in the same hour. At most, and by "
        "default, `buy` less `sell`: the community then pays as if it had one meter.",
        "EUR/kWh",
    )
    flexibility: Series = key(constant(0), "Earned on flexibility delivered.", "EUR/kWh")
    imbalance: Series = key(constant(0), "Paid on imbalance of either sign.", "EUR/kWh")

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.buy is None and self.tariff is None:
            raise ValueError("give buy, a tariff or both.")
        return self


class CommunityCase(Case):
    dispatch: Literal["rule", "optimal"] = key("rule", "The published rule, or least cost.")
    time: Period = key(Period(), "The days to run.")
    members: Table = key(doc="One row a member: name, load, pv, battery, power, efficiency, start.")
    load: Series = key(
        doc="Metered load. `MEMBER` in `file` or `column` stands for each member's name.",
        unit="kW",
    )
    pv: Series | None = key(None, "Metered PV output, given like `load`.", "kW")
    weather: Weather | None = key(None, "Without `pv`, output per kW follows this weather.")
    panels: PV = key(PV(), "The modules, where output follows `weather`.")
    forecast: Forecast = key(Forecast(), "What is known the day before.")
    noise: Noise = key(Noise(), "Errors added to `load` and `pv`, but not to their forecasts.")
    batteries: Batteries = key(Batteries(), "Limits on every battery.")
    requests: Requests = key(Requests(), "The operator's requests for flexibility.")
    balancing: Balancing = key(Balancing(), "The correction against measurements.")
    prices: Prices = key(doc="The tariff.")
    currency: str = key("EUR", "A label for money; nothing is converted.")

    def idle(self) -> dict[str, str]:
        has_pv, forecast = self.pv or self.weather, self.forecast
        return (
            super().idle()
            | idle_if(self.pv, "panels", "pv is given, so output does not follow the weather")
            | idle_if(not has_pv, "panels forecast.pv noise.pv", "neither pv nor weather is given")
            | idle_if(
                forecast.load and (forecast.pv or not has_pv),
                "forecast.days",
                "the forecasts are given",
            )
            | idle_if(
                not (self.requests.power or self.requests.share),
                "prices.flexibility",
                "there are no requests",
            )
            | idle_if(not (self.noise.load or self.noise.pv), "seed", "there is no noise")
            | idle_if(self.dispatch == "rule", "solver", "dispatch=rule calls no solver")
        )
