"""The time steps of a case."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import PositiveFloat

from modelkit.data.time.clock import HOUR, MOST_STEPS, fixed_zone
from modelkit.data.time.gaps import step_hours
from modelkit.data.time.moments import Moment, TimeZone
from modelkit.data.time.steps import Axis
from modelkit.errors import InputError
from modelkit.schema import Schema, key

__all__ = ["HOURS_A_YEAR", "Axis", "Time", "TimeZone", "make_axis", "zone_of"]

HOURS_A_YEAR = 8760.0
_DEFAULT_START = "2023-01-01"


class Time(Schema):
    start: Moment | None = key(None, "First step, in local time. By default the data's.")
    steps: int | None = key(
        None, "Number of steps. By default the data's, or a year.", ge=1, le=MOST_STEPS
    )
    duration: PositiveFloat | list[PositiveFloat] | None = key(
        None, "Length of every step, or of each. By default the data's, or 1.", "h"
    )
    weight: PositiveFloat | list[PositiveFloat] | None = key(
        None, "How often a step counts in a year. By default the steps are scaled to a year."
    )
    timezone: TimeZone | None = key(
        None, "Zone of `start`, of patterns, and of files that state none."
    )


def make_axis(spec: Time, data: xr.Dataset | None = None, length: int | None = None) -> Axis:
    """The steps that `spec` asks for. What it leaves open follows `data`, or a list's `length`."""
    zone = spec.timezone or ("UTC" if data is None else zone_of(data))
    times = None if data is None else data.indexes["time"]
    duration = np.asarray(_data_step(times) if spec.duration is None else spec.duration, float)
    if not duration.size or duration.min() < 1 / 3600:
        raise InputError("time.duration: a step lasts at least a second.")
    start = times[0] if times is not None and spec.start is None else _utc(spec.start, zone)
    listed = [len(given) for given in (spec.duration, spec.weight) if isinstance(given, list)]
    steps = spec.steps or next(iter(listed), None)
    if steps is None and data is not None and not (spec.start and data.attrs.get("typical_year")):
        steps = _steps_within(data, start, float(duration))
    year = 24.0 * ((start + 14 * HOUR + pd.DateOffset(years=1)) - (start + 14 * HOUR)).days
    steps = steps or length or max(1, round(year / float(duration.mean())))
    if any(count != steps for count in listed):
        raise InputError(
            f"time: a list of durations or weights needs one entry per step ({steps})."
        )
    if steps > MOST_STEPS:
        raise InputError(f"time: that makes {steps:,} steps; the limit is {MOST_STEPS:,}.")
    if steps * duration.mean() > min(200, 2260 - start.year) * HOURS_A_YEAR:
        raise InputError("time: steps last at most 200 years together, and end before 2260.")
    duration = np.broadcast_to(duration, steps).copy()
    offsets = pd.to_timedelta(np.round((duration.cumsum() - duration) * 3600), unit="s")
    weight = _annual_weight(duration.sum()) if spec.weight is None else spec.weight
    time = pd.DatetimeIndex(start + offsets, name="time").as_unit("ns")
    return Axis(time, duration, np.broadcast_to(np.asarray(weight, float), steps).copy(), zone)


def own_axis(times: pd.DatetimeIndex, zone: str) -> Axis:
    """A file's own steps, scaled to a year."""
    hours = step_hours(times)
    return Axis(times, hours, np.full(len(times), _annual_weight(hours.sum())), zone)


def _data_step(times: pd.DatetimeIndex | None) -> float:
    """The data's step. Months, which are unequal, are spread over hours."""
    step = 1.0 if times is None else float(np.median(step_hours(times)))
    return 1.0 if step > 600 else step


def _utc(start: str | None, zone: str) -> pd.Timestamp:
    moment = pd.Timestamp(start or _DEFAULT_START)
    if moment.tz is None:
        moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(None)


def _steps_within(data: xr.Dataset, start: pd.Timestamp, duration: float) -> int | None:
    """The steps from `start` to the data's end. None, for a year, if it is another's weather."""
    times = data.indexes["time"]
    end = times[-1] + step_hours(times)[-1] * HOUR
    if "weather" in data.time.attrs and not times[0] + 14 * HOUR < start < end - 14 * HOUR:
        if abs(start - times[0]) > 14 * HOUR and end - times[0] >= HOURS_A_YEAR * HOUR:
            return None
        start = times[0]
    steps = int((end - start) / HOUR / duration + 1e-6)
    if steps < 1:
        raise InputError(f"time.start: the data end on {times[-1]}, before the first step does.")
    return steps


def _annual_weight(hours: float) -> float:
    """Whole years count as such, leap days included; anything else is scaled to 8,760 hours."""
    years = round(hours / HOURS_A_YEAR)
    if years and 0 <= hours - years * HOURS_A_YEAR <= 24 * np.ceil(years / 4):
        return 1 / years
    return HOURS_A_YEAR / hours


def zone_of(data: xr.Dataset) -> str:
    """The file's own zone, or else the nearest whole hour to its site's solar time."""
    return data.attrs.get("timezone") or fixed_zone(round(data.attrs.get("longitude", 0) / 15))
