"""What the readers of exports share."""

import re
from collections.abc import Iterable

from modelkit.data.files.text_rows import Grid
from modelkit.data.files.text_table import Cells, find_cells
from modelkit.data.reading.file_contents import Record
from modelkit.data.reading.options import ReadOptions

NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"


def find_row(grid: Grid, pattern: str) -> int | None:
    """The first of the top rows that starts like `pattern`, with commas between its cells."""
    return next((n for n, line in enumerate(grid.top()) if re.match(pattern, line, re.I)), None)


def find_header(grid: Grid, *patterns: str) -> int | None:
    """The first of the top rows in which each pattern is a cell, whatever their order."""
    for position, row in enumerate(grid.head(60)):
        if all(any(re.fullmatch(p, cell, re.I) for cell in row[:200]) for p in patterns):
            return position
    return None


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
