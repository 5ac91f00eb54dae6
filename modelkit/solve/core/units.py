"""The units in which columns, rows and the objective are handed to the solver.

A solver's tolerances are absolute, and suit values from about one to some ten thousands. Whatever
is of that size keeps the unit 1. Anything else gets a power of two, which adds no rounding error.
"""

import numpy as np
from scipy import sparse

#: Sizes that need no unit of their own, and the size that the others are brought to.
_SMALLEST, _LARGEST, USUAL = 2.0**-2, 2.0**16, 2.0**7
#: The same for the objective, per unit of the sum of all columns.
_CHEAPEST, _DEAREST = 2.0**-14, 2.0**12


def column_units(size: np.ndarray, integer: np.ndarray) -> np.ndarray:
    unit = np.ones(len(size))
    odd = ((size < _SMALLEST) | (size > _LARGEST)) & ~integer
    unit[odd] = _power_of_two(size[odd] / USUAL)
    return unit


def row_sizes(matrix: sparse.csr_array, size: np.ndarray, integer: np.ndarray) -> np.ndarray:
    """Each row's largest term. An integer's may be a big-M, so it counts only if it is alone."""
    largest = _largest(matrix, np.where(integer, 0, size))
    if integer.any() and not largest.all():
        largest = np.where(largest > 0, largest, _largest(matrix, size))
    return largest


def row_units(matrix: sparse.csr_array, size: np.ndarray, integer: np.ndarray) -> np.ndarray:
    largest = row_sizes(matrix, size, integer)
    unit = np.ones(len(largest))
    small = (largest > 0) & (largest < _SMALLEST / 4)
    unit[small] = _power_of_two(largest[small] / USUAL)
    if (large := np.flatnonzero(largest > _LARGEST)).size:
        # A row such as a year's cost has many small terms, which must not vanish.
        part = matrix[large]
        part.eliminate_zeros()
        logs = np.log(abs(part.data) * size[part.indices])
        mean = np.exp(np.add.reduceat(logs, part.indptr[:-1]) / np.diff(part.indptr))
        top = largest[large]
        unit[large] = _power_of_two(np.clip(mean, top / 2**24, top / 2**10).clip(min=1))
    return unit


def objective_size(cost: np.ndarray, size: np.ndarray) -> float:
    """Terms of like size are added up, and the middle sum is taken: a penalty is seldom paid."""
    paid = np.flatnonzero(cost)
    if not paid.size:
        return 0.0
    terms = abs(cost[paid]) * size[paid]
    exponent = np.frexp(terms)[1]
    sums = np.bincount(exponent - exponent.min(), terms)
    sums = np.sort(sums[sums > 0])
    return float(sums[(len(sums) - 1) // 2])


def objective_unit(cost: np.ndarray, size: np.ndarray, unit: np.ndarray) -> float:
    total = objective_size(cost, size)
    if not total:
        return 1.0
    price = total / max(float((size / unit).sum()), 1 / _CHEAPEST / 16)
    if _CHEAPEST <= price <= _DEAREST:
        return 1.0
    wanted = price * (16 if price < _CHEAPEST else 1 / 16)
    return float(_power_of_two(max(wanted, abs(cost * unit).max() / 2**40)))


def in_units(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The matrix's entries, for rows and columns in these units."""
    entries = matrix.data
    if (columns != 1).any():
        entries = entries * columns[matrix.indices]
    if (rows != 1).any():
        entries = entries / np.repeat(rows, np.diff(matrix.indptr))
    return entries


def _largest(matrix: sparse.csr_array, size: np.ndarray) -> np.ndarray:
    largest, filled = np.zeros(matrix.shape[0]), np.flatnonzero(np.diff(matrix.indptr))
    if filled.size:
        terms = abs(matrix.data) * size[matrix.indices]
        largest[filled] = np.maximum.reduceat(terms, matrix.indptr[filled])
    return np.where(np.isfinite(largest), largest, 0)


def _power_of_two(values: np.ndarray | float) -> np.ndarray:
    return np.exp2(np.log2(np.asarray(values, dtype=float)).round())
