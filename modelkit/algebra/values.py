"""Arithmetic on the values of formulas.

A value is data (a DataArray) or linear (a linopy variable or expression). A condition is data
that is 1 or 0. NaN, in data or as the constant of an expression, means "has no value". It spreads
through every operation, sums included, until a condition leaves it out or it is reported.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model, Variable

from modelkit.errors import InputError

#: An array of this many terms takes some gigabytes.
MOST_TERMS = 100_000_000
_ZERO = xr.DataArray(0.0)


def is_data(value: Any) -> bool:
    return isinstance(value, xr.DataArray)


def dims_of(value: Any) -> tuple[str, ...]:
    return tuple(value.coord_dims if isinstance(value, LinearExpression) else value.dims)


def indexes_of(value: Any) -> dict[str, pd.Index]:
    indexes = value.indexes
    return {dim: indexes[dim] for dim in dims_of(value)}


def as_expression(value: Any) -> Any:
    return value.to_linexpr() if isinstance(value, Variable) else value


def detached(value: Any, model: Model) -> Any:
    """An expression for the model to keep: it names, and makes dense, the one it is given."""
    if is_data(value):
        return LinearExpression(value, model)
    is_new = isinstance(value, Variable) or not (value.is_sparse or value.attrs.get("name"))
    return value if is_new else 1 * value


def constant_of(value: Any) -> xr.DataArray:
    """The part of a value that holds no variable."""
    if isinstance(value, Variable):
        return _ZERO
    return value if is_data(value) else value.const


def has_gaps(value: Any) -> bool:
    constant = constant_of(value).values
    return constant.dtype.kind == "f" and bool(np.isnan(constant).any())


def numeric(value: Any) -> Any:
    if is_data(value) and value.dtype.kind not in "fiub":
        raise InputError("this needs numbers, not labels or text.")
    return value.astype(float) if is_data(value) and value.dtype != float else value


def data(value: Any, what: str) -> xr.DataArray:
    if not is_data(value):
        raise InputError(f"{what} cannot hold a variable: the model would not be linear.")
    return value


def refuse_huge(count: float) -> None:
    if count > MOST_TERMS:
        raise InputError(
            f"this would have {count:,.0f} terms; the limit is {MOST_TERMS:,}. Is a sum missing?"
        )


def aligned(left: Any, right: Any) -> tuple[Any, Any]:
    """Both values on the same labels. Data narrows to a selection; a variable is never cut."""
    ours, theirs = indexes_of(left), indexes_of(right)
    for dim in ours.keys() & theirs.keys():
        if ours[dim].equals(theirs[dim]):
            continue
        within, around = ours[dim].isin(theirs[dim]).all(), theirs[dim].isin(ours[dim]).all()
        if within and (around or is_data(right)):
            right = right.sel({dim: ours[dim]})
        elif around and is_data(left):
            left, ours[dim] = left.sel({dim: theirs[dim]}), theirs[dim]
        else:
            raise InputError(
                f"the two sides run over different labels of {dim}. Sum each side first, or "
                "select the same labels in both."
            )
    cells = math.prod(len(index) for index in (theirs | ours).values())
    refuse_huge(cells * max(_terms(left) + _terms(right), 1))
    return left, right


def _terms(value: Any) -> int:
    if isinstance(value, LinearExpression) and not value.is_sparse:
        return value.nterm
    return 0 if is_data(value) else 1


def calculate(operation: Callable[..., Any], *operands: Any) -> xr.DataArray:
    """A NumPy operation on data. Overflow and division by zero give no value, not infinity."""
    operands = tuple(map(numeric, operands))
    if len(operands) == 2:
        operands = aligned(*operands)
    with np.errstate(all="ignore"):
        result = operation(*operands).drop_attrs(deep=False)
    if np.isinf(result.values).any():
        result = result.where(np.isfinite(result) | (sum(map(np.isinf, operands)) > 0))
    return result


def add(left: Any, right: Any, sign: int = 1) -> Any:
    if is_data(left) and is_data(right):
        return calculate(np.add if sign > 0 else np.subtract, left, right)
    left, right = aligned(numeric(left), numeric(right))
    if is_data(left):
        left, right, sign = right if sign > 0 else -right, left, 1
    if not is_data(right):
        return left + right if sign > 0 else left - right
    return _with_data(left, right if sign > 0 else -right, pd.notna, operator.add)


def multiply(left: Any, right: Any) -> Any:
    if is_data(left) and is_data(right):
        return calculate(np.multiply, left, right)
    if not is_data(left) and not is_data(right):
        raise InputError("a product of two variables is not linear.")
    left, right = aligned(numeric(left), numeric(right))
    linear, factor = (right, left) if is_data(left) else (left, right)
    return _with_data(linear, factor, np.isfinite, operator.mul)


def _with_data(linear: Any, given: Any, is_usable: Any, operation: Callable[..., Any]) -> Any:
    """linopy refuses NaN, so the result is masked wherever `given` cannot be used."""
    usable = is_usable(given.values)
    if np.all(usable):
        return operation(linear, given if given.ndim else given.item())
    mask = given.copy(data=usable)
    return operation(linear, given.where(mask, 0)).where(mask)


def divide(left: Any, right: Any) -> Any:
    right = data(right, "a divisor")
    if is_data(left):
        return calculate(np.divide, left, right)
    return multiply(left, calculate(np.reciprocal, right))


def keep(value: Any, condition: xr.DataArray) -> Any:
    """The value where the condition holds, and 0 elsewhere, even if it has no value there."""
    value, condition = aligned(numeric(value), condition)
    kept = as_expression(value).where(condition.fillna(0) != 0, 0)
    return kept.where(condition.notnull()) if condition.isnull().any() else kept


def choose(condition: xr.DataArray, chosen: Any, otherwise: Any) -> Any:
    return add(keep(chosen, condition), keep(otherwise, 1 - condition))


def total(value: Any, dims: Sequence[str]) -> Any:
    if not dims:
        return numeric(value)
    if is_data(value):
        return numeric(value).sum(dims, skipna=False, keep_attrs=False)
    result = value.sum() if len(dims) == len(dims_of(value)) else value.sum(list(dims))
    return result.where(value.const.notnull().all(dims)) if has_gaps(value) else result


def grouped(value: Any, dim: str, positions: np.ndarray, target: pd.Index) -> Any:
    """Sum over `dim` into `target`, at `positions`. A label that receives nothing is 0."""
    if is_data(value):
        moved = numeric(value).transpose(dim, ...)
        sums = np.zeros((len(target), *moved.shape[1:]))
        np.add.at(sums, positions, moved.values)
        return xr.DataArray(sums, [target, *list(indexes_of(moved).values())[1:]])
    value = as_expression(value)
    groups = pd.Series(target[positions], indexes_of(value)[dim], name=target.name)
    result = value.groupby(groups).sum().reindex({target.name: target}).fillna(0)
    if has_gaps(value):
        return result.where(grouped(value.const.isnull(), dim, positions, target) == 0)
    return result


def take(value: Any, positions: Mapping[str, xr.DataArray]) -> Any:
    """Pick by position. Each set that is picked from gives way to those of its positions."""
    indexes = {dim: index for dim, index in indexes_of(value).items() if dim not in positions}
    picks = {}
    for dim, at in positions.items():
        shared = {other: indexes[other] for other in dims_of(at) if other in indexes}
        if not all(index.isin(at.indexes[other]).all() for other, index in shared.items()):
            raise InputError(f"the mapping leaves out labels of {', '.join(shared)}.")
        at = at.sel(shared)
        indexes |= indexes_of(at)
        picks[dim] = at.variable
    refuse_huge(math.prod(map(len, indexes.values())) * max(_terms(value), 1))
    source = value if is_data(value) else as_expression(value).data
    picked = source.drop_vars(list(source.coords)).isel(picks).assign_coords(indexes)
    return picked if is_data(value) else LinearExpression(picked, value.model)
