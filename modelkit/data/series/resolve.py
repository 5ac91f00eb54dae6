"""A series on a case's steps, in the unit of its key."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.context import Context
from modelkit.data.axis import Axis, own_axis
from modelkit.data.overview import record_series
from modelkit.data.reading.case_files import case_zone
from modelkit.data.series.doubts import power_doubt, price_doubt
from modelkit.data.series.file_column import file_column
from modelkit.data.series.keys import Series
from modelkit.data.time.gaps import require_complete, step_hours
from modelkit.data.time.resample import to_axis
from modelkit.data.units import convert, currency_note, is_amount, is_energy, parse_unit
from modelkit.errors import InputError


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
        is_tariff = where.endswith((".buy", ".sell"))
        if unit and is_tariff and (doubt := price_doubt(series.values, unit, spec.unit, most=10)):
            context.note(f"{where}: {doubt}")
        source = next((name for name in ("values", "daily", "monthly") if getattr(spec, name)), "")
    else:
        column, place = file_column(spec, context, where, axis.timezone, unit, low, axis)
        series, unit = _from_file(spec, column, axis, context, place, unit, low, high)
        stated = spec.unit or column.attrs.get("units")
        if unit and (doubt := price_doubt(series.values, unit, stated, most=2)):
            context.note(f"{place}: {doubt}")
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
    stated = column.attrs.get("units")
    if "time" not in column.dims:
        values = _one_row_a_step(column, axis, place)
        stated = stated or _assumed_unit(spec, column, axis.duration, context, place, unit)
        unit = unit or _natural_unit(stated)
        values = values * _month_factors(spec, axis)
        values = _in_unit(values, stated, unit, axis.duration, context, place)
        return _finish(spec, values, axis, place, low, high), unit
    times = column.indexes["time"]
    stated = stated or _assumed_unit(spec, column, step_hours(times), context, place, unit)
    unit = unit or _natural_unit(stated)
    rows = _in_unit(column.values, stated, unit, step_hours(times), context, place)
    # An amount, such as energy, is shared out as a rate and then added up again.
    summed = is_amount(unit)
    own, hours = (step_hours(times), axis.duration) if summed else (1.0, 1.0)
    noting = replace(axis, notes=context.notes)
    by_calendar = spec.calendar or column.attrs["typical_year"]
    rates = column.copy(data=rows / own)
    values = hours * _by_month(spec, noting, lambda part: to_axis(rates, part, place, by_calendar))
    if spec.mean is None and not spec.monthly and not summed:  # A mean must not hide a bad row.
        end = axis.time[-1] + pd.Timedelta(hours=axis.duration[-1])
        used = (times >= axis.time[0]) & (times < end) & ~np.isnan(rows)
        local = times[used].tz_localize("UTC").tz_convert(axis.timezone)
        _check_limits(rows[used] * spec.scale, local, place, low, high)
    return _finish(spec, values, axis, place, low, high), unit


def _assumed_unit(
    spec: Series,
    column: xr.DataArray,
    hours: np.ndarray,
    context: Context,
    place: str,
    unit: str | None,
) -> str | None:
    """For a column that states none: the key's; but a counter or a day's row holds energy."""
    if unit and (bracket := re.search(r"[(\[](.+)[)\]]", str(column.name))):
        context.note(
            f"{place}: '{bracket[1]}' is no known unit, so the values are taken as {unit}."
        )
    if not unit or not is_energy(unit):
        return None
    per_step = is_amount(unit) or ("per_step" in column.attrs and unit.endswith("W"))
    if spec.mean is None and (
        doubt := power_doubt(column.values * spec.scale, hours, unit, per_step)
    ):
        context.note(f"{place}: {doubt}")
    return f"{unit}h" if per_step and not is_amount(unit) else None


def _one_row_a_step(column: xr.DataArray, axis: Axis, where: str) -> np.ndarray:
    if column.size != len(axis.time):
        raise InputError(
            f"{where}: {column.size:,} rows with no times, for {len(axis.time):,} steps. "
            "Set `step` to the hours that a row lasts, and `start` if the first is not the "
            "case's; or name the `time_column`."
        )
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
    column, place = file_column(spec, context, where, local, unit, low)
    if "time" not in column.dims:
        raise InputError(f"{place}: the file has no times. Set `start` and `step`.")
    axis = own_axis(column.indexes["time"], local or column.attrs["timezone"])
    history = resolve_series(spec, axis, context, where, unit, low, high)
    return history.assign_attrs(timezone=axis.timezone)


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
