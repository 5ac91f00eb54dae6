"""The load, its drivers and the holidays, on even steps in local time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from formulations.forecast import sources
from formulations.forecast.schema import Case, Holidays
from modelkit.context import Context
from modelkit.data.axis import Axis, make_axis
from modelkit.data.files.dates import parse_stamps
from modelkit.data.files.table_bounds import find_column
from modelkit.data.reading.case_files import open_source
from modelkit.data.reading.options import Source
from modelkit.data.series import Series, infer_axis, resolve_series
from modelkit.data.table import Table, open_table
from modelkit.data.time.resample import to_axis
from modelkit.errors import InputError, suggest
from modelkit.forecast.intervals import check_history

#: Gives a series' values on any steps.
Reader = Callable[[Axis], np.ndarray | xr.DataArray]


@dataclass(frozen=True)
class Inputs:
    #: It ends with NaN for the steps after the data that can be forecast.
    load: pd.Series
    unit: str
    drivers: pd.DataFrame
    holidays: pd.DatetimeIndex
    #: In steps.
    lead: int
    #: Position of the first step of the test.
    test: int

    @property
    def known(self) -> int:
        """How many values are known when the first step of the test is forecast."""
        return max(0, self.test - self.lead + 1)


def load_inputs(case: Case, context: Context) -> Inputs:
    own = _own_source(case, context)
    if own is None:
        axis, values, unit = _from_series(case, context)
    else:
        axis, unit = make_axis(case.time, own.dropna("time")), own["load"].units
        values = to_axis(own["load"], axis, "load")
    lead = round(case.lead / axis.duration[0])
    if np.ptp(axis.duration):
        raise InputError("time.duration: a forecast needs steps of one length.")
    if abs(lead * axis.duration[0] - case.lead) > 1e-3 * case.lead:
        raise InputError(
            f"lead: {case.lead:g} h is not a multiple of the {axis.duration[0]:g} h step."
        )
    readers = _driver_readers(case, own, context)
    drivers = _drivers(readers, axis, lead, context)
    load = pd.Series(values, axis.local).reindex(drivers.index)
    for name, driver in drivers.items():
        if load.nunique() > 1 and driver.equals(load.fillna(driver)):
            raise InputError(f"drivers.{name}: this is the load itself, which is not known ahead.")
    holidays = _holidays(case.holidays, axis, context)
    inputs = Inputs(load, unit, drivers, holidays, lead, _test_start(case, axis))
    try:
        check_history(load[: inputs.known], lead)
    except InputError as error:
        raise InputError(
            f"load, before the test from {axis.local[inputs.test]:%Y-%m-%d}: {error}"
        ) from None
    return inputs


def _own_source(case: Case, context: Context) -> xr.Dataset | None:
    if case.load is None:
        context.note("The load and its temperature are a generated stand-in. Set `load` to a file.")
        return sources.stand_in(case.seed)
    if not any(name.lower().endswith(".mat") for name in case.load.files):
        return None
    if len(case.load.files) > 1 or case.load.model_fields_set - {"file"}:
        raise InputError("load: a .mat file is read alone, and takes no options.")
    return sources.iso_new_england(context.path(case.load.files[0], "load"))


def _from_series(case: Case, context: Context) -> tuple[Axis, np.ndarray, str]:
    """The load's steps end with its last value: later rows may hold forecast weather."""
    assert case.load
    axis = infer_axis(case.time, case.model_copy(update={"drivers": None}), context, None)
    spec, unit = case.load, case.load.unit
    if spec.file:
        data = open_source(spec, context, "load", axis.timezone)
        name = _load_column(case, list(map(str, data)))
        if name:
            spec, unit = (
                spec.model_copy(update={"column": name}),
                unit or data[name].attrs.get("units"),
            )
        if name and "time" in data.dims and not case.time.steps and data[name].notnull().any():
            last = data[name].dropna("time").time.values[-1]
            axis = _steps(axis, max(1, int((axis.time <= last).sum())))
    return axis, resolve_series(spec, axis, context, "load", unit).values, unit or "1"


def _load_column(case: Case, names: list[str]) -> str | None:
    """The column that the case names, or else the only one that is no driver."""
    assert case.load
    others = set(names)
    for driver in case.drivers if isinstance(case.drivers, list) else []:
        if (column := find_column(driver, names)) is None:
            raise InputError(f"drivers: there is no column '{driver}'. {suggest(driver, names)}")
        others.discard(column)
    if case.load.column:
        return find_column(case.load.column, names)
    return others.pop() if len(others) == 1 else None


def _steps(axis: Axis, count: int) -> Axis:
    """An even axis, cut or continued to `count` steps."""
    step = pd.Timedelta(seconds=round(axis.duration[0] * 3600))
    time = pd.DatetimeIndex(axis.time[0] + step * np.arange(count), name="time").as_unit("ns")
    return Axis(time, np.resize(axis.duration, count), np.ones(count), axis.timezone, axis.notes)


def _driver_readers(case: Case, own: xr.Dataset | None, context: Context) -> dict[str, Reader]:
    specs = case.drivers
    if own is not None and not isinstance(specs, dict):
        offered = [str(name) for name in own if name != "load"]
        if unknown := [name for name in specs or [] if name not in offered]:
            raise InputError(f"drivers: there is no '{unknown[0]}'. {suggest(unknown[0], offered)}")
        names = offered if specs is None else specs
        return {name: partial(to_axis, own[name], where=f"drivers.{name}") for name in names}
    if isinstance(specs, list):
        assert case.load
        if specs and not case.load.file:
            raise InputError("drivers: a list names columns of the load's file, and it has none.")
        file = case.load.model_dump(include=set(Source.model_fields))
        specs = {name: Series(**file, column=name) for name in specs}
    return {
        name: partial(resolve_series, spec, context=context, where=f"drivers.{name}")
        for name, spec in (specs or {}).items()
    }


def _drivers(readers: dict[str, Reader], axis: Axis, lead: int, context: Context) -> pd.DataFrame:
    """The drivers, for `lead` steps beyond the load if they all reach that far."""

    def table(steps: Axis) -> pd.DataFrame:
        return pd.DataFrame(
            {name: np.asarray(read(steps)) for name, read in readers.items()}, steps.local
        )

    with suppress(InputError):
        return table(_steps(axis, len(axis.time) + lead))
    found = table(axis)
    context.note(
        "There is no forecast beyond the data, as the drivers do not reach `lead` further."
    )
    return found


def _holidays(spec: Holidays | None, axis: Axis, context: Context) -> pd.DatetimeIndex:
    if spec is None:
        return pd.DatetimeIndex([])
    if spec.days is not None:
        days = pd.DatetimeIndex([pd.Timestamp(day).date() for day in spec.days])
    else:
        table = Table(**spec.model_dump(include=set(Table.model_fields)))
        cells = open_table(table, context, "holidays", [spec.column or "date"])
        name = cells.column(spec.column or cells.find("date") or cells.columns[0])
        text = cells.text[name][cells.text[name] != ""]
        if text.empty:
            raise InputError(f"{cells.where}: the column {name} has no dates.")
        stamps = parse_stamps(text, spec.dates, lambda row: cells.place(text.index[row], name))
        days = pd.DatetimeIndex(stamps[0])
    if without := sorted(set(axis.local.year) - set(days.year)):
        context.note(f"holidays: there are none in {', '.join(map(str, without))}.")
    return days


def _test_start(case: Case, axis: Axis) -> int:
    if case.test_start is None:
        return int(0.85 * len(axis.time))
    start = pd.Timestamp(case.test_start)
    later = axis.local >= start if start.tz else axis.local.tz_localize(None) >= start
    if later.sum() < 2:
        raise InputError(
            f"test_start: the load ends at {axis.local[-1]:%Y-%m-%d %H:%M}, before a test."
        )
    return int(later.argmax())
