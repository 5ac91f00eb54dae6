"""Ambiguity sets: the distributions over sampled scenarios that a robust plan must face."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from modelkit.errors import InputError, SolveError
from modelkit.schema import Schema, key
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program

_TOLERANCE = 1e-6
_MOST_ROUNDS = 5000


class Ambiguity(Schema):
    alternatives = ("radius", "confidence")

    set: Literal["distance", "moment"] = key(
        "distance", "Bound the change in the probabilities, or in the mean and covariance."
    )
    radius: float | None = key(None, "Size of the set; 0.1 unless `confidence` is given.", ge=0)
    confidence: float | None = key(
        None,
        "Gives the radius: 1 less this for `distance`; a bound for large samples for `moment`.",
        gt=0,
        le=1,
    )


class AmbiguitySet(ABC):
    """A convex set of probability vectors around `nominal`."""

    def __init__(self, nominal: np.ndarray, radius: float) -> None:
        self.nominal = np.asarray(nominal, dtype=float)
        self.radius = radius

    @abstractmethod
    def worst(self, cost: np.ndarray) -> np.ndarray:
        """The probabilities in the set under which the expected cost is highest."""

    def expectation(self, cost: np.ndarray) -> float:
        return float(self.worst(cost) @ cost)

    def constrain(self, model: Model, bound: Any, cost: Any, dim: str, name: str) -> None:
        """Hold `bound` above the worst expectation of `cost` over `dim`, as far as linear rows
        can. Call `cut` after each solve for the rest."""
        nominal = xr.DataArray(self.nominal, [cost.indexes[dim]])
        model.add_constraints(bound >= (nominal * cost).sum(dim), name=name)

    def cut(self, program: Program, x: np.ndarray, bound: int, costs: np.ndarray) -> bool:
        """Add the row `bound >= worst probabilities @ costs` (column numbers) if `x` breaks it."""
        worst = self.worst(x[costs])
        if worst @ x[costs] - x[bound] <= _TOLERANCE * max(program.unit[bound], abs(x[bound])):
            return False
        row = np.zeros((1, len(program.data.cost)))
        row[0, costs], row[0, bound] = -worst, 1
        program.add_rows(row, 0, np.inf)
        return True


class DistanceSet(AmbiguitySet):
    """The absolute changes in the probabilities add up to at most `radius`.

    A radius of 0 gives the expected cost, and one of 2 the highest cost.
    """

    def worst(self, cost: np.ndarray) -> np.ndarray:
        *cheaper, dearest = np.argsort(cost, kind="stable")
        share = self.nominal[cheaper]
        moved = (self.radius / 2 - (share.cumsum() - share)).clip(0, share)
        worst = self.nominal.copy()
        worst[cheaper] -= moved
        worst[dearest] += moved.sum()
        return worst

    def constrain(self, model: Model, bound: Any, cost: Any, dim: str, name: str) -> None:
        """Exact, by duality: the dearest cost gets the moved share, and CVaR the rest."""
        moved = min(self.radius / 2, 1)
        if not moved:
            return super().constrain(model, bound, cost, dim, name)
        indexes = [cost.indexes[each] for each in cost.dims if each in cost.indexes]
        others = [index for index in indexes if index.name != dim] or None
        highest = model.add_variables(coords=others, name=f"{name}_highest")
        threshold = model.add_variables(coords=others, name=f"{name}_threshold")
        excess = model.add_variables(0, coords=indexes, name=f"{name}_excess")
        model.add_constraints(highest >= cost, name=f"{name}_highest")
        model.add_constraints(excess >= cost - threshold, name=f"{name}_excess")
        nominal = xr.DataArray(self.nominal, [cost.indexes[dim]])
        tail = (1 - moved) * threshold + (nominal * excess).sum(dim)
        model.add_constraints(bound >= moved * highest + tail, name=name)


class MomentSet(AmbiguitySet):
    """The mean of `features` (scenarios first) moves by at most a squared Mahalanobis distance of
    `radius`, and their second moment about it is at most `1 + radius` times the covariance."""

    def __init__(self, nominal: np.ndarray, radius: float, features: np.ndarray) -> None:
        super().__init__(nominal, radius)
        self.points = whiten(features, self.nominal)
        count, rank = self.points.shape
        reach = np.full(rank, np.sqrt(radius))
        self._program = Program(
            Matrices(
                sparse.csr_array(np.vstack([np.ones(count), self.points.T])),
                *(np.append(1, -reach), np.append(1, reach)),
                *(np.zeros(count), np.zeros(count), np.ones(count), np.zeros(count, bool)),
                maximise=True,
            )
        )
        length = np.linalg.norm(self.points, axis=1, keepdims=True)
        self._limit_spread(self.points / length.clip(min=1e-12))

    def worst(self, cost: np.ndarray) -> np.ndarray:
        if not np.ptp(cost):
            return self.nominal
        self._program.set_costs(np.arange(len(cost)), (cost - cost.min()) / np.ptp(cost))
        for _ in range(_MOST_ROUNDS):
            worst = self._program.solve(explain=False).x.clip(min=0)
            if not self._separate(worst):
                return worst / worst.sum()
        raise SolveError("The moment set's cutting planes do not settle. Use fewer scenarios.")

    def _separate(self, probability: np.ndarray) -> bool:
        """Add a tangent plane to each limit that the probabilities break."""
        mean = probability @ self.points
        shift, reach = np.linalg.norm(mean), np.sqrt(self.radius)
        if shifted := shift > reach + _TOLERANCE * (1 + reach):
            self._program.add_rows((self.points @ mean / shift)[None], -np.inf, reach)
        spread, directions = np.linalg.eigh(self.points.T * probability @ self.points)
        if (wide := spread > (1 + self.radius) * (1 + _TOLERANCE)).any():
            self._limit_spread(directions.T[wide])
        return bool(shifted or wide.any())

    def _limit_spread(self, directions: np.ndarray) -> None:
        self._program.add_rows((directions @ self.points.T) ** 2, -np.inf, 1 + self.radius)


def whiten(features: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """The scenarios in coordinates with mean zero and unit covariance. Directions in which they
    do not vary are left out."""
    points = np.asarray(features, dtype=float).reshape(len(probability), -1)
    points = points[:, np.ptp(points, axis=0) > 0]
    points = (points - probability @ points) / np.ptp(points, axis=0)
    _, spread, axes = np.linalg.svd(np.sqrt(probability)[:, None] * points, full_matrices=False)
    varies = spread > 1e-7
    return points @ axes[varies].T / spread[varies]


def moment_radius(points: np.ndarray, confidence: float) -> float | None:
    """The radius that many whitened samples justify, or None if they are too few.

    This is equation (50) of Faridpak and Musilek (2024), with the dimension under the first
    root: with the sample size there, as printed, no sample satisfies it.
    """
    count, rank = points.shape
    if not rank:
        return 0.0
    if confidence == 1:
        return None
    extent = (points**2).sum(axis=1).max()
    rarity = np.log(4 / (1 - np.sqrt(confidence)))
    mean_term = extent / count * (2 + np.sqrt(2 * rarity)) ** 2
    roots = np.sqrt(max(1 - rank / extent**2, 0)) + np.sqrt(rarity)
    left = 1 - extent / np.sqrt(count) * roots - mean_term
    return float(mean_term / left) if left > 0 else None


def ambiguity_set(
    spec: Ambiguity, nominal: np.ndarray, features: np.ndarray, where: str = "ambiguity"
) -> AmbiguitySet:
    """The set that a case asks for under the key `where`."""
    if spec.radius is not None and spec.confidence is not None:
        raise InputError(f"{where}: give radius or confidence, not both.")
    radius = 0.1 if spec.radius is None else spec.radius
    if spec.set == "distance":
        return DistanceSet(nominal, radius if spec.confidence is None else 1 - spec.confidence)
    if spec.confidence is None:
        return MomentSet(nominal, radius, features)
    derived = moment_radius(whiten(features, nominal), spec.confidence)
    if derived is None:
        raise InputError(
            f"{where}.confidence: the moment set's radius is undefined for a sample as small as "
            f"{len(nominal)} scenarios. Set {where}.radius instead."
        )
    return MomentSet(nominal, derived, features)
