"""A ranking in words and figures."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import explained

_SHOWN = 15


def summary(result: xr.Dataset) -> str:
    first, *others = result.weighting.values
    best = result.best.to_series()
    sentences = [
        f"Of {result.sizes['alternative']:,} alternatives, the best under the weighting {first} "
        f"is {best[first]}, with a closeness to the ideal of {float(result.score[0]):.2f} out of 1."
    ]
    changes = [f"{best[name]} under {name}" for name in others if best[name] != best[first]]
    if changes:
        sentences.append(f"The choice changes with the weights: {'; '.join(changes)}.")
    elif others:
        sentences.append("It is also the best under every other weighting.")
    if "first_share" in result:
        share = float(result.first_share[0])
        sentences.append(f"{result.alternative.values[0]} wins {share:.0%} of random weightings.")
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    top = result.isel(alternative=slice(_SHOWN))
    names = top.alternative.values
    scores = [
        go.Bar(x=row.values, y=names, name=row.weighting.item(), orientation="h")
        for row in top.closeness
    ]
    values = go.Heatmap(
        x=[_titled(name, goal) for name, goal in top.goal.to_series().items()],
        y=names,
        z=_merit(result)[:_SHOWN],
        text=top.value.values,
        texttemplate="%{text:.3g}",
        colorbar={"tickvals": [0, 1], "ticktext": ["worst", "best"]},
    )
    found = {
        "Ranking under each weighting": _figure(scores, "Closeness to the ideal (0 to 1)"),
        "Value on each criterion": explained(
            _figure([values], "Criterion").update_xaxes(tickfont_size=11),
            "Each cell gives the criterion's own value. The darker, the better within its column.",
        ),
    }
    if "place_share" in top:
        places = [
            go.Bar(x=100 * row.values, y=names, name=f"place {row.place.item()}", orientation="h")
            for row in top.place_share.T[:3]
        ]
        figure = _figure(places, "Share of random weightings (%)").update_layout(barmode="stack")
        found["Top places under random weights"] = figure
    return found


def _merit(result: xr.Dataset) -> np.ndarray:
    """0 for the worst alternative on each criterion, and 1 for the best."""
    columns = []
    for values, goal in zip(result.value.values.T, result.goal.values, strict=True):
        ends = {"max": values.max(), "min": values.min()}
        distance = abs(values - (ends[goal] if goal in ends else float(goal)))
        columns.append(1 - (distance - distance.min()) / (np.ptp(distance) or 1))
    return np.transpose(columns)


def _titled(name: object, goal: str) -> str:
    aims = {"max": "more is better", "min": "less is better"}
    return f"{name}\n({aims.get(goal, f'best at {goal}')})"


def _figure(traces: list[go.Bar | go.Heatmap], title: str) -> go.Figure:
    alternatives = {"title": "Alternative", "type": "category", "autorange": "reversed"}
    height = 160 + len(traces[0].y) * max(28, 10 * len(traces))
    return go.Figure(traces).update_layout(xaxis_title=title, yaxis=alternatives, height=height)
