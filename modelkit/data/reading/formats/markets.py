"""ENTSO-E's and SMARD's exports of prices, load and generation."""

import re
from dataclasses import replace

from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.files.text_table import Cells
from modelkit.data.reading.file_contents import from_cells
from modelkit.data.reading.formats.common import cells_under, find_header, pick_zone
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.units import split_unit

_SMARD_TIME = "Uhrzeit|Anfang|Datum bis|Time of day|Start|End date"
#: A meter's export may have the same columns of times, but names no zones or sources.
_SMARD_VALUE = (
    r"(?=.*\[(.{1,4}/)?MWh?\])"
    r".*(aufl.{1,2}sung|resolution|Luxemb|DE/AT/LU|Netzlast|Biomass|grid load).*"
)


def entsoe(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, r"MTU( ?\(.*\))?")
    if at is None:
        at = find_header(grid, r"Time \((CET|UTC|EET|WET).*", r".*\[MW\] - .*")
    if at is None:
        return None
    cells = cells_under(grid, at, options, where)
    zone = next((name for name in cells.columns if name.upper().startswith("BZN|")), None)
    area, sequence = cells.find("Area"), cells.find("Sequence")
    if area and len(cells.text):
        zone = pick_zone(options.zone, list(cells.text[area].unique()), where)
        cells.text = cells.text[cells.text[area] == zone]
    elif zone:
        zone = pick_zone(options.zone, [zone], where)
    if sequence and cells.text[sequence].nunique() > 1 and not options.select:
        first = min(cells.text[sequence].unique())
        cells.text = cells.text[cells.text[sequence] == first]
        cells.notes.append(f"{where}: of several auctions, took {first}; `select` picks another.")
    currency = _currency(cells)
    _move_zone_to_header(cells)
    cells.text = cells.text[[n for n in cells.columns if _is_needed(cells, n)]]
    record = from_cells(cells, _day_first(options), "ENTSO-E")
    if record.stamps and not record.stamps.zoned and not options.timezone:
        record.stamps = replace(record.stamps, zone="CET")
    for name in record.numeric:
        if "price" in name.lower():
            unit = record.columns[name].get("units", "Currency/MWh").replace("Currency", currency)
            record.rename(name, "price", units=unit, **{"zone": zone} if zone else {})
            break
    return record


def _move_zone_to_header(cells: Cells) -> None:
    """Some exports end each period with the zone: `10:00 - 11:00 (UTC)`."""
    first = "".join(cells.text["MTU"].iloc[:1]) if "MTU" in cells.columns else ""
    if zone := re.search(r" (\((UTC|[CEW]ET\b.*)\))$", first):
        cells.text = cells.text.rename(columns={"MTU": f"MTU {zone[1]}"})


def _currency(cells: Cells) -> str:
    stated = cells.labels("Currency") if cells.find("Currency") else []
    return next((name for name in stated if name), "EUR")


def _is_needed(cells: Cells, name: str) -> bool:
    labels = re.match(r"(?i)(area|sequence|currency)$|bzn\||intraday", name)
    return not labels or (cells.text[name].nunique() > 1 and fold(name) != "currency")


def smard(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, "Datum( von)?|(Start )?date", _SMARD_TIME, _SMARD_VALUE)
    if at is None:
        return None
    german = "datum" in grid.top()[at].lower()
    cells = cells_under(grid, at, options, where)
    if not (cells.decimal or cells.decimal_marks):
        cells.decimal = "," if german else "."
    record = from_cells(cells, _day_first(options) if german else options, "SMARD")
    if record.stamps:
        record.stamps = replace(record.stamps, zone="Europe/Berlin")
    for name in record.numeric:
        short, unit = split_unit(name)
        record.rename(name, short, units=re.sub("(?i)^.+/mwh", "EUR/MWh", unit or ""))
    zones = [name for name in record.numeric if record.columns[name]["units"] == "EUR/MWh"]
    if zones:
        zone = pick_zone(options.zone, zones, where)
        record.copy_column(zone, "price", zone=zone)
        record.table = record.table[["price", *record.table.columns[:-1]]]
    return record


def _day_first(options: ReadOptions) -> ReadOptions:
    return options.model_copy(update={"dates": options.dates or "dmy"})
