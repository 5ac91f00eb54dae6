"""A `control` result in words and figures."""

import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import balance, band, bars, over_time
from modelkit.reporting.words import listed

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
            f"The store {'saves' if saved >= 0 else 'loses'} {abs(saved):,.2f} {money}, "
            "counting the change in its level."
        )
    others = [
        f"{float(cost):,.2f} {money} with {_NAMES[other]}"
        for other, cost in result.operating_cost.to_series().drop(name).items()
    ]
    if others:
        sentences.append(f"It would cost {listed(others)}.")
    if abs(steering := result.attrs["objective"] - float(own.operating_cost)) >= 0.005:
        sentences.append(
            f"The objective adds {steering:,.2f} {money} of penalties, which are not paid."
        )
    if own.unserved > 0:
        sentences.append(f"{float(own.unserved):,.1f} kWh of load is shed while off the grid.")
    if flagged := int(own.flagged.any("flag").sum()):
        sentences.append(f"{flagged} step(s) are flagged; the notes say why.")
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    own, zone = result.sel(controller=result.attrs["controller"]), result.attrs["timezone"]
    named = result.assign_coords(controller=[_NAMES[name] for name in result.controller.values])
    levels = {row.controller.item(): row for row in named.level.transpose("controller", ...)}
    levels.pop("no storage", None)
    terms = {
        cost.term.item().replace("_", " "): cost for cost in named.controller_cost.T if cost.any()
    }
    costs = bars(terms, "Controller", f"Cost ({result.cost.units})")
    flows = {
        "generation": own.generation,
        "discharge": (-own.storage_power).clip(min=0),
        "import": own.grid_power.clip(min=0),
        "load shed": own.shed,
        "charge": (-own.storage_power).clip(max=0),
        "export": own.grid_power.clip(max=0),
        "curtailed": -own.curtailed,
    }
    prices = {result[name].long_name: result[name] for name in ("buy", "sell")}
    return {
        "Realised cost of each controller": costs.update_layout(barmode="relative"),
        "Dispatch": balance(flows, own["load"], zone),
        "State of charge": over_time(levels, "Level after the step (kWh)", zone),
        "Prices": over_time(prices, f"Price ({result.buy.units})", zone),
    } | {
        f"Forecast of {name}, one step ahead": _band(result, name)
        for name in ("load", "generation")
        if result[name].any()
    }


def _band(result: xr.Dataset, name: str) -> go.Figure:
    lower, point, upper = result[f"{name}_forecast"]
    series = {"forecast": point, "actual": result[name]}
    lines = over_time(series, f"{name.capitalize()} (kW)", result.attrs["timezone"])
    figure = go.Figure(
        [*band(lines.data[0].x, lower, upper, "interval"), *lines.data], lines.layout
    )
    return figure.update_traces(line_shape="hv")
