"""The keys of a `system` case."""

from typing import Literal

from pydantic import NonNegativeFloat

from formulations.components.converter import Converter
from formulations.components.demand import Demand
from formulations.components.finance import Finance
from formulations.components.generator import Generator
from formulations.components.grid import Grid
from formulations.components.link import Link
from formulations.components.storage import Storage
from modelkit.data.axis import Time
from modelkit.data.weather import Weather
from modelkit.schema import Case, Schema, key


class Caps(Schema):
    emissions: float | None = key(None, "Most CO₂ in a year.", "kg")
    primary_energy: float | None = key(None, "Most primary energy in a year.", "kWh")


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
