"""A comparison in a case as rows of the model. No row is left out unless `where` says so."""

import ast
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from modelkit.algebra import values
from modelkit.algebra.evaluate import Evaluator
from modelkit.algebra.labels import first_place
from modelkit.errors import InputError

_SIGNS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "="}
_MIRRORED = {"<=": ">=", ">=": "<="}
_SUFFIXES = {">=": "_lower", "<=": "_upper"}


def sides_of(formula: Evaluator) -> dict[str, tuple[Any, str, Any]]:
    """Left side, sign and right side, by the suffix of the name: two for `a <= x <= b`."""
    tree = formula.source.tree
    if not isinstance(tree, ast.Compare) or any(type(op) not in _SIGNS for op in tree.ops):
        raise InputError("a constraint compares with <=, >= or ==.")
    signs = [_SIGNS[type(op)] for op in tree.ops]
    if len(signs) > 1 and signs not in (["<=", "<="], [">=", ">="]):
        raise InputError("a two-sided constraint reads low <= x <= high.")
    terms = [values.numeric(formula.value(node)) for node in (tree.left, *tree.comparators)]
    if len(signs) == 1:
        return {"": (terms[0], signs[0], terms[1])}
    before, middle, after = terms
    for limit in (before, after):  # Both sides get the same rows, so that their duals add up.
        indexes = values.indexes_of(limit)
        if extra := [indexes[dim] for dim in indexes if dim not in values.dims_of(middle)]:
            middle = values.add(middle, xr.DataArray(np.zeros(list(map(len, extra))), extra))
    limits = {_MIRRORED[signs[0]]: before, signs[0]: after}
    return {_SUFFIXES[sign]: (middle, sign, limit) for sign, limit in limits.items()}


def restricted(condition: xr.DataArray, *sides: Any) -> xr.DataArray:
    """A `where` condition on the labels of what it applies to."""
    dims = {dim for side in sides for dim in values.dims_of(side)}
    if extra := [str(dim) for dim in condition.dims if dim not in dims]:
        raise InputError(
            f"'where' runs over {', '.join(extra)}, but this does not. To leave terms out of a "
            "sum, write sum(..., where=...)."
        )
    for side in sides if condition.ndim else ():
        condition = values.aligned(side, condition)[1]
    return condition


def add_rows(
    model: Model, name: str, formula: Evaluator, side: tuple[Any, str, Any], where: xr.DataArray
) -> bool:
    """Add one side of a constraint, and return whether it has any row."""
    left, sign, right = side
    if values.is_data(left) and values.is_data(right):
        raise InputError("this constraint holds no variable.")
    if name in model.constraints:
        raise InputError(f"the model has a constraint '{name}' already; choose another name.")
    left, right = values.aligned(left, right)
    active = restricted(where, left, right) != 0
    if not all(np.isfinite(values.constant_of(side).values).all() for side in (left, right)):
        with np.errstate(invalid="ignore"):
            limit = values.constant_of(right) - values.constant_of(left)
        formula.refuse_gaps(limit.isnull() & active)
        free = limit == {"<=": np.inf, ">=": -np.inf, "=": np.nan}[sign]
        if (broken := (abs(limit) == np.inf) & ~free & active).any():
            place = first_place(broken, formula.scope.timezone)
            raise InputError(f"nothing can meet this: a side is infinite{place}.")
        active = active & ~free
        left, right = values.keep(left, active), values.keep(right, active)
    if values.is_data(left):
        left, right = -right, -left
    if values.is_data(right) and not right.ndim:
        right = right.item()
    rows = values.as_expression(left).to_constraint(sign, right)
    model.add_constraints(rows, name=name, mask=None if active.values.all() else active)
    return bool(active.any())
