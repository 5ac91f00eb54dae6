"""The column that a series takes from its files, placed in time and with its gaps filled."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.context import Context
from modelkit.data.axis import Axis, zone_of
from modelkit.data.reading.case_files import checked_column, open_files, source_records
from modelkit.data.reading.choose_column import named_column, obvious_column, refuse_labels
from modelkit.data.reading.read import year_note, year_step
from modelkit.data.series.keys import Series
from modelkit.data.time.clock import HOUR
from modelkit.data.time.gaps import extended, span_of, step_hours
from modelkit.data.units import is_energy


def file_column(
    spec: Series,
    context: Context,
    where: str,
    local: str | None,
    unit: str | None,
    low: float,
    axis: Axis | None = None,
) -> tuple[xr.DataArray, str]:
    """The column for a key in `unit`, and its place for messages. It has `units` only if the file
    or the case states them."""
    data = _open(spec, context, where, local, axis)
    if spec.column is None:
        name, note = obvious_column(data, where, unit, signed=low < 0)
        if note:
            context.note(note)
    else:
        name = named_column(data, spec.column, where)
        if spec.unit and "made_from" in data[name].attrs:
            # `unit` may describe this column, which is in kW, and not those that it is made from.
            plain = _open(spec.model_copy(update={"unit": None}), context, where, local, axis)
            data = plain if name in plain and "assumed" not in plain[name].attrs else data
    refuse_labels(data[name], data.attrs["source"], where)
    typical = "typical_year" in data.attrs
    if axis and spec.fill and "time" in data.dims and not (spec.calendar or typical):
        data = _reaching(data[[name]], axis)
    column = checked_column(data, name, spec, context, where)
    column = column.assign_attrs(
        source=data.attrs["source"], timezone=zone_of(data), typical_year=typical
    )
    if is_energy(unit) and "doubt_as_energy" in column.attrs:
        context.note(column.attrs["doubt_as_energy"])
    if assumed := column.attrs.get("assumed"):  # Back to the numbers that the file holds.
        del column.attrs["units"]
        if assumed == "kWh":
            column = column.copy(data=column.values * step_hours(data.indexes["time"]))
            column.attrs["per_step"] = 1
    if spec.unit and ("made_from" not in column.attrs or assumed):
        column.attrs["units"] = spec.unit
    return column, f"{where}: {data.attrs['source']}, column {name}"


def _open(
    spec: Series, context: Context, where: str, local: str | None, axis: Axis | None
) -> xr.Dataset:
    records = source_records(spec, context, where)
    year = None if axis is None else axis.local[0].year
    if axis is None or records[0].stamps or spec.start:
        return open_files(spec, context, where, local, year)
    if spec.step:
        spec = spec.model_copy(update={"start": f"{axis.time[0].isoformat()}Z"})
        return open_files(spec, context, where, local)
    rows, step = sum(len(record.table) for record in records), year_step(records)
    fits = rows == len(axis.time) and not spec.calendar
    first = axis.local[0]
    same_step = step is not None and np.allclose(axis.duration, step)
    from_new_year = first.dayofyear == 1 and first == first.normalize()
    # A case that states when its steps begin, and has a row for each, means just that.
    has_start = getattr(getattr(context.case, "time", None), "start", None)
    if step and not (fits and (from_new_year or has_start or not same_step)):
        return open_files(spec, context, where, local, year, as_year=True)
    data = open_files(spec, context, where, local)
    if step and same_step and from_new_year:
        context.note(year_note(data.attrs["source"], rows, step))
    elif fits:
        hint = " If they begin on 1 January, set `calendar: true`." * same_step
        context.note(
            f"{data.attrs['source']}: it has no times, so each row is one step, from "
            f"{first:%Y-%m-%d %H:%M} ({axis.timezone}).{hint}"
        )
    return data


def _reaching(data: xr.Dataset, axis: Axis) -> xr.Dataset:
    """With gaps for the steps before and after it, if those are a small part of the whole."""
    times = data.indexes["time"]
    (first, last), start = span_of(times), axis.time[0]
    end = axis.time[-1] + (axis.duration[-1] * HOUR).round("s")
    lacking = max(first - start, pd.Timedelta(0)) + max(end - last, pd.Timedelta(0))
    if "weather" in data.time.attrs or not pd.Timedelta(0) < lacking <= (last - first) / 4:
        return data
    return data.reindex(time=extended(times, start, end))
