"""A case's own sets."""

import re
from typing import Any

import numpy as np
import pandas as pd

from modelkit.algebra.labels import as_text
from modelkit.algebra.tables import open_cells
from modelkit.context import Context
from modelkit.errors import InputError
from modelkit.schema import Set
from modelkit.solve.modelling import MOST_VARIABLES

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}")
#: Names that linopy gives to the arrays inside a variable or a constraint.
_RESERVED = (
    "labels",
    "lower",
    "upper",
    "scaling",
    "coeffs",
    "vars",
    "const",
    "sign",
    "rhs",
    "dual",
)


def load_set(name: str, spec: Set, context: Context) -> pd.Index:
    key = f"sets.{name}"
    if name in _RESERVED or re.fullmatch(r"dim_\d+", name):
        raise InputError(f"{key}: '{name}' is a reserved word; choose another name.")
    if spec.range is not None:
        return pd.Index(_range(key, *spec.range), name=name)
    labels = spec.values or _column(name, spec, context)
    for label in labels:
        if isinstance(label, bool) or not isinstance(label, str | int | float) or pd.isna(label):
            raise InputError(f"{key}: a label is text or a number, not {label!r}.")
    index = pd.Index(labels, name=name)
    if index.dtype.kind not in "if":
        index = pd.Index(map(as_text, labels), name=name)
    if index.has_duplicates:
        raise InputError(f"{key}: the label '{index[index.duplicated()][0]}' stands twice.")
    return index


def _range(key: str, first: int, last: int, step: int = 1) -> np.ndarray:
    count = (last - first) // step + 1 if step else 0
    if not 0 < count <= MOST_VARIABLES or max(map(abs, (first, last, step))) > 10**18:
        raise InputError(
            f"{key}.range: [first, last, step] must give from 1 to {MOST_VARIABLES:,} labels."
        )
    return first + step * np.arange(count)


def _column(name: str, spec: Set, context: Context) -> list[Any]:
    """A column's distinct entries, in order. Whole numbers count as such, but not `007`."""
    column = spec.column or name
    cells = open_cells(spec.file, context, f"sets.{name}", [column])
    entries = cells.labels(column)
    if entries.empty:
        raise InputError(f"{cells.where}: the table has no rows.")
    if (entries == "").any():
        raise InputError(f"{cells.place((entries == '').idxmax(), column)}: the label is missing.")
    labels = list(entries.unique())
    return list(map(int, labels)) if all(map(_WHOLE.fullmatch, labels)) else labels
