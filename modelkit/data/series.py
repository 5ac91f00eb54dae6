"""Anything that varies over time in a case: a constant, a list, a pattern or a file's column."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from modelkit.context import Context
from modelkit.data.align import to_axis
from modelkit.data.axis import Axis, Time, TimeZone, make_axis
from modelkit.data.reader import read
from modelkit.errors import InputError, suggest
from modelkit.schema import Schema, key

# Checked against the time axis, so that a gap is reported with its time.
_Number = Annotated[float | None, Field(allow_inf_nan=True)]


class Series(Schema):
    """A number stands for `value`, a list for `values`, and text for `file`."""

    alternatives = ("value", "values", "daily", "file")

    value: float | None = key(None, "The same in every step.")
    values: list[_Number] | None = key(None, "One value for each step.", min_length=1)
    daily: list[float] | None = key(None, "Equal parts of a local day, repeated.", min_length=1)
    weekend: list[float] | None = key(None, "Replaces `daily` on Saturdays and Sundays.")
    monthly: list[float] | None = key(
        None, "Twelve values; factors if another source is given.", min_length=12, max_length=12
    )
    file: str | None = key(None, "A time-series file.")
    column: str | None = key(None, "The file's column, if it has several.")
    timezone: TimeZone | None = key(None, "Zone of the file's times, if they state none.")
    mean: float | None = key(None, "Rescale to this mean over the year.")
    scale: float = key(1.0, "Factor, applied last.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"value": given}
        if isinstance(given, list):
            return {"values": given}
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
    """The series over `time`, complete and within its limits. `where` is its key."""
    values = _source_values(spec, axis, context, where)
    if spec.monthly:
        values = values * np.array(spec.monthly)[axis.local.month - 1]
    if spec.mean is not None and np.isfinite(values).all():
        mean = np.average(values, weights=axis.duration * axis.weight)
        if mean == 0:
            raise InputError(f"{where}.mean: a series whose mean is zero cannot be rescaled.")
        values = values * spec.mean / mean
    values = values * spec.scale
    for bad, cause in (
        (~np.isfinite(values), "is missing or not finite"),
        (values < low, f"is below {low:g}"),
        (values > high, f"is above {high:g}"),
    ):
        if bad.any():
            first = f"{values[bad.argmax()]:g} at {axis.local[bad.argmax()]:%Y-%m-%d %H:%M}"
            raise InputError(f"{where}: the value {first} {cause}.")
    return axis.array(values)


def _source_values(spec: Series, axis: Axis, context: Context, where: str) -> np.ndarray:
    if spec.values is not None:
        if len(spec.values) != len(axis.time):
            raise InputError(
                f"{where}: {len(spec.values)} values for {len(axis.time)} steps. "
                "To repeat a day, write {daily: [...]}."
            )
        return np.array(spec.values, dtype=float)
    if spec.daily is not None:
        return _daily(spec.daily, spec.weekend or spec.daily, axis)
    if spec.file is not None:
        data = _read(spec, context, where)
        names = list(data.data_vars)
        column = spec.column or (names[0] if len(names) == 1 else "")
        if column not in names:
            raise InputError(f"{where}.column: pick one of {spec.file}. {suggest(column, names)}")
        typical = bool(data.attrs.get("typical_year"))
        return to_axis(data[column], axis, f"{where}: {spec.file}, column {column}", typical)
    return np.full(len(axis.time), 1.0 if spec.value is None else spec.value)


def _daily(weekday: list[float], weekend: list[float], axis: Axis) -> np.ndarray:
    """The mean of a weekly pattern over each step, from the pattern's running integral."""
    days = [weekday] * 5 + [weekend] * 2
    widths = np.concatenate([np.full(len(day), 24 / len(day)) for day in days])
    edges = np.append(0, widths.cumsum())
    integral = np.append(0, (np.concatenate(days) * widths).cumsum())
    local = axis.local
    start = np.asarray(local.dayofweek * 24 + local.hour + local.minute / 60 + local.second / 3600)

    def until(hour: np.ndarray) -> np.ndarray:
        return hour // 168 * integral[-1] + np.interp(hour % 168, edges, integral)

    return ((until(start + axis.duration) - until(start)) / axis.duration).round(10)


def _read(spec: Series, context: Context, where: str) -> xr.Dataset:
    assert spec.file
    path = context.path(spec.file, where)
    if (path, spec.timezone) not in context.cache:
        context.cache[path, spec.timezone] = read(path, timezone=spec.timezone)
    return context.cache[path, spec.timezone]


def find_series(item: Any, where: str = "") -> Iterator[tuple[str, Series]]:
    """Every series in a case, with its key."""
    if isinstance(item, Series):
        yield where, item
    elif isinstance(item, Schema | dict):
        for name, inner in dict(item).items():
            yield from find_series(inner, f"{where}.{name}".lstrip("."))


def infer_axis(spec: Time, case: Schema, context: Context, weather: xr.Dataset | None) -> Axis:
    """A case's steps. Unless `spec` says, they follow the first series that is read from a file,
    else the first list, else the weather."""
    series = list(find_series(case))
    data = next((_read(item, context, where) for where, item in series if item.file), None)
    length = next((len(item.values) for _, item in series if item.values), None)
    if data is None and weather is not None:
        data = weather
        spec = spec.model_copy(update={"steps": spec.steps or length})
    return make_axis(spec, data, length)
