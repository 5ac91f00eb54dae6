"""A site's weather file, and what PV modules and wind turbines make of it."""

from modelkit.data.weather.files import Quantity, Weather, load_weather
from modelkit.data.weather.pv import PV, Inverter, plane_irradiance, pv_output
from modelkit.data.weather.wind import Wind, wind_output

__all__ = [
    "PV",
    "Inverter",
    "Quantity",
    "Weather",
    "Wind",
    "load_weather",
    "plane_irradiance",
    "pv_output",
    "wind_output",
]
