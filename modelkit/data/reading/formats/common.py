"""What the readers of exports share."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.files.text_table import Cells, find_cells
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.errors import InputError, suggest

#: A typical year is laid on this one, which has no leap day.
TYPICAL_YEAR = 2023
NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"


def find_row(grid: Grid, pattern: str) -> int | None:
    """The first of the top rows that starts like `pattern`, with commas between its cells."""
    return next((n for n, line in enumerate(grid.top()) if re.match(pattern, line, re.I)), None)


def find_header(grid: Grid, *patterns: str) -> int | None:
    """The first of the top rows in which each pattern is a cell, whatever their order."""
    cells = [re.compile(f"(?im)^(?:{pattern})$") for pattern in patterns]
    rows = enumerate(grid.first_cells)
    return next((n for n, row in rows if all(cell.search(row) for cell in cells)), None)


def cells_under(grid: Grid, row: int, options: ReadOptions, where: str, **known: str) -> Cells:
    """The table whose header is that row. `known` are options that the format settles."""
    settled = {name: value for name, value in known.items() if getattr(options, name) is None}
    return find_cells(
        grid, where, options.model_copy(update=settled | {"header": int(grid.lines[row])})
    )


def find_number(lines: Iterable[str], before: str) -> float | None:
    found = re.search(before + NUMBER, "\n".join(lines), re.I)
    return float(found[1].replace(",", ".")) if found else None


def set_site(record: Record, latitude: float | None, longitude: float | None) -> None:
    if (
        latitude is not None
        and longitude is not None
        and abs(latitude) <= 90
        and abs(longitude) <= 360
    ):
        record.attrs |= {
            "latitude": latitude,
            "longitude": (longitude + 180) % 360 - 180 if longitude > 180 else longitude,
        }


def name_winds(record: Record, heights: dict[str, float]) -> None:
    """`wind_speed` is the one at 10 m, or else the first. Others are named by their height."""
    for column in sorted(heights, key=lambda name: heights[name] != 10):
        name = (
            "wind_speed" if "wind_speed" not in record.table else f"wind_speed_{heights[column]:g}m"
        )
        record.rename(column, name, height=heights[column])


def pick_zone(wanted: str | None, zones: list[str], where: str) -> str:
    if wanted is None:
        return zones[0]
    for zone in zones:
        if fold(wanted) in (fold(zone), fold(zone.split("|")[-1])):
            return zone
    raise InputError(f"{where}: there is no zone '{wanted}'. {suggest(wanted, zones)}")


def in_typical_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    day = times.dayofyear - 1 - (times.is_leap_year & (times.dayofyear > 59))
    return (
        pd.Timestamp(TYPICAL_YEAR, 1, 1) + pd.to_timedelta(day, "D") + (times - times.normalize())
    )


def lay_on_typical_year(record: Record) -> None:
    assert record.stamps
    wall = record.stamps.wall
    keep = ~((wall.month == 2) & (wall.day == 29))
    record.table = record.table[keep]
    record.stamps = replace(record.stamps, wall=in_typical_year(wall[keep]))
    record.attrs["typical_year"] = 1
