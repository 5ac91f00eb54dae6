"""Which columns of a table tell the time, and what they say."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from modelkit.data.files import dates
from modelkit.data.files.table_bounds import fold
from modelkit.data.files.text_table import Cells
from modelkit.data.meters.vocabulary import dates_the_file, marks_end, marks_start, words
from modelkit.data.reading.options import ReadOptions
from modelkit.data.time.clock import Stamps, seconds
from modelkit.errors import InputError

_PARTS = {
    "year": "year|yr|yyyy|jahr|anno|ano|annee",
    "month": "month|mo|monat|mese|mes|mois",
    "day": "day|dy|tag|giorno|dia|jour",
    "doy": "doy|dayofyear",
    "hour": "(delivery|trading)?(hours?|hr|hh|h|he|stunde|ora|hora|heure|uur|time|zeit|uhrzeit)"
    "(end(ing)?|beginning|start(ing)?|ofday|utc|local|124|023)?",
    "minute": "minutes?|min|minuto",
    "period": "(settlement|trading|delivery)?(period|interval)[oe]?|quarter(hour)?|halfhour",
}
_TIME_NAME = r"(utc|local|unix)?(date|time|datetime|timestamp|datum|zeit|fecha|epoch|snapshot)"
_TIME_NAME += r"(utc|local|s|ms)?"
_TIME_WORD = r"time|date|datum|stamp|unix|epoch|\b(start|end|from|to|ts|t|zeit|fecha)\b"
_HEADER_ZONES = {"CET": "CET", "CEST": "CET", "MEZ": "CET", "EET": "EET", "WET": "WET"}


def find_stamps(cells: Cells, options: ReadOptions) -> tuple[Stamps | None, list[str]]:
    """The rows' times, if the table has any, and the columns that they take up."""
    named = [cells.column(name) for name in options.time_column or []]
    dated = [name for name in cells.columns if _mostly(cells, name, dates.is_date)]
    clocks = [name for name in cells.columns if _mostly(cells, name, dates.is_clock)]
    parts = _part_columns(cells, named or [n for n in cells.columns if n not in dated])
    numbered = [name for name in cells.columns if _is_numbered_time(cells, name)]
    by_parts = "year" in parts and bool({"month", "doy"} & set(parts))
    yearless = not by_parts and {"month", "day"} <= set(parts)
    best = named[:1] or _ranked(cells, dated)[:1]
    if not named and best and (numbered or by_parts or yearless) and _is_constant(cells, best[0]):
        days = [parts[part] for part in ("day", "doy") if part in parts]
        best = [] if not all(_is_constant(cells, name) for name in numbered + days) else best
    if not best and numbered:
        best, dated = _ranked(cells, numbered)[:1], dated + numbered
    if by_parts and (len(named) > 2 or not best):
        used = [parts[part] for part in ("year", "month", "day", "doy") if part in parts]
        stamps = Stamps(days_from_parts(cells, parts))
    elif yearless and (len(named) > 1 or not best) and not options.start:
        return _without_year(cells, parts, clocks, options), [*dated, *clocks]
    elif best:
        used = best
        stamps = _from_column(cells, used[0], options)
    else:
        return None, []
    hours = named[-1:] if len(named) == 2 else _ranked(cells, clocks)
    stamps, used = _with_time_of_day(stamps, cells, used, hours, parts, options)
    return _with_header_zone(stamps, " ".join(used)), [*used, *dated, *clocks]


def _with_time_of_day(
    stamps: Stamps,
    cells: Cells,
    used: list[str],
    clocks: list[str],
    parts: dict[str, str],
    options: ReadOptions,
) -> tuple[Stamps, list[str]]:
    hours = clocks or [parts[part] for part in ("hour", "period") if part in parts]
    whole_days = (stamps.wall == stamps.wall.normalize()).all() and not stamps.at_end
    if hours and hours[0] not in used and whole_days:
        minutes, deciding = parts.get("minute"), hours[0]
        stamps = _add_hours(stamps, cells, hours[0], minutes, options.stamp)
        used = [*used, hours[0], *filter(None, [minutes])]
        if hours[0] == parts.get("hour") and "period" in parts and not minutes:
            stamps = _with_quarters(stamps, cells, parts["period"])
    elif marks_end(deciding := used[0]):
        stamps = replace(stamps, at_end=True)
    first = cells.text[deciding].iloc[0][:60]
    is_range = "T" not in first and re.search(r"\d:\d\d ?[-–] ?\d\d?:\d\d$| [-–] \d", first)
    starts = options.stamp == "start" or marks_start(deciding) or bool(is_range)
    stamps = replace(stamps, at_start=starts and options.stamp != "end")
    if options.stamp and stamps.hour is None:
        stamps = replace(stamps, at_end=options.stamp == "end")
    return stamps, used


def _with_quarters(stamps: Stamps, cells: Cells, name: str) -> Stamps:
    """Add a column that numbers the steps within each hour, if that is what it holds."""
    part = cells.numbers(name, strict=False).to_numpy()
    if (count := part.max()) not in (2, 4, 6, 12) or part.min() != 1 or (part == 1).mean() > 0.6:
        return stamps
    if stamps.hour is not None:
        return replace(stamps, hour=stamps.hour + (part - 1) / count)
    return replace(stamps, wall=stamps.wall + seconds((part - 1) / count * 3600), at_start=True)


def _without_year(
    cells: Cells, parts: dict[str, str], clocks: list[str], options: ReadOptions
) -> Stamps | None:
    """Month, day and hour, on a year with as many days. None if they are no such thing."""
    try:
        month, day = _months(cells, parts["month"]), whole_numbers(cells, parts["day"], 1, 31)
        year = 2024 if ((month == 2) & (day == 29)).any() else 2023
        stamps = Stamps(days_from_parts(cells, parts, year))
        stamps, _ = _with_time_of_day(stamps, cells, [parts["day"]], clocks, parts, options)
    except InputError:
        return None
    repeated = pd.DataFrame({"wall": stamps.wall, "hour": stamps.hour}).duplicated().mean()
    return replace(stamps, yearless=True) if repeated < 0.01 else None


def _mostly(cells: Cells, name: str, test: Callable[[str], object]) -> bool:
    sample = [cell for cell in cells.text[name].iloc[:30].tolist() if cell]
    return sum(bool(test(cell)) for cell in sample) > len(sample) / 2


def _is_constant(cells: Cells, name: str) -> bool:
    return len(cells.text) > 1 and bool((cells.text[name] == cells.text[name].iloc[0]).all())


def _ranked(cells: Cells, names: list[str]) -> list[str]:
    """A column that changes from row to row is better than one that hardly does; the start of
    a step is better than its end, and UTC better than a local clock."""
    if len(names) < 2:
        return names
    counts = {name: cells.text[name].iloc[:20_000].nunique() for name in names}
    return sorted(
        names,
        key=lambda name: (
            counts[name] * 2 < max(counts.values()),
            dates_the_file(name),
            marks_end(name),
            counts[name] == 1,
            "utc" not in name.lower(),
            "local" in name.lower(),
        ),
    )


def _part_columns(cells: Cells, names: list[str]) -> dict[str, str]:
    found = (
        (part, n) for n in names[::-1] for part, p in _PARTS.items() if re.fullmatch(p, fold(n))
    )
    return {part: name for part, name in found if (cells.text[name] != "").any()}


def _is_numbered_time(cells: Cells, name: str) -> bool:
    """Whether a column named like a time holds 20240302, Unix times or a spreadsheet's days."""
    if fold(name) in ("data", "dia", "day", "giorno", "jour", "tag", "dag", "dato"):
        return _mostly(cells, name, re.compile(r"(19|20)\d\d[01]\d{3}$").match)
    if re.fullmatch(_TIME_NAME, fold(name)):
        number = r"[2-6]\d{4}([.,]\d+)?|\d{8,14}(\.0+)?"
    elif re.search(_TIME_WORD, words(name)):
        number = r"1\d{9}(\d{3})?(\.\d+)?$|(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}$"
    else:
        return False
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
        count = whole_numbers(cells, name, 0, 7e9 / scale, whole=False) * scale
        origin = np.datetime64("1970-01-01" if unix else "1899-12-30")
        return Stamps(_index(origin + seconds(count)), 0.0 if unix else np.nan)
    days, clock, offset = dates.parse_stamps(text, options.dates, _place(cells, name))
    return Stamps(_index(days + seconds(clock)), offset, at_end=_ends_at_24(clock))


def _index(times: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype("datetime64[ns]"))


def _ends_at_24(clock: np.ndarray) -> bool:
    return bool(clock.max() == 86400 and clock.min() > 0)


def whole_numbers(
    cells: Cells, name: str, low: float, high: float, whole: bool = True
) -> np.ndarray:
    values = cells.numbers(name).to_numpy()
    good = (values >= low) & (values <= high) & ((values % 1 == 0) | (not whole))
    if not good.all():
        row = int(good.argmin())
        raise InputError(
            f"{_place(cells, name)(row)}: '{cells.text[name].iloc[row]}' is not a "
            f"{'whole ' * whole}number from {low:g} to {high:g}."
        )
    return values.astype(int) if whole else values


def _months(cells: Cells, name: str) -> np.ndarray:
    text = cells.text[name]
    if text.iloc[0].isalpha():
        numbers = {word: dates.month_number(word) for word in text.unique()}
        if all(numbers.values()):
            return text.map(numbers).to_numpy(int)
    return whole_numbers(cells, name, 1, 12)


def days_from_parts(
    cells: Cells, parts: dict[str, str], year: int | None = None
) -> pd.DatetimeIndex:
    years = (
        np.full(len(cells.text), year) if year else whole_numbers(cells, parts["year"], 1700, 2200)
    )
    start = (years - 1970).astype("datetime64[Y]")
    name = parts.get("day" if "month" in parts else "doy")
    if "month" in parts:
        start = start.astype("datetime64[M]") + (_months(cells, parts["month"]) - 1)
    days = start.astype("datetime64[D]")
    if name:
        days = days + (whole_numbers(cells, name, 1, 366) - 1)
        if (over := days.astype(start.dtype) != start).any():
            raise InputError(f"{_place(cells, name)(over.argmax())}: there is no such day.")
    return _index(days)


def _add_hours(
    stamps: Stamps, cells: Cells, name: str, minutes: str | None, stamp: str | None
) -> Stamps:
    """Days plus a column of times of day, of hours, or of numbered periods."""
    days, ending = stamps.wall, marks_end(name)
    if not _mostly(cells, name, re.compile(r"\d{1,3}([.,]\d+)?$").match):
        clock, offset = dates.parse_clocks(cells.text[name], _place(cells, name))
        return Stamps(days + seconds(clock), offset, at_end=ending or _ends_at_24(clock))
    if cells.numbers(name).max() > 100:
        hour, minute = np.divmod(whole_numbers(cells, name, 0, 2400), 100)
        clock = hour * 3600 + minute * 60
        return Stamps(days + seconds(clock), at_end=ending or _ends_at_24(clock))
    periods = not re.fullmatch(_PARTS["hour"], fold(name)) and cells.numbers(name).max() > 25
    hour = whole_numbers(cells, name, 0, 100 if periods else 25, whole=periods)
    if periods:
        per_hour = 4 if hour.max() > 50 else 2
        return Stamps(days, hour=(hour - min(hour.min(), 1)) / per_hour + 1)
    if (hour % 1).any():
        clock = hour * (86400 if hour.max() < 1 else 3600)
        return Stamps(days + seconds(clock), at_end=ending or _ends_at_24(clock))
    from_one = hour.min() >= 1 and (
        ending or hour.max() >= 24 or (hour.min() == 1 and hour.max() == 23)
    )
    minute = whole_numbers(cells, minutes, 0, 60) if minutes else np.zeros(len(hour))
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
