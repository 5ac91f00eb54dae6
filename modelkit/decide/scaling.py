"""Make criteria of unlike units comparable. Rows are alternatives and columns are criteria."""

from typing import Literal

import numpy as np

Scaling = Literal["minmax", "vector", "minmax_vector"]
#: A column that varies by less than this share of its size is constant: the rest is rounding.
_ROUNDING = 1e-12


def is_constant(values: np.ndarray) -> np.ndarray:
    """For each column, whether it fails to tell the alternatives apart."""
    return np.ptp(_shrunk(values), axis=0) <= _ROUNDING


def min_max(values: np.ndarray) -> np.ndarray:
    """Each column from 0 at its least to 1 at its most. A constant column is 0."""
    values = _shrunk(values)
    spread = np.where(is_constant(values), np.inf, np.ptp(values, axis=0))
    return (values - values.min(axis=0)) / spread


def unit_length(values: np.ndarray) -> np.ndarray:
    """Each column divided by its Euclidean length. A constant column is 0."""
    values = _shrunk(values)
    return values / np.where(is_constant(values), np.inf, np.linalg.norm(values, axis=0))


def scale(values: np.ndarray, scaling: Scaling) -> np.ndarray:
    if scaling != "vector":
        values = min_max(values)
    return values if scaling == "minmax" else unit_length(values)


def _shrunk(values: np.ndarray) -> np.ndarray:
    """Within -1 and 1, where squares and differences neither overflow nor vanish."""
    size = np.abs(values).max(axis=0)
    return values / np.where(size > 0, size, 1)
