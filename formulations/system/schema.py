"""The keys of a `system` case."""

from typing import Any, Literal, Self

from pydantic import NonNegativeFloat, model_validator

from formulations.components.converter import Converter
from formulations.components.demand import Demand
from formulations.components.finance import Finance
from formulations.components.generator import Generator
from formulations.components.grid import Grid
from formulations.components.link import Link
from formulations.components.storage import Storage
from formulations.system.methods.rolling import Rolling
from modelkit import schema
from modelkit.data.axis import Time
from modelkit.data.time.typical_days import TypicalDays
from modelkit.data.weather import Weather
from modelkit.schema import Case, Schema, key
from modelkit.solve.search.pareto import Pareto
from modelkit.uncertainty.generators import Sampling
from modelkit.uncertainty.risk import Risk

Method = Literal["auto", "extensive", "benders", "days"]


class Caps(Schema):
    emissions: float | None = key(None, "Most CO₂ in a year.", "kg")
    primary_energy: float | None = key(None, "Most primary energy in a year.", "kWh")


class Variant(Schema):
    probability: float | None = key(None, "By default all are equally likely.", gt=0, le=1)
    set: dict[str, Any] = key({}, "The case's keys that differ, nested or dotted.")


class Draw(Schema):
    key: str = schema.key(doc="A series or a number of the case, or `weather` for PV and wind.")
    resample: bool = schema.key(False, "Draw a new year from the series' own history.")
    spread: float = schema.key(0.0, "Standard deviation of one factor on all of it.", ge=0, le=3)
    noise: float = schema.key(0.0, "Standard deviation of a factor on each step.", ge=0, le=3)
    memory: float = schema.key(6.0, "How long the noise stays correlated.", "h", gt=0)


class Scenarios(Schema):
    """Every named case occurs in every weather year, and is drawn `count` times."""

    cases: dict[str, Variant] = key({}, "Scenarios by name.")
    weather: list[str] = key([], "Weather files, one for each equally likely year.")
    count: int = key(1, "Number of random scenarios.", ge=1)
    draws: dict[str, Draw] = key({}, "What is random, by any name.")
    sampling: Sampling = key(Sampling(), "How `resample` draws.")
    value_of_information: bool = key(False, "Also compute `vss` and `evpi`.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = [variant.probability for variant in self.cases.values() if variant.probability]
        if given and (len(given) < len(self.cases) or abs(sum(given) - 1) > 1e-6):
            raise ValueError("give every case a probability, adding up to 1, or give none.")
        if self.count > 1 and not self.draws:
            raise ValueError("count needs draws, which say what is random.")
        if len(set(self.weather)) < len(self.weather):
            raise ValueError("weather names a file twice.")
        return self


class SystemCase(Case):
    """Units are given for kW and EUR; they follow `power_unit` and `currency`."""

    time: Time = key(Time(), "The steps.")
    weather: Weather | None = key(None, "The site's weather, for PV and wind.")
    finance: Finance = key(Finance(), "Discounting.")
    currency: str = key("EUR", "A label for money; nothing is converted.")
    power_unit: Literal["W", "kW", "MW", "GW"] = key("kW", "Energy is this times an hour.")
    carrier_units: dict[str, str] = key({}, "Carriers not counted as energy: `{hydrogen: kg}`.")
    nodes: list[str] = key(["site"], "The places that energy balances at.", min_length=1)
    demands: dict[str, Demand] = key({}, "Demands by name.")
    generators: dict[str, Generator] = key({}, "Generators by name.")
    converters: dict[str, Converter] = key({}, "Converters by name.")
    storage: dict[str, Storage] = key({}, "Stores by name.")
    links: dict[str, Link] = key({}, "Links by name.")
    grids: dict[str, Grid] = key({}, "Connections to outside networks, by name.")
    limits: dict[str, NonNegativeFloat] = key({}, "Shared limits, such as `{area: 500}`.")
    caps: Caps = key(Caps(), "Yearly caps.")
    carbon_price: float = key(0.0, "Charged on emissions.", "EUR/kg", ge=0)
    scenarios: Scenarios = key(Scenarios(), "Futures that one design must serve.")
    risk: Risk = key(Risk(), "The attitude to the dearest scenarios.")
    rolling: Rolling | None = key(None, "Operate what exists with limited foresight.")
    typical_days: TypicalDays | None = key(None, "Plan on a few days that stand for all.")
    pareto: Pareto | None = key(None, "Also trace the trade-off between two aims.")
    method: Method = key(
        "auto", "One program, or decomposition by scenario or by typical day. `auto` picks by size."
    )

    @model_validator(mode="after")
    def _methods_agree(self) -> Self:
        for name in ("typical_days", "pareto"):
            if self.rolling and getattr(self, name):
                raise ValueError(f"{name}: it plans with full foresight. Remove it, or rolling.")
        if self.method == "days" and not self.typical_days:
            raise ValueError("method: days needs typical_days.")
        spec = self.scenarios
        if self.method == "days" and (spec.cases or spec.weather or spec.draws):
            raise ValueError("method: days takes no scenarios. Use auto, extensive or benders.")
        return self
