"""A case's steps, as far as they follow from its series and its weather."""

import calendar
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.context import Context
from modelkit.data.axis import HOURS_A_YEAR, Axis, Time, make_axis, zone_of
from modelkit.data.reading.case_files import open_files, source_records
from modelkit.data.reading.read import year_step
from modelkit.data.series.keys import Series, find_series
from modelkit.data.time.clock import HOUR, localize
from modelkit.data.time.gaps import LEAST_YEAR, span_of, step_hours
from modelkit.schema import Schema


class _Dated(NamedTuple):
    spec: Series
    data: xr.Dataset

    @property
    def any_year(self) -> bool:
        marked = "typical_year" in self.data.attrs or "weather" in self.data.time.attrs
        return self.spec.calendar or marked


def infer_axis(spec: Time, case: Schema, context: Context, weather: xr.Dataset | None) -> Axis:
    """A case's steps. Unless `spec` says, they follow the first series with times in its file,
    else the first list or file without times, else the weather."""
    series = list(find_series(case))
    files = [
        (where, item, source_records(item, context, where)) for where, item in series if item.file
    ]
    zones = [spec.timezone, *(item.timezone or records[0].timezone for _, item, records in files)]
    zone = next(filter(None, zones), None) or (None if weather is None else zone_of(weather))
    spec = spec.model_copy(update={"timezone": zone})
    lengths = [len(item.values) for _, item in series if item.values]
    dated, bare, year = [], False, None
    for where, item, records in files:
        rows = sum(len(record.table) for record in records)
        if records[0].stamps or item.start:
            dated.append(_Dated(item, open_files(item, context, where, zone)))
            continue
        bare |= not lengths
        step = item.step or year_step(records)
        if step and not item.step and (lengths or isinstance(spec.duration, list)):
            step = None  # The list sets the steps.
        if step and (item.step or not dated):
            spec = spec.model_copy(update={"duration": spec.duration or step})
        if step and not item.step:
            year = rows * step
        hours = np.mean(spec.duration or 1)
        lengths.append(max(1, int(rows * step / hours + 1e-6)) if step else rows)
    length = next(iter(lengths), None)
    leader = _leading(dated, has_other=weather is not None or length is not None)
    if leader and not (leader.any_year and year):
        axis = make_axis(_completed_year(spec, leader, dated), leader.data, length)
    else:
        if bare and spec.start is None:
            spec, length = _from_midnight(spec, weather, length or 1, year)
        if weather is not None:
            spec = spec.model_copy(update={"steps": spec.steps or length})
        axis = make_axis(spec, weather, length)
    axis = replace(axis, notes=context.notes)
    weighs_steps = isinstance(getattr(context.case, "time", spec), Time)
    if weighs_steps and spec.weight is None and (dated or weather is not None):
        _note_part_year(axis)
    return axis


def _leading(dated: list[_Dated], has_other: bool) -> _Dated | None:
    """The file whose times the case follows: not one that fits any year, nor monthly figures."""

    def rank(entry: _Dated) -> tuple[bool, bool, bool]:
        step = step_hours(entry.data.indexes["time"]).min()
        return step > 600, entry.any_year, step >= 23

    best = min(dated, key=rank, default=None)
    return None if best is None or (has_other and rank(best)[0]) else best


def _completed_year(spec: Time, leader: _Dated, dated: list[_Dated]) -> Time:
    """With `fill`, data that lack up to two months give a whole year: after them, or before."""
    start, end = span_of(leader.data.indexes["time"])
    is_open = spec.steps is None and spec.start is None and not isinstance(spec.weight, list)
    if not (leader.spec.fill and is_open) or isinstance(spec.duration, list):
        return spec
    if not LEAST_YEAR <= end - start < HOURS_A_YEAR * HOUR:
        return spec
    fixed = [one.data.indexes["time"] for one in dated if not (one.spec.fill or one.any_year)]
    year = pd.DateOffset(years=1)
    for first, last in ((start, start + year), (end - year, end)):
        if all(low <= first and last <= high for low, high in map(span_of, fixed)):
            own = float(np.median(step_hours(leader.data.indexes["time"])))
            hours = spec.duration or (1.0 if own > 600 else own)
            steps = int((last - first) / HOUR / hours + 1e-6)
            return spec.model_copy(update={"start": f"{first.isoformat()}Z", "steps": steps})
    return spec


def _from_midnight(
    spec: Time, weather: xr.Dataset | None, length: int, year: float | None
) -> tuple[Time, int | None]:
    """Rows with no times begin at local midnight: on 1 January, or as the weather begins.

    `year` is their hours if they are one year. Returns the steps that they make, too.
    """
    if weather is None:
        is_leap = year is not None and year > HOURS_A_YEAR + 1
        return spec.model_copy(update={"start": "2024-01-01"}) if is_leap else spec, length
    start, end = span_of(weather.indexes["time"])
    wall = start.tz_localize("UTC").tz_convert(spec.timezone).tz_localize(None).round("D")
    midnight = localize(pd.DatetimeIndex([wall]), spec.timezone or "UTC")[0]
    hours = length * np.mean(spec.duration or step_hours(weather.indexes["time"])[0])
    is_whole = end - start >= HOURS_A_YEAR * HOUR
    if not is_whole and not (start <= midnight and midnight + hours * HOUR <= end):
        return spec, None if year else length
    if year and not calendar.isleap(wall.year):
        length = round(length * HOURS_A_YEAR / year)
    return spec.model_copy(update={"start": wall.isoformat()}), length


def _note_part_year(axis: Axis) -> None:
    hours = axis.duration.sum()
    first, last = f"{axis.local[0]:%Y-%m-%d}", f"{axis.local[-1]:%Y-%m-%d}"
    if 28 * 24 <= hours < HOURS_A_YEAR - 7 * 24:
        hint = " `fill` on the series completes the year." * bool(hours * HOUR >= LEAST_YEAR)
        axis.note(
            f"The steps cover only {hours / 24:,.0f} days, {first} to {last}. A year that is "
            "scaled up from them is biased towards these seasons, above all in its PV and "
            f"heating.{hint}"
        )
    elif np.ptp(axis.weight) and hours > HOURS_A_YEAR + 48:
        axis.note(
            f"The steps cover {hours / 24:,.0f} days, {first} to {last}. In yearly figures, "
            "dates that occur more often weigh less, so that each season counts once."
        )
