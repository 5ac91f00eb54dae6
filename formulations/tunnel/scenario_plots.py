"""Figures that set the scenarios beside the history."""

from collections.abc import Callable

import plotly.graph_objects as go
import xarray as xr
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from modelkit.reporting.charts import band, explained

_SOURCES = {
    "history": "history",
    "analogue": "analogue days",
    "markov": "Markov chains",
    "holdout": "year left out",
}
_COLOURS = dict(zip(_SOURCES, ("gray", *qualitative.Safe), strict=False))


def scenario_figures(result: xr.Dataset) -> dict[str, go.Figure]:
    varying = result.series_quantile.sel(source="history").std("probability") > 1e-12
    data = result.sel(quantity=varying.values)
    if not data.sizes["quantity"]:
        return {}
    found = {
        f"Scenario fan for a week in {week}": _panels(
            data.sel(week=week), _fan, "Hour of the week", "{}"
        )
        for week in data.week.values
    }
    return found | {
        "Quantiles of the scenarios against the history's (Q-Q)": explained(
            _panels(data, _quantiles, "History ({})", "Scenarios ({})"),
            "Where a line follows the history's diagonal, each value is as frequent as it was.",
        ),
        "Monthly means": _panels(
            data, lambda one: _lines(one.monthly_mean, one.month), "Month", "{}"
        ),
        "Autocorrelation about the month's mean day": _panels(
            data, lambda one: _lines(one.autocorrelation, one.lag), "Lag (h)", "Autocorrelation"
        ),
    }


def _quantiles(one: xr.Dataset) -> list[go.Scatter]:
    return _lines(one.series_quantile, one.series_quantile.sel(source="history"))


def _panels(
    data: xr.Dataset, traces: Callable[[xr.Dataset], list[go.Scatter]], x: str, y: str
) -> go.Figure:
    """One panel for each quantity. `{}` in an axis title stands for its unit."""
    names = [name.replace("_", " ").capitalize() for name in data.quantity.values]
    figure = make_subplots(cols=len(names), subplot_titles=names, horizontal_spacing=0.09)
    for column in range(1, len(names) + 1):
        one = data.isel(quantity=column - 1)
        for trace in traces(one):
            listed = column == 1 and trace.showlegend is not False
            figure.add_trace(trace.update(showlegend=listed, legendgroup=trace.name), 1, column)
        figure.update_xaxes(title=x.format(one.quantity_unit.item()), col=column)
        figure.update_yaxes(title=y.format(one.quantity_unit.item()), col=column)
    return figure


def _lines(values: xr.DataArray, x: xr.DataArray) -> list[go.Scatter]:
    return [
        go.Scatter(
            x=x.values,
            y=values.sel(source=source).values,
            name=name,
            mode="lines",
            line_color=_COLOURS[source],
            line_dash="dot" if source == "markov" else "solid",
            line_width=4 if source == "history" else 2,
        )
        for source, name in _SOURCES.items()
        if source in values.source
    ]


def _fan(one: xr.Dataset) -> list[go.Scatter]:
    x, at = one.hour_of_week.values, one.fan.sel
    return [
        *band(x, at(band=0.05), at(band=0.95), "90% of scenarios", 0.2),
        *band(x, at(band=0.25), at(band=0.75), "50% of scenarios", 0.4),
        go.Scatter(x=x, y=at(band=0.5).values, name="median", line_color="#27496d", line_width=1),
    ]
