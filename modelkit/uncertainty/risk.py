"""Value at risk and conditional value at risk, of costs: the upper tail is the bad one."""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from modelkit.schema import Schema, key


class Risk(Schema):
    beta: float = key(
        0.0, "Weight of CVaR in the objective; the rest is expected cost.", ge=0, le=1
    )
    alpha: float = key(0.95, "CVaR is the mean cost beyond this quantile.", ge=0, lt=1)


def tail_risk(cost: np.ndarray, probability: np.ndarray, alpha: float) -> tuple[Any, Any]:
    """VaR and CVaR at level `alpha`, over the last axis of `cost`."""
    order = np.argsort(cost, axis=-1)
    reached = np.asarray(probability)[order].cumsum(axis=-1) >= alpha - 1e-12
    at = np.take_along_axis(order, reached.argmax(axis=-1, keepdims=True), axis=-1)
    var = np.take_along_axis(cost, at, axis=-1)
    return var[..., 0], var[..., 0] + (cost - var).clip(min=0) @ probability / (1 - alpha)


def risk_adjusted(cost: np.ndarray, probability: np.ndarray, risk: Risk) -> Any:
    """(1 - beta) times the expected cost, plus beta times CVaR."""
    cvar = tail_risk(cost, probability, risk.alpha)[1]
    return (1 - risk.beta) * (cost @ probability) + risk.beta * cvar


def add_risk(model: Model, cost: Any, probability: xr.DataArray, risk: Risk) -> Any:
    """The same as an expression to minimise, after Rockafellar and Uryasev."""
    expected = (probability * cost).sum()
    if not risk.beta:
        return expected
    threshold = model.add_variables(name="risk_threshold")
    excess = model.add_variables(0, coords=list(probability.indexes.values()), name="risk_excess")
    model.add_constraints(excess >= cost - threshold, name="risk_tail")
    cvar = threshold + (probability * excess).sum() / (1 - risk.alpha)
    return (1 - risk.beta) * expected + risk.beta * cvar
