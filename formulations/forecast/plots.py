"""Interval forecasts in words and figures, from the result alone."""

import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import band, explained, local_time, time_title, titled


def summary(result: xr.Dataset) -> str:
    best, asked = _best(result), float(result.coverage)
    unit = "" if result.actual.units == "1" else f" {result.actual.units}"
    width = float((best.upper - best.lower).where(result.actual.notnull()).mean())
    sentences = [
        f"{float(result.lead):g} hours ahead, the intervals of the method {best.forecaster.item()} "
        f"held {float(best.picp):.1f}% of the test's values, against {asked:g}% asked for.",
        f"They are {width:,.4g}{unit} wide on average, {float(best.pinaw):.1f}% of the range, and "
        f"the point forecast is typically off by {float(best.mae):,.4g}{unit}.",
    ]
    if short := result.forecaster.values[result.picp.values < asked].tolist():
        sentences.append(f"Too few values were held by: {', '.join(short)}.")
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    zone = result.attrs["timezone"]
    local = local_time(result, zone)
    shown = local > local[-1] - pd.Timedelta(days=14)
    last = result.assign_coords(time=local).isel(time=shown)
    found = {
        f"Forecast band in the last two weeks: {name}": _band(last.sel(forecaster=name), zone)
        for name in result.forecaster.values
    }
    held = (result.lower <= result.actual) & (result.actual <= result.upper)
    monthly = (100 * held.where(result.actual.notnull())).resample(time="MS").mean()
    found["Coverage by month"] = _lines(monthly, "Month", "Coverage (%)")
    found["Coverage by month"].add_hline(float(result.coverage), line_dash="dot")
    caption = "The share of actual values inside the band. The dotted line is what was asked for."
    explained(found["Coverage by month"], caption)
    if result.hidden.size > 1:
        search = _lines(result.search_pinaw, "Hidden neurons", "Width in validation (% of range)")
        found["Search over hidden sizes"] = search.update_traces(mode="lines+markers")
    if result.iteration.size > 1:
        cost = _lines(result.training_cost[:, 1:], "Iteration", "Cost of the median network")
        found["Annealing"] = cost.update_xaxes(type="log").update_yaxes(type="log")
    return found


def _best(result: xr.Dataset) -> xr.Dataset:
    return result.isel(forecaster=int(result.cwc.values.argmin()))


def _band(result: xr.Dataset, zone: str) -> go.Figure:
    time, actual = result.indexes["time"], result.actual.values
    missed = (actual < result.lower.values) | (actual > result.upper.values)
    traces = [
        *band(time, result.lower, result.upper, f"{float(result.coverage):g}% interval"),
        go.Scatter(x=time, y=result.point.values, name="forecast", line_dash="dot", mode="lines"),
        go.Scatter(x=time, y=actual, name="actual", line_width=1.5, mode="lines"),
        go.Scatter(
            x=time[missed], y=actual[missed], name="missed", mode="markers", marker_color="#d62728"
        ),
    ]
    unit = "as in the file" if result.actual.units == "1" else result.actual.units
    return titled(traces, time_title(zone), f"Value ({unit})")


def _lines(values: xr.DataArray, across: str, up: str) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": across, "yaxis_title": up})
    for row in values.transpose("forecaster", ...):
        line = row.to_series().dropna()
        figure.add_scatter(x=line.index, y=line.to_numpy(), name=row.forecaster.item())
    return figure
