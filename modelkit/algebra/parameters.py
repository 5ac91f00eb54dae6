"""A case's own sets and parameters, as names in a scope."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.algebra.labels import first_place, locate
from modelkit.algebra.scope import Scope
from modelkit.algebra.sets import load_set
from modelkit.algebra.tables import checked, fill_from_table, open_cells
from modelkit.algebra.values import refuse_huge
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.series import Series, resolve_series
from modelkit.errors import InputError, Problems
from modelkit.schema import Parameter


def add_sets(scope: Scope, context: Context) -> None:
    problems = Problems()
    for name, spec in context.case.sets.items():
        with problems.collect():
            scope.claim(name, f"sets.{name}")
            scope.sets[name] = load_set(name, spec, context)
    problems.raise_any()


def add_parameters(scope: Scope, context: Context, axis: Axis | None) -> None:
    """`axis` holds the steps of the set `time`, if that is made of real times."""
    problems = Problems()
    for name, spec in context.case.parameters.items():
        key = f"parameters.{name}"
        with problems.collect():
            scope.define(name, key, partial(_load, name, spec, scope, context, axis))
            try:
                scope.value(name)
            except InputError as error:
                raise error if key in str(error) else InputError(f"{key}: {error}") from None
    problems.raise_any()


def series_source(name: str, spec: Parameter, context: Context) -> Series | None:
    """The time series that a parameter over real times is read from, unless its table is long."""
    key = f"parameters.{name}"
    if spec.series is not None:
        return checked(Series, spec.series, f"{key}.series")
    if not isinstance(spec.file, str | Mapping) or "time" not in spec.dims or spec.to:
        return None
    others = [dim for dim in spec.dims if dim != "time"]
    if len(others) > 1 or (others and open_cells(spec.file, context, key, spec.dims).find(*others)):
        return None
    source = {"file": spec.file} if isinstance(spec.file, str) else spec.file
    return checked(Series, {**source, "column": spec.column}, f"{key}.file")


def _load(
    name: str, spec: Parameter, scope: Scope, context: Context, axis: Axis | None
) -> xr.DataArray:
    key = f"parameters.{name}"
    if axis and (series := series_source(name, spec, context)):
        return _over_time(key, spec, series, scope, context, axis)
    if spec.series is not None:
        raise InputError("a series needs real times, which this model's sets do not have.")
    indexes = scope.indexes(spec.dims)
    shape = [len(index) for index in indexes]
    refuse_huge(math.prod(shape))
    filled = np.full(shape, np.nan, dtype=object if spec.to else float)
    if spec.file is not None:
        cells = open_cells(spec.file, context, key, [*spec.dims, spec.column or name])
        fill_from_table(filled, cells, name, spec, indexes, scope.timezone)
    else:
        _fill(filled, spec.values, indexes, scope.timezone)
    missing = pd.isna(filled)
    if spec.default is not None:
        filled[missing] = spec.default if spec.to else _number(spec.default)
    if pd.isna(filled).any() if indexes else pd.isna(filled.item()):
        place = first_place(xr.DataArray(missing, indexes), scope.timezone)
        raise InputError(f"there is no value{place}. Give one, or a 'default'.")
    if spec.to is None:
        return xr.DataArray(filled, indexes)
    target = scope.index(spec.to)
    labels = target.to_numpy()[locate(target, filled.ravel(), scope.timezone)]
    return xr.DataArray(labels.reshape(shape), indexes, attrs={"to": spec.to})


def _over_time(
    key: str, spec: Parameter, series: Series, scope: Scope, context: Context, axis: Axis
) -> xr.DataArray:
    if spec.series is not None and spec.dims not in ([], ["time"]):
        raise InputError("a series runs over time alone. For more sets, give a wide table as file.")
    if spec.to or spec.default is not None:
        raise InputError("a time series takes neither 'to' nor 'default'.")
    if len(spec.dims) < 2:
        return resolve_series(series, axis, context, key)
    (across,) = (index for index in scope.indexes(spec.dims) if index.name != "time")
    columns = [series.model_copy(update={"column": str(label)}) for label in across]
    arrays = [resolve_series(column, axis, context, key) for column in columns]
    return xr.concat(arrays, across).transpose(*spec.dims)


def _fill(target: np.ndarray, given: Any, indexes: list[pd.Index], zone: str) -> None:
    """Lists go by position, mappings by label, and a single value fills all that is left."""
    if not isinstance(given, list | Mapping):
        target[...] = (
            np.nan if given is None else given if target.dtype.kind == "O" else _number(given)
        )
        return
    if not indexes:
        raise InputError("the values are nested more deeply than 'dims' says.")
    index, *inner = indexes
    if isinstance(given, Mapping):
        places, items = locate(index, list(given), zone), list(given.values())
    elif len(given) == len(index):
        places, items = np.arange(len(index)), given
    else:
        raise InputError(f"{len(given)} values for the {len(index)} labels of {index.name}.")
    for place, item in zip(places, items, strict=True):
        _fill(target[place, ...], item, inner, zone)


def _number(given: Any) -> float:
    try:
        return float(given)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{str(given)[:40]!r} is not a number. For a mapping to labels, give 'to: SET'; "
            "for a formula, use expressions."
        ) from None
