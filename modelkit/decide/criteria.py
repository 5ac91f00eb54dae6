"""Choose among alternatives from a matrix of payoffs in equally likely scenarios."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.uncertainty.risk import tail_risk

CRITERIA = ("mean", "maximax", "maximin", "minimax_regret", "cvar")


def regret(payoff: xr.DataArray) -> xr.DataArray:
    """What each alternative falls short of the best one in each scenario."""
    return (payoff.max("alternative") - payoff).transpose(*payoff.dims)


def scores(payoff: xr.DataArray, alpha: float = 0.95) -> xr.DataArray:
    """The figure that each criterion judges by, over (criterion, alternative).

    These are the mean, highest and lowest payoff, the highest regret, and the mean payoff in the
    worst `1 - alpha` of the scenarios. An alternative that fails (NaN) in any scenario gets NaN.
    """
    payoff = payoff.transpose("alternative", "scenario")
    values = payoff.values
    probability = np.full(values.shape[1], 1 / values.shape[1])
    figures = [
        values.mean(axis=1),
        values.max(axis=1),
        values.min(axis=1),
        regret(payoff).values.max(axis=1),
        -tail_risk(-values, probability, alpha)[1],
    ]
    return xr.DataArray(figures, [pd.Index(CRITERIA, name="criterion"), payoff.alternative])


def choose(score: xr.DataArray) -> xr.DataArray:
    """The label of the best alternative by each criterion; the first of them on a tie."""
    merit = score.where(score.criterion != "minimax_regret", -score)
    return score.alternative[merit.argmax("alternative")].drop_vars("alternative").rename(None)
