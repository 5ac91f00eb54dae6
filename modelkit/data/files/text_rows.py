"""A text file or a worksheet as rows of text, before any row has a meaning."""

import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from modelkit.data.files.decoding import check_size
from modelkit.errors import InputError, suggest

MOST_CELLS = 100_000_000
TEXT = pd.StringDtype("pyarrow")
_BRACKETS = str.maketrans("（）［］", "()[]")
_ROWS = pa.list_(pa.string())


@dataclass(frozen=True)
class Grid:
    rows: pa.ListArray
    #: The line on which each row starts.
    lines: np.ndarray
    #: None where cells did not come from delimited text.
    separator: str | None = None
    #: Whether the text's code page was a guess.
    guessed: bool = False
    #: Every format looks at the first rows, which in a wide file are many cells.
    _seen: list[list[str]] = field(default_factory=list, init=False, compare=False, repr=False)

    def head(self, count: int) -> list[list[str]]:
        for row in self.rows[len(self._seen) : count].to_pylist():
            self._seen.append([(c if c.isascii() else c.translate(_BRACKETS)).strip() for c in row])
        return [row.copy() for row in self._seen[:count]]

    def top(self, count: int = 60) -> list[str]:
        """The first rows as lines, whatever their separator was."""
        return [",".join(row).rstrip(",") for row in self.head(count)]

    @cached_property
    def first_cells(self) -> list[str]:
        """Each of the top rows as one text, with a line for each cell."""
        return ["\n".join(cell.replace("\n", " ") for cell in row[:200]) for row in self.head(60)]

    def part(self, first: int, end: int | None = None) -> "Grid":
        return replace(self, rows=self.rows[first:end], lines=self.lines[first:end])

    def widths(self) -> np.ndarray:
        return np.diff(self.rows.offsets.to_numpy())

    def frame(self, first: int, where: str, only: Iterable[int] | None = None) -> pd.DataFrame:
        """The rows from `first` on, trimmed, padded with empty cells and labelled by line."""
        starts, widths = self.rows.offsets.to_numpy()[first:-1], self.widths()[first:]
        check_cells(len(widths) * int(widths.max(initial=0)), where)
        cells = pc.utf8_trim_whitespace(self.rows.values)
        columns = {
            position: pd.array(
                cells.take(pa.array(starts + position, mask=widths <= position)).fill_null(""), TEXT
            )
            for position in (range(widths.max(initial=0)) if only is None else only)
        }
        return pd.DataFrame(columns, index=pd.Index(self.lines[first:], name="line"))


def check_cells(count: int, where: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{where} has over {MOST_CELLS:,} cells, which is the limit.")


def _plain(text: str) -> str:
    """One spelling for text that looks the same: composed accents and ordinary spaces."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "")


def split_text(text: str, where: str, separator: str | None = None) -> Grid:
    text = _plain(text)
    if hint := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        separator, text = separator or hint[1], text[hint.end() - 1 :]
    separator = separator or _find_separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    if separator not in text:  # This is how a lone column's empty cell is written.
        text = re.sub(r'(?m)^""$', "nan", text)
    check_cells(text.count(separator) + text.count("\n"), where)
    # Only the lines up to the last quotation mark need the slower parser.
    quoted = len(text) if separator == " " else 0
    if '"' in text and not quoted:
        quoted = text.find("\n", text.rindex('"')) + 1 or len(text)
    if quoted > 100_000 and separator != " " and (plain := _unquoted(text, separator)) is not None:
        return Grid(plain, np.arange(1, len(plain) + 1), separator)
    lines: list[int] = []
    rows = _to_arrow(_quoted_rows(text[:quoted], separator, where, lines) if quoted else [])
    if quoted and quoted == len(text):
        return Grid(rows, np.array(lines, dtype=int), separator)
    rest = pc.split_pattern(pc.split_pattern(pa.array([text[quoted:]]), "\n").values, separator)
    later = np.arange(len(rest)) + text.count("\n", 0, quoted) + 1
    if not quoted:
        return Grid(rest, later, separator)
    return Grid(pa.concat_arrays([rows, rest]), np.append(lines, later), separator)


def _unquoted(text: str, separator: str) -> pa.ListArray | None:
    """The fast way, where quotation marks only wrap cells that would do without them."""
    for part in (text[: text.find("\n", 20_000)], text):
        rows = pc.split_pattern(pc.split_pattern(pa.array([part]), "\n").values, separator)
        bare = pc.utf8_trim(rows.values, '"')
        cut = pc.subtract(pc.binary_length(rows.values), pc.binary_length(bare)).to_numpy()
        opens = pc.starts_with(rows.values, '"').to_numpy(zero_copy_only=False)
        closes = pc.ends_with(rows.values, '"').to_numpy(zero_copy_only=False)
        if cut.sum() != part.count('"') or (cut != 2 * (opens & closes)).any():
            return None
    return pa.ListArray.from_arrays(rows.offsets, bare)


def _quoted_rows(text: str, separator: str, where: str, lines: list[int]) -> Iterator[list[str]]:
    # Comments are prose: a quote in one opens no cell.
    text = re.sub(r"(?m)^# .*", lambda comment: comment[0].replace('"', "'"), text)
    source = itertools.chain(io.StringIO(text), ["\n", "end"])
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line, last = 1, text.count("\n") + (not text.endswith("\n"))
    try:
        for row in reader:
            if line > last:
                return
            if reader.line_num > last:
                raise csv.Error
            lines.append(line)
            line = reader.line_num + 1
            yield row
    except csv.Error:
        raise InputError(f"{where}, line {line}: a quotation mark is never closed.") from None


def _find_separator(text: str) -> str:
    """The mark that cuts most lines into the same number of cells.

    A comma comes last, since it may be a decimal mark.
    """
    sample = re.sub(r'"[^"]*"', "x", text[:200_000]).split("\n")[:400]
    sample = [line for line in sample if line.strip() and not line.startswith("# ")]
    # A bar that the first line lacks is part of a label, as in BZN|DK2.
    in_labels = "|" not in "".join(sample[:1]) and "," in "".join(sample[:1])
    in_labels = in_labels and sample[0].count(",") == sample[-1].count(",")
    for mark in "\t;" if in_labels else "\t;|":
        if sum(mark in line for line in sample) > len(sample) / 2:
            return mark
    first = next((n for n, line in enumerate(sample) if re.match(r"\s*[-+]?\d", line)), 0)
    if first and "," not in sample[first - 1]:
        one_number = r"\s*([-+]?[\d. ]+(,\d+)?|[^,;\t|\d]*)\s*"
        if all(re.fullmatch(one_number, line) for line in sample[first : first + 50]):
            return ";"
    votes = {
        mark: max(Counter(filter(None, (line.count(mark) for line in sample))).values(), default=0)
        for mark in ",\t;|"
    }
    best = max(votes, key=votes.__getitem__)
    return best if votes[best] > 1 else ","


def grid_of(rows: Iterable[Sequence[str]]) -> Grid:
    cells = _to_arrow(rows)
    return Grid(cells, np.arange(1, len(cells) + 1))


def _to_arrow(rows: Iterable[Sequence[str]]) -> pa.ListArray:
    rows, chunks = iter(rows), [pa.array([], _ROWS)]
    while chunk := list(itertools.islice(rows, 500)):
        chunks.append(pa.array(chunk, _ROWS))
    return pa.concat_arrays(chunks)


def cell_text(value: Any) -> str:
    """A typed cell as text that can be read in only one way."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0).isoformat(" ")
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return _plain(str(value))


def read_workbook(path: Path, sheet: str | None) -> Grid:
    """The named sheet, or else the only one with a table in it."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), f"{path}, unpacked,")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            rows = _to_arrow(_sheet_rows(_pick_sheet(book, sheet, path), str(path)))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{path}: this is not an xlsx workbook, or it is damaged.") from None
    return Grid(rows, np.arange(1, len(rows) + 1))


def _pick_sheet(book: Any, wanted: str | None, path: Path) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()
    if wanted is not None:
        for name, sheet in sheets.items():
            if name.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(f"{path}: there is no sheet '{wanted}'. {suggest(wanted, sheets)}")
    filled = [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and any(
            isinstance(cell, int | float)
            for row in sheet.iter_rows(max_row=200, values_only=True)
            for cell in row
        )
    ]
    if len(filled) > 1:
        raise InputError(f"{path}: several sheets hold numbers. Set `sheet`: {', '.join(filled)}.")
    return sheets[filled[0]] if filled else book.worksheets[0]


def _sheet_rows(sheet: Any, where: str) -> Iterator[list[str]]:
    count = 0
    for row in sheet.iter_rows(values_only=True):
        count += len(row) + 1
        check_cells(count, where)
        yield [cell_text(value) for value in row]


def read_parquet(path: Path) -> pd.DataFrame:
    """The file's columns, a stored index among them."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(path)
        layout = file.metadata
        check_cells(layout.num_rows * layout.num_columns, str(path))
        groups = map(layout.row_group, range(layout.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), f"{path}, unpacked,")
        table = file.read().to_pandas()
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: this is not a Parquet file, or it is damaged.") from None
    unlabelled = table.index.names == [None] and table.index.dtype.kind in "iu"
    return table.reset_index(drop=unlabelled).rename(columns=str)
