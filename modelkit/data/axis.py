"""The time steps of a case."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import PositiveFloat

from modelkit.data.time.clock import HOUR, MOST_STEPS, fixed_zone
from modelkit.data.time.gaps import span_of, step_hours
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
    if steps is None and data is not None and times is not None and length is None:
        steps = _steps_of_part_year(times, start, float(duration))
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
    time = pd.DatetimeIndex(start + offsets, name="time").as_unit("ns")
    weight = _annual_weight(time, duration) if spec.weight is None else spec.weight
    return Axis(time, duration, np.broadcast_to(np.asarray(weight, float), steps).copy(), zone)


def own_axis(times: pd.DatetimeIndex, zone: str) -> Axis:
    """A file's own steps, scaled to a year."""
    hours = step_hours(times)
    return Axis(times, hours, _annual_weight(times, hours), zone)


def _data_step(times: pd.DatetimeIndex | None) -> float:
    """The data's step. Months, which are unequal, are spread over hours."""
    step = 1.0 if times is None else float(np.median(step_hours(times)))
    return 1.0 if step > 600 else step


def _utc(start: str | None, zone: str) -> pd.Timestamp:
    moment = pd.Timestamp(start or _DEFAULT_START)
    if moment.tz is None:
        moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(None)


def _steps_of_part_year(times: pd.DatetimeIndex, start: pd.Timestamp, hours: float) -> int | None:
    """For dates that serve in any year, and are less than one: the steps from `start` on."""
    first, end = span_of(times)
    start += pd.DateOffset(years=(first + 14 * HOUR).year - (start + 14 * HOUR).year)
    is_part = end - first < HOURS_A_YEAR * HOUR and first <= start < end
    return int((end - start) / HOUR / hours + 1e-6) or None if is_part else None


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


def _annual_weight(time: pd.DatetimeIndex, duration: np.ndarray) -> np.ndarray:
    """Whole years count as such, leap days included, and less than one is scaled to 8,760 hours.

    Beyond a year, steps share their weight with those of the same date, so no season counts more.
    """
    hours = duration.sum()
    years = round(hours / HOURS_A_YEAR)
    if years and 0 <= hours - years * HOURS_A_YEAR <= 24 * np.ceil(years / 4):
        return np.full(len(time), 1 / years)
    if hours < HOURS_A_YEAR + 48:
        return np.full(len(time), HOURS_A_YEAR / hours)
    turns = [
        (time[0] + pd.DateOffset(years=n) - time[0]) / HOUR
        for n in range(int(hours / HOURS_A_YEAR) + 2)
    ]
    whole = int(np.searchsorted(turns, hours, side="right")) - 1
    # Each year begins with the dates that come once more than the others.
    extra = hours - turns[whole]
    knots = np.add.outer(turns[: whole + 1], [0, min(extra, HOURS_A_YEAR)]).ravel()
    shares = np.resize([1 / (whole + 1), 1 / whole], len(knots) - 1)
    counted = np.append(0, (np.diff(knots) * shares).cumsum())
    return (np.diff(np.interp(np.append(0, duration.cumsum()), knots, counted)) / duration).round(9)


def zone_of(data: xr.Dataset) -> str:
    """The file's own zone, or else the nearest whole hour to its site's solar time."""
    return data.attrs.get("timezone") or fixed_zone(round(data.attrs.get("longitude", 0) / 15))
