"""The business case in words and figures, for any result that holds one."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import explained, titled
from modelkit.reporting.words import amount, capital
from modelkit.results.business import bills_before_and_after, business_figures

#: The figures that the report shows before its tables.
LEADING = (
    "Bills before and after",
    "Cumulative cash flow",
    "Net present value over the scenarios",
    "What moves the net present value",
)
_MOST_INPUTS = 12
_GAIN, _BEFORE, _AFTER = "#3f9c6d", "#aab2bc", "#3b75af"


def sentences(result: xr.Dataset) -> list[str]:
    """What must be invested, what that saves, and whether it pays."""
    found = business_figures(result)
    if "npv" not in found:
        cost = found.get("upfront_cost", 0)
        return (
            [f"It takes an investment of {amount(cost)} {found['upfront_cost'].units}."]
            if cost
            else []
        )
    npv, saved, money = float(found["npv"]), float(found["savings"]), found["npv"].units
    if not found["cash_flow"].any():
        return ["Nothing that could be built would pay for itself."]
    years, mean = found["cash_flow"].size - 1, " on average" * ("chance_of_loss" in found)
    before, after = (amount(found[name]) for name in ("baseline_running_cost", "running_cost"))
    first = "A first investment" if "period_investment" in found else "An investment"
    paid = f"{first} of {amount(found['upfront_cost'])} {money}"
    if "baseline_upfront_cost" in found:
        paid += f", against {amount(found['baseline_upfront_cost'])} in the baseline,"
    said = [
        f"{paid if found['upfront_cost'] else 'The plan'} {'cuts' if saved >= 0 else 'raises'} "
        f"the running cost from {before} to {after} {money} a year{mean}."
    ]
    if "borrowed" in found:
        said.append(
            f"A loan pays {amount(found['borrowed'])} {money} of the investment, so the payback "
            "and the return are those on your own money."
        )
    worth = f"a net present value of {amount(npv)} {money} over {years} years"
    if np.isfinite(rate := float(found["irr"])):
        worth += f" and a return of {rate:.1%} a year"
    payback = float(found["payback"])
    if npv < 0:
        said.append(f"The plan does not pay: it has {worth}.")
    elif 0 < payback < np.inf:
        said.append(f"The plan pays back in {payback:.1f} years, with {worth}.")
    else:
        said.append(f"It has {worth}.")
    if "chance_of_loss" in found:
        each = found["scenario_npv"]
        said.append(
            f"The net present value runs from {amount(each.min())} to {amount(each.max())} "
            f"{money}, and the chance of a loss is {100 * float(found['chance_of_loss']):.3g}%."
        )
    return said


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    found, drawn = business_figures(result), {}
    if "cash_flow" not in found or not found["cash_flow"].any():
        return {}
    if (bills := bills_before_and_after(result)) is not None:
        drawn[LEADING[0]] = _bills(bills)
    drawn[LEADING[1]] = _cash_flow(found["cash_flow"], found["discounted_cash_flow"])
    if "scenario_npv" in found:
        drawn[LEADING[2]] = _spread(found["scenario_npv"], result.probability)
    if "npv_sensitivity" in found and found["npv_sensitivity"].size:
        drawn[LEADING[3]] = _tornado(found["npv_sensitivity"], float(found["npv"]))
    return drawn


def _bills(bills: xr.DataArray) -> go.Figure:
    traces = []
    for when, name, colour in (("baseline", "before", _BEFORE), ("plan", "after", _AFTER)):
        bill = bills.sel(when=when).transpose("bill_month", "bill_charge").to_pandas()
        parts = [
            "\n".join(f"{charge} {amount(paid)}" for charge, paid in row.items())
            for _, row in bill.iterrows()
        ]
        total = bill.sum(axis=1).to_numpy()
        months = list(bill.index)
        traces.append(go.Bar(x=months, y=total, name=name, hovertext=parts, marker_color=colour))
    return explained(
        titled(traces, "Month", f"Bill ({bills.units})").update_layout(height=320),
        "All grids together, at today's prices and net of exports. Hover to see each charge.",
    )


def _cash_flow(flow: xr.DataArray, discounted: xr.DataArray) -> go.Figure:
    years = flow[flow.dims[0]].values
    line = {"x": years, "mode": "lines"}
    traces = [
        go.Bar(x=years, y=flow.values, name="in the year", marker_color=_BEFORE),
        go.Scatter(y=flow.values.cumsum(), name="cumulative", line_color=_AFTER, **line),
        go.Scatter(
            y=discounted.values.cumsum(), name="cumulative, discounted", line_color=_GAIN, **line
        ),
    ]
    return explained(
        titled(traces, "Year", f"Gain over the baseline ({flow.units})"),
        "The investment has paid back where a line rises above zero for good. The discounted line "
        "ends at the net present value. Tax, any loan, replacements and salvage are included.",
    ).update_layout(hovermode="x unified", yaxis_hoverformat=",.0f")


def _spread(npv: xr.DataArray, probability: xr.DataArray) -> go.Figure:
    order = np.argsort(npv.values)
    values, chance = npv.values[order], 100 * probability.values[order].cumsum()
    line = go.Scatter(
        x=np.append(values[0], values),
        y=np.append(0, chance),
        text=["", *map(str, npv.scenario.values[order])],
        line_shape="hv",
    )
    figure = titled([line], f"Net present value ({npv.units})", "Chance of no more than this (%)")
    return explained(
        figure.update_xaxes(rangemode="tozero").update_layout(height=320),
        "The height of the line at zero is the chance of a loss.",
    )


def _tornado(varied: xr.DataArray, npv: float) -> go.Figure:
    table = varied[:_MOST_INPUTS].to_pandas()
    names = [capital(name) for name in table.index]
    bars = [
        go.Bar(
            y=names,
            x=table[side].to_numpy() - npv,
            base=npv,
            name=f"input {side}",
            orientation="h",
            marker_color=colour,
            hovertext=[amount(value) for value in table[side]],
            hoverinfo="text+name",
        )
        for side, colour in (("lower", _BEFORE), ("higher", _AFTER))
    ]
    figure = titled(bars, f"Net present value ({varied.units})", "Input")
    figure.update_yaxes(autorange="reversed")
    return explained(
        figure.update_layout(barmode="overlay", height=130 + 30 * len(names)),
        "One input changes at a time, after the design has been bought. Each bar starts at the "
        "plan's net present value.",
    ).update_traces(opacity=0.85)
