"""A ranking in words and figures."""

import plotly.graph_objects as go
import xarray as xr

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
        z=top.scaled.values,
        text=top.value.values,
        texttemplate="%{text:.3g}",
        colorbar={"title": "Scaled value"},
    )
    found = {
        "Ranking under each weighting": _figure(scores, "Closeness to the ideal (0 to 1)"),
        "Value on each criterion": _figure([values], "Criterion"),
    }
    if "place_share" in top:
        places = [
            go.Bar(x=100 * row.values, y=names, name=f"place {row.place.item()}", orientation="h")
            for row in top.place_share.T[:3]
        ]
        figure = _figure(places, "Share of random weightings (%)").update_layout(barmode="stack")
        found["Top places under random weights"] = figure
    return found


def _titled(name: object, goal: str) -> str:
    aims = {"max": "more is better", "min": "less is better"}
    return f"{name} ({aims.get(goal, f'best at {goal}')})"


def _figure(traces: list[go.Bar | go.Heatmap], title: str) -> go.Figure:
    alternatives = {"title": "Alternative", "type": "category", "autorange": "reversed"}
    return go.Figure(traces).update_layout(xaxis_title=title, yaxis=alternatives)
