"""The retrofit in plain words, and its figures."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from formulations.system import plots as system
from modelkit.reporting.charts import explained, titled
from modelkit.reporting.words import amount, listed

_NAMES = {
    "pv": "PV",
    "engine": "cogeneration engines",
    "boiler": "boilers",
    "heat_pump": "heat pumps",
    "battery": "batteries",
    "tank": "hot-water tanks",
}
_NETWORKS = {"heat": ("pipe", "Heat network"), "electricity": ("cable", "Power network")}
_ACCOUNTS = {"cost": "cost", "emissions": "CO₂", "primary_energy": "primary energy"}


def summary(result: xr.Dataset) -> str:
    new = _new_by_technology(result)
    parts = [
        f"{amount(size)} {size.technology_unit.item()} of {_NAMES[size.technology.item()]}"
        for size in new[new > 1e-6]
    ]
    sentences = [f"Install {listed(parts)}." if parts else "Install no new plant."]
    built = result.component_technology.values[result.new_capacity.values > 1e-6]
    counts = {name: int((built == name).sum()) for name in ("pipe", "cable")}
    if laid := [f"{n} {name}{'s' * (n > 1)}" for name, n in counts.items() if n]:
        sentences.append(f"Lay or enlarge {listed(laid)}.")
    sentences += system.consequences(result)
    if "reference_cost" in result and built.size:
        changes = [
            f"{title} changes by {float(result[name].sum() / today - 1):+.1%}"
            for name, title in _ACCOUNTS.items()
            if name in result and (today := result[f"reference_{name}"])
        ]
        sentences.append(f"Against today, {listed(changes)}.")
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    found = {title: _map(result, carrier) for carrier, (_, title) in _NETWORKS.items()}
    shared = system.figures(result)
    shared["Capacities"] = _capacities(result)
    return found | shared


def _new_by_technology(result: xr.Dataset) -> xr.DataArray:
    mine = result.component_technology == result.technology
    return (mine * result.new_capacity).sum("component")


def _capacities(result: xr.Dataset) -> go.Figure:
    names = [_NAMES[name] for name in result.technology.values]
    new = _new_by_technology(result)
    return system.capacity_bars(names, result.technology_unit, result.total_capacity, new)


def _map(result: xr.Dataset, carrier: str) -> go.Figure:
    """Branches, as thick as their capacity; and nodes, with the plant that is built there."""
    plant = [_plant_at(result, node, carrier) for node in result.node.values]
    nodes = go.Scatter(
        x=result.node_x.values,
        y=result.node_y.values,
        text=[
            "\n".join([str(n), *built]) for n, built in zip(result.node.values, plant, strict=True)
        ],
        mode="markers+text",
        textposition="top center",
        textfont_size=10,
        cliponaxis=False,
        marker={"size": [12 if built else 6 for built in plant], "color": "#444"},
        name="node, with its new plant",
    )
    figure = titled([*_branches(result, carrier), nodes], "East (m)", "North (m)")
    explained(figure, "A branch is as thick as its capacity; hover over it for the figure.")
    figure.update_xaxes(zeroline=False).update_yaxes(scaleanchor="x", zeroline=False)
    return figure.update_layout(height=650, showlegend=True)


def _plant_at(result: xr.Dataset, node: str, carrier: str) -> list[str]:
    makers = ("boiler", "heat_pump", "tank") if carrier == "heat" else ("pv", "battery")
    sizes: dict[tuple[str, str], float] = {}
    for dim in {"generator", "converter", "storage"} & set(result.dims):
        here = result[dim].values[result[f"{dim}_node"].values == node]
        for new in result.new_capacity.sel(component=here):
            kind = (new.component_technology.item(), new.capacity_unit.item())
            if kind[0] in ("engine", *makers) and new > 1e-6:
                sizes[kind] = sizes.get(kind, 0) + float(new)
    return [
        f"{name.replace('_', ' ')} {amount(size)} {unit}"
        for (name, unit), size in sorted(sizes.items())
    ]


def _branches(result: xr.Dataset, carrier: str) -> list[go.Scatter]:
    if "link" not in result.dims:
        return []
    links = result.link[result.link_carrier.values == carrier]
    sizes = result[["capacity", "new_capacity"]].sel(component=links.values)
    largest, lines, seen = np.max(sizes.capacity.values, initial=1), [], set()
    for link, size, new in zip(
        links, sizes.capacity.values, sizes.new_capacity.values, strict=True
    ):
        state = "new or enlarged" if new > 1e-6 else "existing" if size > 1e-6 else "not built"
        ends = result.node.sel(node=[link.link_from.item(), link.link_to.item()])
        style = {"new or enlarged": {"color": "#d9480f"}, "existing": {"color": "#1c7ed6"}}
        lines.append(
            go.Scatter(
                x=np.interp([0, 0.5, 1], [0, 1], ends.node_x.values),
                y=np.interp([0, 0.5, 1], [0, 1], ends.node_y.values),
                mode="lines",
                line={"width": 1 + 7 * size / largest}
                | style.get(state, {"color": "#aaa", "dash": "dot"}),
                hovertext=f"{link.item()}: {amount(size)} kW",
                hoverinfo="text",
                name=state,
                legendgroup=state,
                showlegend=state not in seen,
            )
        )
        seen.add(state)
    return lines
