"""EPW, TMY3 and PVGIS: the exports that pvlib knows."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from modelkit.data.files.decoding import read_text
from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.files.text_table import frame_cells
from modelkit.data.reading.file_contents import Record, from_cells
from modelkit.data.reading.formats.common import (
    cells_under,
    find_header,
    find_number,
    find_row,
    set_site,
)
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.weather_quantities import QUANTITIES
from modelkit.data.time.clock import HOUR, Stamps, fixed_zone
from modelkit.errors import InputError

#: A typical year is laid on this one, which has no leap day.
TYPICAL_YEAR = 2023
_NAMES = {"temp_air": "temperature", "poa_global": "poa"}
_OTHER_UNITS = {"relative_humidity": "%", "wind_direction": "degree", "P": "W"}
_EPW_MISSING = {"temp_air": 99.9, "ghi": 9999, "dni": 9999, "dhi": 9999}
_EPW_MISSING |= dict.fromkeys(("wind_speed", "wind_direction", "relative_humidity"), 999)


def epw(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    if (at := find_row(grid, "LOCATION,")) is None or find_row(grid, "DATA PERIODS,") is None:
        return None
    from pvlib.iotools import read_epw

    site = _plain_row(grid.head(at + 1)[at])
    rows, lines = _data_rows(grid, r"\d{4}", 35)
    table, meta = _parse(read_epw, [site, *["-"] * 7, *rows], where, "EPW")
    wall = table.index.tz_localize(None)
    if (per_hour := len(wall) // len(wall.unique())) > 1:
        wall += np.arange(len(wall)) % per_hour * HOUR / per_hour
    record = _record(table, lines, _EPW_MISSING, where, "EPW")
    set_site(record, meta["latitude"], meta["longitude"])
    record.attrs["timezone"] = fixed_zone(meta["TZ"])
    offset = find_number(grid.top(), r"Irradiance Time Offset \(h\):\s*")
    from_pvgis = offset is not None or meta["data_type"] == "ECMWF/ERA"
    record.stamps = Stamps(wall, 0.0 if from_pvgis else meta["TZ"] * 3600)
    if from_pvgis:
        record.notes.append(f"{where}: PVGIS writes EPW hours in UTC, whatever the header says.")
    if offset is not None:
        record.attrs["sun_offset"] = 1 + offset
    if (abs(np.diff(wall.values)) > 300 * 24 * HOUR).any():  # Months from different years.
        _lay_on_typical_year(record)
    return record


def tmy3(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    if not (at := find_row(grid, r"Date \(MM/DD/YYYY\),Time \(HH:MM\),.*GHI")):
        return None
    from pvlib.iotools import read_tmy3
    from pvlib.iotools.tmy import VARIABLE_MAP

    *above, header = grid.head(at + 1)
    site = _plain_row(next((row for row in above if len(row) > 6 and all(row[3:7])), ["-"]))
    spelled = {fold(name): name for name in VARIABLE_MAP}
    names = [
        "Date (MM/DD/YYYY)",
        "Time (HH:MM)",
        *(spelled.get(fold(n), n) for n in header[2:] if n),
    ]
    rows, lines = _data_rows(grid.part(at + 1), r"\d+[-/.]\d+[-/.]\d+", len(names))
    table, meta = _parse(read_tmy3, [site, ",".join(names), *rows], where, "TMY3")
    record = _record(table, lines, dict.fromkeys(_EPW_MISSING, -9900), where, "TMY3")
    set_site(record, meta["latitude"], meta["longitude"])
    record.attrs |= {"timezone": fixed_zone(meta["TZ"]), "typical_year": 1}
    # The hour that ends at midnight on New Year's Eve closes the year.
    starts = _in_typical_year(table.index.tz_localize(None)) - HOUR
    starts += (starts.year < TYPICAL_YEAR) * 365 * 24 * HOUR
    record.stamps = Stamps(starts, meta["TZ"] * 3600)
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
    return _finish_pvgis(record, typical, find_number(above, r"Time Offset \(h\):[\s,]*"))


def pvgis_json(path: Path, options: ReadOptions, where: str) -> Record:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    text = read_text(path, options.encoding)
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
    return _finish_pvgis(record, typical, site.get("irradiance_time_offset"))


def _finish_pvgis(record: Record, typical: bool, sun_offset: float | None) -> Record:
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
    wall = record.stamps.wall
    # A satellite sees the sky once an hour, some minutes past.
    record.attrs["sun_offset"] = wall[0].minute / 60 + (sun_offset or 0)
    record.stamps = Stamps(wall.floor("h"), 0.0)
    if typical:
        _lay_on_typical_year(record)
    record.attrs["format"] = "PVGIS typical year" if typical else "PVGIS hourly"
    return record


def _plain_row(cells: list[str]) -> str:
    """A row as pvlib expects it: commas between cells, and nowhere else."""
    return ",".join(cell.replace(",", ".").replace('"', "") for cell in cells)


def _data_rows(grid: Grid, first_cell: str, width: int) -> tuple[list[str], np.ndarray]:
    rows = grid.head(len(grid.rows))
    data = [n for n, row in enumerate(rows) if len(row) > 4 and re.fullmatch(first_cell, row[0])]
    return [_plain_row(rows[n][:width]) for n in data], grid.lines[data]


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


def _record(
    table: pd.DataFrame, lines: np.ndarray, missing: dict[str, Any], where: str, kind: str
) -> Record:
    given = table.filter(missing).set_axis(lines)
    cells = frame_cells(given, where)
    cells.text.index, cells.row_word = given.index, "line"
    record = Record(where, pd.DataFrame(index=given.index), None, attrs={"format": kind})
    for name in given:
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


def _in_typical_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    day = times.dayofyear - 1 - (times.is_leap_year & (times.dayofyear > 59))
    return (
        pd.Timestamp(TYPICAL_YEAR, 1, 1) + pd.to_timedelta(day, "D") + (times - times.normalize())
    )


def _lay_on_typical_year(record: Record) -> None:
    assert record.stamps
    wall = record.stamps.wall
    keep = ~((wall.month == 2) & (wall.day == 29))
    record.table = record.table[keep]
    record.stamps = replace(record.stamps, wall=_in_typical_year(wall[keep]))
    record.attrs["typical_year"] = 1
