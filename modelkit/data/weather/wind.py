"""What wind turbines make of the weather."""

from typing import Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from modelkit.data.reading.weather_quantities import quantity_of
from modelkit.data.weather.files import needed_column
from modelkit.schema import Schema, idle_if, key


class Wind(Schema):
    """A power curve at hub height: tabulated, or cubic between cut-in and rated speed."""

    hub_height: float = key(50.0, "Height of the hub.", "m", gt=0)
    shear: float = key(1 / 7, "Exponent of the wind profile.", ge=0, le=1)
    cut_in: float = key(3.0, "Speed at which output starts.", "m/s", ge=0)
    rated: float = key(12.0, "Speed of full output.", "m/s", gt=0)
    cut_out: float = key(25.0, "Speed above which the turbine stops.", "m/s", gt=0)
    curve: list[tuple[float, float]] | None = key(
        None, "Pairs of speed and power, scaled to their peak; replaces the cubic.", min_length=2
    )

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds must rise from cut_in to rated to cut_out.")
        if self.curve:
            speed, power = np.transpose(self.curve)
            if (np.diff(speed) <= 0).any() or power.min() < 0 or power.max() <= 0:
                raise ValueError("curve needs rising speeds, and powers of zero or more.")
        return self

    def idle(self) -> dict[str, str]:
        return idle_if(self.curve, "cut_in rated cut_out", "`curve` gives the speeds")


def wind_output(spec: Wind, weather: xr.Dataset, where: str) -> xr.DataArray:
    """Output per unit of rated power, from the wind speed measured nearest to the hub."""
    winds = [needed_column(weather, "wind_speed", where)]
    winds += [
        wind for name, wind in weather.items() if quantity_of(name) and "height" in wind.attrs
    ]
    measured = min(
        winds, key=lambda wind: abs(np.log(wind.attrs.get("height", 10.0) / spec.hub_height))
    )
    speed = measured.values * (spec.hub_height / measured.attrs.get("height", 10.0)) ** spec.shear
    if spec.curve:
        speeds, power = np.transpose(spec.curve)
        output = np.interp(speed, speeds, power / power.max(), left=0, right=0)
    else:
        rising = (speed**3 - spec.cut_in**3) / (spec.rated**3 - spec.cut_in**3)
        output = rising.clip(0, 1) * (speed <= spec.cut_out)
    return xr.DataArray(output, measured.coords, attrs={"columns": measured.name})
