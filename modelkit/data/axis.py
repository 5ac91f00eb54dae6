"""The time steps of a case."""

from dataclasses import dataclass
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import AfterValidator, PositiveFloat, field_validator

from modelkit.errors import InputError
from modelkit.schema import Schema, key

HOURS_A_YEAR = 8760.0
_DEFAULT_START = "2023-01-01"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone, such as Europe/Rome or UTC.") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Time(Schema):
    start: str | None = key(None, "First step, in local time. By default the data's.")
    steps: int | None = key(None, "Number of steps. By default the data's, or a year.", ge=1)
    duration: PositiveFloat | list[PositiveFloat] | None = key(
        None, "Length of every step, or of each. By default the data's, or 1.", "h"
    )
    weight: PositiveFloat | list[PositiveFloat] | None = key(
        None, "How often a step counts in a year. By default the steps are scaled to a year."
    )
    timezone: TimeZone | None = key(None, "Zone of `start` and of daily and monthly patterns.")

    @field_validator("start")
    @classmethod
    def _is_a_date(cls, start: str | None) -> str | None:
        if start is not None:
            try:
                pd.to_datetime(start, format="ISO8601").as_unit("ns")
            except ValueError:
                raise ValueError(f"'{start}' is not a date like 2024-03-02 18:00.") from None
        return start


@dataclass(frozen=True)
class Axis:
    #: The start of each step, in UTC without a zone.
    time: pd.DatetimeIndex
    #: Hours that each step lasts.
    duration: np.ndarray
    #: Times that each step counts in a year.
    weight: np.ndarray
    timezone: str = "UTC"

    @property
    def local(self) -> pd.DatetimeIndex:
        return self.time.tz_localize("UTC").tz_convert(self.timezone)

    def array(self, values: np.ndarray | float) -> xr.DataArray:
        return xr.DataArray(np.broadcast_to(values, len(self.time)).copy(), [self.time])

    def dataset(self) -> xr.Dataset:
        steps = {"duration": self.array(self.duration), "weight": self.array(self.weight)}
        return xr.Dataset(steps, attrs={"timezone": self.timezone})


def make_axis(spec: Time, data: xr.Dataset | None = None, length: int | None = None) -> Axis:
    """The steps that `spec` asks for. What it leaves open follows `data`, or a list's `length`."""
    zone = spec.timezone or ("UTC" if data is None else _zone_of(data))
    times = None if data is None else data.indexes["time"]
    step = 1.0 if times is None or len(times) < 2 else np.diff(times).min() / np.timedelta64(1, "h")
    duration = np.asarray(step if spec.duration is None else spec.duration, dtype=float)
    if spec.start is None and times is not None:
        start = times[0]
    else:
        start = pd.Timestamp(spec.start or _DEFAULT_START)
        if start.tz is None:
            start = start.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        start = start.tz_convert(None)
    listed = [len(given) for given in (spec.duration, spec.weight) if isinstance(given, list)]
    steps = spec.steps or next(iter(listed), None)
    if steps is None and data is not None and not (spec.start and data.attrs.get("typical_year")):
        assert times is not None
        steps = int(((times[-1] - start) / pd.Timedelta("1h") + step) / duration + 1e-6)
        if steps < 1:
            raise InputError(
                f"time.start: the data end on {times[-1]}, before the first step does."
            )
    steps = steps or length or max(1, round(HOURS_A_YEAR / float(duration.mean())))
    if any(count != steps for count in listed):
        raise InputError(
            f"time: a list of durations or weights needs one entry per step ({steps})."
        )
    duration = np.broadcast_to(duration, steps).copy()
    if duration.min() < 1 / 3600 or duration.sum() > 200 * HOURS_A_YEAR:
        raise InputError("time: steps last at least a second, and at most 200 years together.")
    offsets = pd.to_timedelta(np.round((duration.cumsum() - duration) * 3600), unit="s")
    weight = _annual_weight(duration.sum()) if spec.weight is None else spec.weight
    time = pd.DatetimeIndex(start + offsets, name="time").as_unit("ns")
    return Axis(time, duration, np.broadcast_to(np.asarray(weight, float), steps).copy(), zone)


def _annual_weight(hours: float) -> float:
    """Whole years count as such, leap days included; anything else is scaled to 8,760 hours."""
    years = round(hours / HOURS_A_YEAR)
    if years and 0 <= hours - years * HOURS_A_YEAR <= 24 * np.ceil(years / 4):
        return 1 / years
    return HOURS_A_YEAR / hours


def _zone_of(data: xr.Dataset) -> str:
    """The file's own zone, or else the nearest whole hour to its site's solar time."""
    offset = round(data.attrs.get("longitude", 0) / 15)
    return data.attrs.get("timezone") or (f"Etc/GMT{-offset:+d}" if offset else "UTC")
