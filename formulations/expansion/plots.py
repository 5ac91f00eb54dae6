"""An expansion plan in words and figures, from its result alone."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

_AXES = ("longitude", "latitude")


def summary(result: xr.Dataset) -> str:
    first, last = result.year.values[[0, -1]]
    built = [
        f"{_power(float(row.sum()))} of {row.source.item()} (from {int((row > 1e-3).idxmax())})"
        for row in result.source_built
        if (row > 1e-3).any()
    ]
    lines = float(result.get("total_connection_built", 0.0))
    if lines > 1e-3:
        built.append(f"{_power(lines)} of connections")
    share = result.renewable_share.sel(area="all").fillna(0).values
    emitted = result.emissions.sum("source").values / 1e6
    sentences = [
        f"Order {', '.join(built)}." if built else "Build nothing new.",
        f"From {first} to {last} energy costs {float(result.lcoe):,.1f} {result.lcoe.units}, "
        "existing assets included.",
        f"The renewable share goes from {share[0]:.0%} to {share[-1]:.0%}, and yearly emissions "
        f"from {emitted[0]:,.3g} to {emitted[-1]:,.3g} Mt of CO2.",
    ]
    surplus = _smallest_areas(result).surplus.sel(year=last)
    if surplus.size > 1 and surplus.min() < 0:
        sentences.append(
            f"In {last} the largest deficit is in {surplus.idxmin().item()}, and the largest "
            f"surplus in {surplus.idxmax().item()}."
        )
    if (
        "unserved" in result
        and (unserved := float((result.unserved * result.duration).sum())) > 0.5
    ):
        sentences.append(f"{unserved:,.0f} MWh of demand go unserved.")
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    last = int(result.year[-1])
    found = {
        "Capacity ordered": _stacked(result.source_built, "MW"),
        "Capacity in service": _stacked(result.source_capacity, "MW"),
        "Energy mix": _stacked(result.energy / 1e3, "GWh"),
        "Emissions": _stacked(result.emissions / 1e6, "Mt of CO2"),
    }
    if result.node_latitude.notnull().any():
        found[f"Flows, surpluses and deficits in {last}"] = _map(result, last)
    found[f"Largest surpluses and deficits in {last}"] = _balances(result, last)
    if "price" in result:
        found["Nodal prices"] = _prices(result)
    return found


def _power(megawatts: float) -> str:
    return f"{megawatts / 1e3:,.1f} GW" if megawatts >= 1e3 else f"{megawatts:,.3g} MW"


def _smallest_areas(result: xr.Dataset) -> xr.Dataset:
    return result.isel(area=~np.isin(result.area, result.area_within))


def _stacked(values: xr.DataArray, unit: str) -> go.Figure:
    """Every source has a trace, so that it keeps its colour from figure to figure."""
    bars = [
        go.Bar(x=row.year.values, y=row.values, name=row.source.item(), showlegend=bool(row.any()))
        for row in values
    ]
    years = {"title": "Year", "type": "category"}
    return go.Figure(bars, {"barmode": "relative", "xaxis": years, "yaxis_title": unit})


def _balances(result: xr.Dataset, year: int) -> go.Figure:
    surplus = _smallest_areas(result).surplus.sel(year=year).to_series() / 1e3
    surplus = surplus[surplus.abs().nlargest(20).index].sort_values()
    layout = {
        "xaxis": {"title": "Area", "type": "category"},
        "yaxis_title": "Surplus (+) or deficit (-), GWh",
    }
    return go.Figure(go.Bar(x=surplus.index, y=surplus.values), layout)


def _prices(result: xr.Dataset) -> go.Figure:
    price = result.price
    lines = {"highest": price.max("node"), "mean": price.mean("node"), "lowest": price.min("node")}
    traces = [go.Scatter(x=price.period.values, y=y.values, name=n) for n, y in lines.items()]
    periods = {"title": "Period", "type": "category", "nticks": 20}
    return go.Figure(traces, {"xaxis": periods, "yaxis_title": price.units})


def _map(result: xr.Dataset, year: int) -> go.Figure:
    """On plain axes, since a base map would need the network."""
    areas = _smallest_areas(result)
    surplus = areas.surplus.sel(year=year).values / 1e3
    reach = max(abs(surplus).max(), 1e-9)
    marker = {
        "size": 7 + 23 * np.sqrt(abs(surplus) / reach),
        "color": surplus,
        "colorscale": "RdBu",
        "cmin": -reach,
        "cmax": reach,
        "line": {"width": 1, "color": "grey"},
        "colorbar": {"title": "Surplus, GWh"},
    }
    dots = go.Scatter(
        x=areas.area_longitude.values,
        y=areas.area_latitude.values,
        text=areas.area.values,
        mode="markers",
        marker=marker,
        hovertemplate="%{text}: %{marker.color:,.0f} GWh<extra></extra>",
    )
    stretch = 1 / max(np.cos(np.radians(float(result.node_latitude.mean()))), 0.1)
    layout = {
        "xaxis_title": "Longitude, degrees east",
        "yaxis": {"title": "Latitude, degrees north", "scaleanchor": "x", "scaleratio": stretch},
        "showlegend": False,
        "height": 800,
    }
    return go.Figure([*_arrows(result, year), dots], layout)


def _arrows(result: xr.Dataset, year: int) -> list[go.Scatter]:
    """A line's width shows its net energy, and an arrow midway its direction."""
    if "transfer" not in result:
        return []
    lines = result.transfer.sel(year=year).to_dataframe()
    lines = lines[lines.connection_kind == "line"].dropna()
    largest, traces = max(lines.transfer.abs().max(), 1e-9), []
    for line in lines.to_dict("records"):
        ends = ("from", "to") if line["transfer"] >= 0 else ("to", "from")
        places = [[line[f"connection_{end}_{axis}"] for axis in _AXES] for end in ends]
        x, y = np.linspace(places[0], places[1], 3).T
        energy = abs(line["transfer"])
        width = 0.5 + 6 * energy / largest
        head = [0, (7 + 1.5 * width) * (energy > 1e-3 * largest), 0]
        route = " to ".join(line[f"connection_{end}"] for end in ends)
        traces.append(
            go.Scatter(
                x=x,
                y=y,
                line={"width": width, "color": "grey"},
                marker={"symbol": "arrow", "angleref": "previous", "size": head, "opacity": 1},
                text=f"{route}: {energy / 1e3:,.0f} GWh",
                hoverinfo="text",
            )
        )
    return traces
