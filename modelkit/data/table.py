"""A user's table of plants, nodes or links: a file, or rows written in the case."""

import os
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import AliasChoices, ValidationError, model_validator
from pydantic.fields import FieldInfo

from modelkit.context import Context
from modelkit.data.files.numbers import is_missing
from modelkit.data.files.table_bounds import bare_name, fold
from modelkit.data.files.text_rows import TEXT, cell_text
from modelkit.data.files.text_table import Cells, FileOptions, read_cells
from modelkit.data.units import currency_note, parse_unit, split_unit
from modelkit.errors import Problems, suggest
from modelkit.schema import Schema, idle_if, key, types_at, validate

__all__ = ["Cells", "Table", "load_table", "open_table", "read_table"]


class Table(FileOptions):
    """Text stands for `file`, and a list for `rows`."""

    alternatives = ("file", "rows")

    file: str | None = key(None, "A CSV, TSV, xlsx or Parquet file.")
    rows: list[dict[str, Any]] | None = key(None, "The rows, each as column names and values.")
    ignore: list[str] = key([], "Columns to leave out.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, list):
            return {"rows": given}
        return {"file": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.rows is None):
            raise ValueError("give either a file or rows.")
        return self

    def idle(self) -> dict[str, str]:
        return idle_if(self.file is None, "sheet header separator encoding", "there is no file")


def read_table(
    path: str | os.PathLike[str], expected: Collection[str] = (), **options: Any
) -> Cells:
    """A table with any columns: see `.columns`, `.labels(name)` and `.numbers(name)`.

    `expected` are column names that help to find the header below titles.
    """
    how = validate(FileOptions, options)
    return read_cells(Path(path), str(path), how, expected)


def open_table(spec: Table, context: Context, key: str, expected: Collection[str] = ()) -> Cells:
    """As `read_table`, for the table that a case gives under `key`."""
    if spec.file is None:
        rows = [{name: cell_text(cell) for name, cell in row.items()} for row in spec.rows or []]
        cells = Cells(key, pd.DataFrame(rows, dtype=TEXT).fillna(""), spec.decimal, row_word="row")
    else:
        cells = read_cells(context.path(spec.file, key), f"{key}: {spec.file}", spec, expected)
    cells.text = cells.text.drop(columns=[cells.column(name) for name in spec.ignore])
    for note in cells.notes:
        context.note(note)
    return cells


def load_table(spec: Table, row_schema: type[Schema], context: Context, key: str) -> pd.DataFrame:
    """A table whose every row fits `row_schema`, with one column for each of its fields.

    `attrs["places"]` names each row's file and line, for messages.
    """
    fields = row_schema.model_fields
    names = {name: _spellings(name, field) for name, field in fields.items()}
    cells = open_table(spec, context, key, [name for known in names.values() for name in known])
    problems = Problems()
    columns = _match_columns(cells, names, row_schema, context) if cells.columns else {}
    given: dict[str, list[Any]] = {}
    for name, column in columns.items():
        with problems.collect():
            unit = _unit_of(fields[name], cells, column, names[name], context)
            given[name] = _values(cells, column, types_at(fields[name].annotation, []), unit)
            if spec.rows is not None:
                typed = (row.get(column) for row in spec.rows)
                pairs = zip(typed, given[name], strict=True)
                given[name] = [raw if isinstance(raw, list | dict) else cell for raw, cell in pairs]
    problems.raise_any()
    rows = []
    for position, line in enumerate(cells.text.index):
        row = {names[n][0]: v[position] for n, v in given.items() if v[position] is not None}
        try:
            rows.append(dict(row_schema.model_validate(row)))
        except ValidationError as failure:
            headers = {names[name][0]: column for name, column in columns.items()}
            for error in failure.errors():
                problems.add(_word(error, cells, line, headers))
            if len(problems.messages) > 100:
                break
    problems.raise_any()
    table = pd.DataFrame(rows, columns=list(fields))
    table.attrs["places"] = tuple(cells.place(line) for line in cells.text.index)
    return table


def _spellings(name: str, field: FieldInfo) -> list[str]:
    """A field's names; the first is one that pydantic accepts."""
    alias = field.validation_alias
    aliases = alias.choices if isinstance(alias, AliasChoices) else [alias]
    return [*(choice for choice in aliases if isinstance(choice, str)), name]


def _match_columns(
    cells: Cells, names: dict[str, list[str]], row_schema: type[Schema], context: Context
) -> dict[str, str]:
    """The table's column for each field that it gives."""
    problems = Problems()
    owners = {fold(spelling): name for name, known in names.items() for spelling in known}
    columns: dict[str, str] = {}
    unknown = []
    for column in cells.columns:
        name = owners.get(fold(header := column.split(" #")[0])) or owners.get(bare_name(header))
        if name is None:
            unknown.append(column)
        elif columns.setdefault(name, column) != column:
            problems.add(f"{cells.where}: '{columns[name]}' and '{column}' both give {name}.")
    absent = {folded: names[name][0] for folded, name in owners.items() if name not in columns}
    for column in unknown:
        if near := get_close_matches(bare_name(column), absent, n=1, cutoff=0.75):
            problems.add(
                f"{cells.where}: unknown column '{column}'. Did you mean '{absent[near[0]]}'? "
                "If not, list it under `ignore`."
            )
        elif cells.row_word == "row":
            problems.add(f"{cells.where}: unknown key '{column}'. {suggest(column, names)}")
    for name, field in row_schema.model_fields.items():
        if field.is_required() and name not in columns:
            has = ", ".join(cells.columns[:25])
            problems.add(f"{cells.where}: the column '{names[name][0]}' is missing. It has: {has}.")
    problems.raise_any()
    if unknown:
        context.note(f"{cells.where}: these columns are not used: {', '.join(unknown)}.")
    return columns


def _unit_of(
    field: FieldInfo, cells: Cells, column: str, spellings: list[str], context: Context
) -> str | None:
    """The unit to convert a column to. kW and EUR in a field's unit stand for the case's own."""
    stated = split_unit(column)[1]
    if fold(column) in map(fold, spellings) and stated != "%":
        return None
    extra = field.json_schema_extra
    unit = str(extra.get("unit") or "") if isinstance(extra, dict) else ""
    unit = unit.replace("kW", getattr(context.case, "power_unit", "kW"))
    unit = unit.replace("EUR", getattr(context.case, "currency", "EUR"))
    place = f"{cells.where}, column {column}"
    if stated == "%" and unit != "%":
        return "1"
    if stated and parse_unit(unit):
        if note := currency_note(stated, unit, place):
            context.note(note)
        return unit
    if fold(column) not in map(fold, spellings):
        context.note(f"{place}: its values are taken as they are{f', in {unit}' if unit else ''}.")
    return None


def _values(cells: Cells, column: str, kinds: list[Any], unit: str | None) -> list[Any]:
    """A column as its field wants it, None where empty. Text that is no number stays, to fail."""
    text = cells.text[column]
    values = text.to_numpy(object).copy()
    values[values == ""] = None
    if str not in kinds and {int, float} & set(filter(lambda kind: isinstance(kind, type), kinds)):
        numbers = cells.numbers(column, strict=False, unit=unit).to_numpy()
        values = np.where(np.isnan(numbers), values, numbers)
        values[is_missing(text)] = None
    return values.tolist()


def _word(error: Mapping[str, Any], cells: Cells, line: int, headers: dict[str, str]) -> str:
    name = str(error["loc"][0]) if error["loc"] else ""
    place = cells.place(line, headers.get(name, name))
    if error["type"] == "missing":
        return f"{place}: a value is required."
    if error["type"] in ("value_error", "assertion_error"):
        return f"{place}: {error['msg'].split(', ', 1)[-1]}"
    cause = error["msg"].removeprefix("Input ").split(", unable")[0]
    return f"{place}: {cause}, not '{cell_text(error['input'])[:60]}'."
