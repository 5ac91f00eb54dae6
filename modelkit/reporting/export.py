"""A result's tables as a workbook or a folder of CSV files. No text becomes a formula."""

import csv
import math
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from modelkit.errors import InputError
from modelkit.reporting.story import File, Source, opened
from modelkit.reporting.tables import CONTENTS, Table, about, contents, tables_of
from modelkit.results.netcdf import replacing

_SHEET_ROWS = 1_048_575
_CREATOR = "modelkit"
#: What a spreadsheet would evaluate. A plain signed number is harmless.
_FORMULA = re.compile(r"(?![+-][\d.]+\Z)(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def export(source: Source, path: File) -> list[str]:
    """Write every table to `NAME.xlsx`, or as CSV files to a folder. Returns what was left out."""
    path = Path(path).expanduser()
    check_destination(path)
    result = opened(source)
    tables = tables_of(result)
    if path.suffix.lower() != ".xlsx":
        _write_folder({"about": [about(result)], CONTENTS: [contents(tables)]}, tables, path)
        return []
    kept = [table for table in tables if table.rows <= _SHEET_ROWS]
    left_out = [
        f"The table {table.name} has {table.rows:,} rows, too many for a sheet; export it as CSV."
        for table in tables
        if table.rows > _SHEET_ROWS
    ]
    sheets = {"about": [about(result, left_out)], CONTENTS: [contents(kept)]}
    _write_workbook(sheets | {table.name: table.parts() for table in kept}, path)
    return left_out


def check_destination(path: Path) -> None:
    """Only an earlier export is ever replaced."""
    try:
        if path.suffix.lower() == ".xlsx":
            if path.exists() and not _is_own_workbook(path):
                raise InputError(f"{path} is not an untouched modelkit export; it is left alone.")
        elif path.suffix.lower() in (".csv", ".xls", ".ods", ".html", ".nc") or path.is_file():
            raise InputError(f"{path}: name a file NAME.xlsx, or a folder for the CSV files.")
        elif others := sorted({file.stem for file in path.glob("*.csv")} - _exported(path)):
            raise InputError(f"{path} holds {others[0]}.csv, which is not from an export.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _is_own_workbook(path: Path) -> bool:
    """A spreadsheet program that saves the file puts its user's name in."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f">{_CREATOR}</cp:lastModifiedBy>".encode() in archive.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def _exported(folder: Path) -> set[str]:
    """The tables that an earlier export to this folder lists."""
    try:
        listing = pd.read_csv(folder / f"{CONTENTS}.csv", dtype=str, keep_default_na=False)
    except (FileNotFoundError, ValueError):
        return set()
    is_own = list(listing.columns) == list(contents([]).columns)
    return {"about", CONTENTS, *listing.table} if is_own else set()


def _write_folder(first: dict[str, Any], tables: list[Table], folder: Path) -> None:
    """The list of contents goes first, so that an interrupted export can be run again."""
    files = dict(reversed(first.items())) | {table.name: table.parts() for table in tables}
    stale = _exported(folder) - set(files)
    for name, parts in files.items():
        with (
            replacing(folder / f"{name}.csv") as temporary,
            temporary.open("w", encoding="utf-8-sig", newline="") as file,
        ):
            for number, part in enumerate(parts):
                header = number == 0 and list(map(_inert, part.columns))
                texts = part.select_dtypes(exclude=["number", "bool", "datetime"]).columns
                part[texts] = part[texts].map(_inert)
                part.to_csv(file, index=False, header=header, quoting=csv.QUOTE_NONNUMERIC)
    for earlier in folder.glob("*.csv"):
        if earlier.stem in stale:
            os.unlink(earlier)


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _write_workbook(sheets: dict[str, Any], path: Path) -> None:
    with replacing(path) as temporary:
        book = Workbook(write_only=True)
        book.properties.creator = book.properties.lastModifiedBy = _CREATOR
        for name, parts in sheets.items():
            sheet = book.create_sheet(name)
            for row in _rows(sheet, parts):
                sheet.append(row)
        book.save(temporary)


def _rows(sheet: Any, parts: Iterable[pd.DataFrame]) -> Iterator[list[Any]]:
    for number, part in enumerate(parts):
        if number == 0:
            sheet.freeze_panes = "A2"
            header = [_text(sheet, str(name)) for name in part.columns]
            for place, title in enumerate(header):
                title.font = Font(bold=True)
                texts = [title.value, *map(str, part.iloc[:50, place])]
                width = min(max(map(len, texts)) + 2, 70)
                sheet.column_dimensions[get_column_letter(place + 1)].width = width
            yield header
        for row in part.itertuples(index=False, name=None):
            yield [_cell(sheet, value) for value in row]


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return value if _is_plain(value) else _text(sheet, value)
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return None if pd.isna(value) else value


@lru_cache(maxsize=10_000)
def _is_plain(text: str) -> bool:
    return not (_FORMULA.match(text) or text.startswith("#") or ILLEGAL_CHARACTERS_RE.search(text))


def _text(sheet: Any, value: str) -> Any:
    text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    text.data_type = "s"
    if _FORMULA.match(value):
        text.quotePrefix = True  # It stays text when somebody edits the cell.
    return text
