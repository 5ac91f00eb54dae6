"""NREL's files: weather from the NSRDB or for SAM, and the hourly results of PVWatts."""

import re
from dataclasses import replace

import numpy as np

from modelkit.data.files.table_bounds import bare_name, fold
from modelkit.data.files.text_rows import Grid
from modelkit.data.reading.file_contents import from_cells
from modelkit.data.reading.formats.common import (
    cells_under,
    find_header,
    find_number,
    lay_on_typical_year,
    set_site,
)
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.reading.weather_quantities import QUANTITIES
from modelkit.data.time.clock import HOUR, Stamps, fixed_zone, usual_step
from modelkit.errors import InputError

_NAMES = {
    "ghi": "ghi|gh|global|globalhorizontal(irradiance)?",
    "dni": "dni|dn|beam(irradiance)?|directnormal(irradiance)?",
    "dhi": "dhi|df|diffuse(irradiance)?|diffusehorizontal(irradiance)?",
    "poa": "poa|planeofarrayirradiance",
    "temperature": "(ambient|air)?temperature|tdry|temp|drybulb",
    "wind_speed": "windspeed|wspd",
}


def sam(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    first = find_header(grid, "lat(itude)?", "lon(gitude)?", "time ?zone|tz")
    at = find_header(grid, "year", "month", "day", "hour")
    if first is None or at is None or at < first + 2:
        return None
    sites = cells_under(grid.part(0, first + 2), first, options, where)
    if sites.text.empty:
        return None
    latitude, longitude, hours, local = (
        float(sites.numbers(name).iloc[0]) if (name := sites.find(*names)) else np.nan
        for names in (
            ("latitude", "lat"),
            ("longitude", "lon"),
            ("time zone", "tz"),
            ("local time zone",),
        )
    )
    cells = cells_under(grid, at, options, where)
    record = from_cells(cells, options, "NSRDB/SAM", "-9999", "-999")
    if record.stamps is None or not abs(hours) <= 14:
        raise InputError(f"{where}: this NSRDB or SAM file lacks its dates or its time zone.")
    set_site(record, latitude, longitude)
    record.attrs["timezone"] = fixed_zone(local if abs(local) <= 14 else hours)
    wall = record.stamps.wall
    if record.stamps.hour is not None:
        wall = wall + (record.stamps.hour - 1) * HOUR
    record.stamps = Stamps(starts := wall.floor(min(usual_step(wall), HOUR)), hours * 3600)
    if cells.find("minute"):  # The sun was seen at that minute.
        record.attrs["sun_offset"] = (wall[0] - starts[0]) / HOUR
    if (abs(np.diff(wall.values)) > 300 * 24 * HOUR).any():  # Months from different years.
        lay_on_typical_year(record)
    source = sites.labels("source").iloc[0] if sites.find("source") else ""
    _add_common_names(record, 2.0 if "NSRDB" in source.upper() else 10.0)
    return record


def pvwatts(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_header(grid, "Month", "Day", "Hour", r"AC System Output.*")
    if at is None:
        return None
    above = grid.top(at)
    record = from_cells(cells_under(grid, at, options, where), options, "PVWatts")
    latitude = find_number(above, r"(?m)^Lat(?:itude)? \([^)]*\):?[\s,]*")
    longitude = find_number(above, r"(?m)^(?:Lng|Long(?:itude)?) \([^)]*\):?[\s,]*")
    if longitude and re.search(r"(?i)\(deg W\)", " ".join(above)):
        longitude = -longitude
    if latitude and re.search(r"(?i)\(deg S\)", " ".join(above)):
        latitude = -latitude
    set_site(record, latitude, longitude)
    if record.stamps and "longitude" in record.attrs:
        solar = record.attrs["longitude"] / 15
        record.stamps = replace(record.stamps, standard=solar)
        record.attrs["timezone"] = fixed_zone(round(solar))
        if not options.timezone:
            record.notes.append(
                f"{where}: its hours are local standard time: that of the case's zone, or else "
                f"UTC{round(solar):+d}, by the longitude. `timezone` sets the zone."
            )
    _add_common_names(record, 10.0)
    for angle in () if "track" in " ".join(above).lower() else ("tilt", "azimuth"):
        if (degrees := find_number(above, rf"Array {angle} \(deg\):?[\s,]*")) is not None:
            record.attrs[angle] = degrees
    output = next((n for n in record.numeric if fold(n).startswith("acsystem")), None)
    if output:
        record.attrs["default_power"] = output
    if output and (size := find_number(above, r"DC System Size \(kW\):?[\s,]*")):
        record.copy_column(output, "pv", units="kW/kWp")
        record.table["pv"] /= 1000 * size
        record.attrs["default"] = "pv"
    return record


def _add_common_names(record: Record, wind_height: float) -> None:
    for name in record.numeric:
        for common, pattern in _NAMES.items():
            if re.fullmatch(pattern, bare_name(name)) and (
                name == common or common not in record.table
            ):
                unit = record.columns[name].get("units", QUANTITIES[common][0])
                height = {"height": wind_height} if common == "wind_speed" else {}
                record.copy_column(name, common, units=unit, **height)
