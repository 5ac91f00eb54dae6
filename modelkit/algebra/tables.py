"""Parameters from long and wide tables."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from modelkit.algebra.labels import find, locate
from modelkit.context import Context
from modelkit.data.table import Cells, Table, open_table
from modelkit.errors import InputError
from modelkit.schema import Parameter, Schema, validate

S = TypeVar("S", bound=Schema)


def checked(schema: type[S], given: Any, key: str) -> S:
    """A part of a set or parameter whose schema is too heavy for every case to import."""
    try:
        return validate(schema, given)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def open_cells(file: Any, context: Context, key: str, expected: Sequence[str]) -> Cells:
    slot = ("cells", repr(file), *expected)
    if slot not in context.cache:
        table = checked(Table, file, f"{key}.file")
        context.cache[slot] = open_table(table, context, key, expected)
    return context.cache[slot]


def fill_from_table(
    target: np.ndarray, cells: Cells, name: str, spec: Parameter, indexes: list[pd.Index], zone: str
) -> None:
    """A long table has a column for each set. In a wide one, one set's labels are the header."""
    columns = _label_columns(cells, spec.dims)
    others = [column for column in cells.columns if column not in columns.values()]
    across = [index for index in indexes if index.name not in columns]
    if len(across) > 1 or (across and spec.column):
        raise _no_column(cells, str(across[0].name))
    rows = {
        index.name: _positions(cells, columns[index.name], index, zone)
        for index in indexes
        if index.name in columns
    }
    _refuse_repeats(cells, rows)
    if across:
        found = find(across[0], others, zone)
        if (found < 0).all():
            raise _no_column(cells, str(across[0].name))
        try:
            headed = dict(zip(locate(across[0], others, zone), others, strict=True))
        except InputError as error:
            raise InputError(f"{cells.where}: in the header, {error}") from None
        if len(headed) < len(others):
            raise InputError(f"{cells.where}: two columns are the same {across[0].name}.")
    else:
        headed = {0: _value_column(cells, name, spec, others)}
    for position, column in headed.items():
        place = tuple(rows.get(dim, position) for dim in spec.dims)
        given = _values(cells, column, target.dtype.kind == "O")
        target[place] = given if rows else given[0]


def _label_columns(cells: Cells, dims: list[str]) -> dict[str, str]:
    """The column of each set that has one. A grid's first column may have any name."""
    columns = {dim: column for dim in dims if (column := cells.find(dim))}
    if not columns and len(dims) == 2 and cells.columns:
        return {dims[0]: cells.columns[0]}
    return columns


def _no_column(cells: Cells, dim: str) -> InputError:
    has = ", ".join(cells.columns[:25])
    return InputError(f"{cells.where}: the set {dim} needs a column of that name. It has: {has}.")


def _positions(cells: Cells, column: str, index: pd.Index, zone: str) -> np.ndarray:
    labels = cells.labels(column)
    try:
        return locate(index, labels.to_numpy(), zone)
    except InputError as error:
        line = labels.index[find(index, labels.to_numpy(), zone).argmin()]
        raise InputError(f"{cells.place(line, column)}: {error}") from None


def _refuse_repeats(cells: Cells, rows: dict[Any, np.ndarray]) -> None:
    if not rows and len(cells.text) != 1:
        raise InputError(f"{cells.where}: with no column of labels, it should have one row.")
    if rows and (repeated := pd.DataFrame(rows).duplicated()).any():
        place = cells.place(cells.text.index[repeated.argmax()])
        raise InputError(f"{place}: an earlier row has the same {' and '.join(rows)}.")


def _value_column(cells: Cells, name: str, spec: Parameter, others: list[str]) -> str:
    if spec.column:
        return cells.column(spec.column)
    if column := cells.find(name) or (others[0] if len(others) == 1 else cells.find("value")):
        return column
    raise InputError(f"{cells.where}: give 'column', one of: {', '.join(others[:25]) or 'none'}.")


def _values(cells: Cells, column: str, as_text: bool) -> np.ndarray:
    if not as_text:
        return cells.numbers(column).to_numpy()
    labels = cells.labels(column).to_numpy()
    return np.where(labels == "", np.nan, labels)
