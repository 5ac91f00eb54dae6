"""Gaps in a series: naming them, and filling them as a case asks."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.time.clock import HOUR, usual_step
from modelkit.errors import InputError

FILL_HINT = "Set `fill` to interpolate, previous, day, week or zero."
#: `fill` completes a year of which the data hold this much.
LEAST_YEAR = 300 * 24 * HOUR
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


def span_of(times: pd.DatetimeIndex) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The start of the first step, and the end of the last."""
    return times[0], times[-1] + (step_hours(times)[-1] * HOUR).round("s")


def extended(times: pd.DatetimeIndex, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    """With further steps of the same length, so that they reach from `start` to `end`."""
    step, (first, last) = usual_step(times), span_of(times)
    if step > 600 * HOUR:  # Months, which are as long as the calendar makes them.
        shift = first - (first + 14 * HOUR).normalize()
        more = pd.date_range(start - 32 * 24 * HOUR, end, freq="MS", normalize=True) + shift
        more = more[(more < first - 24 * HOUR) | (more > times[-1] + 24 * HOUR)]
        return times.union(more[(more > start - 27 * 24 * HOUR) & (more < end - 2 * HOUR)]).rename(
            "time"
        )
    before = first - step * np.arange(max(0, -((start - first) // step)), 0, -1)
    after = last + step * np.arange(max(0, -((last - end) // step)))
    return times.union(pd.DatetimeIndex(before)).union(pd.DatetimeIndex(after)).rename("time")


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
