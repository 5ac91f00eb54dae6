"""A community's result in words and figures."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr


def summary(result: xr.Dataset) -> str:
    money, energy = result.bill.units, result.energy.to_series()
    how = "The least-cost schedule" if "gain" in result else "The rule"
    sentences = [
        f"{how} runs {int((result.capacity > 0).sum()):,} batteries for "
        f"{result.sizes['member']:,} members over {result.sizes['time']:,} hours, and their bills "
        f"add up to {float(result.settled_cost):z,.2f} {money}.",
        f"The community offers {energy['offer']:,.1f} kWh of flexibility and delivers "
        f"{energy['flexibility']:,.1f} kWh.",
    ]
    if np.isfinite(kept := float(result.self_consumption)):
        sentences.append(f"It keeps {kept:.0%} of its PV output.")
    if np.isfinite(removed := float(result.imbalance_removed)):
        sentences.append(f"Balancing removes {removed:.0%} of the imbalance.")
    if "gain" in result:
        sentences.append(
            f"The gain over the rule is {float(result.gain):z,.2f} {money} on the forecasts, and "
            f"{float(result.settled_gain):z,.2f} {money} as metered."
        )
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    total = result.sum("member", keep_attrs=True)
    flows = {
        "load": total.consumption,
        "PV": total.generation,
        "batteries, discharging (+)": total.discharge - total.charge,
        "grid, importing (+)": total.bought - total.sold,
    }
    levels = {"scheduled": total.scheduled_level, "metered": total.level}
    service = {"offered": total.offer, "requested": total.request, "delivered": total.flexibility}
    imbalance = {"without balancing": result.forecast_error, "left": result.imbalance}
    bills = {"bill": result.bill}
    if "rule_bill" in result:
        bills = {"by the rule": result.rule_bill, "at least cost": result.bill}
    energies = {
        title: result.member_energy.sel(flow=flow)
        for flow, title in (
            ("consumption", "load"),
            ("generation", "PV"),
            ("bought", "import"),
            ("sold", "export"),
        )
    }
    zone = result.timezone
    return {
        "The community's dispatch": _lines(flows, "Mean power (kW)", zone),
        "Energy in the batteries": _lines(levels, "Level after the hour (kWh)", zone),
        "Flexibility": _lines(service, "Cut in import (kW)", zone),
        "Imbalance": _lines(imbalance, "Import above the schedule (kW)", zone),
        "Each member's bill": _bars(bills, f"Bill ({result.bill.units})"),
        "Each member's energy": _bars(energies, "Energy (kWh)"),
    }


def _lines(series: dict[str, xr.DataArray], title: str, zone: str) -> go.Figure:
    figure = go.Figure()
    for name, values in series.items():
        local = values.indexes[values.dims[0]].tz_localize("UTC").tz_convert(zone).tz_localize(None)
        figure.add_scatter(x=local, y=values.values, name=name, mode="lines", line_shape="hv")
    return figure.update_layout(xaxis_title=f"Time ({zone})", yaxis_title=title)


def _bars(series: dict[str, xr.DataArray], title: str) -> go.Figure:
    bars = [go.Bar(x=bar.member.values, y=bar.values, name=name) for name, bar in series.items()]
    return go.Figure(bars).update_layout(
        xaxis={"title": "Member", "type": "category"}, yaxis_title=title
    )
