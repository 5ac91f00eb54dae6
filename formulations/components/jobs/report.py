"""What a report says and shows of vehicles and flexible loads."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.reporting.words import amount, capital, listed

_MOST_NAMED = 3


class Names(NamedTuple):
    """A kind's dimensions and result variables, and the words for them."""

    dim: str
    job: str
    flow: str
    #: What it draws if nothing is moved.
    usual: str
    title: str
    #: These follow a noun: the cost "with charging on arrival".
    usually: str


def sentences(result: xr.Dataset, names: Names) -> list[str]:
    if names.usual not in result:
        return []
    found = []
    if (saving := result.get(f"{names.dim}_saving")) is not None:
        cost = result[f"{names.usual}_cost"]
        share = f" ({abs(float(saving / cost)):.1%})" if cost > 0 else ""
        found.append(
            f"Managing the {names.title} {'saves' if saving >= -1e-9 * abs(cost) else 'adds'} "
            f"{amount(abs(saving))} {saving.units}{share} against the best plan {names.usually}"
            f"{_further_capacity(result, names)}."
        )
    peaks = [float(result[name].sum(names.dim).max()) for name in (names.flow, names.usual)]
    if abs(peaks[0] - peaks[1]) > 1e-3 * peaks[1]:
        found.append(
            f"The {names.title} draw at most {amount(peaks[0])} {result[names.flow].units}, "
            f"against {amount(peaks[1])} {names.usually}."
        )
    return found + _shortages(result, names)


def _further_capacity(result: xr.Dataset, names: Names) -> str:
    usual = result[f"{names.usual}_capacity"]
    more = (usual - result.capacity)[(usual > 1.001 * result.capacity).values]
    parts = [f"{amount(x)} {x.capacity_unit.item()} more of {x.component.item()}" for x in more]
    return f", which builds {listed(parts, _MOST_NAMED)}" if parts else ""


def _shortages(result: xr.Dataset, names: Names) -> list[str]:
    found, missing = [], result[f"{names.job}_unserved"]
    worst = missing.max(set(missing.dims) - {names.job}).to_series()
    if not (worst := worst[worst > 0].sort_values(ascending=False)).empty:
        parts = [f"{name} ({amount(lack)} {missing.units})" for name, lack in worst.items()]
        found.append(
            f"Energy is missing in {len(worst):,} of {missing.sizes[names.job]:,} {names.job}s: "
            f"{listed(parts, _MOST_NAMED)}."
        )
    if np.any(result.get(f"replay_{names.dim}_shortfall", 0) > 0):
        found.append(f"On some real days the {names.title} cannot get their energy.")
    return found


def figures(result: xr.Dataset, names: Names) -> dict[str, Any]:
    """The power by time of day, as planned and if nothing is moved."""
    import plotly.graph_objects as go

    from modelkit.reporting.charts import explained, local_time, time_title, titled

    if names.usual not in result or not result[names.usual].any():
        return {}
    zone, lines = result.attrs["timezone"], []
    local = local_time(result, zone)
    clock = pd.Index(local.hour + local.minute / 60)
    weight = pd.Series((result.duration * result.weight).values, clock)
    planned = result[names.flow] - result.get(f"{names.dim}_discharge", 0)
    for number, (power, title) in enumerate(
        [(planned, "as planned"), (result[names.usual], names.usually)]
    ):
        power = power.sum(names.dim)
        others = set(power.dims) - {"time"}
        mean = (power * result.get("probability", 1)).sum(others).values * weight
        curves = {
            "mean": mean.groupby(level=0).sum() / weight.groupby(level=0).sum(),
            "highest": pd.Series(power.max(others).values, clock).groupby(level=0).max(),
        }
        for name, curve in curves.items():
            end = min(curve.index[-1] + float(result.duration.median()), 24)
            style = {"shape": "hv", "dash": "solid" if name == "mean" else "dot"}
            lines.append(
                go.Scatter(
                    x=[*curve.index, end],
                    y=[*curve.values, curve.values[-1]],
                    name=f"{name}, {title}",
                    mode="lines",
                    line=style | {"color": ("#3b75af", "#d1752b")[number]},
                )
            )
    across = time_title(zone).replace("Time", "Hour of the day")
    figure = titled(lines, across, f"Power ({result[names.flow].units})").update_xaxes(dtick=3)
    caption = "Solid lines are the mean over all days, and dotted lines the highest of any day."
    return {f"{capital(names.title)} through the day": explained(figure, caption)}
