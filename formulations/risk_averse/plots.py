"""The decision in plain words, and its figures."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from formulations.system import plots as system
from modelkit.reporting.charts import explained, titled
from modelkit.reporting.words import amount, listed

_REGIMES = {2: "outside the peak", 3: "in the peak"}


def summary(result: xr.Dataset) -> str:
    return " ".join([*_decision(result), *system.consequences(result), *_bill(result)])


def _decision(result: xr.Dataset) -> list[str]:
    panels = f"{result.panels.item():,.0f} panels of {result.panel_type.item()}"
    options = {
        "pv": (f"{panels} ({{}} kW)", "PV"),
        "diesel": ("a diesel set of {} kW", "a diesel set"),
        "battery": ("a battery of {} kWh", "a battery"),
    }
    built, left = [], []
    for name, (sized, bare) in options.items():
        if (size := result.get(f"{name}_capacity")) is not None and size > 1e-3:
            built.append(sized.replace("{}", amount(size)))
        elif size is not None:
            left.append(bare)
    found = [f"Build {listed(built)}." if built else "Build nothing."]
    return found + ([f"It does not pay to add {' or '.join(left)}."] if left else [])


def _bill(result: xr.Dataset) -> list[str]:
    bill = (result.probability * result.bill).sum()
    found = [f"At today's tariff the bill averages {amount(bill)} {result.bill.units}."]
    for regime, where in _REGIMES.items():
        if chance := float((result.probability * (result.billing_regime == regime)).sum()):
            found.append(f"With a chance of {chance:.0%}, exports {where} exceed imports.")
    return found


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    found = system.figures(result)
    for figure in found.values():
        if figure.layout.xaxis.title.text.startswith("Time"):
            _lay_days_side_by_side(figure, result)
    found["Tariff scenarios"] = _tariffs(result)
    if "diesel_price" in result:
        found["Diesel price scenarios"] = _diesel_prices(result)
    if "elbow_curve" in result:
        found["Elbow curve"] = _elbow(result)
    return found


def _lay_days_side_by_side(figure: go.Figure, result: xr.Dataset) -> None:
    starts = result.isel(time=slice(None, None, 24))
    days = zip(starts.step_quarter.values, starts.step_day_type.values, strict=True)
    figure.update_traces(x=np.arange(result.sizes["time"]))
    figure.update_xaxes(
        title_text="Representative days, each from midnight to midnight",
        tickvals=np.arange(12, result.sizes["time"], 24),
        showgrid=False,
        minor={"tickvals": np.arange(0, result.sizes["time"], 24), "showgrid": True},
        ticktext=[f"Q{quarter} {day_type}" for quarter, day_type in days],
    )


def _tariffs(result: xr.Dataset) -> go.Figure:
    traces = []
    if "sample_tariff" in result:
        x, y = result.sample_scenario.values, result.sample_tariff.values
        traces.append(go.Scatter(x=x, y=y, mode="markers", name="random years", opacity=0.25))
    chances = [f"probability {chance:.1%}" for chance in result.probability.values]
    for name, label in (("tariff", "off-peak"), ("peak_tariff", "peak")):
        x, y = result.scenario.values, result[name].values
        traces.append(
            go.Scatter(x=x, y=y, text=chances, mode="markers", marker_size=12, name=label)
        )
    return titled(traces, "Scenario", f"Tariff before taxes ({result.tariff.units})")


def _diesel_prices(result: xr.Dataset) -> go.Figure:
    quarters = [f"Q{quarter}" for quarter in result.quarter.values]
    lines = [
        go.Scatter(x=quarters, y=path.values, name=f"scenario {path.scenario.item()}")
        for path in result.diesel_price.transpose("scenario", ...)
    ]
    return titled(lines, "Quarter", f"Diesel price ({result.diesel_price.units})")


def _elbow(result: xr.Dataset) -> go.Figure:
    curve = result.elbow_curve
    traces = [go.Scatter(x=curve.clusters.values, y=curve.values, name="error")]
    for name, count in (("elbow", int(result.elbow)), ("used", result.sizes["scenario"])):
        if count in curve.clusters:
            y = [curve.sel(clusters=count).item()]
            traces.append(go.Scatter(x=[count], y=y, mode="markers", marker_size=12, name=name))
    return explained(
        titled(traces, "Clusters", "Sum of squared errors (scaled)"),
        "How well this many scenarios stand for the random years. Past the elbow, more add little.",
    )
