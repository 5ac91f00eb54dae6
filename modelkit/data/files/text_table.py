"""A table as text under its header, with the line of every row."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import field_validator

from modelkit.data.files import numbers, table_bounds
from modelkit.data.files.decoding import decode, read_start
from modelkit.data.files.table_bounds import find_column
from modelkit.data.files.text_rows import (
    TEXT,
    Grid,
    cell_text,
    read_parquet,
    read_workbook,
    split_text,
)
from modelkit.data.units import convert, split_unit
from modelkit.errors import InputError, Problems, suggest
from modelkit.schema import Schema, key


class FileOptions(Schema):
    """How to read a file, where its content leaves a doubt."""

    sheet: str | None = key(None, "A workbook's sheet, if several hold numbers.")
    header: int | None = key(None, "Line of the column names; 0 if there are none.", ge=0)
    separator: str | None = key(None, "The character between cells, or `tab` or `space`.")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark: `point` or `comma`.")
    encoding: str | None = key(None, "A code page other than Windows-1252, such as cp1250.")

    @field_validator("separator", "decimal", mode="before")
    @classmethod
    def _spell_out(cls, given: object) -> object:
        marks = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
        mark = marks.get(str(given), given)
        if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n'):
            raise ValueError(f"give one character, or one of {', '.join(marks)}.")
        return mark


@dataclass
class Cells:
    #: The file, for messages.
    where: str
    #: Trimmed text, "" where a cell is empty. The index is each row's line in the file.
    text: pd.DataFrame
    decimal: str | None = None
    separator: str | None = None
    #: What was left out, for the user to know.
    notes: list[str] = field(default_factory=list)
    #: What messages call a row.
    row_word: str = "line"
    #: What a typed file says of itself, and of its columns' units.
    attrs: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    #: The rows above the header, and by column the cells of those that line up with it.
    titles: list[list[str]] = field(default_factory=list)
    above: dict[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        return list(self.text.columns)

    def find(self, *names: str) -> str | None:
        """The column that has one of these names, whatever its case, spaces and unit."""
        return next(filter(None, (find_column(name, self.columns) for name in names)), None)

    def column(self, name: str) -> str:
        """As `find`, for a column that must be there."""
        if found := self.find(name):
            return found
        raise InputError(f"{self.where}: no column '{name}'. {suggest(name, self.columns)}")

    def place(self, line: int, column: str | None = None) -> str:
        return f"{self.where}, {self.row_word} {line}" + (f", column {column}" if column else "")

    def labels(self, name: str) -> pd.Series:
        """A column as plain strings."""
        return self.text[self.column(name)].astype(object)

    def numbers(self, name: str, strict: bool = True, unit: str | None = None) -> pd.Series:
        """A column as floats, NaN where empty. Other text is an error, or NaN if not `strict`.

        If the header states a unit, the numbers are converted to `unit`.
        """
        name = self.column(name)
        values = numbers.plain_numbers(self.text[name])
        if values is None or self._decimal_of(name, self.text[name]) != ".":
            values = self._spelled_numbers(name, strict)
        if unit and (stated := split_unit(name)[1]):
            values = convert(values, stated, unit, f"{self.where}, column {name}")
        return pd.Series(values, self.text.index, name=name)

    def _spelled_numbers(self, name: str, strict: bool) -> np.ndarray:
        text = self.text[name]
        cells = numbers.tidy(text)
        values = numbers.to_numbers(cells, self._decimal_of(name, cells))
        if cells is not text:
            values = np.where(
                numbers.is_percent(text) & (split_unit(name)[1] != "%"), values / 100, values
            )
        if strict:
            problems = Problems()
            for line, cell in text[np.isnan(values) & ~numbers.is_missing(text)][:10].items():
                problems.add(f"{self.place(line, name)}: '{cell[:60]}' is not a number.")
            problems.raise_any()
        return values

    def _decimal_of(self, name: str, cells: pd.Series) -> str:
        if self.decimal:
            return self.decimal
        doubtful = cells[numbers.is_ambiguous(cells)]
        if doubtful.empty:
            return "."
        marks = numbers.decimal_marks(cells) or self.decimal_marks
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and self.separator != ";" and not doubtful.str.contains(",").any():
            return "."
        raise InputError(
            f"{self.place(doubtful.index[0], name)}: '{doubtful.iloc[0]}' may have a decimal mark "
            "or a thousands separator. Set `decimal` to point or comma."
        )

    @cached_property
    def decimal_marks(self) -> set[str]:
        columns = (numbers.tidy(self.text[name]) for name in self.text)
        return set().union(*map(numbers.decimal_marks, columns))


def read_grid(path: Path, options: FileOptions) -> Grid:
    start = read_start(path)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(path, options.sheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or locked Excel file. Save it as xlsx or CSV.")
    text, guessed = decode(path, options.encoding)
    return replace(split_text(text, str(path), options.separator), guessed=guessed)


def find_cells(
    grid: Grid, where: str, options: FileOptions, expected: Collection[str] = ()
) -> Cells:
    """The table in a grid. `expected` are column names that help to find its header."""
    if options.header is None:
        top = grid.head(300)
        at = table_bounds.find_header(top, expected)
    else:
        at = int(np.searchsorted(grid.lines, options.header)) if options.header else None
        top = grid.head((at or 0) + 2)
    if not any(map(any, top)) or (at or 0) >= len(top):
        raise InputError(f"{where}: there is no table in it.")
    header, first = ([], 0) if at is None else (top[at], at + 1)
    names = header
    if header and first < len(top) and table_bounds.is_unit_row(top[first]):
        units = [unit.strip("()[]-") for unit in top[first]] + [""] * len(header)
        names = [
            f"{n} ({unit})" if unit and not split_unit(n)[1] else n
            for n, unit in zip(header, units, strict=False)
        ]
        first += 1
    text = grid.frame(first, where)
    text = text.reindex(columns=range(max(len(header), text.shape[1])), fill_value="")
    keep, footers = table_bounds.body_rows(text, header or [""]) if len(text) else (slice(None), [])
    text = text[keep]
    names = names + [""] * (text.shape[1] - len(names))
    used = [n for n, name in enumerate(names) if name or (text[n] != "").any()]
    if header and grid.separator and used[-1:] >= [len(header)]:
        beyond = (text.iloc[:, len(header) :] != "").any(axis=1)
        raise InputError(
            f"{where}, line {beyond.idxmax()}: there are more cells than column names. Quote text "
            "and numbers that hold the separator, or set `separator` or `header`."
        )
    text = text.set_axis(table_bounds.unique_names(names), axis=1).iloc[:, used]
    notes = [f"{where}: line {line} was taken for a footer and left out." for line in footers]
    foreign = ["sheet"] if grid.separator else ["separator"]
    notes += [
        f"{where}: `{name}` has no effect on a file of this kind."
        for name in foreign
        if getattr(options, name)
    ]
    if grid.guessed and not all(numbers.matches(text[name], "[[:ascii:]]*").all() for name in text):
        notes.append(f"{where}: read as Windows-1252. If its labels look wrong, set `encoding`.")
    titles = [row for row in top[max(0, (at or 0) - 40) : at or 0] if any(row)]
    above = table_bounds.cells_above(titles, header)
    named = {name: above[n] for name, n in zip(text.columns, used, strict=True) if n in above}
    return Cells(where, text, options.decimal, grid.separator, notes, titles=titles, above=named)


def frame_cells(table: pd.DataFrame, where: str) -> Cells:
    """A typed table, from Parquet or NetCDF, as cells."""
    cells = Cells(where, pd.DataFrame(), decimal=".", row_word="row")
    columns = {}
    for name, (_, column) in zip(
        table_bounds.unique_names(list(map(str, table))), table.items(), strict=True
    ):
        zone = getattr(column.dtype, "tz", None)
        if column.dtype.kind == "M":
            column = (column.dt.tz_convert(None) if zone else column).dt.round("s").dt.as_unit("s")
        if column.dtype.kind in "Mfiu":
            text = pd.array(pa.array(column).cast(pa.string()), TEXT)
        else:
            text = pd.array(
                [
                    cell_text(cell).strip()
                    for cell in column.astype(object).where(column.notna(), None)
                ],
                TEXT,
            )
        columns[name] = (text + "Z" if zone else text).fillna("")
        if "/" in str(zone):
            cells.attrs["timezone"] = str(zone)
    cells.text = pd.DataFrame(columns, index=pd.RangeIndex(1, len(table) + 1))
    return cells


def read_cells(path: Path, where: str, options: FileOptions, expected: Collection[str]) -> Cells:
    if read_start(path).startswith(b"PAR1"):
        return frame_cells(read_parquet(path), where)
    return find_cells(read_grid(path, options), where, options, expected)
