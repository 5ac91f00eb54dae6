"""A result as tidy tables: one for each set of dimensions, with a column for each variable."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from modelkit.reporting.story import summary
from modelkit.reporting.words import unit_of

CONTENTS = "contents"
_PART_ROWS = 500_000
_LONGEST_NAME = 31  # Of a sheet.


@dataclass(frozen=True)
class Table:
    name: str
    data: xr.Dataset
    dims: tuple[Hashable, ...]

    @property
    def rows(self) -> int:
        return math.prod(self.data.sizes[dim] for dim in self.dims)

    def parts(self) -> Iterator[pd.DataFrame]:
        """The rows in order, a bounded number at a time."""
        if not self.dims:
            yield self._titled(self.data.expand_dims("_").to_dataframe().reset_index(drop=True))
            return
        size = self.data.sizes[self.dims[0]]
        step = max(_PART_ROWS * size // self.rows, 1)
        for start in range(0, size, step):
            part = self.data.isel({self.dims[0]: slice(start, start + step)})
            yield self._titled(part.to_dataframe(self.dims).reset_index())

    def _titled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Labels first, then values; each heading with its unit."""
        frame = frame[[*(name for name in frame if name not in self.data.data_vars), *self.data]]
        zone = self.data.attrs.get("timezone", "UTC")
        units = {name: unit_of(self.data[name]) for name in frame}
        if "time" in frame and frame["time"].dtype.kind == "M":
            units["time"] = "UTC"
            if zone != "UTC":
                local = frame["time"].dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
                frame.insert(frame.columns.get_loc("time") + 1, f"time [{zone}]", local)
        return frame.rename(columns={name: f"{name} [{u}]" for name, u in units.items() if u})


def tables_of(result: xr.Dataset) -> list[Table]:
    """The smallest first."""
    groups: dict[frozenset[Hashable], list[Hashable]] = {}
    for name, array in result.data_vars.items():
        if array.size:
            groups.setdefault(frozenset(array.dims), []).append(name)
    tables, taken = [], {"about", CONTENTS, "history"}  # Excel keeps the last for itself.
    for names in sorted(groups.values(), key=lambda names: result[names[0]].size):
        data = result[names].assign_coords({dim: result[dim] for dim in result[names[0]].dims})
        dims = tuple(sorted(result[names[0]].dims, key=lambda dim: dim == "time"))
        wanted = str(names[0]) if len(names) == 1 else "by_" + "_".join(map(str, dims))
        tables.append(Table(_free_name(wanted if dims else "totals", taken), data, dims))
    return tables


def _free_name(wanted: str, taken: set[str]) -> str:
    """Fit for a sheet and for a file, on any system."""
    name = stem = re.sub(r"\W+", "_", wanted)[:_LONGEST_NAME] or "table"
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{stem[: _LONGEST_NAME - 4]}_{number}"
    taken.add(name.lower())
    return name


def contents(tables: Sequence[Table]) -> pd.DataFrame:
    rows = [
        (table.name, name, array.attrs.get("units", ""), array.attrs.get("long_name", ""))
        for table in tables
        for name, array in table.data.data_vars.items()
    ]
    return pd.DataFrame(rows, columns=["table", "variable", "units", "long_name"])


def about(result: xr.Dataset, remarks: Sequence[str] = ()) -> pd.DataFrame:
    """The decision in words and the result's attributes, a line in each row."""
    facts = {"summary": summary(result), "left out": "\n".join(remarks)} | result.attrs
    rows = [
        (name, line)
        for name, value in facts.items()
        for line in (value.splitlines() if isinstance(value, str) else [value])
    ]
    return pd.DataFrame(rows, columns=["attribute", "value"])
