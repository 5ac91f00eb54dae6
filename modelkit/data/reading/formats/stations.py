"""NASA POWER, Open-Meteo, Renewables.ninja, INMET and DWD."""

import itertools
import re
from dataclasses import replace

import numpy as np

from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.reading.file_contents import from_cells
from modelkit.data.reading.formats.common import (
    cells_under,
    find_header,
    find_number,
    find_row,
    name_winds,
    set_site,
)
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.time.clock import HOUR, Stamps, fixed_zone, usual_step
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
_DWD = dict.fromkeys(("GS_10", "FG_LBERG", "FG_STRAHL"), ("ghi", "J/cm2"))
_DWD |= dict.fromkeys(("DS_10", "FD_LBERG", "FD_STRAHL"), ("dhi", "J/cm2"))
_DWD |= dict.fromkeys(("TT_10", "TT_TU", "TMK"), ("temperature", "degC"))
_DWD |= dict.fromkeys(("FF_10", "F", "FM"), ("wind_speed", "m/s"))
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
    stated = re.search(r"\bin (UTC|LST)", " ".join(above))
    solar = stated[1] == "LST" if stated else _is_solar_time(record, options)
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


def _is_solar_time(record: Record, options: ReadOptions) -> bool:
    """Headers before 2025 name no clock. The sun is highest at noon by the solar one."""
    wall, hours = _stamps(record).wall, record.attrs.get("longitude", 0) / 15
    if options.timezone == "UTC" or wall.hour.nunique() == 1 or abs(hours) < 0.5:
        return options.timezone != "UTC"
    sun = next((name for name in record.numeric if "SW_DWN" in name.upper()), None)
    bright = record.table[sun].fillna(0).to_numpy() if sun else np.zeros(len(wall))
    noon = bright @ np.exp(2j * np.pi * (wall.hour.to_numpy() + 0.5 - 12) / 24)
    solar, utc = (
        abs(np.angle(noon * np.exp(2j * np.pi * h / 24))) for h in (hours - round(hours), hours)
    )
    is_solar = not noon or solar <= utc
    record.notes.append(
        f"{record.where}: its header names no clock; "
        + ("by its sunshine, it is " if noon else "it is taken as ")
        + ("local solar time. If it is UTC, set `timezone: UTC`." if is_solar else "UTC.")
    )
    return bool(is_solar)


def open_meteo(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    first = find_header(grid, "latitude", "longitude", "utc_offset_seconds")
    at = find_header(grid, "time")
    if first is None or at is None or at < first + 2:
        return None
    sites = cells_under(grid.part(0, first + 2), first, options, where, decimal=".")
    if sites.text.empty or sites.find("location_id"):
        raise InputError(f"{where}: export one location at a time from Open-Meteo.")
    # The current weather may come before the hours, and days after, each under its own header.
    first_cells = grid.frame(0, where, [0])[0].str.lower()
    bounds = [*np.flatnonzero((first_cells == "time").to_numpy(bool)), len(first_cells)]
    blocks = list(itertools.pairwise(bounds)) or [(at, len(first_cells))]
    timed = first_cells.str.contains(r":|^\d{9}").to_numpy(bool)
    at, end = next(((a, b) for a, b in blocks if timed[a:b].sum() > 1), blocks[0])
    record = from_cells(cells_under(grid.part(0, end), at, options, where), options, "Open-Meteo")
    set_site(record, *(float(sites.numbers(name).iloc[0]) for name in ("latitude", "longitude")))
    zone = sites.labels("timezone").iloc[0] if sites.find("timezone") else ""
    if "/" in zone and is_zone(zone):
        record.attrs["timezone"] = zone
    winds = {}
    instant: dict[str, bool] = {}
    for column in record.numeric:
        name = column.split("(")[0].strip().lower().replace(" ", "_")
        if height := re.fullmatch(r"wind_?speed_(\d+)m", name):
            winds[column] = float(height[1])
        elif common := _OPEN_METEO.get(re.sub("_(instant|sum|mean)$", "", name)):
            record.rename(column, common)
            if common != "temperature" and not name.endswith(("_sum", "_mean")):
                instant.setdefault(common, name.endswith("_instant"))
    name_winds(record, winds)
    stamps = _stamps(record)
    offset = stamps.offset if stamps.zoned else sites.numbers("utc_offset_seconds").iloc[0]
    # Radiation is the mean of the step before its time, unless it is that of the instant.
    lagging = not all(instant.values())
    if instant.get("ghi", any(instant.values())):
        record.attrs["sun_offset"] = usual_step(stamps.wall) / HOUR if lagging else 0.0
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


def dwd(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    if (at := find_header(grid, "STATIONS.ID", "MESS.DATUM")) is None:
        return None
    cells = cells_under(grid, at, options, where)
    options = options.model_copy(update={"time_column": ["MESS_DATUM"]})
    record = from_cells(cells, options, "DWD", "-999")
    for name in record.numeric:
        if known := _DWD.get(name.upper().replace(" ", "_")):
            record.columns[name]["units"] = known[1]
            record.copy_column(name, known[0])
    wall = _stamps(record).wall
    if cells.find("MESS_DATUM_WOZ"):  # Hours of true solar time, which drifts against the clock.
        phase = np.angle(np.exp(2j * np.pi * wall.minute.to_numpy() / 60).sum()) / 2 / np.pi
        wall = (wall - phase * HOUR).round("h")
        record.attrs["sun_offset"] = 0.5 + phase
    # Radiation is summed over the step before its time.
    ends = options.stamp == "end" if options.stamp else "ghi" in record.table
    record.stamps = Stamps(wall, 0.0, at_end=ends and usual_step(wall) < 23 * HOUR)
    return record
