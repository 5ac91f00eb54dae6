"""A site's weather file, under the common names and units."""

from typing import Any, Literal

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
from modelkit.data.reading.read import AS_WRITTEN
from modelkit.data.reading.record import PLAIN
from modelkit.data.reading.weather_quantities import (
    QUANTITIES,
    check_plausible,
    in_common_unit,
    is_dark,
    quantity_of,
    zero_nights,
)
from modelkit.data.time.clock import HOUR
from modelkit.data.time.gaps import LEAST_YEAR, extended, span_of, step_hours
from modelkit.errors import InputError, suggest
from modelkit.schema import key

Quantity = Literal["ghi", "poa", "dni", "dhi", "temperature", "wind_speed"]
_SPELLINGS = {"poa": ["poa_global"], "temperature": ["temp_air", "air_temperature", "temp", "t2m"]}


class Weather(Source):
    """Text, or a list, stands for `file`."""

    file: str | list[str] = key(
        doc="A weather file, or several to join in time. `pvlib:NAME` ships with pvlib."
    )
    latitude: float | None = key(
        None, "The site; by default the file's. It picks a grid's cell.", "°N", ge=-90, le=90
    )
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
    data = open_source(spec, context, where, case_zone(context), as_year=True)
    if "time" not in data.dims:
        raise InputError(
            f"{where}: {data.attrs['source']} has no times. Set `start` or `time_column`."
        )
    data = data.assign_attrs(spec.model_dump(include={"latitude", "longitude"}, exclude_none=True))
    data = _on_whole_steps(_common_names(data, spec, where), context)
    if spec.fill:
        data = _whole_year(data)
    data = as_weather(data, context)
    if "ghi" not in data and {"dni", "dhi"} <= set(data) and "latitude" in data.attrs:
        height = np.cos(np.radians(sun_position(data, where)[1])).clip(min=0)
        data["ghi"] = (data.dni * height + data.dhi).assign_attrs(units="W/m2")
    data, nights = zero_nights(data)
    if nights:
        context.note(
            f"{data.attrs['source']}: radiation that is empty at night is zero ({nights:,} steps)."
        )
    for name in filter(quantity_of, map(str, list(data))):
        if data[name].notnull().any():
            data[name] = checked_column(data, name, spec, context, where)
    if spec.wind_height and "wind_speed" in data:
        data["wind_speed"] = data.wind_speed.assign_attrs(height=spec.wind_height)
    elif spec.wind_height:
        context.note(
            f"{where}.wind_height has no effect: {data.attrs['source']} has no wind speed."
        )
    if data.attrs["clock"] == AS_WRITTEN:
        data.attrs.setdefault("timezone", "UTC")
        _note_night_sun(data, context)
    axis = own_axis(data.indexes["time"], case_zone(context) or zone_of(data))
    for name in ("ghi" if "ghi" in data else "poa", "temperature", "wind_speed"):
        if name in data:
            unit = QUANTITIES[name][0]
            record_series(
                context, f"{where}.{name}", data[name].values, axis, unit, data.attrs["source"]
            )
    return data


def _on_whole_steps(data: xr.Dataset, context: Context) -> xr.Dataset:
    """Hourly values at ten past, as PVGIS has them, or at half past, hold for that very minute."""
    times = data.indexes["time"]
    if data.attrs["format"] not in PLAIN or len(times) < 2 or times[1] - times[0] != HOUR:
        return data
    minute = times[0].tz_localize("UTC").tz_convert(zone_of(data)).minute
    if not (minute and times[0].minute):
        return data
    context.note(
        f"{data.attrs['source']}: its times are {minute} minutes past the hour. "
        "Each row is taken for its "
        "whole hour, with the sun as it stood at that minute."
    )
    data = data.assign_coords(time=times - pd.Timedelta(minutes=minute))
    return data.assign_attrs(sun_offset=minute / 60)


def _whole_year(data: xr.Dataset) -> xr.Dataset:
    """Weather that lacks up to two months of a year, with gaps for them."""
    start, end = span_of(data.indexes["time"])
    if not LEAST_YEAR <= end - start < 8760 * HOUR:
        return data
    return data.reindex(time=extended(data.indexes["time"], start, start + pd.DateOffset(years=1)))


def _common_names(data: xr.Dataset, spec: Weather, where: str) -> xr.Dataset:
    names, zone = list(map(str, data)), data.attrs.get("timezone", "UTC")
    chosen, units = (dict[str, str](given.items()) for given in (spec.columns, spec.units))
    for quantity in QUANTITIES:
        if quantity in chosen:
            if (name := find_column(chosen[quantity], names)) is None:
                hint = suggest(chosen[quantity], names)
                raise InputError(
                    f"{where}.columns.{quantity}: not in {data.attrs['source']}. {hint}"
                )
        elif data.attrs["format"] in PLAIN:
            spellings = [quantity, *_SPELLINGS.get(quantity, [])]
            name = next(filter(None, (find_column(text, names) for text in spellings)), None)
        elif quantity in units:
            raise InputError(
                f"{where}.units: {data.attrs['format']} exports state their own units."
            )
        else:
            continue
        if name:
            column = data[name].assign_attrs(
                {"units": units[quantity]} if quantity in units else {}
            )
            place = f"{data.attrs['source']}, column {name}"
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
                f"{data.attrs['source']}: taken as {data.attrs['timezone']}, "
                "its times put sunshine in the night. "
                "Set the weather's `timezone`."
            )


def sun_position(
    weather: xr.Dataset, where: str
) -> tuple[pd.DatetimeIndex, np.ndarray, np.ndarray]:
    """The moment for which each step's radiation holds, and the sun's zenith and azimuth then."""
    if not {"latitude", "longitude"} <= set(weather.attrs):
        raise InputError(f"{where}: set weather.latitude and weather.longitude; the file has none.")
    from pvlib.solarposition import get_solarposition

    times = weather.indexes["time"]
    hours = step_hours(times)
    if hours.min() > 6:
        raise InputError(f"{where}: tilted modules need weather in steps of at most 6 hours.")
    into_step = pd.to_timedelta(weather.attrs.get("sun_offset", hours / 2), "h")
    moments = (times + into_step).tz_localize("UTC")
    sun = get_solarposition(moments, weather.attrs["latitude"], weather.attrs["longitude"])
    return moments, sun.apparent_zenith.to_numpy(), sun.azimuth.to_numpy()


def needed_column(weather: xr.Dataset, name: str, where: str) -> xr.DataArray:
    if name not in weather:
        has = ", ".join(map(str, weather.data_vars))
        raise InputError(
            f"{where} needs {name}, but the weather file has only: {has}. "
            "Name its column under weather.columns."
        )
    return weather[name]
