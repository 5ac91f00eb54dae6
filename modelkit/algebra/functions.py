"""The functions of formulas. Each takes the evaluator, then its arguments as syntax trees."""

import ast
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.algebra import values
from modelkit.algebra.conditions import truth
from modelkit.algebra.labels import locate, to_local
from modelkit.algebra.scope import Evaluation
from modelkit.algebra.selection import index_of, select
from modelkit.errors import InputError

Node = ast.expr


def _set_of(formula: Evaluation, value: Any, node: Node) -> pd.Index:
    """The labels that `value` has in the set that `node` names."""
    with formula.source.blaming(node):
        if not isinstance(node, ast.Name):
            raise InputError("this should be the name of a set.")
        if node.id not in values.dims_of(value):
            formula.scope.index(node.id)
        if node.id == "scenario" and formula.scope.is_batch:
            raise InputError("this method solves scenarios apart, so no formula can span them.")
        return index_of(value, node.id)


def _reduced(formula: Evaluation, value: Any, sets: Sequence[Node]) -> list[str]:
    named = dict.fromkeys(str(_set_of(formula, value, node).name) for node in sets)
    return list(named) or [dim for dim in values.dims_of(value) if dim not in formula.scope.apart]


def _add_up(formula: Evaluation, value: Any, sets: Sequence[Node], by: Node | None) -> Any:
    if by is None:
        return values.total(value, _reduced(formula, value, sets))
    with formula.source.blaming(by):
        mapping = values.data(formula.value(by), "a mapping")
        if mapping.ndim != 1 or "to" not in mapping.attrs:
            raise InputError("a mapping is a parameter over one set, with 'to: SET'.")
        dim, name = str(mapping.dims[0]), mapping.attrs["to"]
        index_of(value, dim)
        value, mapping = values.aligned(value, mapping)
    others = [other for other in _reduced(formula, value, sets) if other != dim] if sets else []
    value = values.total(value, others)
    if name != dim and name in values.dims_of(value):
        raise InputError(f"this runs over '{name}' already; select with x[mapping] first.")
    target = formula.scope.sets.get(name, pd.Index(np.unique(mapping.values), name=name))
    positions = locate(
        target, mapping.sel({dim: index_of(value, dim)}).values, formula.scope.timezone
    )
    return values.grouped(value, dim, positions, target)


def _sum(
    formula: Evaluation, x: Node, /, *sets: Node, where: Node | None = None, by: Node | None = None
) -> Any:
    value = formula.value(x)
    if where is not None:
        value = values.keep(value, formula.condition(where))
    return _add_up(formula, value, sets, by)


def _mean(
    formula: Evaluation, x: Node, /, *sets: Node, where: Node | None = None, by: Node | None = None
) -> Any:
    value = formula.value(x)
    indexes = list(values.indexes_of(value).values())
    ones = xr.DataArray(np.ones([len(index) for index in indexes]), indexes)
    if where is not None:
        condition = formula.condition(where)
        value, ones = values.keep(value, condition), values.keep(ones, condition)
    return values.divide(_add_up(formula, value, sets, by), _add_up(formula, ones, sets, by))


def _sel(formula: Evaluation, x: Node, /, **labels: Node) -> Any:
    return select(formula, formula.value(x), labels)


def _lag(
    formula: Evaluation,
    x: Node,
    over: Node,
    /,
    steps: Node | None = None,
    *,
    start: Node | None = None,
    cyclic: Node | None = None,
) -> Any:
    value = values.numeric(formula.value(x))
    index = _set_of(formula, value, over)
    count = 1.0 if steps is None else _single(formula, steps)
    if not count.is_integer() or abs(count) > values.MOST_TERMS:
        raise formula.source.error(steps or x, "the steps of a lag are a whole number.")
    wraps = cyclic is not None and bool(_single(formula, cyclic))
    if wraps and start is not None:
        raise InputError("a lag is cyclic or has a start, not both.")
    origin = xr.DataArray(np.arange(len(index)) - int(count), [index])
    moved = values.take(value, {str(index.name): origin % len(index)})
    if wraps:
        return moved
    before = xr.DataArray(np.nan) if start is None else formula.value(start)
    return values.choose(truth((origin >= 0) & (origin < len(index))), moved, before)


def _single(formula: Evaluation, node: Node) -> float:
    with formula.source.blaming(node):
        value = values.numeric(values.data(formula.value(node), "this argument"))
        if value.ndim or value.isnull():
            raise InputError("this should be a single number.")
        return float(value)


def _end(position: int, formula: Evaluation, x: Node, over: Node | None = None, /) -> Any:
    value = formula.value(x)
    dims = values.dims_of(value)
    if over is None and len(dims) != 1:
        raise InputError("name the set, as in first(x, time).")
    dim = dims[0] if over is None else str(_set_of(formula, value, over).name)
    return values.take(value, {dim: xr.DataArray(position)})


def _size(formula: Evaluation, x: Node, /) -> xr.DataArray:
    return xr.DataArray(float(math.prod(map(len, values.indexes_of(formula.value(x)).values()))))


def _extreme(pick: np.ufunc, formula: Evaluation, x: Node, /, *others: Node) -> xr.DataArray:
    """Over the sets that follow, or else among the arguments."""
    first = values.numeric(values.data(formula.value(x), "min or max"))
    if all(isinstance(node, ast.Name) and node.id in first.dims for node in others):
        dims = _reduced(formula, first, others)
        return first.reduce(pick.reduce, dims, keep_attrs=False) if dims else first
    rest = [values.data(formula.value(node), "min or max") for node in others]
    return reduce(partial(values.calculate, pick), rest, first)


def _elementwise(operation: np.ufunc, formula: Evaluation, x: Node, /) -> xr.DataArray:
    return values.calculate(operation, values.data(formula.value(x), "this function"))


def _calendar(part: str, formula: Evaluation, x: Node, /) -> xr.DataArray:
    """A part of the local time, as a mapping to a set of that name."""
    times = formula.value(x)
    if not values.is_data(times) or times.dtype.kind != "M":
        raise InputError(f"{part}() takes times, as in {part}(time).")
    local = to_local(times.values.ravel(), formula.scope.timezone)
    parts = np.asarray(local.strftime("%Y-%m-%d") if part == "date" else getattr(local, part))
    return xr.DataArray(parts.reshape(times.shape), times.coords, times.dims, attrs={"to": part})


#: Each function, and how it is called.
FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    "sum": (_sum, "x, set, ..., where=condition, by=mapping"),
    "mean": (_mean, "x, set, ..., where=condition, by=mapping"),
    "sel": (_sel, "x, set=label, ..."),
    "lag": (_lag, "x, set, steps, start=value or cyclic=True"),
    "first": (partial(_end, 0), "x, set"),
    "last": (partial(_end, -1), "x, set"),
    "size": (_size, "set"),
    "min": (partial(_extreme, np.minimum), "x, set or value, ..."),
    "max": (partial(_extreme, np.maximum), "x, set or value, ..."),
    **{
        name: (partial(_elementwise, getattr(np, name)), "x")
        for name in ("abs", "sqrt", "exp", "log", "floor", "ceil")
    },
    **{
        part: (partial(_calendar, part), "time")
        for part in ("hour", "weekday", "date", "month", "year")
    },
}
