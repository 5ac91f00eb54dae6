"""Any table as a record: its times, its numbers and its labels."""

import re

import numpy as np
import pandas as pd

from modelkit.data.files import numbers
from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_table import Cells
from modelkit.data.reading.column_units import add_stated_units
from modelkit.data.reading.day_rows import unfold
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import PLAIN, Record
from modelkit.data.reading.time_columns import find_stamps
from modelkit.data.time.clock import Stamps
from modelkit.data.units import parse_unit, split_unit
from modelkit.errors import InputError, suggest

# A point that cannot be a thousands separator. Such a column skips the slower checks.
_HAS_POINT = re.compile(r"-?(0\.\d+|\d+\.(\d{1,2}|\d{4,}))")


def from_cells(cells: Cells, options: ReadOptions, kind: str, *missing: str) -> Record:
    """Any table as a record. `missing` are its format's marks for a missing value."""
    _select(cells, options.select)
    if cells.text.empty:
        raise InputError(f"{cells.where}: there are no rows of data.")
    stamps: Stamps | None
    used: list[str] = []
    per_step: list[str] = []
    if unfolded := unfold(cells, options):
        cells, stamps, per_step = unfolded
    else:
        stamps, used = find_stamps(cells, options)
    record = Record(cells.where, pd.DataFrame(index=cells.text.index), stamps, notes=cells.notes)
    record.attrs = {"format": kind} | cells.attrs
    if stamps and stamps.yearless:
        record.attrs["typical_year"] = 1
        if kind in PLAIN:
            record.notes.append(f"{cells.where}: its dates have no year, so they serve in any.")
    if (
        stamps is None
        and (skipped := np.flatnonzero(np.diff(cells.text.index) > 1)).size
        and not options.select
    ):
        line = cells.text.index[skipped[0]] + 1
        record.notes.append(f"{cells.where}: empty lines, from line {line}, do not count as steps.")
    marks = [*missing, *options.missing]
    columns = {}
    for name in cells.columns:
        if name not in used and not _is_row_number(cells, name):
            unit = _strip_unit(cells, name) or cells.units.get(name) or split_unit(name)[1]
            columns[name] = _column(cells, name, marks, record)
            record.columns[name] = {"units": unit} if unit else {}
    record.table = pd.DataFrame(columns, index=cells.text.index)
    if not record.numeric:
        raise InputError(
            f"{cells.where}: no column holds numbers. It has: {', '.join(cells.columns)[:200]}. "
            "If that is wrong, set `separator` or `header`."
        )
    for name in per_step:
        record.columns[name]["per_step"] = 1
    if kind in PLAIN:
        add_stated_units(record, cells)
    return record


def _select(cells: Cells, labels: dict[str, str]) -> None:
    for name, wanted in labels.items():
        column = cells.text[cells.column(name)]
        known = list(column.unique())
        chosen = [wanted] if wanted in known else [k for k in known if fold(k) == fold(wanted)]
        if not chosen:
            raise InputError(
                f"{cells.where}: no row has {name} '{wanted}'. {suggest(wanted, known)}"
            )
        cells.text = cells.text[column.isin(chosen)]


def _is_row_number(cells: Cells, name: str) -> bool:
    """The unnamed first column that pandas and R write."""
    top = list(cells.text[name].iloc[:50])
    counts = ([str(n + first) for n in range(len(top))] for first in (0, 1))
    return name in ("column 1", "Unnamed: 0") and len(cells.columns) > 1 and top in counts


def _strip_unit(cells: Cells, name: str) -> str | None:
    """Take a unit that is typed beside the numbers, as in `12 kW`, off them."""
    text = cells.text[name]
    found = re.fullmatch(r"[-+−]?[\d.,' ]*\d ?([^\d\s].*)", next(filter(None, text.iloc[:50]), ""))
    if not found or not (len(found[1]) > 1 or found[1] in "W%h") or not parse_unit(found[1]):
        return None
    cells.text[name] = text.str.replace(rf"(\d) ?{re.escape(found[1])}$", r"\1", regex=True)
    return found[1]


def _column(cells: Cells, name: str, marks: list[str], record: Record) -> pd.Series:
    text = cells.text[name]
    plain = not marks and cells.decimal != "," and any(map(_HAS_POINT.fullmatch, text.array[:20]))
    if plain and (quick := numbers.plain_numbers(text)) is not None:
        return pd.Series(quick + 0.0, text.index)
    if marks:
        cells.text[name] = text = text.mask(text.isin(marks), "")
    sample = text.iloc[:: len(text) // 200 + 1]
    sample = text if numbers.is_missing(sample).all() else sample
    sample = numbers.tidy(sample[~numbers.is_missing(sample)])
    numeric = np.isfinite(numbers.to_numbers(sample, "."))
    if len(sample) and (numeric.mean() < 0.5 or numbers.matches(sample, r"0\d+").all()):
        return text
    if sample.empty and (text == "NA").all():
        return text
    values = record.numbers_of(cells, name)
    return values.mask(values.isin(pd.to_numeric(pd.Series(marks), errors="coerce")))
