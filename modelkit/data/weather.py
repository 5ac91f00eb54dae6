"""A site's weather file, and what PV modules and wind turbines make of it."""

from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import model_validator

from modelkit.context import Context
from modelkit.data.axis import TimeZone
from modelkit.data.reader import read
from modelkit.errors import InputError
from modelkit.schema import Schema, key


class Weather(Schema):
    """Text stands for `file`."""

    file: str = key(doc="A weather file. `pvlib:NAME` is one that ships with pvlib.")
    timezone: TimeZone | None = key(None, "Zone of the file's times, if they state none.")
    latitude: float | None = key(None, "By default the file's.", "°N", ge=-90, le=90)
    longitude: float | None = key(None, "By default the file's.", "°E", ge=-180, le=180)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


def load_weather(spec: Weather, context: Context, where: str = "weather") -> xr.Dataset:
    """The weather at the file's own times."""
    data = read(context.path(spec.file, where), timezone=spec.timezone)
    return data.assign_attrs(spec.model_dump(include={"latitude", "longitude"}, exclude_none=True))


class PV(Schema):
    """PVWatts output with a NOCT cell temperature."""

    tilt: float | None = key(None, "By default the latitude.", "°", ge=0, le=90)
    azimuth: float | None = key(None, "180 is south. By default to the equator.", "°", ge=0, le=360)
    derate: float = key(0.86, "Share left after wiring, soiling and other losses.", gt=0, le=1)
    temperature_coefficient: float = key(-0.0037, "Change in output.", "1/K", ge=-0.02, le=0)
    noct: float = key(45.0, "Nominal operating cell temperature.", "°C", ge=20, le=80)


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


def plane_irradiance(spec: PV, weather: xr.Dataset, where: str) -> xr.DataArray:
    """W/m² on the modules. A file that gives `poa` has already fixed the plane."""
    if "poa" in weather and ("ghi" not in weather or spec.tilt is spec.azimuth is None):
        if spec.tilt is not None or spec.azimuth is not None:
            raise InputError(
                f"{where}: the weather file gives irradiance on a plane of its own, so tilt and "
                "azimuth cannot apply. Remove them, or use a file with horizontal irradiance."
            )
        return weather.poa
    ghi = _column(weather, "ghi", where)
    if spec.tilt == 0:
        return ghi
    if not {"latitude", "longitude"} <= set(weather.attrs):
        raise InputError(f"{where}: set weather.latitude and weather.longitude; the file has none.")
    from pvlib import irradiance, solarposition

    latitude, times = weather.attrs["latitude"], weather.indexes["time"]
    step = pd.Timedelta(np.diff(times).min()) if len(times) > 1 else pd.Timedelta("1h")
    middle = (times + step / 2).tz_localize("UTC")
    sun = solarposition.get_solarposition(middle, latitude, weather.attrs["longitude"])
    zenith = sun.apparent_zenith.to_numpy()
    parts = weather
    if not {"dni", "dhi"} <= set(weather):
        parts = irradiance.erbs(ghi.values, zenith, middle.dayofyear.to_numpy())
    total = irradiance.get_total_irradiance(
        abs(latitude) if spec.tilt is None else spec.tilt,
        (180 if latitude >= 0 else 0) if spec.azimuth is None else spec.azimuth,
        zenith,
        sun.azimuth.to_numpy(),
        dni=np.asarray(parts["dni"]),
        ghi=ghi.values,
        dhi=np.asarray(parts["dhi"]),
        dni_extra=irradiance.get_extra_radiation(middle).to_numpy(),
        model="haydavies",
    )
    return ghi.copy(data=total["poa_global"])


def pv_output(spec: PV, weather: xr.Dataset, where: str) -> xr.DataArray:
    """Output per unit of peak power, at the weather's times."""
    from pvlib import pvsystem, temperature

    poa = plane_irradiance(spec, weather, where)
    cell = 25.0
    if spec.temperature_coefficient:
        air = _column(weather, "temperature", where)
        cell = temperature.ross(poa.values, air.values, noct=spec.noct)
    output = pvsystem.pvwatts_dc(poa.values, cell, spec.derate, spec.temperature_coefficient)
    return xr.DataArray(output.clip(min=0), poa.coords)


def wind_output(spec: Wind, weather: xr.Dataset, where: str) -> xr.DataArray:
    """Output per unit of rated power, at the weather's times."""
    measured = _column(weather, "wind_speed", where)
    speed = measured.values * (spec.hub_height / measured.attrs.get("height", 10.0)) ** spec.shear
    if spec.curve:
        speeds, power = np.transpose(spec.curve)
        output = np.interp(speed, speeds, power / power.max(), left=0, right=0)
    else:
        rising = (speed**3 - spec.cut_in**3) / (spec.rated**3 - spec.cut_in**3)
        output = rising.clip(0, 1) * (speed <= spec.cut_out)
    return xr.DataArray(output, measured.coords)


def _column(weather: xr.Dataset, name: str, where: str) -> xr.DataArray:
    if name not in weather:
        has = ", ".join(map(str, weather.data_vars))
        raise InputError(f"{where} needs {name}, but the weather file has only: {has}.")
    return weather[name]
