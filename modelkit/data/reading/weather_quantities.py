"""The common weather quantities: their units, their plausible ranges, and darkness."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.time.clock import HOUR
from modelkit.data.time.gaps import step_hours, word_times
from modelkit.data.units import convert
from modelkit.errors import InputError

IRRADIANCE = ("ghi", "poa", "dni", "dhi")
#: Unit, least and most.
QUANTITIES = dict.fromkeys(IRRADIANCE, ("W/m2", 0.0, 2000.0)) | {
    "temperature": ("degC", -90.0, 65.0),
    "wind_speed": ("m/s", 0.0, 120.0),
}
#: Stations may log nothing in the step of sunrise or sunset, with the sun below this height.
_DUSK = 10.0


def quantity_of(name: object) -> str | None:
    """`wind_speed_100m` is a wind speed too."""
    base = "wind_speed" if str(name).startswith("wind_speed_") else str(name)
    return base if base in QUANTITIES else None


def in_common_unit(series: xr.DataArray, quantity: str, where: str) -> xr.DataArray:
    unit = QUANTITIES[quantity][0]
    hours = step_hours(series.indexes["time"]) if "time" in series.dims else None
    values = convert(series.values, series.attrs.get("units", unit), unit, where, hours)
    return series.copy(data=values).assign_attrs(units=unit)


def check_plausible(series: xr.DataArray, quantity: str, where: str, zone: str) -> None:
    values = in_common_unit(series, quantity, where).values
    unit, least, most = QUANTITIES[quantity]
    if (bad := (values < least) | (values > most)).any():
        row = int(bad.argmax())
        dated = "time" in series.dims
        when = word_times(series.indexes["time"][[row]], zone) if dated else f"row {row + 1}"
        more = f", as are {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
        raise InputError(
            f"{where}: {values[row]:g} {unit} at {when} is outside {least:g} to {most:g}{more}. "
            "Check the unit, or list a mark for missing values under `missing`."
        )


def is_dark(data: xr.Dataset, rows: np.ndarray) -> np.ndarray:
    """Whether the sun stays down, or nearly so, through each of these steps."""
    from pvlib.solarposition import get_solarposition

    times = data.indexes["time"]
    hours = step_hours(times)[rows]
    site, heights = (data.attrs["latitude"], data.attrs["longitude"]), []
    for share in (0, 0.5, 1):
        moments = pd.DatetimeIndex(times[rows] + hours * share * HOUR, tz="UTC")
        sun = get_solarposition(moments, *site, method="ephemeris")
        heights.append(sun.elevation.to_numpy())
    return (hours <= 3) & (np.min(heights, axis=0) < 0) & (np.max(heights, axis=0) < _DUSK)


def zero_nights(data: xr.Dataset) -> tuple[xr.Dataset, int]:
    """Set radiation that is empty at night to zero; and the number of steps in which it was."""
    names = [name for name in IRRADIANCE if name in data and data[name].isnull().any()]
    if not names or not {"latitude", "longitude"} <= set(data.attrs):
        return data, 0
    empty = data[names].to_dataarray().isnull().any("variable").values
    empty[empty] = is_dark(data, np.flatnonzero(empty))
    zeroed = {n: data[n].copy(data=np.where(empty, data[n].fillna(0), data[n])) for n in names}
    return data.assign(zeroed), int(empty.sum())
