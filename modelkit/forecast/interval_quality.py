"""How good prediction intervals are. Every measure runs over the last axis, and is a share."""

from typing import Any, Literal

import numpy as np

from modelkit.schema import Schema, idle_if, key


def picp(lower: np.ndarray, upper: np.ndarray, actual: np.ndarray) -> Any:
    """Coverage probability: the share of values inside their interval."""
    return np.count_nonzero((lower <= actual) & (actual <= upper), axis=-1) / actual.shape[-1]


def pinaw(lower: np.ndarray, upper: np.ndarray, actual: np.ndarray) -> Any:
    """Mean width, over the range of the values."""
    return (upper - lower).mean(axis=-1) / _range(actual)


def pinrw(lower: np.ndarray, upper: np.ndarray, actual: np.ndarray) -> Any:
    """Root-mean-square width, over the range of the values."""
    width = upper - lower
    return np.sqrt(np.vecdot(width, width) / width.shape[-1]) / _range(actual)


def pis(lower: np.ndarray, upper: np.ndarray, actual: np.ndarray) -> Any:
    """Symmetry: the mean distance of a value from its interval's middle, in widths.

    An interval counts as at least a thousandth of the range wide, so that the mean is finite.
    """
    width = np.maximum(upper - lower, 1e-3 * _range(actual))
    return (abs(actual - (lower + upper) / 2) / width).mean(axis=-1)


def _range(actual: np.ndarray) -> float:
    return float(np.ptp(actual)) or 1.0


class Cost(Schema):
    """A coverage-width criterion: width, and a steep penalty on too little coverage."""

    name: Literal["khosravi", "quan", "zhang"] = key(
        "quan", "Mean width, root-mean-square width, or the latter with symmetry."
    )
    coverage_penalty: float = key(50.0, "Steepness of the penalty on coverage.", gt=0, le=500)
    width_weight: float = key(5.0, "Weight of the width, for `zhang`.", gt=0)
    symmetry_penalty: float = key(10.0, "Steepness of the penalty on PIS, for `zhang`.", gt=0)
    symmetry: float = key(0.4, "PIS from which `zhang` penalises.", gt=0)

    def idle(self) -> dict[str, str]:
        return idle_if(
            self.name != "zhang",
            "width_weight symmetry_penalty symmetry",
            "only the cost zhang uses it",
        )


def criterion(
    lower: np.ndarray,
    upper: np.ndarray,
    actual: np.ndarray,
    coverage: float,
    cost: Cost,
    training: bool = False,
) -> Any:
    """The cost of intervals. In training a penalty counts even where its demand is met."""
    shortfall = coverage - picp(lower, upper, actual)
    penalty = np.exp(cost.coverage_penalty * shortfall) * (training | (shortfall > 0))
    width = (pinaw if cost.name == "khosravi" else pinrw)(lower, upper, actual)
    if cost.name != "zhang":
        return width * (1 + penalty)
    excess = np.asarray(pis(lower, upper, actual), dtype=float) - cost.symmetry
    skew = np.exp(np.minimum(cost.symmetry_penalty * excess, 500)) * (training | (excess >= 0))
    return skew + cost.width_weight * width + penalty


def judge(
    lower: np.ndarray, upper: np.ndarray, actual: np.ndarray, coverage: float, cost: Cost
) -> Any:
    """Whatever the cost in training, finished intervals are compared by Khosravi's criterion."""
    return criterion(lower, upper, actual, coverage, cost.model_copy(update={"name": "khosravi"}))
