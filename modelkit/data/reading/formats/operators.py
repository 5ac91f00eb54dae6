"""Prices from the market operators AEMO (Australia), PJM (United States) and OMIE (Iberia)."""

import re
from dataclasses import replace

from modelkit.data.files.dates import is_date
from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid, grid_of
from modelkit.data.files.text_table import find_cells
from modelkit.data.reading.file_contents import from_cells
from modelkit.data.reading.formats.common import cells_under, find_header, find_row, pick_zone
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.time.clock import fixed_zone
from modelkit.errors import InputError


def aemo(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    if (at := find_header(grid, "SETTLEMENT ?DATE", "RRP")) is None:
        return None
    cells = cells_under(grid, at, options, where)
    cells.text = cells.text[cells.text[cells.columns[0]] != "C"]  # A report's closing line.
    dated = {"time_column": ["SETTLEMENTDATE"], "stamp": options.stamp or "end"}
    options = options.model_copy(update=dated | {"dates": options.dates or "dmy"})
    record = from_cells(cells, options, "AEMO")
    assert record.stamps
    record.stamps = replace(record.stamps, offset=10 * 3600.0)
    record.attrs["timezone"] = fixed_zone(10)
    for name in record.numeric:
        if fold(name) == "totaldemand":
            record.columns[name]["units"], record.attrs["default_power"] = "MW", name
        elif fold(name) == "rrp":
            record.columns[name]["units"] = "AUD/MWh"
            record.copy_column(name, "price")
    return record


def pjm(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, "datetime.beginning.(utc|ept)", "total.lmp.(da|rt)")
    if at is None:
        return None
    cells = cells_under(grid, at, options, where)
    if current := cells.find("row_is_current"):
        cells.text = cells.text[cells.text[current].str.lower() != "false"]
    record = from_cells(cells, options.model_copy(update={"dates": options.dates or "mdy"}), "PJM")
    record.attrs["timezone"] = "America/New_York"
    if record.stamps and not record.stamps.zoned:
        record.stamps = replace(record.stamps, zone="America/New_York")
    for name in record.numeric:
        if re.search("price|lmp", fold(name)):
            record.columns[name]["units"] = "USD/MWh"
        if fold(name).startswith("totallmp") and "price" not in record.table:
            record.copy_column(name, "price")
    return record


def omie(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    """One day a file: a row for each quantity; or, in `marginalpdbc`, one for each period."""
    if (at := find_row(grid, r"MARGINALPDBC(PT)?$")) is not None:
        rows = [row[:6] for row in grid.head(len(grid.rows))[at + 1 :] if len(row) > 5]
        table = [["Year", "Month", "Day", "Period", "PT (EUR/MWh)", "ES (EUR/MWh)"], *rows]
    elif (at := find_row(grid, r"OMI?EL? - Mercado de electricidad")) is not None:
        title, *rows = [row for row in grid.head(200)[at:] if any(row)]
        days = [cell for cell in title if is_date(cell)]
        if not days or len(rows) < 2:
            raise InputError(f"{where}: this OMIE file lacks its date or its rows.")
        count, named = sum(map(bool, rows[0][1:])), [row for row in rows[1:] if row[0]]
        table = [["Date", "Period", *(row[0] for row in named)]]
        table += [
            [days[-1], str(n), *("".join(row[n : n + 1]) for row in named)]
            for n in range(1, count + 1)
        ]
    else:
        return None
    settled = {
        "header": 1,
        "dates": "dmy",
        "decimal": options.decimal or "," if table[0][0] == "Date" else None,
    }
    options = options.model_copy(update=settled)
    record = from_cells(find_cells(grid_of(table), where, options), options, "OMIE")
    assert record.stamps
    record.stamps = replace(record.stamps, zone="Europe/Madrid")
    prices = [name for name in record.numeric if re.match(r"(?i)precio|(ES|PT) ", name)]
    zones = {"PT" if re.search(r"(?i)portug|^PT", name) else "ES": name for name in prices[::-1]}
    if zones:
        zone = pick_zone(options.zone, sorted(zones), where)
        record.copy_column(zones[zone], "price", zone=zone)
    return record
