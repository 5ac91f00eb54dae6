"""Words and figures for any result: whatever it names is shown."""

import math

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import local_time, time_title, titled
from modelkit.reporting.words import (
    NEGLIGIBLE,
    capital,
    cell,
    entries,
    headline,
    listed,
    title_of,
    unit_of,
    with_unit,
)

_MOST_LISTED = 8
_MOST_TRACES = 12
_MOST_BARS = 60
_MOST_FIGURES = 24
_MOST_CELLS = 20_000
_OPENINGS = {"optimal": "The best solution", "feasible": "The best known solution"}


def summary(result: xr.Dataset) -> str:
    sentences = [
        f"{title_of(array)}: {_values(array)}."
        for array in headline(result)
        if array.ndim <= 1 and "time" not in array.dims and array.dims != ("term",)
    ]
    if np.isfinite(objective := result.attrs.get("objective", np.nan)):
        opening = _OPENINGS.get(result.attrs.get("status", ""), "The simulation")
        sentences.append(f"{opening} has an objective of {cell(objective)}.")
    return " ".join(sentences) or "The result's variables are shown below."


def _values(array: xr.DataArray) -> str:
    rows = entries(array).dropna()
    if array.ndim and array.dtype.kind in "biuf":
        rows = rows[rows.value.astype(float).abs() > NEGLIGIBLE]
        if np.allclose(rows.value, 1) and not rows.unit.any():  # A choice among the labels.
            return listed(list(rows.label), _MOST_LISTED) or "none"
    parts = [f"{row.label} {cell(row.value)} {row.unit}".strip() for row in rows.itertuples()]
    return listed(parts, _MOST_LISTED) or "none"


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    """One figure for each array of numbers: the headline first, and duals last."""
    first = [array.name for array in headline(result)]
    names = sorted(result, key=lambda name: (name not in first, str(name).startswith("dual_")))
    found: dict[str, go.Figure] = {}
    for name in names:
        array = result[name]
        if not array.ndim or array.dtype.kind not in "biuf" or not array.notnull().any():
            continue
        if "time" in array.dims and name not in first and array.min() == array.max():
            continue
        if len(found) < _MOST_FIGURES and array.dims != ("term",):
            title = title_of(array)
            figure = _figure(array.astype(float), result.attrs.get("timezone", "UTC"))
            found[f"{title} ({name})" if title in found else title] = figure
    return found


def _figure(array: xr.DataArray, zone: str) -> go.Figure:
    """Along time, or else the longest dimension."""
    along = max(array.dims, key=lambda dim: (array[dim].dtype.kind == "M", array.sizes[dim]))
    array = array.transpose(..., along)
    x, x_title = array.get_index(along), capital(str(along))
    y_title = with_unit(title_of(array), unit_of(array))
    if is_time := x.dtype.kind == "M":
        x, x_title = local_time(array, zone, along), time_title(zone)
    elif array.ndim == 1 and (rows := entries(array)).unit.nunique() > 1:
        x = list(map(with_unit, rows.label, rows.unit))
    if math.prod(array.shape[:-1]) <= _MOST_TRACES:
        names = entries(array.isel({along: 0})).label
        series = dict(zip(names, array.values.reshape(-1, len(x)), strict=True))
    elif array.ndim == 2 and array.size <= _MOST_CELLS and not is_time:
        y = array.get_index(array.dims[0]).astype(str)
        cells = go.Heatmap(x=x, y=y, z=array.values, colorbar_title=unit_of(array))
        return titled([cells], x_title, capital(str(array.dims[0])))
    else:
        over = array.dims[:-1]
        series = {"highest": array.max(over), "mean": array.mean(over), "lowest": array.min(over)}
        y_title += f"\nover {listed(list(map(str, over)))}"
    trace = go.Scatter if is_time or len(x) > _MOST_BARS else go.Bar
    traces = [trace(x=x, y=np.asarray(y), name=name) for name, y in series.items()]
    return titled(traces, x_title, y_title)
