"""NASA POWER, Open-Meteo, Renewables.ninja and INMET."""

import re
from dataclasses import replace

from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.reading.file_contents import Record, from_cells
from modelkit.data.reading.formats.common import (
    cells_under,
    find_header,
    find_number,
    find_row,
    name_winds,
    set_site,
)
from modelkit.data.reading.options import ReadOptions
from modelkit.data.time.clock import Stamps, fixed_zone
from modelkit.data.time.moments import is_zone
from modelkit.data.units import parse_unit
from modelkit.errors import InputError

_NASA = {
    "ALLSKY_SFC_SW_DWN": "ghi",
    "ALLSKY_SFC_SW_DNI": "dni",
    "ALLSKY_SFC_SW_DIFF": "dhi",
    "T2M": "temperature",
}
_OPEN_METEO = {
    "shortwave_radiation": "ghi",
    "direct_normal_irradiance": "dni",
    "diffuse_radiation": "dhi",
    "global_tilted_irradiance": "poa",
    "temperature_2m": "temperature",
}
_NINJA = dict.fromkeys(("swgdn", "irradiance_surface", "radiation_surface"), "ghi")
_NINJA |= dict.fromkeys(("t2m", "temperature"), "temperature")
_INMET = {
    "radiac.{0,2}oglobal": ("ghi", "kJ/m2"),
    "temperaturadoarbulboseco": ("temperature", "degC"),
    "ventovelocidade": ("wind_speed", "m/s"),
}
#: Hours from UTC of the Brazilian states that are not at -3.
_STATES = {"AC": -5} | dict.fromkeys(("AM", "MS", "MT", "RO", "RR"), -4)


def _stamps(record: Record) -> Stamps:
    if record.stamps is None:
        raise InputError(f"{record.where}: this {record.attrs['format']} export has no dates.")
    return record.stamps


def nasa_power(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, "YEAR", "MO|DOY")
    if at is None or find_row(grid, "-BEGIN HEADER-|NASA/POWER") is None:
        return None
    above = grid.top(at)
    record = from_cells(cells_under(grid, at, options, where), options, "NASA POWER", "-999", "-99")
    record.table = record.table.drop(columns=["LAT", "LON"], errors="ignore")
    set_site(record, *(find_number(above, rf"{name}[\s,]+") for name in ("Latitude", "Longitude")))
    # POWER's local solar time is that of the site's band of 15 degrees.
    solar = not any(re.search(r"\bin UTC", line) for line in above)
    if solar and "longitude" not in record.attrs:
        raise InputError(f"{where}: its times are solar, but its header gives no longitude.")
    hours = round(record.attrs["longitude"] / 15) if solar else 0
    record.stamps = replace(_stamps(record), offset=hours * 3600.0)
    winds = {}
    for name in record.numeric:
        code = name.upper().replace(" ", "_")
        line = next((line for line in above if re.match(rf"(?i){re.escape(code)}[\s,]", line)), "")
        if unit := re.search(r"\(([^()]+)\)\s*$", line):
            record.columns[name]["units"] = {"MJ/hr": "MJ/m2/h"}.get(unit[1], unit[1])
        if height := re.fullmatch(r"WS(\d+)M", code):
            winds[name] = float(height[1])
        elif code in _NASA:
            record.rename(name, _NASA[code])
    name_winds(record, winds)
    return record


def open_meteo(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    first = find_header(grid, "latitude", "longitude", "utc_offset_seconds")
    at = find_header(grid, "time")
    if first is None or at is None or at < first + 2:
        return None
    sites = cells_under(grid.part(0, first + 2), first, options, where, decimal=".")
    if sites.text.empty or sites.find("location_id"):
        raise InputError(f"{where}: export one location at a time from Open-Meteo.")
    # Daily figures may follow the hourly ones, under a header of their own.
    body = grid.part(at + 1).frame(0, where)
    again = (body[0].str.lower() == "time").to_numpy(bool) if len(body.columns) else []
    end = next((at + 1 + row for row, header in enumerate(again) if header), None)
    record = from_cells(cells_under(grid.part(0, end), at, options, where), options, "Open-Meteo")
    set_site(record, *(float(sites.numbers(name).iloc[0]) for name in ("latitude", "longitude")))
    zone = sites.labels("timezone").iloc[0] if sites.find("timezone") else ""
    if "/" in zone and is_zone(zone):
        record.attrs["timezone"] = zone
    winds, lagging = {}, False
    for column in record.numeric:
        name = column.split("(")[0].strip().lower().replace(" ", "_")
        if height := re.fullmatch(r"wind_?speed_(\d+)m", name):
            winds[column] = float(height[1])
        elif common := _OPEN_METEO.get(re.sub("_(instant|sum|mean)$", "", name)):
            record.rename(column, common)
            lagging |= name in _OPEN_METEO and common != "temperature"
    name_winds(record, winds)
    stamps = _stamps(record)
    offset = stamps.offset if stamps.zoned else sites.numbers("utc_offset_seconds").iloc[0]
    # Radiation is the mean of the step before its time.
    record.stamps = replace(stamps, offset=offset, at_end=lagging)
    return record


def ninja(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, "time|UTC")
    if at is None or find_row(grid, r".*Renewables\.ninja") is None:
        return None
    above = "\n".join(grid.top(at))
    record = from_cells(cells_under(grid, at, options, where), options, "Renewables.ninja")
    record.stamps = replace(_stamps(record), offset=0.0)
    setting = r"""\b{}["']?:[\s"',]*"""
    set_site(record, *(find_number([above], setting.format(name)) for name in ("lat", "lon")))
    if (zone := _ninja_unit(above, "local_time")) and is_zone(zone):
        record.attrs["timezone"] = zone
    for name in record.numeric:
        if (unit := _ninja_unit(above, name)) and parse_unit(unit):
            record.columns[name]["units"] = unit
        record.rename(name, _NINJA.get(name.lower(), name))
    parts = [name for name in record.numeric if re.match("(?i)irradiance_(direct|diffuse)", name)]
    if len(parts) == 2:
        record.table["poa"] = record.table[parts].sum(axis=1, skipna=False)
        record.columns["poa"] = {"units": record.columns[parts[0]].get("units", "kW/m2")}
    record.rename(
        "wind_speed", "wind_speed", height=find_number([above], setting.format("height")) or 10.0
    )
    return record


def _ninja_unit(comments: str, name: str) -> str | None:
    name = re.escape(name)
    found = re.search(rf"""(?i)["']{name}["']:\s*["']([^"']+)|\b{name} in ([^,\n]+)""", comments)
    text = found and (found[1] or found[2])
    return re.sub(r"\\u(\w{4})", lambda code: chr(int(code[1], 16)), text) if text else None


def inmet(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, "Data.*", "Hora.*", "(RADIAC..? GLOBAL|TEMPERATURA DO AR|VENTO,).*")
    if at is None:
        return None
    cells = cells_under(grid, at, options, where)
    options = options.model_copy(update={"dates": options.dates or "dmy"})
    record = from_cells(cells, options, "INMET", "-9999")
    # Radiation is summed over the hour before its time.
    record.stamps = replace(_stamps(record), offset=0.0, at_end=True)
    above = grid.top(at)
    set_site(
        record, *(find_number(above, rf"{name}:?[\s,]*") for name in ("LATITUDE", "LONGITUDE"))
    )
    state = re.search(r"(?im)^UF:?,(\w\w)", "\n".join(above))
    record.attrs["timezone"] = fixed_zone(_STATES.get(state[1].upper() if state else "", -3))
    for name in record.numeric:
        for start, (common, unit) in _INMET.items():
            if re.match(start, fold(name)):
                record.rename(name, common, units=record.columns[name].get("units", unit))
    record.rename("wind_speed", "wind_speed", height=10.0)
    return record
