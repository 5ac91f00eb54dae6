"""A model written in the case, in words and figures: whatever it names is shown."""

import math

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from modelkit.algebra.labels import to_local
from modelkit.terminal import format_value

_MOST_LISTED = 8
_MOST_TRACES = 12
_MOST_BARS = 60


def summary(result: xr.Dataset) -> str:
    best = "The best" if result.attrs["status"] == "optimal" else "The best known"
    sentences = [f"{best} solution has an objective of {format_value(result.attrs['objective'])}."]
    for name in result.attrs.get("headline", "").split():
        array = result[name]
        if array.ndim == 0:
            sentences.append(f"{array.long_name}: {_amount(array, array.item())}.")
        elif array.ndim == 1:
            used = array.to_series().loc[lambda values: values.abs() > 1e-9]
            is_choice = (used == 1).all() and array.units == "1"
            listed = [
                f"{at}" if is_choice else f"{at} {_amount(array, v)}" for at, v in used.items()
            ]
            more = f" and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
            sentences.append(
                f"{array.long_name}: {', '.join(listed[:_MOST_LISTED]) or 'none'}{more}."
            )
    return " ".join(sentences)


def _amount(array: xr.DataArray, value: float) -> str:
    return format_value(value) + ("" if array.units == "1" else f" {array.units}")


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    """One figure for each array, along its longest set, unless it has too many series to read."""
    found = {}
    for name, array in result.data_vars.items():
        if array.ndim and math.prod(sorted(array.shape)[:-1]) <= _MOST_TRACES:
            title = (
                array.long_name if array.long_name not in found else f"{array.long_name} ({name})"
            )
            found[title] = _figure(array, result.attrs.get("timezone", "UTC"))
    return found


def _figure(array: xr.DataArray, zone: str) -> go.Figure:
    along = max(array.dims, key=array.sizes.__getitem__)
    array = array.transpose(..., along)
    labels, x_title = array.get_index(along), str(along)
    if is_time := labels.dtype.kind == "M":
        labels, x_title = to_local(labels, zone), f"{along} ({zone})"
    trace = go.Scatter if is_time or len(labels) > _MOST_BARS else go.Bar
    figure = go.Figure()
    for place in np.ndindex(array.shape[:-1]):
        name = ", ".join(str(array[d].values[at]) for d, at in zip(array.dims, place, strict=False))
        figure.add_trace(trace(x=labels, y=array.values[place].tolist(), name=name))
    y_title = array.long_name + ("" if array.units == "1" else f" ({array.units})")
    return figure.update_layout(xaxis_title=x_title, yaxis_title=y_title, showlegend=array.ndim > 1)
