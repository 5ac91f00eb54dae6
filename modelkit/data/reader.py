"""A user's time-series file as a Dataset over `time`: UTC, stamped at the start of each step."""

import io
import os
import re
from pathlib import Path

import pandas as pd
import xarray as xr

from modelkit.data.text import read_text
from modelkit.errors import InputError

_UNITS = {"temperature": "degC", "wind_speed": "m/s"} | dict.fromkeys(
    ("ghi", "dni", "dhi", "poa"), "W/m2"
)


def read(path: str | os.PathLike[str], timezone: str | None = None) -> xr.Dataset:
    """Read a PVGIS hourly export, a TMY3 file, or a CSV file whose first column is the time."""
    text = read_text(Path(path))
    if text.startswith("Latitude (decimal degrees)"):
        return _pvgis(text)
    if "Date (MM/DD/YYYY),Time (HH:MM)" in text[:500]:
        return _tmy3(text)
    try:
        table = pd.read_csv(io.StringIO(text), index_col=0)
        times = pd.DatetimeIndex(pd.to_datetime(table.index, format="ISO8601"))
    except ValueError as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
    table.index = times.tz_localize(timezone or "UTC") if times.tz is None else times
    return _dataset(table)


def _pvgis(text: str) -> xr.Dataset:
    from pvlib.iotools import read_pvgis_hourly

    table = read_pvgis_hourly(io.StringIO(text), pvgis_format="csv")[0]
    table = table.rename(columns={"poa_global": "poa", "temp_air": "temperature"})
    table.index = table.index.floor("h")
    latitude, longitude = map(float, re.findall(r"degrees\):\s*(\S+)", text[:200]))
    return _dataset(table.filter(_UNITS), latitude=latitude, longitude=longitude)


def _tmy3(text: str) -> xr.Dataset:
    from pvlib.iotools import read_tmy3

    table, site = read_tmy3(io.StringIO(text), coerce_year=2023)
    table.index -= pd.Timedelta("1h")
    return _dataset(
        table.rename(columns={"temp_air": "temperature"}).filter(_UNITS),
        latitude=site["latitude"],
        longitude=site["longitude"],
        timezone=f"Etc/GMT{-int(site['TZ']):+d}",
        typical_year=1,
    )


def _dataset(table: pd.DataFrame, **attrs: object) -> xr.Dataset:
    times = pd.DatetimeIndex(table.index).tz_convert(None).rename("time")
    data = xr.Dataset.from_dataframe(table.set_axis(times)).assign_attrs(attrs)
    for name in set(_UNITS) & set(data):
        data[name].attrs["units"] = _UNITS[name]
    if "wind_speed" in data:
        data.wind_speed.attrs["height"] = 10.0
    return data
