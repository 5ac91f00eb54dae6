"""Gaps in a series: naming them, and filling them as a case asks."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.time.clock import HOUR, usual_step
from modelkit.errors import InputError

FILL_HINT = "Set `fill` to interpolate, previous, day, week or zero."
_FILLS = {
    "interpolate": "by interpolation",
    "previous": "with the value before",
    "day": "from the day before",
    "week": "from the week before",
    "zero": "with zero",
}


def step_hours(times: pd.DatetimeIndex) -> np.ndarray:
    """How long each row lasts: until the next, unless rows are missing between them."""
    if len(times) < 2:
        return np.ones(len(times))
    hours = np.diff(times.values) / np.timedelta64(1, "h")
    step = hours.min()
    last = 24.0 if 23 <= step <= 25 else step
    if 671 <= step <= 745:
        last = (times[-1] + 14 * 24 * HOUR).days_in_month * 24.0
    # Months and local days differ in length, but by less than a sixth.
    return np.append(np.where(hours < step * 7 / 6, hours, step), last)


def word_times(
    times: pd.DatetimeIndex, zone: str = "UTC", step: pd.Timedelta = HOUR, most: int = 4
) -> str:
    """UTC times as local spans. Those within a `step` of each other form one span."""
    local = times.tz_localize("UTC").tz_convert(zone)
    ends = np.append(np.flatnonzero(np.diff(times.values) > step * 7 / 6), len(times) - 1)
    spans = [
        f"{local[first]:%Y-%m-%d %H:%M}" + f" to {local[last]:%Y-%m-%d %H:%M}" * int(last > first)
        for first, last in zip(np.append(0, ends + 1)[:most], ends[:most], strict=False)
    ]
    more = f" and {len(ends) - most:,} more" if len(ends) > most else ""
    return f"{', '.join(spans)}{more} ({zone})"


def word_gaps(series: xr.DataArray, missing: np.ndarray, zone: str, most: int = 4) -> str:
    count = f"{missing.sum():,} step{'s' * int(missing.sum() > 1)}"
    if "time" not in series.dims:
        return f"{count}: rows {', '.join(map(str, np.flatnonzero(missing)[:most] + 1))}"
    times = series.indexes["time"]
    return f"{count}: {word_times(times[missing], zone, usual_step(times), most)}"


def require_complete(series: xr.DataArray, where: str, zone: str = "UTC") -> xr.DataArray:
    """The series, if it has no gaps."""
    if (missing := np.isnan(series.values)).any():
        raise InputError(f"{where}: no value for {word_gaps(series, missing, zone)}. {FILL_HINT}")
    return series


def fill_gaps(
    series: xr.DataArray, how: str, where: str, zone: str
) -> tuple[xr.DataArray, str | None]:
    """The filled series, and a note of what was filled. A gap at the start fills backwards."""
    missing = np.isnan(series.values)
    if not missing.any():
        return series, None
    values = pd.Series(series.values)
    if how == "zero":
        values = values.fillna(0.0)
    elif how == "interpolate":
        values = values.interpolate(limit_direction="both")
    elif how == "previous":
        values = values.ffill().bfill()
    elif "time" in series.dims:
        local = series.indexes["time"].tz_localize("UTC").tz_convert(zone)
        slot = local.hour * 3600 + local.minute * 60 + local.second
        slot = np.asarray(slot + (local.dayofweek * 86400 if how == "week" else 0))
        values = values.groupby(slot).ffill().groupby(slot).bfill()
    if (left := values.isna().to_numpy()).any():
        gaps = word_gaps(series, left, zone)
        raise InputError(f"{where}: `fill: {how}` finds nothing to copy for {gaps}.")
    note = f"{where}: filled {_FILLS[how]} {word_gaps(series, missing, zone, most=12)}."
    return series.copy(data=values.to_numpy()), note


def fill_leap_days(data: xr.Dataset) -> tuple[xr.Dataset, list[int]]:
    """Repeat 28 February where all of the 29th was cut out; and the years in which it was."""
    times = data.indexes["time"]
    empty = data.to_dataarray().isnull().all("variable").values
    per_day = round(24 * HOUR / usual_step(times))
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    rows, years = np.arange(len(times)), []
    for first, end in edges[(np.diff(edges)[:, 0] == per_day) & (edges[:, 0] >= per_day)]:
        middle = times[(first + end) // 2]
        if (middle.month, middle.day) == (2, 29):
            rows[first:end] -= per_day
            years.append(middle.year)
    return (data.isel(time=rows).assign_coords(time=data.time) if years else data), years
