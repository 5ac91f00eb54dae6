"""Selection by label: `x['north']`, `x[['a', 'b']]`, `price[location]` and `sel(x, site=...)`."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.algebra import values
from modelkit.algebra.labels import find, locate
from modelkit.algebra.scope import Evaluation
from modelkit.errors import InputError, suggest


def index_of(value: Any, dim: str) -> pd.Index:
    indexes = values.indexes_of(value)
    if dim not in indexes:
        has = f"it runs over {', '.join(indexes)}" if indexes else "it is a single value"
        raise InputError(f"this does not run over '{dim}'; {has}.")
    return indexes[dim]


def select(formula: Evaluation, value: Any, picks: Mapping[str, ast.expr]) -> Any:
    positions = {}
    for dim, node in picks.items():
        with formula.source.blaming(node):
            index = index_of(value, dim)
            labels = _labels(formula, node, index)
            found = locate(index, labels.values.ravel(), formula.scope.timezone)
            positions[dim] = labels.copy(data=found.reshape(labels.shape))
            if isinstance(node, ast.List):
                if len(set(found)) < len(found):
                    raise InputError("a label stands twice in the list.")
                positions[dim] = xr.DataArray(found, [index[found]])
    return values.take(value, positions)


def subscript(formula: Evaluation, node: ast.Subscript) -> Any:
    """Each label picks from the one set that has it. A name's full list of labels is in order."""
    value = formula.value(node.value)
    indexes = values.indexes_of(value)
    items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    if not 0 < len(items) <= len(indexes):
        over = ", ".join(indexes) or "no set"
        raise InputError(f"this runs over {over}, so it cannot take {len(items)} label(s).")
    fits = [[dim for dim in indexes if _fits(formula, item, indexes[dim])] for item in items]
    if len(items) == len(indexes) and (len(items) == 1 or isinstance(node.value, ast.Name)):
        in_order = all(dim in fit for dim, fit in zip(indexes, fits, strict=True))
        if in_order or not all(fits):
            return select(formula, value, dict(zip(indexes, items, strict=True)))
    picks: dict[str, ast.expr] = {}
    for item, fit in zip(items, fits, strict=True):
        if len(fit) > 1:
            cause = f"this fits {' and '.join(fit)}. Name the set: sel(x, {fit[0]}=...)."
            raise formula.source.error(item, cause)
        if not fit:
            raise formula.source.error(item, _fits_nowhere(item, indexes))
        if fit[0] in picks:
            raise formula.source.error(item, f"for several labels of {fit[0]}, write x[[a, b]].")
        picks[fit[0]] = item
    return select(formula, value, picks)


def _fits_nowhere(node: ast.expr, indexes: Mapping[str, pd.Index]) -> str:
    given = ast.unparse(node).strip("'[]")
    cause = f"this is not a label of {' or '.join(indexes)}."
    if isinstance(node, ast.BinOp):
        return f"{cause} For another step, write lag(x, set)."
    texts = [label for index in indexes.values() if index.dtype.kind == "O" for label in index]
    return f"{cause} {suggest(given, texts)}" if texts and not given[:1].isdigit() else cause


def _fits(formula: Evaluation, node: ast.expr, index: pd.Index) -> bool:
    labels = _labels(formula, node, index)
    if labels.ndim and labels.attrs.get("to") == index.name:
        return True
    return bool((find(index, labels.values.ravel(), formula.scope.timezone) >= 0).all())


def _labels(formula: Evaluation, node: ast.expr, index: pd.Index) -> xr.DataArray:
    """One label, a list of them, or a mapping. A label that is a plain word needs no quotes."""
    if isinstance(node, ast.List):
        items = [_labels(formula, item, index) for item in node.elts]
        if not items or any(item.ndim for item in items):
            raise formula.source.error(node, "a list holds one or more single labels.")
        return xr.DataArray(np.array([item.values[()] for item in items], dtype=object))
    if isinstance(node, ast.Name) and (
        node.id not in formula.scope or (index.dtype.kind == "O" and node.id in index)
    ):
        return xr.DataArray(node.id)
    return values.data(formula.value(node), "a label")
