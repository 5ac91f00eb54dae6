"""The standards for meter data: Green Button XML (North America) and NEM12 (Australia)."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from modelkit.data.files.text_rows import Grid
from modelkit.data.files.xml_tree import read_xml
from modelkit.data.reading.formats.common import find_row
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.time.clock import Stamps, fixed_zone, seconds
from modelkit.errors import InputError, suggest

#: Green Button's codes. A unit has a factor to the one that we name.
_UNITS = {72: ("kWh", 1e-3), 38: ("kW", 1e-3), 73: ("kVArh", 1e-3), 71: ("kVAh", 1e-3)}
_UNITS |= {169: ("kWh", 29.3001), 42: ("m3", 1.0), 119: ("m3", 0.0283168), 128: ("l", 3.78541)}
_DIRECTIONS = {1: "import", 19: "export", 4: "net"}
_ZONES = {-3.5: "St_Johns", -4: "Halifax", -5: "New_York", -6: "Chicago", -7: "Denver"}
_ZONES |= {-8: "Los_Angeles", -9: "Anchorage"}
#: The first letter of an NEM12 suffix.
_SUFFIXES = {"E": "import", "B": "export", "N": "net"}


class _Block(NamedTuple):
    channel: str
    unit: str
    #: Seconds since 1970, on the format's clock.
    starts: np.ndarray
    values: np.ndarray
    lines: np.ndarray


def _record(blocks: list[_Block], where: str, kind: str, zone: str | None, offset: float) -> Record:
    if not any(len(block.values) for block in blocks):
        raise InputError(f"{where}: this {kind} file holds no interval readings.")
    channels = np.repeat([b.channel for b in blocks], [len(b.values) for b in blocks])
    starts, values, lines = (np.concatenate([b[n] for b in blocks]) for n in (2, 3, 4))
    table = pd.DataFrame({"channel": channels, "value": values}, lines)
    wall = pd.DatetimeIndex(np.datetime64("1970-01-01", "ns") + seconds(starts))
    record = Record(where, table, Stamps(wall, offset, at_start=True), {"value": {}})
    record.attrs = {"format": kind} | ({"timezone": zone} if zone else {})
    record.channel = "channel"
    record.row_units = {"value": ("channel", {block.channel: block.unit for block in blocks})}
    # A reading that is sent again corrects the earlier one.
    again = pd.DataFrame({"channel": channels, "start": starts}).duplicated(keep="last").to_numpy()
    if again.any():
        record.notes.append(f"{where}: {again.sum():,} readings are repeated; the last ones hold.")
    return record.take(~again)


def green_button(path: Path, options: ReadOptions, where: str) -> Record:
    root = read_xml(path, options.encoding, where)
    if root.find(".//IntervalReading") is None:
        raise InputError(f"{where}: of XML files, only Green Button's interval readings are read.")
    try:
        found = list(_typed_blocks(root))
        finest: dict[tuple[str, str], float] = {}
        for name, _, block in found:  # A day's totals may come beside its hours.
            finest[name] = min(finest.get(name, np.inf), _duration(block))
        kinds = {id(kind) for name, kind, block in found if _duration(block) == finest[name]}
        meters = list(dict.fromkeys(meter for (meter, _), _, _ in found))
        blocks = []
        for (meter, title), kind, block in found:
            if id(kind) in kinds:
                suffix = f" of meter {meters.index(meter) + 1}" * (len(meters) > 1)
                blocks.append(_readings(block, kind, title + suffix))
        hours = _number(root, ".//LocalTimeParameters/tzOffset", np.nan) / 3600
        summer = _number(root, ".//LocalTimeParameters/dstOffset", 0)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: cannot read it as Green Button XML: {error}.") from None
    zone = None if not np.isfinite(hours) else fixed_zone(hours)
    zone = f"America/{_ZONES[hours]}" if summer and hours in _ZONES else zone
    return _record(blocks, where, "Green Button", zone, 0.0)


def _number(node: Element, path: str, default: float) -> float:
    return float(text) if (text := (node.findtext(path) or "").strip()) else default


def _duration(block: Element) -> float:
    return _number(block, "IntervalReading/timePeriod/duration", 3600)


def _typed_blocks(root: Element) -> Iterator[tuple[tuple[str, str], Element, Element]]:
    """Each block with its meter, its title and the type of its readings.

    Links lead from a block to its type. Without them, it is the last type before the block.
    """
    entries = [
        (entry, [(link.get("rel"), link.get("href", "")) for link in entry.iter("link")])
        for entry in list(root.iter("entry")) or [root]
    ]
    types = {
        href: kind
        for entry, links in entries
        for kind in entry.iter("ReadingType")
        for relation, href in links
        if relation == "self"
    }
    linked: dict[str, Element] = {}
    for entry, links in entries:
        kinds = [types[href] for relation, href in links if relation == "related" and href in types]
        if kinds and entry.find(".//MeterReading") is not None:
            linked |= {href.rstrip("/"): kinds[0] for relation, href in links if relation != "up"}
    last = root.find(".//ReadingType")
    for entry, links in entries:
        last = next(entry.iter("ReadingType"), last)
        hrefs = [href for relation, href in links if relation in ("up", "self")]
        owners = [form for href in hrefs for form in (href, href.split("/IntervalBlock")[0])]
        kind = next((linked[owner] for owner in owners if owner in linked), last)
        meter = re.search(r"UsagePoint/([^/]+)", " ".join(hrefs))
        for block in entry.iter("IntervalBlock"):
            if kind is None:
                raise ValueError("it has no ReadingType, which states the unit")
            yield (meter[1] if meter else "", _title(kind)), kind, block


def _title(kind: Element) -> str:
    code = int(_number(kind, "uom", 72))
    if code not in _UNITS:
        return f"unit code {code}"
    if code in (169, 42, 119, 128) or _number(kind, "commodity", 1) in (7, 8):
        return "water" if _number(kind, "commodity", 0) == 9 or code == 128 else "gas"
    direction = _DIRECTIONS.get(int(_number(kind, "flowDirection", 1)), "import")
    return f"{direction} ({_UNITS[code][0]})"


def _readings(block: Element, kind: Element, channel: str) -> _Block:
    unit, factor = _UNITS.get(int(_number(kind, "uom", 72)), ("1", 1.0))
    factor *= 10 ** _number(kind, "powerOfTenMultiplier", 0)
    start, length = (
        _number(block, "interval/start", np.nan),
        _number(kind, "intervalLength", np.nan),
    )
    rows = [
        (_number(one, "timePeriod/start", start + n * length), _number(one, "value", np.nan))
        for n, one in enumerate(block.iter("IntervalReading"))
    ]
    starts, values = np.array(rows, float).reshape(-1, 2).T
    if not ((starts >= 0) & (starts < 7e9)).all() or np.isinf(values * factor).any():
        raise ValueError("a reading's start or value is missing or out of range")
    return _Block(channel, unit, starts, (values * factor).round(9), np.arange(len(rows)) + 1)


def nem12(grid: Grid, options: ReadOptions, where: str) -> Record | None:
    at = find_row(grid, r"200,\w+,(\w*,){5}\w+,\d+")
    if at is None or find_row(grid, r"300,\d{8},") is None:
        return None
    rows = [(row, line) for row, line in zip(grid.head(len(grid.rows)), grid.lines, strict=True)]
    meters = list(dict.fromkeys(row[1] for row, _ in rows if row[:1] == ["200"] and len(row) > 1))
    wanted = {name.upper(): text for name, text in options.select.items()}.get("NMI", meters[0])
    if wanted not in meters:
        raise InputError(f"{where}: there is no NMI '{wanted}'. {suggest(wanted, meters)}")
    blocks: list[_Block] = []
    meter = suffix = unit = ""
    for row, line in rows[at:]:
        try:
            if row[:1] == ["200"]:
                meter, suffix, unit, minutes = row[1], row[4].upper(), row[7], int(float(row[8]))
            elif row[:1] == ["300"] and meter == wanted:
                blocks.append(_day(row, line, suffix, unit, minutes))
            elif row[:1] == ["400"] and meter == wanted and row[3].upper().startswith("N"):
                blocks[-1].values[int(row[1]) - 1 : int(row[2])] = np.nan
        except (ValueError, IndexError, ArithmeticError):
            raise InputError(
                f"{where}, line {line}: this NEM12 record is cut short, or has a faulty cell."
            ) from None
    record = _record(blocks, where, "NEM12", fixed_zone(10), 10 * 3600.0)
    record.about = {block.channel: _SUFFIXES.get(block.channel[:1], "") for block in blocks}
    if len(meters) > 1 and not options.select:
        record.notes.append(
            f"{where}: of several meters, took {wanted}. "
            f"`select: {{NMI: {meters[1]}}}` picks another."
        )
    return record


def _day(row: list[str], line: int, suffix: str, unit: str, minutes: int) -> _Block:
    count = 1440 // minutes
    values = np.array([cell.replace(",", ".") or "nan" for cell in row[2 : 2 + count]], float)
    if count < 1 or len(values) < count or np.isinf(values).any():
        raise ValueError
    if row[2 + count : 3 + count] == ["N"]:  # No data, though zeros are written.
        values[:] = np.nan
    midnight = pd.to_datetime(row[1], format="%Y%m%d").as_unit("ns").timestamp()
    unit = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh"}.get(unit.lower(), unit)
    return _Block(
        suffix, unit, midnight + np.arange(count) * minutes * 60, values, np.full(count, line)
    )
