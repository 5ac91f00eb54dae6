"""Anything that varies over time in a case: a constant, a list, a pattern or a file's column."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from modelkit.context import Context
from modelkit.data.axis import Axis, Time, make_axis, own_axis, zone_of
from modelkit.data.overview import record_series
from modelkit.data.reading.case_files import (
    case_zone,
    checked_column,
    open_source,
    pick_column,
    source_records,
)
from modelkit.data.reading.options import Source
from modelkit.data.time.gaps import require_complete, step_hours
from modelkit.data.time.resample import to_axis
from modelkit.data.units import convert, currency_note, is_amount, parse_unit
from modelkit.errors import InputError
from modelkit.schema import Schema, key

# Checked against the time axis, so that a gap is reported with its time.
_Number = Annotated[float | None, Field(allow_inf_nan=True)]


class Series(Source):
    """A number stands for `value`, a list of numbers for `values`, and text for `file`."""

    alternatives = ("value", "values", "daily", "file")

    value: float | None = key(None, "The same in every step.")
    values: list[_Number] | None = key(None, "One value for each step.", min_length=1)
    daily: list[float] | None = key(None, "Equal parts of a local day, repeated.", min_length=1)
    weekend: list[float] | None = key(
        None, "Replaces `daily` on Saturdays and Sundays.", min_length=1
    )
    monthly: list[float] | None = key(
        None, "Twelve values; factors if another source is given.", min_length=12, max_length=12
    )
    column: str | None = key(None, "The file's column, if it has several.")
    unit: str | None = key(None, "Unit of the values, if not the key's or the column's own.")
    calendar: bool = key(False, "Use the file's dates in any year, whatever their weekdays.")
    mean: float | None = key(None, "Rescale to this mean over the year.")
    scale: float = key(1.0, "Factor, applied last.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"value": given}
        if isinstance(given, list):
            names = given and all(isinstance(item, str) and item[-1:].isalpha() for item in given)
            return {"file" if names else "values": given}
        if isinstance(given, str) and re.fullmatch(r"[-+]?[\d.,' ]+%?", given):
            if re.fullmatch(r"[-+]?\d+(\.\d*)?", given):
                return {"value": given}
            raise ValueError(f"write '{given}' as a plain number with a decimal point.")
        return {"file": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = [name for name in self.alternatives if getattr(self, name) is not None]
        if len(sources) > 1 or not (sources or self.monthly):
            raise ValueError("give one of value, values, daily, monthly or file.")
        return self


def constant(value: float) -> Series:
    """A default for a key that takes a series."""
    return Series.model_validate(value)


def resolve_series(
    spec: Series,
    axis: Axis,
    context: Context,
    where: str,
    unit: str | None = None,
    low: float = -np.inf,
    high: float = np.inf,
) -> xr.DataArray:
    """The series over `time`, in `unit`, complete and within its limits. `where` is its key."""
    if spec.file is None:
        values = _typed_values(spec, axis, where)
        unit = unit or _natural_unit(spec.unit)
        values = _in_unit(values, spec.unit, unit, axis.duration, context, where)
        series = _finish(spec, values, axis, where, low, high)
        source = next((name for name in ("values", "daily", "monthly") if getattr(spec, name)), "")
    else:
        column, place = _file_column(spec, context, where, axis.timezone, axis)
        series, unit = _from_file(spec, column, axis, context, place, unit, low, high)
        source = place.removeprefix(f"{where}: ")
    if source:
        record_series(context, where, series.values, axis, unit, source)
    return series


def _from_file(
    spec: Series,
    column: xr.DataArray,
    axis: Axis,
    context: Context,
    place: str,
    unit: str | None,
    low: float,
    high: float,
) -> tuple[xr.DataArray, str | None]:
    for name in ("monthly", "mean"):  # They may be left from a pattern that the file replaced.
        if getattr(spec, name) is not None:
            context.note(f"{place}: `{name}` rescales it. To use it as it is, set that to null.")
    stated = spec.unit or column.attrs.get("units")
    if unit and not stated and (bracket := re.search(r"[(\[](.+)[)\]]", str(column.name))):
        context.note(
            f"{place}: '{bracket[1]}' is no known unit, so the values are taken as {unit}."
        )
    unit = unit or _natural_unit(stated)
    if "time" not in column.dims:
        values = _one_row_a_step(column, axis, context, place) * _month_factors(spec, axis)
        values = _in_unit(values, stated, unit, axis.duration, context, place)
        return _finish(spec, values, axis, place, low, high), unit
    times = column.indexes["time"]
    rows = _in_unit(column.values, stated, unit, step_hours(times), context, place)
    # An amount, such as energy, is shared out as a rate and then added up again.
    summed = is_amount(unit)
    own, hours = (step_hours(times), axis.duration) if summed else (1.0, 1.0)
    noting = replace(axis, notes=context.notes)
    by_calendar = spec.calendar or column.typical_year
    rates = column.copy(data=rows / own)
    values = hours * _by_month(spec, noting, lambda part: to_axis(rates, part, place, by_calendar))
    if spec.mean is None and not spec.monthly and not summed:  # A mean must not hide a bad row.
        end = axis.time[-1] + pd.Timedelta(hours=axis.duration[-1])
        used = (times >= axis.time[0]) & (times < end) & ~np.isnan(rows)
        local = times[used].tz_localize("UTC").tz_convert(axis.timezone)
        _check_limits(rows[used] * spec.scale, local, place, low, high)
    return _finish(spec, values, axis, place, low, high), unit


def _one_row_a_step(column: xr.DataArray, axis: Axis, context: Context, where: str) -> np.ndarray:
    if column.size != len(axis.time):
        raise InputError(
            f"{where}: {column.size:,} rows with no times, for {len(axis.time):,} steps. "
            "Set `step` to the hours that a row lasts, or name the `time_column`."
        )
    context.note(f"{column.source}: it has no times, so each row is one step.")
    return require_complete(column, where).values


def series_history(
    spec: Series,
    context: Context,
    where: str,
    unit: str | None = None,
    low: float = -np.inf,
    high: float = np.inf,
    timezone: str | None = None,
) -> xr.DataArray:
    """As `resolve_series`, at the file's own times: a history to learn from.

    Times that state no zone are in `timezone`, by default the case's. The attribute `timezone`
    names the local zone.
    """
    if spec.file is None:
        raise InputError(f"{where}: a history needs a file.")
    local = timezone or case_zone(context)
    column, place = _file_column(spec, context, where, local)
    if "time" not in column.dims:
        raise InputError(f"{place}: the file has no times. Set `start` and `step`.")
    axis = own_axis(column.indexes["time"], local or column.timezone)
    history = resolve_series(spec, axis, context, where, unit, low, high)
    return history.assign_attrs(timezone=axis.timezone)


def _file_column(
    spec: Series, context: Context, where: str, local: str | None, axis: Axis | None = None
) -> tuple[xr.DataArray, str]:
    """The series' column, and its place for messages."""
    if axis and spec.step and not spec.start:
        spec = spec.model_copy(update={"start": f"{axis.time[0].isoformat()}Z"})
    data = open_source(spec, context, where, local)
    name = pick_column(data, spec.column, where)
    column = checked_column(data, name, spec, context, where).assign_attrs(
        source=data.source, timezone=zone_of(data), typical_year="typical_year" in data.attrs
    )
    return column, f"{where}: {data.source}, column {name}"


def _natural_unit(stated: str | None) -> str | None:
    """For a key with no unit: a share from per cent, W/kW or kWh/kWp; else what is stated."""
    known = parse_unit(stated or "")
    return "1" if known and stated != "h" and known.powers in ({}, {"time": 1}) else stated


def _in_unit(
    values: np.ndarray,
    stated: str | None,
    wanted: str | None,
    hours: np.ndarray,
    context: Context,
    where: str,
) -> np.ndarray:
    if not stated or not wanted:
        return values
    if note := currency_note(stated, wanted, where):
        context.note(note)
    try:
        return convert(values, stated, wanted, where, hours)
    except InputError as error:
        raise InputError(f"{error} If that is not its unit, set `unit`.") from None


def _finish(
    spec: Series, values: np.ndarray, axis: Axis, where: str, low: float, high: float
) -> xr.DataArray:
    if spec.mean is not None and np.isfinite(values).all():
        mean = np.average(values, weights=axis.duration * axis.weight)
        if mean == 0:
            raise InputError(f"{where}.mean: a series whose mean is zero cannot be rescaled.")
        values = values * spec.mean / mean
    values = values * spec.scale
    _check_limits(values, axis.local, where, low, high)
    return axis.array(values)


def _check_limits(
    values: np.ndarray, local: pd.DatetimeIndex, where: str, low: float, high: float
) -> None:
    for bad, cause in (
        (~np.isfinite(values), "is missing or not finite"),
        (values < low, f"is below {low:g}"),
        (values > high, f"is above {high:g}"),
    ):
        if bad.any():
            first = f"{values[bad.argmax()]:g} at {local[bad.argmax()]:%Y-%m-%d %H:%M}"
            raise InputError(f"{where}: the value {first} {cause}.")


def _typed_values(spec: Series, axis: Axis, where: str) -> np.ndarray:
    if spec.values is not None:
        if len(spec.values) != len(axis.time):
            raise InputError(
                f"{where}: {len(spec.values)} values for {len(axis.time)} steps. "
                "To repeat a day, write {daily: [...]}."
            )
        return np.array(spec.values, dtype=float) * _month_factors(spec, axis)
    if daily := spec.daily:
        return _by_month(spec, axis, lambda part: part.daily(daily, spec.weekend or daily))
    return (1.0 if spec.value is None else spec.value) * _month_factors(spec, axis)


def _by_month(spec: Series, axis: Axis, values_of: Callable[[Axis], np.ndarray]) -> np.ndarray:
    """Each step's mean of the values times their month's factor."""
    if not spec.monthly:
        return values_of(axis)
    factors = np.array(spec.monthly)
    return axis.mean(lambda part: values_of(part) * factors[part.local.month - 1])


def _month_factors(spec: Series, axis: Axis) -> np.ndarray:
    return _by_month(spec, axis, lambda part: np.ones(len(part.time)))


def find_series(item: Any, where: str = "") -> Iterator[tuple[str, Series]]:
    """Every series in a case, with its key."""
    if isinstance(item, Series):
        yield where, item
    elif isinstance(item, Schema | dict):
        for name, inner in dict(item).items():
            yield from find_series(inner, f"{where}.{name}".lstrip("."))
    elif isinstance(item, list) and item and isinstance(item[0], Schema | dict):
        yield from find_series(dict(enumerate(item)), where)


def infer_axis(spec: Time, case: Schema, context: Context, weather: xr.Dataset | None) -> Axis:
    """A case's steps. Unless `spec` says, they follow the first series with times in its file,
    else the first list or file without times, else the weather."""
    series = list(find_series(case))
    files = [
        (where, item, source_records(item, context, where)) for where, item in series if item.file
    ]
    zones = [spec.timezone, *(item.timezone or records[0].timezone for _, item, records in files)]
    zone = next(filter(None, zones), None) or (None if weather is None else zone_of(weather))
    lengths = [len(item.values) for _, item in series if item.values]
    dated = []
    for where, item, records in files:
        rows = sum(len(record.table) for record in records)
        if records[0].stamps or item.start:
            dated.append((item.calendar, open_source(item, context, where, zone)))
        elif item.step:
            spec = spec.model_copy(update={"duration": spec.duration or item.step})
            lengths.append(max(1, int(rows * item.step / np.mean(spec.duration or 1) + 1e-6)))
        else:
            lengths.append(rows)
    length = next(iter(lengths), None)
    data = _leading(dated, has_other=weather is not None or length is not None)
    if data is None and weather is not None:
        data = weather
        spec = spec.model_copy(update={"steps": spec.steps or length})
    axis = make_axis(spec.model_copy(update={"timezone": zone}), data, length)
    return replace(axis, notes=context.notes)


def _leading(dated: list[tuple[bool, xr.Dataset]], has_other: bool) -> xr.Dataset | None:
    """The file whose times the case follows: not one that fits any year, nor monthly figures."""

    def rank(entry: tuple[bool, xr.Dataset]) -> tuple[bool, bool, bool]:
        calendar, data = entry
        step = step_hours(data.indexes["time"]).min()
        return step > 600, calendar or "weather" in data.time.attrs, step >= 23

    best = min(dated, key=rank, default=None)
    return None if best is None or (has_other and rank(best)[0]) else best[1]
