"""A site's weather file, and what PV modules and wind turbines make of it."""

from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import model_validator

from modelkit.context import Context
from modelkit.data.axis import own_axis, zone_of
from modelkit.data.files.table_bounds import find_column
from modelkit.data.overview import record_series
from modelkit.data.reading.case_files import as_weather, case_zone, checked_column, open_source
from modelkit.data.reading.options import Source
from modelkit.data.reading.read import AS_WRITTEN, PLAIN
from modelkit.data.reading.weather_quantities import (
    QUANTITIES,
    check_plausible,
    in_common_unit,
    is_dark,
    quantity_of,
    zero_nights,
)
from modelkit.data.time.gaps import step_hours
from modelkit.errors import InputError, suggest
from modelkit.schema import Schema, key

Quantity = Literal["ghi", "poa", "dni", "dhi", "temperature", "wind_speed"]
_SPELLINGS = {"poa": ["poa_global"], "temperature": ["temp_air", "air_temperature", "temp", "t2m"]}


class Weather(Source):
    """Text, or a list, stands for `file`."""

    file: str | list[str] = key(
        doc="A weather file, or several to join in time. `pvlib:NAME` ships with pvlib."
    )
    latitude: float | None = key(None, "By default the file's.", "°N", ge=-90, le=90)
    longitude: float | None = key(None, "By default the file's.", "°E", ge=-180, le=180)
    columns: dict[Quantity, str] = key({}, "The file's own names: `{ghi: Radiation}`.")
    units: dict[Quantity, str] = key({}, "Units that the file does not state: `{ghi: kJ/m2}`.")
    wind_height: float | None = key(None, "Of the wind speed; the file's, or 10.", "m", gt=0)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | list) else given


def load_weather(spec: Weather, context: Context, where: str = "weather") -> xr.Dataset:
    """The weather at the file's own times, under the common names and units.

    Gaps that `fill` does not close stay NaN; `to_axis` refuses those that a case reaches.
    """
    data = open_source(spec, context, where, case_zone(context))
    if "time" not in data.dims:
        raise InputError(f"{where}: {data.source} has no times. Set `start` or `time_column`.")
    data = data.assign_attrs(spec.model_dump(include={"latitude", "longitude"}, exclude_none=True))
    data = as_weather(_common_names(data, spec, where), context)
    data, nights = zero_nights(data)
    if nights:
        context.note(f"{data.source}: radiation that is empty at night is zero ({nights:,} steps).")
    for name in filter(quantity_of, map(str, list(data))):
        if data[name].notnull().any():
            data[name] = checked_column(data, name, spec, context, where)
    if spec.wind_height and "wind_speed" in data:
        data["wind_speed"] = data.wind_speed.assign_attrs(height=spec.wind_height)
    if data.clock == AS_WRITTEN:
        data.attrs.setdefault("timezone", "UTC")
        _note_night_sun(data, context)
    axis = own_axis(data.indexes["time"], case_zone(context) or zone_of(data))
    for name in ("ghi" if "ghi" in data else "poa", "temperature", "wind_speed"):
        if name in data:
            unit = QUANTITIES[name][0]
            record_series(context, f"{where}.{name}", data[name].values, axis, unit, data.source)
    return data


def _common_names(data: xr.Dataset, spec: Weather, where: str) -> xr.Dataset:
    names, zone = list(map(str, data)), data.attrs.get("timezone", "UTC")
    chosen, units = (dict[str, str](given.items()) for given in (spec.columns, spec.units))
    for quantity in QUANTITIES:
        if quantity in chosen:
            if (name := find_column(chosen[quantity], names)) is None:
                hint = suggest(chosen[quantity], names)
                raise InputError(f"{where}.columns.{quantity}: not in {data.source}. {hint}")
        elif data.format in PLAIN:
            spellings = [quantity, *_SPELLINGS.get(quantity, [])]
            name = next(filter(None, (find_column(text, names) for text in spellings)), None)
        elif quantity in units:
            raise InputError(f"{where}.units: {data.format} exports state their own units.")
        else:
            continue
        if name:
            column = data[name].assign_attrs(
                {"units": units[quantity]} if quantity in units else {}
            )
            place = f"{data.source}, column {name}"
            if quantity in units and "outside" in column.attrs.get("fault", ""):
                del column.attrs["fault"]
            try:
                column = in_common_unit(column, quantity, place)
                check_plausible(column, quantity, place, zone)
            except InputError as error:
                column.attrs.setdefault("fault", str(error))
            data = data.drop_vars(name, errors="ignore").assign({quantity: column})
            names.remove(name)
    for known in filter(quantity_of, data):
        if fault := data[known].attrs.get("fault"):
            raise InputError(f"{where}: {fault}")
    return data


def _note_night_sun(data: xr.Dataset, context: Context) -> None:
    name = next((name for name in ("ghi", "poa") if name in data), None)
    if name and {"latitude", "longitude"} <= set(data.attrs):
        bright = np.flatnonzero(data[name].values > 100)[:2000]
        if len(bright) and is_dark(data, bright).mean() > 0.02:
            context.note(
                f"{data.source}: taken as {data.timezone}, its times put sunshine in the night. "
                "Set the weather's `timezone`."
            )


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
    hours = step_hours(times)
    if hours.min() > 6:
        raise InputError(f"{where}: tilted modules need weather in steps of at most 6 hours.")
    into_step = pd.to_timedelta(weather.attrs.get("sun_offset", hours / 2), "h")
    middle = (times + into_step).tz_localize("UTC")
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
    return ghi.copy(data=np.where(ghi.isnull(), np.nan, total["poa_global"]))


def pv_output(spec: PV, weather: xr.Dataset, where: str) -> xr.DataArray:
    """Output per unit of peak power, at the weather's times."""
    from pvlib import pvsystem, temperature

    poa = plane_irradiance(spec, weather, where)
    cell, used = np.full(poa.shape, 25.0), [poa]
    if spec.temperature_coefficient:
        air = _column(weather, "temperature", where)
        cell = temperature.ross(poa.values, air.values, noct=spec.noct)
        # In the dark the temperature does not matter, nor does a gap in it.
        cell, used = np.where(poa == 0, 25.0, cell), [poa, air]
    output = pvsystem.pvwatts_dc(poa.values, cell, spec.derate, spec.temperature_coefficient)
    gappy = " or ".join(str(column.name) for column in used if column.isnull().any())
    return xr.DataArray(output.clip(min=0), poa.coords, attrs={"columns": gappy} if gappy else {})


def wind_output(spec: Wind, weather: xr.Dataset, where: str) -> xr.DataArray:
    """Output per unit of rated power, from the wind speed measured nearest to the hub."""
    winds = [_column(weather, "wind_speed", where)]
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


def _column(weather: xr.Dataset, name: str, where: str) -> xr.DataArray:
    if name not in weather:
        has = ", ".join(map(str, weather.data_vars))
        raise InputError(
            f"{where} needs {name}, but the weather file has only: {has}. "
            "Name its column under weather.columns."
        )
    return weather[name]
