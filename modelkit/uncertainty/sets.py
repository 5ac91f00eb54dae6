"""Uncertainty sets for robust optimisation, and their linear counterparts.

An uncertain coefficient is `nominal + share * deviation`. A set says which shares, each between
-1 and 1, can occur together. A coefficient's *exposure* is its deviation times the size of what
it multiplies, so it is never negative. The *protection* is the most that the exposures can add up
to in the set; a constraint `lhs <= rhs` is made robust as `lhs + protection <= rhs`:

    protection = Budgeted(3).add_protection(model, deviation * bought, "time", "price")

The budgeted set is that of Bertsimas and Sim (2004), the correlated one that of Jalilvand-Nejad
et al. (2016), both as stated by Roussineau (2018), equations (2.32) to (2.36).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from modelkit.errors import InputError
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program

#: Up to this many correlated coefficients, listing the set's corners beats solving an LP.
_FEW = 4


class UncertaintySet:
    """In arrays, the coefficients of one constraint run along the last axis."""

    def contains(self, shares: np.ndarray) -> np.ndarray:
        """Whether each realisation lies in the set."""
        raise NotImplementedError

    def worst_shares(self, exposure: np.ndarray) -> np.ndarray:
        """The shares at which known exposures add up to the most."""
        raise NotImplementedError

    def add_protection(self, model: Model, exposure: Any, dim: str, name: str) -> Any:
        """An expression that can fall to the protection of `exposure` over `dim`, and no lower.

        Use it where the model wants it small: in a cost, or on the lesser side of an inequality.
        """
        raise NotImplementedError

    def protection(self, exposure: Any) -> np.ndarray:
        """The protection of known exposures."""
        exposure = np.asarray(exposure, dtype=float)
        return (self.worst_shares(exposure) * exposure).sum(axis=-1)


@dataclass(frozen=True)
class Box(UncertaintySet):
    """Every coefficient may deviate at once, each by up to `size` of its deviation."""

    size: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.size <= 1:
            raise InputError(f"A box's size lies between 0 and 1, not {self.size}.")

    def contains(self, shares: np.ndarray) -> np.ndarray:
        return _within(shares, self.size)

    def worst_shares(self, exposure: np.ndarray) -> np.ndarray:
        return np.full(np.shape(exposure), float(self.size))

    def add_protection(self, model: Model, exposure: Any, dim: str, name: str) -> Any:
        return (self.size * exposure).sum(dim)


@dataclass(frozen=True)
class Budgeted(UncertaintySet):
    """The shares' sizes add up to at most `budget`, which need not be whole."""

    budget: float

    def __post_init__(self) -> None:
        _check_budget(self.budget)

    def contains(self, shares: np.ndarray) -> np.ndarray:
        return _within(shares, 1) & _within(np.abs(shares).sum(-1, keepdims=True), self.budget)

    def worst_shares(self, exposure: np.ndarray) -> np.ndarray:
        rank = np.argsort(np.argsort(-np.asarray(exposure), kind="stable"))
        return np.clip(self.budget - rank, 0.0, 1.0)

    def add_protection(self, model: Model, exposure: Any, dim: str, name: str) -> Any:
        """Adds `NAME_threshold`, `NAME_excess` and the constraint `NAME_exposure`."""
        threshold = _add_like(model, exposure, f"{name}_threshold", without=dim)
        excess = _add_like(model, exposure, f"{name}_excess")
        model.add_constraints(threshold + excess - exposure >= 0, name=f"{name}_exposure")
        return self.budget * threshold + excess.sum(dim)


@dataclass(frozen=True, eq=False)
class CorrelatedBudgeted(UncertaintySet):
    """A budgeted set in which correlated coefficients deviate together for less of the budget.

    The published set needs a budget of at least 1. Below that it is the set of budget 1, shrunk
    in proportion, so that a budget of 0 leaves only the nominal values.
    """

    budget: float
    correlation: np.ndarray

    def __post_init__(self) -> None:
        _check_budget(self.budget)
        matrix = np.asarray(self.correlation, dtype=float)
        square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
        if not (square and np.allclose(matrix, matrix.T) and _within(matrix, 1).all()):
            raise InputError("Correlations are a symmetric matrix of numbers from -1 to 1.")

    @cached_property
    def _weights(self) -> np.ndarray:
        """The set is `weights @ abs(shares) <= budget`."""
        count = len(self.correlation)
        bend = (count - np.clip(self.budget, 1, count)) / max(count - 1, 1)
        return np.where(np.eye(count), 1.0, 1 - bend * np.abs(self.correlation))

    def contains(self, shares: np.ndarray) -> np.ndarray:
        return _within(shares, 1) & _within(np.abs(shares) @ self._weights, self.budget)

    def worst_shares(self, exposure: np.ndarray) -> np.ndarray:
        count = self._checked_count(np.shape(exposure)[-1])
        if count <= _FEW:
            return self._corners[(exposure @ self._corners.T).argmax(axis=-1)]
        zeros, ones = np.zeros(count), np.ones(count)
        rows = sparse.csr_array(self._weights), -np.inf * ones, self.budget * ones
        program = Program(Matrices(*rows, zeros, zeros, ones, zeros > 0, maximise=True))

        def worst(one: np.ndarray) -> np.ndarray:
            program.set_costs(np.arange(count), one)
            return program.solve().x

        return np.apply_along_axis(worst, -1, exposure)

    @cached_property
    def _corners(self) -> np.ndarray:
        """The vertices of the set's non-negative part."""
        count = len(self.correlation)
        faces = np.vstack([self._weights, np.eye(count), -np.eye(count)])
        sides = np.repeat([self.budget, 1.0, 0.0], count)
        meeting = np.array(list(combinations(range(3 * count), count)))
        meeting = meeting[np.abs(np.linalg.det(faces[meeting])) > 1e-12]
        points = np.linalg.solve(faces[meeting], sides[meeting][..., None])[..., 0]
        return points[(points @ faces.T <= sides + 1e-9).all(axis=1)].clip(0, 1)

    def add_protection(self, model: Model, exposure: Any, dim: str, name: str) -> Any:
        """Adds `NAME_threshold`, `NAME_excess` and the constraint `NAME_exposure`."""
        labels = exposure.indexes[dim]
        self._checked_count(len(labels))
        threshold = _add_like(model, exposure, f"{name}_threshold")
        excess = _add_like(model, exposure, f"{name}_excess")
        other = f"other_{dim}"
        weights = xr.DataArray(self._weights, [labels.rename(other), labels])
        spread = (weights * threshold).sum(dim).rename({other: dim})
        model.add_constraints(spread + excess - exposure >= 0, name=f"{name}_exposure")
        return (self.budget * threshold + excess).sum(dim)

    def _checked_count(self, count: int) -> int:
        if count != len(self.correlation):
            raise InputError(f"{len(self.correlation)} rows of correlations for {count} values.")
        return count


def _check_budget(budget: float) -> None:
    if not 0 <= budget < np.inf:
        raise InputError(f"A budget is a finite number of at least 0, not {budget}.")


def _within(values: np.ndarray, limit: float) -> np.ndarray:
    return (np.abs(values) <= limit + 1e-9).all(axis=-1)


def _add_like(model: Model, exposure: Any, name: str, without: str | None = None) -> Any:
    dims = [dim for dim in (1 * exposure).coord_dims if dim != without]
    coords = [exposure.indexes[dim] for dim in dims]
    return model.add_variables(0, coords=coords or None, name=name)
