"""Quicker ways through linopy's commonest operations, for operands whose labels already agree.

linopy aligns and broadcasts several times in every sum and product, which takes some 20 ms
whatever the size. Each shortcut here gives the same expression from the plain arrays. It returns
None for anything unusual, and linopy's own code then runs, with its checks and its errors.
"""

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from threading import Lock
from typing import Any

import linopy
import numpy as np
import xarray as xr
from linopy import LinearExpression, Variable, expressions
from linopy.expressions import BaseExpression

_TERM = "_term"
#: Each dimension's coordinate, and its index.
_Labels = dict[Hashable, tuple[xr.Variable, Any]]


def _labels(*objects: Any) -> _Labels | None:
    """The objects' labels, if each dimension has the same plain index in all, and there is no
    other coordinate."""
    found: _Labels = {}
    for item in objects:
        is_array = isinstance(item, xr.DataArray)
        coords, indexes = item._coords if is_array else item._variables, item._indexes
        names = set(coords if is_array else item._coord_names)
        if not names == set(indexes) == set(item.dims) - {_TERM}:
            return None
        for dim, index in indexes.items():
            known = found.setdefault(dim, (coords[dim], index))[1]
            if known.index is not index.index and not known.index.equals(index.index):
                return None
    return found


def _dense(item: Any) -> xr.Dataset | None:
    """The arrays of a linear expression that is not held as a sparse matrix."""
    if type(item) is Variable:
        item = item.to_linexpr()
    return item._data if type(item) is LinearExpression and item._csr is None else None


def _constant(value: Any) -> tuple[xr.Variable, list[xr.DataArray]] | None:
    """Finite numbers as a plain array, and what holds its labels."""
    if isinstance(value, xr.DataArray) and _TERM not in value.dims:
        array, holders = value.variable.to_base_variable(), [value]
    elif isinstance(value, int | float | np.number):
        array, holders = xr.Variable((), value), []
    else:
        return None
    plain = array.dtype.kind in "biuf" and np.isfinite(array.values).all()
    return (array, holders) if plain else None


def _spread(array: xr.Variable, sizes: dict[Hashable, int]) -> np.ndarray:
    """An array's values over these dimensions, in their order."""
    values = array.values.transpose([array.dims.index(d) for d in sizes if d in array.dims])
    values = values[tuple(slice(None) if dim in array.dims else None for dim in sizes)]
    shape = tuple(sizes.values())
    return values if np.shape(values) == shape else np.broadcast_to(values, shape)


def _sizes(labels: _Labels, *orders: Iterable[Hashable]) -> dict[Hashable, int]:
    return {dim: labels[dim][0].size for order in orders for dim in order if dim != _TERM}


def _dataset(labels: _Labels, dims: Iterable[Hashable], coeffs: Any, vars_: Any, const: Any) -> Any:
    dims = tuple(dims)
    arrays: dict[Hashable, xr.Variable] = {
        "const": xr.Variable(dims, np.asarray(const, float), fastpath=True),
        "coeffs": xr.Variable((*dims, _TERM), np.asarray(coeffs, float), fastpath=True),
        "vars": xr.Variable((*dims, _TERM), vars_, fastpath=True),
    }
    arrays |= {dim: labels[dim][0].copy(deep=False) for dim in dims}
    indexes = {dim: labels[dim][1] for dim in dims}
    return xr.Dataset._construct_direct(arrays, set(dims), attrs={"name": None}, indexes=indexes)


def _expression(model: Any, *parts: Any) -> LinearExpression:
    expression = LinearExpression.__new__(LinearExpression)
    expression._model, expression._data, expression._csr = model, _dataset(*parts), None
    return expression


def _parts(data: xr.Dataset, sizes: dict[Hashable, int]) -> tuple[np.ndarray, ...]:
    arrays, with_terms = data._variables, sizes | {_TERM: data.sizes[_TERM]}
    terms = (_spread(arrays[name], with_terms) for name in ("coeffs", "vars"))
    return *terms, _spread(arrays.get("const", xr.Variable((), 0.0)), sizes)


def _initialise(self: Any, data: Any, model: Any) -> bool | None:
    if type(self) is not LinearExpression or not isinstance(data, xr.Dataset):
        return None
    if set(data.data_vars) - {"const"} != {"coeffs", "vars"} or _TERM not in data.dims:
        return None
    if data._variables["vars"].dtype.kind != "i" or (labels := _labels(data)) is None:
        return None
    sizes = _sizes(labels, data.dims)
    self._model, self._data = model, _dataset(labels, sizes, *_parts(data, sizes))
    return True


def _scale_variable(self: Variable, coefficient: Any = 1, **_: Any) -> LinearExpression | None:
    factor, numbers = _constant(coefficient), self.labels
    if factor is None or (labels := _labels(numbers, *factor[1])) is None:
        return None
    sizes = _sizes(labels, numbers.dims, factor[0].dims)
    vars_ = _spread(numbers.variable, sizes)
    const = np.where(vars_ == -1, np.nan, 0.0)
    coeffs = _spread(factor[0], sizes) + const
    return _expression(self.model, labels, sizes, coeffs[..., None], vars_[..., None].copy(), const)


def _with_constant(self: Any, other: Any, op: Callable[..., Any]) -> LinearExpression | None:
    data, given = _dense(self), _constant(other)
    if data is None or given is None or (labels := _labels(data, *given[1])) is None:
        return None
    sizes = _sizes(labels, data.dims, given[0].dims)
    (coeffs, vars_, const), operand = _parts(data, sizes), _spread(given[0], sizes)
    if op is operator.mul:
        coeffs = coeffs * operand[..., None]
    return _expression(self.model, labels, sizes, coeffs, vars_, op(const, operand))


def _multiply(self: Any, other: Any, join: Any = None, fill_value: Any = None) -> Any:
    return _with_constant(self, other, operator.mul) if join is fill_value is None else None


def _add(self: Any, other: Any, join: Any = None, fill_value: Any = None) -> Any:
    return _with_constant(self, other, operator.add) if join is fill_value is None else None


def _negate(self: Any) -> LinearExpression | None:
    return _with_constant(self, -1.0, operator.mul)


def _fill(self: Any, value: Any) -> LinearExpression | None:
    data = _dense(self)
    if data is None or not isinstance(value, int | float) or (labels := _labels(data)) is None:
        return None
    coeffs, vars_, const = _parts(data, sizes := _sizes(labels, data.dims))
    filled = np.where(np.isnan(const), value, const)
    return _expression(self.model, labels, sizes, coeffs, vars_, filled)


def _merge(exprs: Sequence[Any], *more: Any, cls: Any = None, **options: Any) -> Any:
    """A sum of expressions. It is absent wherever one of them is."""
    if more or options or cls is not LinearExpression:
        return None
    datas = [data for item in exprs if (data := _dense(item)) is not None]
    if len(datas) < len(exprs) or (labels := _labels(*datas)) is None:
        return None
    sizes = _sizes(labels, *(data.dims for data in datas))
    each_coeffs, each_vars, consts = zip(*(_parts(data, sizes) for data in datas), strict=True)
    coeffs, vars_ = np.concatenate(each_coeffs, -1), np.concatenate(each_vars, -1)
    const = np.asarray(sum(consts))
    coeffs[np.isnan(const)], vars_[np.isnan(const)] = np.nan, -1
    return _expression(exprs[0].model, labels, sizes, coeffs, vars_, const)


def _sum(
    self: Any, dim: Any = None, drop_zeros: bool = False, **options: Any
) -> LinearExpression | None:
    data, dims = _dense(self), [dim] if isinstance(dim, str) else dim
    if drop_zeros or options or data is None or not isinstance(dims, list | tuple) or not dims:
        return None
    if (labels := _labels(data)) is None or not set(dims) <= set(labels):
        return None
    kept = _sizes(labels, (other for other in data.dims if other not in dims))
    coeffs, vars_, const = _parts(data, kept | _sizes(labels, dims))
    if not coeffs.size:
        return None
    shape, count = (*kept.values(), -1), len(kept)
    coeffs, vars_ = (np.moveaxis(terms, -1, count).reshape(shape) for terms in (coeffs, vars_))
    return _expression(self.model, labels, kept, coeffs, vars_, np.nansum(const.reshape(shape), -1))


#: What each shortcut stands before.
SHORTCUTS: list[tuple[Any, str, Callable[..., Any]]] = [
    (BaseExpression, "__init__", _initialise),
    (BaseExpression, "_multiply_by_constant", _multiply),
    (BaseExpression, "_add_constant", _add),
    (BaseExpression, "__neg__", _negate),
    (BaseExpression, "fillna", _fill),
    (BaseExpression, "sum", _sum),
    (Variable, "to_linexpr", _scale_variable),
    (expressions, "merge", _merge),
]
_OWN_WAYS = [getattr(owner, name) for owner, name, _ in SHORTCUTS]
_users, _lock = 0, Lock()


def _trying(shortcut: Callable[..., Any], own_way: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(own_way)
    def operation(*arguments: Any, **keys: Any) -> Any:
        found = shortcut(*arguments, **keys) if linopy.options["semantics"] == "v1" else None
        if found is None:
            return own_way(*arguments, **keys)
        return None if found is True else found

    return operation


@contextmanager
def shortcuts() -> Iterator[None]:
    """linopy takes the shortcuts inside the block, and is left as it was afterwards."""
    global _users
    with _lock:
        _users += 1
        for (owner, name, shortcut), own_way in zip(SHORTCUTS, _OWN_WAYS, strict=True):
            setattr(owner, name, _trying(shortcut, own_way))
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            for (owner, name, _), own_way in zip(SHORTCUTS, _OWN_WAYS, strict=True):
                if not _users:
                    setattr(owner, name, own_way)
