"""A `control` result in words and figures."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_NAMES = {
    "no_storage": "no storage",
    "deterministic": "deterministic control",
    "robust": "robust control",
    "perfect": "perfect foresight",
}


def summary(result: xr.Dataset) -> str:
    name, money = result.attrs["controller"], result.cost.attrs["units"]
    own, days = result.sel(controller=name), float(result.duration.sum()) / 24
    sentences = [
        f"With {_NAMES[name]}, the site costs {float(own.operating_cost):,.2f} {money} to run "
        f"for {days:.3g} days, and the planned supply is enough in {float(own.covered):.1f}% of "
        "the steps."
    ]
    if "savings" in result and name != "no_storage":
        saved = float(own.savings)
        sentences.append(
            f"The store {'saves' if saved >= 0 else 'loses'} {abs(saved):,.2f} {money}."
        )
    others = [
        f"{float(cost):,.2f} {money} with {_NAMES[other]}"
        for other, cost in result.operating_cost.to_series().drop(name).items()
    ]
    if others:
        sentences.append(f"It would cost {', '.join(others)}.")
    if own.unserved > 0:
        sentences.append(f"{float(own.unserved):,.1f} kWh of load is shed while off the grid.")
    if flagged := int(own.flagged.any("flag").sum()):
        sentences.append(f"{flagged} step(s) are flagged; the notes say why.")
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, "Figure"]:
    import plotly.graph_objects as go

    own = result.sel(controller=result.attrs["controller"])
    flows = ("load", "generation", "grid_power", "storage_power", "shed", "curtailed")
    by_controller = {_NAMES[n]: result.level.sel(controller=n) for n in result.controller.values}
    by_controller.pop("no storage", None)
    costs = go.Figure(
        [
            go.Bar(x=[_NAMES[n] for n in result.controller.values], y=cost.values, name=str(term))
            for term, cost in zip(result.term.values, result.controller_cost.T, strict=True)
            if cost.any()
        ]
    )
    costs.update_layout(barmode="relative", yaxis_title=f"cost ({result.cost.attrs['units']})")
    dispatch = {own[name].attrs["long_name"]: own[name] for name in flows if own[name].any()}
    prices = {result[name].attrs["long_name"]: result[name] for name in ("buy", "sell")}
    return {
        "Realised cost of each controller": costs,
        "Dispatch": _lines(result, dispatch, "power (kW)"),
        "State of charge": _lines(result, by_controller, "level at the end of the step (kWh)"),
        "Prices": _lines(result, prices, f"price ({result.buy.attrs['units']})"),
    } | {
        f"Forecast of {name}, one step ahead": _band(result, name)
        for name in ("load", "generation")
        if result[name].any()
    }


def _local(result: xr.Dataset) -> pd.DatetimeIndex:
    return result.indexes["time"].tz_localize("UTC").tz_convert(result.timezone).tz_localize(None)


def _lines(result: xr.Dataset, series: dict[str, xr.DataArray], title: str) -> "Figure":
    import plotly.graph_objects as go

    time = _local(result)
    figure = go.Figure([go.Scatter(x=time, y=s.values, name=n) for n, s in series.items()])
    figure.update_traces(mode="lines", line_shape="hv")
    return figure.update_layout(xaxis_title=f"time ({result.timezone})", yaxis_title=title)


def _band(result: xr.Dataset, name: str) -> "Figure":
    lower, point, upper = result[f"{name}_forecast"]
    series = {"lower": lower, "interval": upper, "forecast": point, "actual": result[name]}
    figure = _lines(result, series, f"{name} (kW)")
    figure.data[0].update(line_width=0, showlegend=False)
    figure.data[1].update(line_width=0, fill="tonexty")
    return figure
