"""EPW, TMY3 and PVGIS. Their columns get the names that pvlib gives them."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from modelkit.data.files.dates import parse_clocks, parse_stamps
from modelkit.data.files.numbers import matches
from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.files.text_table import Cells
from modelkit.data.reading.file_contents import from_cells
from modelkit.data.reading.formats.common import (
    TYPICAL_YEAR,
    cells_under,
    find_header,
    find_number,
    find_row,
    in_typical_year,
    lay_on_typical_year,
    set_site,
)
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.reading.time_columns import days_from_parts, whole_numbers
from modelkit.data.reading.weather_quantities import QUANTITIES
from modelkit.data.time.clock import HOUR, Stamps, fixed_zone, seconds
from modelkit.errors import InputError

_NAMES = {"temp_air": "temperature", "poa_global": "poa"}
_OTHER_UNITS = {"relative_humidity": "%", "wind_direction": "degree", "P": "W"}
_EPW_MISSING = {"temp_air": 99.9, "ghi": 9999, "dni": 9999, "dhi": 9999}
_EPW_MISSING |= dict.fromkeys(("wind_speed", "wind_direction", "relative_humidity"), 999)
_EPW_COLUMNS = {"temp_air": 6, "relative_humidity": 8, "ghi": 13, "dni": 14, "dhi": 15}
_EPW_COLUMNS |= {"wind_direction": 20, "wind_speed": 21}
_TMY3_COLUMNS = {name: f"{name}wm2" for name in ("ghi", "dni", "dhi")} | {"temp_air": "drybulbc"}
_TMY3_COLUMNS |= {
    "wind_speed": "wspdms",
    "wind_direction": "wdirdegrees",
    "relative_humidity": "rhum",
}


def epw(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    if (at := find_row(grid, "LOCATION,")) is None or find_row(grid, "DATA PERIODS,") is None:
        return None
    latitude, longitude, hours = _site(grid.head(at + 1)[at], 6, where, "EPW")
    positions = {"year": 0, "month": 1, "day": 2, "hour": 3} | _EPW_COLUMNS
    cells = _data_rows(grid, r"\d{4}", positions, where, "EPW")
    days = days_from_parts(cells, {part: part for part in ("year", "month", "day")})
    wall = days + (whole_numbers(cells, "hour", 1, 24) - 1) * HOUR
    if (per_hour := len(wall) // len(wall.unique())) > 1:
        wall += np.arange(len(wall)) % per_hour * HOUR / per_hour
    record = _record(cells, _EPW_MISSING, "EPW")
    set_site(record, latitude, longitude)
    record.attrs["timezone"] = fixed_zone(hours)
    offset = find_number(grid.top(), r"Irradiance Time Offset \(h\):\s*")
    from_pvgis = offset is not None or grid.head(at + 1)[at][4] == "ECMWF/ERA"
    record.stamps = Stamps(wall, 0.0 if from_pvgis else hours * 3600)
    if from_pvgis:
        record.notes.append(f"{where}: PVGIS writes EPW hours in UTC, whatever the header says.")
    if offset is not None:
        record.attrs["sun_offset"] = 1 + offset
    if (abs(np.diff(wall.values)) > 300 * 24 * HOUR).any():  # Months from different years.
        lay_on_typical_year(record)
    return record


def tmy3(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    if not (at := find_row(grid, r"Date \(MM/DD/YYYY\),Time \(HH:MM\),.*GHI")):
        return None
    *above, header = grid.head(at + 1)
    site = next((row for row in above if len(row) > 6 and all(row[3:7])), [])
    hours, latitude, longitude = _site(site, 3, where, "TMY3")
    names = list(map(fold, header))
    positions = {name: names.index(own) for name, own in _TMY3_COLUMNS.items() if own in names}
    positions = {"date": 0, "time": 1} | positions
    cells = _data_rows(grid.part(at + 1), r"\d+[-/.]\d+[-/.]\d+.*", positions, where, "TMY3")
    record = _record(cells, dict.fromkeys(_EPW_MISSING, -9900), "TMY3")
    set_site(record, latitude, longitude)
    record.attrs |= {"timezone": fixed_zone(hours), "typical_year": 1}

    def place(row: int) -> str:
        return cells.place(cells.text.index[row])

    days, _, _ = parse_stamps(cells.text["date"], options.dates or "mdy", place)
    clock, _ = parse_clocks(cells.text["time"], place)
    # Midnight may be 24:00, or 00:00 of the next day. That of New Year's Eve closes the year.
    starts = in_typical_year(pd.DatetimeIndex(days).as_unit("ns")) + seconds(clock - 3600)
    starts += (starts.year < TYPICAL_YEAR) * 365 * 24 * HOUR
    record.stamps = Stamps(starts, hours * 3600)
    return record


def pvgis(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    """pvlib's readers of the CSV layout fail on a file that was cut or saved again."""
    at = find_header(grid, r"time( ?\(UTC\))?", r"G[bd]? ?\([hi]\)|G_i|Bi")
    if at is None:
        return None
    tail = max(at, len(grid.rows) - 40)
    legend = find_row(grid.part(tail), r",*([\w()]+: |PVGIS)")
    table = grid.part(0, None if legend is None else tail + legend)
    record = from_cells(cells_under(table, at, options, where), options, "PVGIS")
    above = grid.top(at)
    set_site(
        record,
        *(find_number(above, rf"{name}[^:\n]*:[\s,]*") for name in ("Latitude", "Longitude")),
    )
    typical = "UTC" in grid.top()[at].upper()
    offset = find_number(above, r"Time Offset \(h\):[\s,]*")
    return _finish_pvgis(record, typical, offset, find_number(above, r"Slope:[\s,]*") == 0)


def pvgis_json(text: str, options: ReadOptions, where: str) -> Record:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    typical = '"tmy_hourly"' in text
    reader = read_pvgis_tmy if typical else read_pvgis_hourly
    table, meta = _parse(
        lambda file: reader(file, pvgis_format="json"), [text], where, "PVGIS JSON"
    )
    numbers = (
        table.apply(pd.to_numeric, errors="coerce")
        .astype(float)
        .set_axis(np.arange(len(table)) + 1)
    )
    record = Record(
        where, numbers, Stamps(table.index.tz_localize(None)), attrs={"format": "PVGIS"}
    )
    site = meta["inputs"].get("location", {})
    set_site(record, site.get("latitude"), site.get("longitude"))
    mounting = meta["inputs"].get("mounting_system", {}).get("fixed", {})
    is_flat = mounting.get("slope", {}).get("value") == 0
    return _finish_pvgis(record, typical, site.get("irradiance_time_offset"), is_flat)


def _finish_pvgis(record: Record, typical: bool, sun_offset: float | None, is_flat: bool) -> Record:
    from pvlib.iotools.pvgis import VARIABLE_MAP

    if record.stamps is None:
        raise InputError(f"{record.where}: its first column holds no times like 20200101:0010.")
    older = {"G_i": "poa_global", "Bi": "poa_direct", "Di": "poa_sky_diffuse"}
    older |= {"Ri": "poa_ground_diffuse", "Tamb": "temp_air", "W10": "wind_speed"}
    known = {fold(name): common for name, common in (VARIABLE_MAP | older).items()}
    for name in record.numeric:
        record.columns[name] = {}
        record.rename(name, known.get(fold(name), name))
    parts = [name for name in record.numeric if re.match("poa_(?!global)", name)]
    if len(parts) == 3:
        record.table["poa_global"] = record.table[parts].sum(axis=1, skipna=False)
    _name(record)
    if is_flat and "poa" in record.table and "ghi" not in record.table:
        record.copy_column("poa", "ghi")
    wall = record.stamps.wall
    # A satellite sees the sky once an hour, some minutes past.
    record.attrs["sun_offset"] = wall[0].minute / 60 + (sun_offset or 0)
    record.stamps = Stamps(wall.floor("h"), 0.0)
    if typical:
        lay_on_typical_year(record)
    record.attrs["format"] = "PVGIS typical year" if typical else "PVGIS hourly"
    return record


def _site(row: list[str], first: int, where: str, kind: str) -> list[float]:
    """Three numbers of the row that describes the site."""
    try:
        found = [float(cell.replace(",", ".")) for cell in row[first : first + 3]]
    except ValueError:
        found = []
    if len(found) < 3 or not np.isfinite(found).all():
        raise InputError(f"{where}: cannot read it as {kind}: its site or time zone is missing.")
    return found


def _data_rows(
    grid: Grid, first_cell: str, positions: dict[str, int], where: str, kind: str
) -> Cells:
    text = grid.frame(0, where, positions.values()).set_axis(list(positions), axis=1)
    text = text[(grid.widths() > 4) & matches(text.iloc[:, 0], first_cell)]
    if text.empty:
        raise InputError(f"{where}: cannot read it as {kind}: it has no rows of data.")
    return Cells(where, text, separator=grid.separator)


def _parse(reader: Callable[..., Any], lines: list[str], where: str, kind: str) -> Any:
    try:
        table, meta = reader(io.StringIO("\n".join(lines)))
        if table.empty or table.index.hasnans:
            raise ValueError("rows or their times are missing")
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        cause = str(error).partition("\n")[0].split(". You might")[0][:150]
        raise InputError(f"{where}: cannot read it as {kind}: {cause}.") from None
    return table, meta


def _record(cells: Cells, missing: dict[str, Any], kind: str) -> Record:
    record = Record(cells.where, pd.DataFrame(index=cells.text.index), None, attrs={"format": kind})
    for name in (name for name in missing if name in cells.columns):
        record.table[name] = record.numbers_of(cells, name).replace(missing[name], np.nan)
    _name(record)
    return record


def _name(record: Record) -> None:
    for name in record.numeric:
        common = _NAMES.get(name, name)
        kind = "poa" if common.startswith("poa") else common
        unit = QUANTITIES[kind][0] if kind in QUANTITIES else _OTHER_UNITS.get(common)
        record.rename(name, common, **{"units": unit} if unit else {})
    record.rename("wind_speed", "wind_speed", height=10.0)
