"""Outages in the report: its sentences, the survival curve, and the hardest event."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import explained, local_time, stacked_area, time_title, titled
from modelkit.reporting.words import amount

_MOST_SHOWN = 4


def sentences(result: xr.Dataset) -> list[str]:
    found = []
    for name in result.indexes["outage"][:_MOST_SHOWN]:
        one = result.sel(outage=name)
        hours = one.hours_survived.dropna("outage_start", how="all")
        sentence = f"In the outage '{name}' it serves the critical demand for "
        sentence += f"{amount(one.outage_duration.max())} hours from {_share(one.survived)}"
        if "survived_unprepared" in one:
            sentence += (
                f"; a plan that ignores outages does so from {_share(one.survived_unprepared)}"
            )
        found.append(f"{sentence}.")
        least, middle = amount(hours.min()), amount(hours.median())
        more = " or more" * bool(
            hours.median() >= one.survival.dropna("outage_length").outage_length[-1]
        )
        found.append(
            f"Tried from {hours.sizes['outage_start']:,} times through the period, it lasts at "
            f"least {least} hours, and {middle}{more} from half of them."
        )
        if "lost_load" in one and (lost := (one.get("probability", 1) * one.lost_load).sum()) > 0:
            found.append(f"It expects to lose {amount(lost)} {one.lost_load.units} of it.")
    if "resilience_cost" in result and result.resilience_cost.notnull():
        cost = result.resilience_cost
        found.append(
            f"Being prepared costs {amount(cost)} {cost.units} more than ignoring outages."
        )
    return found


def _share(share: xr.DataArray) -> str:
    value = float(share)
    if value in (0, 1):
        return "every start" if value else "no start"
    return f"{np.clip(value, 0.001, 0.999):.1%} of its starts"


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    names = result.indexes["outage"]
    found = {"Survival curve": _curve(result), "Hours survived by start": _by_start(result)}
    for name in names[:_MOST_SHOWN]:
        found[f"Hardest start of outage {name}"] = _event(result.sel(outage=name))
    return found


def _curve(result: xr.Dataset) -> go.Figure:
    lines = []
    for name in result.indexes["outage"]:
        for variable, word, dash in (
            ("survival", "", None),
            ("survival_unprepared", ", unprepared", "dot"),
        ):
            if variable in result:
                share = result[variable].sel(outage=name).dropna("outage_length")
                style = {"mode": "lines", "line": {"shape": "vh", "dash": dash}}
                x, y = share.outage_length.values, 100 * share.values
                lines.append(go.Scatter(x=x, y=y, name=f"{name}{word}", **style))
    figure = titled(lines, "Length of the outage (h)", "Starts that are survived (%)")
    caption = "The chance of serving all critical demand, if an outage starts at a random hour."
    if "survival_unprepared" in result:
        caption += " Unprepared is the cheapest plan that ignores outages."
    return explained(figure.update_yaxes(range=[0, 102]).update_layout(showlegend=True), caption)


def _by_start(result: xr.Dataset) -> go.Figure:
    zone, lines = result.attrs["timezone"], []
    hours = result.hours_survived
    for own in hours.min("scenario") if "scenario" in hours.dims else hours:
        own = own.dropna("outage_start")
        x, y = local_time(own, zone, "outage_start"), own.values.astype("float32")
        lines.append(go.Scatter(x=x, y=y, name=str(own.outage.item()), line_width=1))
    figure = titled(lines, time_title(zone), "Hours survived (h)").update_yaxes(rangemode="tozero")
    caption = "Hours are counted up to the end of the survival curve."
    caption += " Each start shows its worst scenario." * ("scenario" in hours.dims)
    return explained(figure.update_xaxes(autorange=True), caption)


def _event(one: xr.Dataset) -> go.Figure:
    load = one.outage_load.dropna("outage_hour")
    flows = one.outage_flow.sel(outage_hour=load.outage_hour).fillna(0)
    x = load.outage_hour.values
    x = np.append(x, max(float(one.outage_duration.max()), x[-1]))

    def held(values: xr.DataArray) -> np.ndarray:
        return np.append(values.values, values.values[-1])

    traces = [
        stacked_area(x, held(flow), str(flow.outage_part.item()))
        for flow in flows.transpose("outage_part", ...)
        if abs(flow).max() > 1e-6 * load.max()
    ]
    traces.append(go.Scatter(x=x, y=held(load), name="critical demand", line_shape="hv"))
    start = pd.Timestamp(one.hardest_start.values, tz="UTC").tz_convert(one.attrs["timezone"])
    figure = titled(
        traces, "Time since the start (h)", f"Supply (+) and other use (-) ({load.units})"
    )
    caption = f"Of the outage's starts, {start.day} {start:%B at %H:%M} is survived the shortest."
    return explained(figure.update_layout(showlegend=True), caption)
