"""A community's result in words and figures."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import balance, bars, explained, over_time


def summary(result: xr.Dataset) -> str:
    money, energy = result.bill.units, result.energy.to_series()
    how = "The least-cost schedule" if "gain" in result else "The rule"
    sentences = [
        f"{how} runs {int((result.capacity > 0).sum()):,} batteries for "
        f"{result.sizes['member']:,} members over {result.sizes['time']:,} hours, and their bills "
        f"add up to {float(result.settled_cost):z,.2f} {money}.",
        f"That is as metered; on the forecasts it is {result.attrs['objective']:z,.2f} {money}.",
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
        "PV": total.generation,
        "battery discharge": total.discharge,
        "import": (total.bought - total.sold).clip(min=0),
        "battery charge": -total.charge,
        "export": (total.bought - total.sold).clip(max=0),
    }
    levels = {"scheduled": total.scheduled_level, "metered": total.level}
    service = {"offered": total.offer, "requested": total.request, "delivered": total.flexibility}
    imbalance = {"without balancing": result.forecast_error, "after balancing": result.imbalance}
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
        "The community's dispatch": balance(flows, total.consumption, zone),
        "Energy in the batteries": over_time(levels, "Level after the hour (kWh)", zone),
        "Flexibility": explained(
            over_time(service, "Cut in import (kW)", zone).update_traces(
                line={"dash": "dot", "width": 3}, selector={"name": "requested"}
            ),
            "What the community offers to the grid, what is called for, and what it delivers.",
        ),
        "Imbalance": explained(
            over_time(imbalance, "Import above the schedule (kW)", zone),
            "Forecast errors push the import off its schedule; batteries take up what they can.",
        ),
        "Each member's bill": bars(bills, "Member", f"Bill ({result.bill.units})"),
        "Each member's energy": bars(energies, "Member", "Energy (kWh)"),
    }
