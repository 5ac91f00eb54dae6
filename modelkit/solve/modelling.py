"""Conventions for writing linopy models: strict semantics, sparse sums and named costs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model
from linopy.constraints import CSRConstraint

from modelkit.errors import InputError
from modelkit.solve.core.checks import nothing_can_meet
from modelkit.solve.core.matrices import word_place
from modelkit.solve.core.semantics import strict_semantics as strict_semantics

#: A model this large needs some 50 GB to solve.
MOST_VARIABLES = 50_000_000
_COST = "cost_"


class _StrictModel(Model):
    __slots__ = ()

    def _check_sparse_semantics(self) -> None:
        """Let users extend a built model, whatever their own linopy options are."""

    def add_variables(
        self, lower: Any = -np.inf, upper: Any = np.inf, coords: Any = None, *rest: Any, **keys: Any
    ) -> Any:
        indexes = (
            coords.values() if isinstance(coords, Mapping) else () if coords is None else coords
        )
        refuse_oversize(self._xCounter + math.prod(np.size(index) for index in indexes))
        return super().add_variables(lower, upper, coords, *rest, **keys)

    def add_constraints(
        self,
        lhs: Any,
        sign: Any = None,
        rhs: Any = None,
        name: str | None = None,
        coords: Any = None,
        mask: Any = None,
        **keys: Any,
    ) -> Any:
        """linopy would drop a row that has no variable in it, even if it reads `0 >= 2`."""
        constraint = self._constraint_from_lhs(lhs, sign, rhs, coords)
        if (broken := _impossible_rows(constraint)) is not None:
            broken = broken if mask is None else broken & mask
            if broken.any():
                first = zip(broken.dims, np.argwhere(broken.values)[0], strict=True)
                place = {str(dim): broken.get_index(dim)[at] for dim, at in first}
                raise nothing_can_meet(word_place(self, name or "constraint", place))
        return super().add_constraints(constraint, name=name, mask=mask, **keys)


def _impossible_rows(constraint: Any) -> xr.DataArray | None:
    """Where a constraint has no variable and a constant that breaks it; None if it is full."""
    if isinstance(constraint, CSRConstraint):
        empty = np.zeros(constraint.full_size, dtype=bool)
        empty[constraint.active_positions] = np.diff(constraint._csr.indptr) == 0
        if not empty.any():
            return None
        empty = constraint.rhs.copy(data=empty.reshape(constraint.shape))
    else:
        empty = (constraint.vars == -1).all("_term")
        if not empty.any():
            return None
    sign, rhs = constraint.sign, constraint.rhs
    return empty & (((sign != "<=") & (rhs > 1e-9)) | ((sign != ">=") & (rhs < -1e-9)))


def refuse_oversize(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise InputError(
            f"The model would have over {variables - 1:,} variables; the limit is "
            f"{MOST_VARIABLES:,}. Use fewer steps, scenarios or labels."
        )


def new_model(timezone: str = "UTC") -> Model:
    """An empty sparse model. Messages about it give times in `timezone`."""
    model = _StrictModel(sparse=True, force_dim_names=True)
    model.parameters.attrs["timezone"] = timezone
    return model


def add_cost(model: Model, term: str, cost: Any) -> None:
    """Add to a named term of the cost breakdown. Every dimension but `scenario` is summed."""
    cost = 1 * cost
    if dims := [dim for dim in cost.coord_dims if dim != "scenario"]:
        cost = cost.sum(dims)
    name = _COST + term
    if name in model.expressions:
        cost = cost + model.expressions[name]
        model.remove_expressions(name)
    model.add_expressions(cost, name=name)


def cost_terms(model: Model) -> dict[str, LinearExpression]:
    names = [name for name in model.expressions if name.startswith(_COST)]
    return {name.removeprefix(_COST): model.expressions[name] for name in names}


def total_cost(model: Model) -> LinearExpression:
    """The sum of all terms given to `add_cost`."""
    first, *rest = cost_terms(model).values()
    return sum(rest, first)
