"""Rank alternatives by TOPSIS, under each weighting and under random ones."""

import numpy as np
import xarray as xr

from formulations.ranking.inputs import load_alternatives
from formulations.ranking.schema import RankingCase as Case
from formulations.ranking.stability import stability
from modelkit.context import Context
from modelkit.decide.scaling import is_constant, scale
from modelkit.decide.topsis import closeness, ranks
from modelkit.decide.weights import emphases, grouped
from modelkit.results.assemble import described


def load(case: Case, context: Context) -> xr.DataArray:
    context.refuse_extensions("a ranking")
    return load_alternatives(case, context)


def solve(case: Case, values: xr.DataArray, context: Context) -> xr.Dataset:
    """The result lists the alternatives from best to worst under the first weighting."""
    goals = [criterion.goal for criterion in case.criteria.values()]
    benefit = np.array([goal == "max" for goal in goals])
    measures = np.column_stack(
        [
            column if isinstance(goal, str) else abs(column - goal)
            for column, goal in zip(values.values.T, goals, strict=True)
        ]
    )
    if idle := values.criterion.values[is_constant(measures)].tolist():
        context.note(f"All alternatives are alike in {', '.join(idle)}, which decides nothing.")
    scaled, weights = scale(measures, case.scaling), _weights(case)
    scores = xr.DataArray(
        closeness(scaled, weights.values, benefit), dims=("weighting", "alternative")
    )
    result = xr.Dataset(
        {
            "value": described(values, "as given", "value on the criterion"),
            "scaled": described(values.copy(data=scaled), "1", "scaled value, or miss of a target"),
            "weight": described(weights, "1", "weight of the criterion"),
            "closeness": described(scores, "1", "closeness to the ideal"),
            "rank": described(scores.copy(data=ranks(scores.values)), "1", "place"),
        },
        {"group": ("criterion", case.groups), "goal": ("criterion", list(map(str, goals)))},
    )
    if case.stability.draws:
        result.update(stability(scaled, benefit, case, context))
    result = result.isel(alternative=np.argsort(result["rank"].values[0], kind="stable"))
    score = result.closeness.isel(weighting=0, drop=True)
    result["score"] = described(score, "1", f"closeness, {weights.weighting.values[0]}")
    winners = [", ".join(result.alternative.values[row == 1]) for row in result["rank"].values]
    result["best"] = described(xr.DataArray(winners, dims="weighting"), "1", "best")
    headline = " ".join(name for name in ("score", "best", "first_share") if name in result)
    return result.assign_attrs(status="simulated", objective=float(score[0]), headline=headline)


def _weights(case: Case) -> xr.DataArray:
    weightings = case.weightings or emphases(case.groups, case.emphasis)
    within = np.array([criterion.weight for criterion in case.criteria.values()])
    rows = [grouped(case.groups, within, shares) for shares in weightings.values()]
    return xr.DataArray(rows, [("weighting", list(weightings)), ("criterion", list(case.criteria))])
