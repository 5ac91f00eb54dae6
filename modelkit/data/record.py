"""What one file holds, row by row, before its times are put in order."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from modelkit.data import numbers
from modelkit.data.cells import Cells
from modelkit.data.clock import Stamps, stated_zone
from modelkit.data.layout import fold
from modelkit.data.options import ReadOptions
from modelkit.data.stamps import find_stamps
from modelkit.data.units import split_unit
from modelkit.errors import InputError, suggest


@dataclass
class Record:
    where: str
    #: Numbers, and labels as text. The index is each row's line.
    table: pd.DataFrame
    stamps: Stamps | None
    #: Each column's attributes, such as `units`.
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: What is wrong in a column. It stops only a run that uses the column.
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def numeric(self) -> list[str]:
        return [name for name in self.table if self.table[name].dtype == float]

    @property
    def timezone(self) -> str | None:
        return self.attrs.get("timezone") or (stated_zone(self.stamps) if self.stamps else None)

    def copy_column(self, source: str, name: str, **attrs: Any) -> None:
        self.table[name] = self.table[source]
        self.columns[name] = self.columns.get(source, {}) | attrs
        if source in self.faults:
            self.faults[name] = self.faults[source]

    def rename(self, source: str, name: str, **attrs: Any) -> None:
        """Give a column a common name, and keep its own as `long_name`."""
        if source in self.table and (name == source or name not in self.table):
            self.table = self.table.rename(columns={source: name})
            self.columns[name] = {"long_name": source} | self.columns.pop(source, {}) | attrs
            if source in self.faults:
                self.faults[name] = self.faults.pop(source)


def from_cells(cells: Cells, options: ReadOptions, kind: str, *missing: str) -> Record:
    """Any table as a record. `missing` are its format's marks for a missing value."""
    _select(cells, options.select)
    if cells.text.empty:
        raise InputError(f"{cells.where}: there are no rows of data.")
    stamps, used = find_stamps(cells, options)
    record = Record(cells.where, pd.DataFrame(index=cells.text.index), stamps, notes=cells.notes)
    record.attrs = {"format": kind} | cells.attrs
    marks = [*missing, *options.missing]
    columns = {}
    for name in cells.columns:
        if name not in used and not _is_row_number(cells, name):
            columns[name] = _column(cells, name, marks, record)
            unit = cells.units.get(name) or split_unit(name)[1]
            record.columns[name] = {"units": unit} if unit else {}
    record.table = pd.DataFrame(columns, index=cells.text.index)
    if not record.numeric:
        raise InputError(
            f"{cells.where}: no column holds numbers. It has: {', '.join(cells.columns)[:200]}. "
            "If that is wrong, set `separator` or `header`."
        )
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


def _column(cells: Cells, name: str, marks: list[str], record: Record) -> pd.Series:
    text = cells.text[name]
    if marks:
        cells.text[name] = text = text.mask(text.isin(marks), "")
    sample = text[~numbers.is_missing(text)]
    sample = numbers.tidy(sample.iloc[:: len(sample) // 200 + 1])
    numeric = np.isfinite(numbers.to_numbers(sample, "."))
    if len(sample) and (numeric.mean() < 0.5 or numbers.matches(sample, r"0\d+").all()):
        return text
    if sample.empty and (text == "NA").all():
        return text
    try:
        values = cells.numbers(name)
    except InputError as error:
        record.faults[name] = str(error)
        return pd.Series(np.nan, text.index)
    return values.mask(values.isin(pd.to_numeric(pd.Series(marks), errors="coerce"))) + 0.0
