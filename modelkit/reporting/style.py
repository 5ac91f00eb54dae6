"""One look for every study's figures, with labels that stay text."""

import html
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

_PALETTE = (
    *("#3b75af", "#e8833a", "#3f9c6d", "#9a6bb8", "#c9566b", "#4fb3c4"),
    *("#8c6d4f", "#b0b43c", "#e39ac4", "#7f8a96", "#27496d", "#9ccf8f"),
)
#: Colours that a reader expects, by a word in the series' name.
_EXPECTED = {
    "unserved|critical": "#d62728",
    "shed": "#e39ac4",
    "^(demand|load|actual)$": "#20262e",
    "pv|solar": "#edb421",
    "wind": "#4fb3c4",
    "hydro": "#3b75af",
    "coal|diesel": "#5b5048",
    "gas": "#e8833a",
    "biomass|bioenergy": "#3f9c6d",
    "discharge|discharging": "#3f9c6d",
    "(?<!demand )(?<!fixed )charge": "#9ccf8f",
    "import|importing|existing|^grid$": "#7f8a96",
}
_AXIS = {
    "gridcolor": "#e8ebef",
    "zerolinecolor": "#aab2bc",
    "automargin": True,
    "title": {"standoff": 10, "font": {"size": 13}},
    "exponentformat": "B",
    "separatethousands": True,
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, Arial, sans-serif", "size": 13, "color": "#20262e"},
        "margin": {"l": 60, "r": 20, "t": 36, "b": 50},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "colorway": _PALETTE,
        "xaxis": _AXIS,
        "yaxis": _AXIS | {"ticklabelstandoff": 4},
    },
    "data": {
        "heatmap": [{"colorscale": [[0, "#fafcfe"], [1, "#7fb0de"]]}],
        "waterfall": [
            {
                "increasing": {"marker": {"color": _PALETTE[0]}},
                "decreasing": {"marker": {"color": _PALETTE[2]}},
                "totals": {"marker": {"color": "#27496d"}},
                "connector": {"line": {"color": "#aab2bc", "width": 1}},
            }
        ],
    },
}
#: Properties that plotly reads as markup, and that may hold a user's label.
_TEXTS = {"x", "y", "name", "text", "hovertext", "ticktext", "categoryarray", "labels", "label"}
#: A time axis with more steps than this opens on one week.
_READABLE_STEPS = 400
_MOST_STEPS = 40_000
#: The letters that fit along a vertical axis.
_TITLE_WIDTH = 36


def styled(figures: Mapping[str, go.Figure]) -> dict[str, go.Figure]:
    """Copies in the report's look. A series keeps its colour from figure to figure."""
    colours: dict[str, str] = {}
    return {title: _styled(figure, colours) for title, figure in figures.items()}


def _styled(figure: go.Figure, colours: dict[str, str]) -> go.Figure:
    traces = [_as_text(trace.to_plotly_json()) for trace in figure.data]
    layout = figure.layout.to_plotly_json()
    layout.pop("template", None)
    if text := figure.layout.yaxis.title.text:
        layout["yaxis"]["title"]["text"] = textwrap.fill(text, _TITLE_WIDTH)
    layout = _as_text(layout) | {"template": _TEMPLATE}
    layout.setdefault("colorway", _colours(traces, colours))
    layout.setdefault("legend", {}).setdefault("traceorder", "normal")
    if "xaxis2" in layout:  # Above the panels' titles.
        layout["legend"].setdefault("y", 1.13)
    for trace in traces:
        for side in "xy":
            values = np.asarray(trace.get(side, []))
            axis = f"{side}axis{trace.get(f'{side}axis', side)[1:]}"
            if values.size and isinstance(values.flat[0], str):  # `01` is no number.
                layout.setdefault(axis, {}).setdefault("type", "category")
    _fit_time(traces, layout)
    return go.Figure(traces, layout)


def _as_text(value: Any, is_text: bool = False) -> Any:
    """Escape what plotly would take for markup. A newline breaks the line."""
    if isinstance(value, dict):
        return {key: _as_text(item, key in _TEXTS) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_text(item, is_text) for item in value]
    if is_text and isinstance(value, str):
        return html.escape(value, quote=False).replace("\n", "<br>")
    return value


def _colours(traces: list[dict[str, Any]], known: dict[str, str]) -> list[str]:
    own: dict[str, str] = {}
    names = [str(trace.get("name") or f"#{place}") for place, trace in enumerate(traces)]
    for name in names:
        words = "" if "=" in name else name.lower().replace("_", " ")  # Not a sweep's keys.
        expected = [c for word, c in _EXPECTED.items() if re.search(rf"\b({word})\b", words)]
        if free := [c for c in (known.get(name), *expected) if c and c not in own.values()]:
            own.setdefault(name, free[0])
    for name in names:
        free = [colour for colour in _PALETTE if colour not in own.values()]
        own.setdefault(name, free[0] if free else _PALETTE[len(own) % len(_PALETTE)])
    known.update({name: c for name, c in own.items() if name not in known and name[0] != "#"})
    return [own[name] for name in names] or list(_PALETTE)


def _fit_time(traces: list[dict[str, Any]], layout: dict[str, Any]) -> None:
    """Open a long series on a week, with the whole of it in a slider below."""
    timed = [trace for trace in traces if np.asarray(trace.get("x", [])).dtype.kind == "M"]
    if not timed:
        return
    layout.setdefault("hovermode", "x unified")
    layout.setdefault("yaxis", {}).setdefault("hoverformat", ",.4~r")
    time = pd.DatetimeIndex(max((trace["x"] for trace in timed), key=len))
    axis, week = layout.setdefault("xaxis", {}), pd.Timedelta(days=7)
    if (block := -(-len(time) // _MOST_STEPS)) > 1:
        for trace in timed:
            values = pd.Series(trace["y"], dtype=float)
            means = values.groupby(values.index // block).mean()
            trace.update(x=trace["x"][::block], y=means.to_numpy())
        title = axis.setdefault("title", {})
        title["text"] = f"{title.get('text', 'Time')}, means of {block} steps"
    if len(time) > _READABLE_STEPS and _is_fine(time, week):
        if not axis.get("autorange"):
            axis.setdefault("range", [str(time[0]), str(time[0] + week)])
        axis.setdefault("rangeslider", {"visible": True, "thickness": 0.14})
        layout.setdefault("height", 480)


def _is_fine(time: pd.DatetimeIndex, window: pd.Timedelta) -> bool:
    """Whether any such window holds a pattern worth seeing, and is a small part of the whole."""
    return bool(24 * time.diff().max() <= window < (time[-1] - time[0]) / 2)
