"""Which columns of a table tell the time, and what they say."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from modelkit.data.files import dates
from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_rows import TEXT
from modelkit.data.files.text_table import Cells
from modelkit.data.reading.options import ReadOptions
from modelkit.data.time.clock import Stamps, seconds
from modelkit.errors import InputError

_PARTS = {
    "year": "year|yr|yyyy|jahr|anno|ano|annee",
    "month": "month|mo|monat|mese|mes|mois",
    "day": "day|dy|tag|giorno|dia|jour",
    "doy": "doy|dayofyear",
    "hour": "(hours?|hr|hh|h|he|stunde|ora|hora|heure|uur|time|zeit|uhrzeit)(end(ing)?|beginning|"
    "start(ing)?|ofday|utc|local|124|023)?",
    "minute": "minutes?|min|minuto",
    "period": "(settlement|trading)?(period|interval)o?|quarter(hour)?|halfhour",
}
_TIME_NAME = r"(utc|local|unix)?(date|time|datetime|timestamp|datum|zeit|fecha|epoch|snapshot)"
_TIME_NAME += r"(utc|local|s|ms)?"
_END_NAME = r"(?i)(?<![a-z])(end|ending|ende|bis|to|fin|fine|he)(?![a-z])|ending|endtime|enddate"
_HEADER_ZONES = {"CET": "CET", "CEST": "CET", "MEZ": "CET", "EET": "EET", "WET": "WET"}


def find_stamps(cells: Cells, options: ReadOptions) -> tuple[Stamps | None, list[str]]:
    """The rows' times, if the table has any, and the columns that they take up."""
    named = [cells.column(name) for name in options.time_column or []]
    dated = [name for name in cells.columns if _mostly(cells, name, dates.is_date)]
    clocks = [name for name in cells.columns if _mostly(cells, name, dates.is_clock)]
    parts = _part_columns(cells, named or [n for n in cells.columns if n not in dated])
    numbered = [name for name in cells.columns if _is_numbered_time(cells, name)]
    by_parts = "year" in parts and bool({"month", "doy"} & set(parts))
    if by_parts and (len(named) > 2 or not (named or dated or numbered)):
        used = [parts[part] for part in ("year", "month", "day", "doy") if part in parts]
        stamps = Stamps(_from_parts(cells, parts))
    elif named or dated or numbered:
        used = named[:1] or [min(dated or numbered, key=_rank)]
        stamps = _from_column(cells, used[0], options)
    else:
        return None, []
    hours = named[-1:] if len(named) == 2 else sorted(clocks, key=_rank)
    hours = hours or [parts[part] for part in ("hour", "period") if part in parts]
    whole_days = (stamps.wall == stamps.wall.normalize()).all() and not stamps.at_end
    if hours and hours[0] not in used and whole_days:
        minutes = parts.get("minute")
        stamps = _add_hours(stamps, cells, hours[0], minutes, options.stamp)
        used += [hours[0], *filter(None, [minutes])]
    elif re.search(_END_NAME, used[0]):
        stamps = replace(stamps, at_end=True)
    if options.stamp and stamps.hour is None:
        stamps = replace(stamps, at_end=options.stamp == "end")
    return _with_header_zone(stamps, " ".join(used)), [*used, *dated, *clocks]


def one_row_a_step(cells: Cells) -> Cells:
    """Unfold a table with a row for each day and a column for each of its hours."""
    pattern = re.compile(r"(?i)(?:h|he|hour|hr|ora|hora)?[ _]?(\d{1,2}(?::\d\d(?::00)?)?)h?")
    hours = {name: found[1] for name in cells.columns if (found := pattern.fullmatch(name))}
    others = [name for name in cells.columns if name not in hours]
    if len(hours) not in (24, 25, 48, 96) or not (len(hours) < 26 or ":" in "".join(hours)):
        return cells
    days = [name for name in others if _mostly(cells, name, dates.is_date)]
    if not days or cells.text[days[0]].iloc[:50].str.contains(r"[1-9]\d?:\d\d").any():
        return cells
    labels = [name for name in others if not _mostly(cells, name, re.compile(r"[-\d.,]+$").match)]
    wide = cells.text[list(dict.fromkeys([days[0], *labels, *hours]))].rename(columns=hours)
    long = wide.melt(list(wide.columns[: -len(hours)]), var_name="hour", ignore_index=False)
    long = long[(long.hour != "25") | (long.value != "")].sort_index(kind="stable")
    return replace(cells, text=long.astype(TEXT))


def _mostly(cells: Cells, name: str, test: Callable[[str], object]) -> bool:
    sample = [cell for cell in cells.text[name].iloc[:30] if cell]
    return sum(bool(test(cell)) for cell in sample) > len(sample) / 2


def _rank(name: str) -> tuple[bool, bool, bool]:
    """The start of a step is better than its end, and UTC better than a local clock."""
    return bool(re.search(_END_NAME, name)), "utc" not in name.lower(), "local" in name.lower()


def _part_columns(cells: Cells, names: list[str]) -> dict[str, str]:
    found = (
        (part, n) for n in names[::-1] for part, p in _PARTS.items() if re.fullmatch(p, fold(n))
    )
    return {part: name for part, name in found if (cells.text[name] != "").any()}


def _is_numbered_time(cells: Cells, name: str) -> bool:
    """Whether a column named like a time holds 20240302, Unix times or a spreadsheet's days."""
    if fold(name) in ("data", "dia", "day"):
        return _mostly(cells, name, re.compile(r"(19|20)\d\d[01]\d{3}$").match)
    if not re.fullmatch(_TIME_NAME, fold(name)):
        return False
    number = r"[2-6]\d{4}([.,]\d+)?|\d{8,14}(\.0+)?"
    first = cells.text[name].iloc[0]
    return bool(re.fullmatch(number, first)) and _mostly(cells, name, re.compile(number).match)


def _place(cells: Cells, name: str) -> dates.Place:
    return lambda row: cells.place(cells.text.index[row], name)


def _from_column(cells: Cells, name: str, options: ReadOptions) -> Stamps:
    text = cells.text[name]
    first = text.iloc[0]
    compact = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d(\d\d){0,2})?"
    if re.fullmatch(r"\d{5,}([.,]\d+)?", first) and not re.fullmatch(compact, first):
        unix = len(re.split("[.,]", first)[0]) > 5
        scale = (1e-3 if len(first.split(".")[0]) > 11 else 1) if unix else 86400
        count = _within(cells, name, 0, 7e9 / scale, whole=False) * scale
        origin = np.datetime64("1970-01-01" if unix else "1899-12-30")
        return Stamps(_index(origin + seconds(count)), 0.0 if unix else np.nan)
    days, clock, offset = dates.parse_stamps(text, options.dates, _place(cells, name))
    return Stamps(_index(days + seconds(clock)), offset, at_end=_ends_at_24(clock))


def _index(times: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype("datetime64[ns]"))


def _ends_at_24(clock: np.ndarray) -> bool:
    return bool(clock.max() == 86400 and clock.min() > 0)


def _within(cells: Cells, name: str, low: float, high: float, whole: bool = True) -> np.ndarray:
    values = cells.numbers(name).to_numpy()
    good = (values >= low) & (values <= high) & ((values % 1 == 0) | (not whole))
    if not good.all():
        row = int(good.argmin())
        raise InputError(
            f"{_place(cells, name)(row)}: '{cells.text[name].iloc[row]}' is not a "
            f"{'whole ' * whole}number from {low:g} to {high:g}."
        )
    return values.astype(int) if whole else values


def _from_parts(cells: Cells, parts: dict[str, str]) -> pd.DatetimeIndex:
    start = (_within(cells, parts["year"], 1700, 2200) - 1970).astype("datetime64[Y]")
    name = parts.get("day" if "month" in parts else "doy")
    if "month" in parts:
        start = start.astype("datetime64[M]") + (_within(cells, parts["month"], 1, 12) - 1)
    days = start.astype("datetime64[D]")
    if name:
        days = days + (_within(cells, name, 1, 366) - 1)
        if (over := days.astype(start.dtype) != start).any():
            raise InputError(f"{_place(cells, name)(over.argmax())}: there is no such day.")
    return _index(days)


def _add_hours(
    stamps: Stamps, cells: Cells, name: str, minutes: str | None, stamp: str | None
) -> Stamps:
    """Days plus a column of times of day, of hours, or of numbered periods."""
    days, ending = stamps.wall, bool(re.search(_END_NAME, name))
    if not _mostly(cells, name, re.compile(r"\d{1,3}([.,]\d+)?$").match):
        clock, offset = dates.parse_clocks(cells.text[name], _place(cells, name))
        return Stamps(days + seconds(clock), offset, at_end=ending or _ends_at_24(clock))
    if cells.numbers(name).max() > 100:
        hour, minute = np.divmod(_within(cells, name, 0, 2400), 100)
        clock = hour * 3600 + minute * 60
        return Stamps(days + seconds(clock), at_end=ending or _ends_at_24(clock))
    periods = not re.fullmatch(_PARTS["hour"], fold(name)) and cells.numbers(name).max() > 25
    hour = _within(cells, name, 0, 100 if periods else 25, whole=periods)
    if periods:
        per_hour = 4 if hour.max() > 50 else 2
        return Stamps(days, hour=(hour - min(hour.min(), 1)) / per_hour + 1)
    if (hour % 1).any():
        clock = hour * (86400 if hour.max() < 1 else 3600)
        return Stamps(days + seconds(clock), at_end=ending or _ends_at_24(clock))
    from_one = hour.min() >= 1 and (
        ending or hour.max() >= 24 or (hour.min() == 1 and hour.max() == 23)
    )
    minute = _within(cells, minutes, 0, 60) if minutes else np.zeros(len(hour))
    if from_one and stamp != "start":
        return Stamps(days, hour=hour + minute / 60 - (minute.min() / 60))
    return Stamps(days + seconds(hour * 3600 + minute * 60), at_end=ending)


def _with_header_zone(stamps: Stamps, header: str) -> Stamps:
    """Apply a zone that the time columns' names state: `time (UTC+1)`, `MTU (CET/CEST)`."""
    if stamps.zoned:
        return stamps
    found = re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([-+])(\d\d?)(?::(\d\d))?)?", header)
    if found:
        size = int(found[2] or 0) * 3600 + int(found[3] or 0) * 60
        return replace(stamps, offset=-size if found[1] == "-" else size)
    words = re.findall("[A-Z]+", header.upper())
    zone = next((_HEADER_ZONES[word] for word in words if word in _HEADER_ZONES), None)
    return replace(stamps, zone=zone)
