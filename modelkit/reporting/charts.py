"""Pieces that the studies' figures are made of."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.words import NEGLIGIBLE, rounded, unit_of, with_unit


def titled(traces: Iterable[Any], x: str, y: str) -> go.Figure:
    return go.Figure(list(traces), {"xaxis_title": x, "yaxis_title": y})


def explained(figure: go.Figure, caption: str) -> go.Figure:
    """Tell the reader how to read it. The page prints `layout.meta` below the title."""
    return figure.update_layout(meta=caption)


def time_title(zone: str) -> str:
    """`Etc/GMT+5` is five hours behind UTC, whatever it seems to say."""
    if fixed := re.fullmatch(r"Etc/GMT([+-]\d+)", zone):
        zone = f"UTC{-int(fixed[1]):+d}"
    return f"Time ({zone})"


def local_time(data: xr.Dataset | xr.DataArray, zone: str, dim: Any = "time") -> pd.DatetimeIndex:
    return data.indexes[dim].tz_localize("UTC").tz_convert(zone).tz_localize(None)


def over_time(series: Mapping[str, xr.DataArray], title: str, zone: str) -> go.Figure:
    """A stepped line for each series, on the site's clock."""
    style = {"mode": "lines", "line": {"shape": "hv", "width": 1.5}}
    lines = [
        go.Scatter(x=local_time(values, zone, values.dims[0]), y=values.values, name=name, **style)
        for name, values in series.items()
    ]
    return titled(lines, time_title(zone), title)


def stacked_area(x: Any, y: Any, name: str) -> go.Scatter:
    """A flow in a balance: supplies pile up above zero, and uses below."""
    return go.Scatter(
        x=x,
        y=np.asarray(y),
        name=name,
        mode="lines",
        stackgroup="in" if np.sum(y) > 0 else "out",
        line={"shape": "hv", "width": 0},
    )


def balance(flows: Mapping[str, xr.DataArray], load: xr.DataArray, zone: str) -> go.Figure:
    """Supplies (+) and other uses (-) over time, behind the load that they add up to."""
    figure = over_time({"load": load}, "Supply (+) and other use (-) (kW)", zone)
    (line,) = figure.data
    areas = [stacked_area(line.x, flow.values, name) for name, flow in flows.items() if flow.any()]
    return go.Figure([*areas, line], figure.layout)


def bars(series: Mapping[str, xr.DataArray], across: str, title: str) -> go.Figure:
    """A bar for each label of each series."""
    traces = [
        go.Bar(x=values.get_index(values.dims[0]).astype(str), y=values.values, name=name)
        for name, values in series.items()
    ]
    return titled(traces, across, title)


def band(x: Any, lower: Any, upper: Any, name: str, opacity: float = 0.25) -> list[go.Scatter]:
    """The shaded area between two lines."""
    edge = {"x": x, "mode": "lines", "line_width": 0, "name": name, "legendgroup": name}
    shade = f"rgba(59, 117, 175, {opacity})"
    return [
        go.Scatter(y=np.asarray(lower), showlegend=False, **edge),
        go.Scatter(y=np.asarray(upper), fill="tonexty", fillcolor=shade, **edge),
    ]


def cost_steps(cost: xr.DataArray) -> go.Figure:
    """How the terms of `cost(term)` add up. Savings and revenues step down."""
    cost = cost[abs(cost.values) > NEGLIGIBLE]
    terms = [str(term).replace("_", " ") for term in cost.term.values]
    steps = go.Waterfall(
        x=[*terms, "total"],
        y=[*cost.values, 0],
        measure=["relative"] * len(terms) + ["total"],
        text=[rounded(value) for value in (*cost.values, cost.values.sum())],
        textposition="outside",
        cliponaxis=False,
    )
    figure = titled([steps], "Term", with_unit("Cost", unit_of(cost)))
    return figure.update_layout(height=320).update_xaxes(tickfont_size=12)
