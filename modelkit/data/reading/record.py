"""What one file holds, row by row, before its times are put in order."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from modelkit.data.files.text_table import Cells
from modelkit.data.time.clock import Stamps, stated_zone
from modelkit.errors import InputError

#: Formats whose columns keep their own names and units.
PLAIN = ("CSV", "TSV", "xlsx", "JSON", "Parquet", "NetCDF")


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
    #: More words about a column, such as a title above it.
    about: dict[str, str] = field(default_factory=dict)
    #: For a column whose rows differ in their unit: the column that tells, and each label's unit.
    row_units: dict[str, tuple[str, dict[str, str]]] = field(default_factory=dict)
    #: In a meter's format: the column of labels, each of which becomes a variable.
    channel: str | None = None

    @property
    def numeric(self) -> list[str]:
        return [str(name) for name, kind in self.table.dtypes.items() if kind == np.float64]

    @property
    def is_general(self) -> bool:
        """Whether it may come from a meter, with nothing but its content to say so."""
        return self.attrs["format"] in PLAIN[:-1] or bool(self.channel)

    def take(self, rows: np.ndarray) -> "Record":
        stamps = self.stamps and self.stamps.take(rows)
        return replace(self, table=self.table[rows], stamps=stamps)

    @property
    def timezone(self) -> str | None:
        return self.attrs.get("timezone") or (stated_zone(self.stamps) if self.stamps else None)

    def numbers_of(self, cells: Cells, name: str) -> pd.Series:
        """A column as numbers; or empty, with its fault recorded."""
        try:
            return cells.numbers(name) + 0.0  # No negative zeros.
        except InputError as error:
            self.faults[name] = str(error)
            return pd.Series(np.nan, cells.text.index)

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
