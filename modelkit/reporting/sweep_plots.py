"""A sweep in words and figures: what failed, and how the answer moves with the swept keys."""

from functools import partial
from itertools import groupby

import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import explained, titled
from modelkit.reporting.sweep_table import Jobs, Outcome
from modelkit.reporting.words import NEGLIGIBLE, cell, listed, with_unit

_MOST_NAMED = 4
_MOST_LINES = 12
_MOST_FIGURES = 12
_MOST_STACKS = 60


def summary(sweep: xr.Dataset) -> str:
    jobs = Jobs.of(sweep)
    sentences = [_tally(jobs)]
    if (objective := jobs.objective()).spread:
        sentences.append(f"The objective runs {_span(jobs, objective)}.")
        if len(jobs.keys) > 1:
            sentences.append(f"It is lowest with {jobs.setting(objective.values.idxmin())}.")
    elif objective.values.notna().any():
        value = f"{cell(objective.values.max())} {objective.unit}".strip()
        sentences.append(f"The objective is {value} in every job with a result.")
    decisions = jobs.decisions()
    moving = [outcome for outcome in decisions if outcome.spread]
    sentences += [f"{one.name} goes {_span(jobs, one)}." for one in moving[:_MOST_NAMED]]
    if decisions and not moving and len(jobs.solved) > 1:
        sentences.append("The decision is the same in all of them.")
    return " ".join(sentences)


def _tally(jobs: Jobs) -> str:
    over = f" over {listed(jobs.keys)}" if jobs.keys else ""
    failed = jobs.facts.status.drop(jobs.solved).value_counts()
    opening = f"The sweep{over} has a result for {len(jobs.solved):,} of {len(jobs.facts):,} jobs"
    rest = listed([f"{count:,} {str(why).replace('_', ' ')}" for why, count in failed.items()])
    return f"{opening} (the rest: {rest})." if rest else f"{opening}."


def _span(jobs: Jobs, outcome: Outcome) -> str:
    values = outcome.values.dropna()
    if outcome.is_number:
        ends = [values.idxmin(), values.idxmax()]
    else:
        ends = list(values.drop_duplicates().index[[0, -1]])
    unit = f" {outcome.unit}" if outcome.unit else ""
    if len(jobs.keys) > 1:  # The table says where.
        return f"from {cell(values[ends[0]])} to {cell(values[ends[1]])}{unit}"
    low, high = (f"{cell(values[job])}{unit} ({jobs.setting(job)})" for job in sorted(ends))
    return f"from {low} to {high}"


def figures(sweep: xr.Dataset) -> dict[str, go.Figure]:
    jobs, found = Jobs.of(sweep), {}
    if jobs.solved.empty or not jobs.keys:
        return {}
    if "risk.beta" in jobs.keys and (frontier := _frontier(jobs)):
        found["Risk frontier"] = frontier
    keys = [key for key in jobs.keys if jobs.swept[key].nunique() > 1] or jobs.keys[:1]
    keys.sort(key=lambda key: (jobs.swept[key].dtype.kind in "if", jobs.swept[key].nunique()))
    if (objective := jobs.objective()).values.notna().any():
        for key in reversed(keys):
            found[f"Objective against {key}"] = _against(jobs, [objective], key, objective.heading)
    for title, unit, outcomes in _panels(jobs, together=len(keys) == 1)[:_MOST_FIGURES]:
        key = max(reversed(keys), key=partial(_effect, jobs, outcomes[0]))
        name = f"{title} against {key}"
        figure = _against(jobs, outcomes, key, with_unit(title, unit))
        found[with_unit(name, unit) if name in found else name] = figure
    if "cost" in sweep and "term" in sweep["cost"].dims and len(jobs.solved) <= _MOST_STACKS:
        found["Costs of each job"] = _costs(jobs)
    return found


def _effect(jobs: Jobs, outcome: Outcome, key: str) -> float:
    """How far a key moves an outcome, on average over the other keys."""
    means = outcome.values.groupby(jobs.swept[key]).mean()
    return float(means.max() - means.min())


def _panels(jobs: Jobs, together: bool) -> list[tuple[str, str, list[Outcome]]]:
    """The numbers that move. Against a single key, those with one unit share a figure."""
    moving = [outcome for outcome in jobs.decisions() if outcome.is_number and outcome.spread]
    if not together:
        return [(outcome.name, outcome.unit, [outcome]) for outcome in moving]
    panels = []
    for _, group in groupby(moving, lambda outcome: outcome.variable):
        largest = sorted(group, key=lambda outcome: -outcome.values.abs().max())
        for unit in dict.fromkeys(outcome.unit for outcome in largest):
            same = [outcome for outcome in largest if outcome.unit == unit][:_MOST_LINES]
            panels.append((same[0].title if len(same) > 1 else same[0].name, unit, same))
    return panels


def _lines(jobs: Jobs, key: str) -> dict[str, pd.Index]:
    """The jobs along `key`, for each setting of the other keys. A failed job leaves a gap."""
    others = [other for other in jobs.keys if other != key and jobs.swept[other].nunique() > 1]
    table = jobs.swept.sort_values(key) if jobs.swept[key].dtype.kind in "if" else jobs.swept
    if jobs.swept[key].dtype.kind in "if":
        reached = jobs.swept[key][jobs.solved]
        table = table[table[key].between(reached.min(), reached.max())]
    names = pd.Series([jobs.setting(job, others) for job in table.index], table.index)
    return {str(name): group.index for name, group in names.groupby(names, sort=False)}


def _against(jobs: Jobs, outcomes: list[Outcome], key: str, title: str) -> go.Figure:
    lines, is_scale = _lines(jobs, key), jobs.swept[key].dtype.kind in "if"
    if is_crowd := len(lines) > _MOST_LINES:
        lines = {"": jobs.swept.index}
    traces = []
    for outcome in outcomes:
        for name, line in lines.items():
            shared = {
                "x": jobs.swept[key][line] if is_scale else [jobs.typed(j, key) for j in line],
                "y": outcome.values.reindex(line).to_numpy(float),
                "name": name or outcome.label,
                "hovertext": [jobs.setting(job) for job in line],
            }
            mode = "markers" if is_crowd else "lines+markers"
            traces.append(
                go.Scatter(mode=mode, **shared) if is_scale or is_crowd else go.Bar(shared)
            )
    return titled(traces, key, title)


def _frontier(jobs: Jobs) -> go.Figure | None:
    names = ("expected_cost", "cvar")
    found = [one for name in names if name in jobs.sweep for one in jobs.outcomes(name)]
    if len(found) != 2:
        return None
    mean, tail = found
    traces = []
    for name, line in _lines(jobs, "risk.beta").items():
        points: dict[tuple[str, str], list[int]] = {}  # Weights with one plan share a label.
        for job in line.intersection(jobs.solved, sort=False):
            place = (f"{mean.values[job]:.6g}", f"{tail.values[job]:.6g}")
            points.setdefault(place, []).append(job)
        first = [same[0] for same in points.values()]
        weights = [[jobs.typed(job, "risk.beta") for job in same] for same in points.values()]
        traces.append(
            go.Scatter(
                x=mean.values[first],
                y=tail.values[first],
                text=[f"β = {', '.join(same)}" for same in weights],
                name=name,
                mode="lines+markers+text",
                textposition="top right",
                cliponaxis=False,
                marker_size=9,
            )
        )
    across = with_unit("Expected cost", mean.unit)
    figure = titled(traces, across, with_unit("CVaR: mean of the worst cases", tail.unit))
    caption = (
        "Each point is the best plan for one weight on risk (risk.beta). Towards the lower right, "
        "a plan costs more on average and less when things go badly."
    )
    return explained(figure, caption).update_layout(margin_r=90)


def _costs(jobs: Jobs) -> go.Figure:
    x = [" / ".join(jobs.typed(job, key) for key in jobs.keys) for job in jobs.solved]
    terms = [term for term in jobs.outcomes("cost") if term.values.abs().max() > NEGLIGIBLE]
    bars = [go.Bar(x=x, y=term.values.to_numpy(), name=term.label) for term in terms]
    figure = titled(bars, " / ".join(jobs.keys), with_unit("Cost", jobs.objective().unit))
    return figure.update_layout(barmode="relative", showlegend=True)
