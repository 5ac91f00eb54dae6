"""The keys of a `control` case."""

from typing import Literal, Self, get_args

from pydantic import model_validator

from formulations.components.tariff.schema import Tariff
from formulations.control.braking import Braking
from formulations.control.settings import Budgets, Connection, Settings, Storage
from modelkit.data.axis import Time
from modelkit.data.reading.options import Moment
from modelkit.data.series import Series, constant
from modelkit.forecast.intervals import Method
from modelkit.schema import Case, Schema, idle_if, key

Signal = Literal["load", "generation", "buy", "sell"]
Strategy = Literal["no_storage", "deterministic", "robust", "perfect"]


class Outage(Schema):
    start: Moment = key(doc="In local time.")
    hours: float = key(doc="How long it lasts.", unit="h", gt=0, le=1e6)
    announced: bool = key(True, "If not, the controller learns of it one step at a time.")


class Grid(Connection):
    buy: Series | None = key(None, "Import price.", "EUR/kWh")
    tariff: Tariff | None = key(
        None, "Known prices that add to `buy` and `sell`, and fixed charges."
    )
    sell: Series = key(constant(0), "Export price.", "EUR/kWh")
    shortfall_cost: float = key(
        0.0, "Surcharge on net import above the set-point.", "EUR/kWh", ge=0
    )
    surplus_cost: float = key(0.0, "Surcharge on net import below it.", "EUR/kWh", ge=0)
    outages: list[Outage] = key([], "Times without the grid.")

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.buy is None and self.tariff is None:
            raise ValueError("give buy, a tariff or both.")
        return self

    def idle(self) -> dict[str, str]:
        return super().idle() | idle_if(
            not self.export_limit, "sell", "export_limit is 0, so nothing is sold"
        )


class GivenForecast(Schema):
    """One value for each time, used however far ahead that time is."""

    point: Series = key(doc="The forecast.")
    lower: Series | None = key(None, "Its lower bound; by default from `forecast.width`.")
    upper: Series | None = key(None, "Its upper bound; by default from `forecast.width`.")


class Forecast(Schema):
    method: Literal["profile", "network", "nominal"] = key(
        "profile",
        "`profile` uses the like days of the last four weeks. `network` trains interval networks "
        "on the history. `nominal` takes the case's series, before `noise`, as the forecasts.",
    )
    history: int = key(28, "Days before the first step that forecasts learn from.", ge=0, le=3660)
    coverage: float = key(0.9, "Share of values that an interval aims to hold.", gt=0, lt=1)
    width: float = key(0.1, "Half-width of nominal and given forecasts, as a share.", ge=0, le=10)
    known: list[Signal] = key([], "Signals known in advance, such as a tariff.")
    given: dict[Signal, GivenForecast] = key({}, "Your own forecasts, by signal.")
    network: Method = key(Method(), "How the networks are trained.")

    def idle(self) -> dict[str, str]:
        bounded = all(given.lower and given.upper for given in self.given.values())
        return (
            idle_if(self.method != "network", "network", "method is not network")
            | idle_if(
                self.method == "nominal",
                "history coverage",
                "nominal forecasts learn nothing from the past",
            )
            | idle_if(
                self.method != "nominal" and bounded,
                "width",
                "it sets the bounds of nominal forecasts, and of given ones that have none",
            )
        )


class ControlCase(Case, Settings):
    time: Time = key(Time(), "The control steps, all of one length.")
    currency: str = key("EUR", "A label for money; nothing is converted.")
    load: Series = key(doc="The site's demand.", unit="kW")
    generation: Series = key(constant(0), "Output that can be used or curtailed.", "kW")
    braking: Braking | None = key(None, "Adds a generated stand-in for trams' braking energy.")
    grid: Grid = key(doc="The connection to the main grid.")
    noise: float = key(
        0.0,
        "Three standard deviations of the noise on signals not `known`, as a share.",
        ge=0,
        le=10,
    )
    forecast: Forecast = key(Forecast(), "What the controller expects.")
    controller: Strategy = key("robust", "The controller whose cost is the objective.")
    compare: list[Strategy] = key(["no_storage"], "Other controllers to run on the same series.")
    timing: bool = key(False, "Add `step_seconds` to the result. It differs from run to run.")

    @property
    def strategies(self) -> list[str]:
        return [name for name in get_args(Strategy) if name in (self.controller, *self.compare)]

    def settings_of(self, strategy: str) -> Settings:
        changes: dict[str, Schema] = {} if strategy == "robust" else {"budgets": Budgets()}
        if strategy == "no_storage":
            changes["storage"] = Storage()
        return self.model_copy(update=changes)

    def idle(self) -> dict[str, str]:
        known = set(self.forecast.known)
        is_random = self.noise or self.braking or self.forecast.method == "network"
        return (
            super().idle()
            | idle_if(
                "robust" not in self.strategies, "budgets", "only the robust controller has budgets"
            )
            | idle_if(
                self.strategies == ["no_storage"], "storage", "the only controller is no_storage"
            )
            | idle_if("buy" in known, "budgets.buy", "buy is in forecast.known")
            | idle_if("sell" in known, "budgets.sell", "sell is in forecast.known")
            | idle_if(
                not self.grid.export_limit,
                "budgets.sell",
                "grid.export_limit is 0, so nothing is sold",
            )
            | idle_if(known == set(get_args(Signal)), "noise", "every signal is in forecast.known")
            | idle_if(not is_random, "seed", "there is no noise, braking or network")
            | {"time.weight": "each control step counts once"}
        )
