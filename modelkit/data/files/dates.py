"""Dates and times of day as people spell them.

Ten years hold few distinct dates and fewer times of day, so each is worked out only once.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from modelkit.errors import InputError

_WORD = "[A-Za-zÀ-ÿ]{3,10}"
_DAY, _YEAR = r"\d{1,2}(?:st|nd|rd|th)?", r"(?:\d{4}|\d{2})"
_FORMS = (
    r"\d{4}[-/.] ?\d{1,2}[-/.] ?\d{1,2}",
    rf"\d{{1,2}}[-/.] ?\d{{1,2}}[-/.] ?{_YEAR}",
    rf"{_DAY}[-/. ]*(?:de )?{_WORD}[-/., ]*(?:de )?{_YEAR}",
    rf"{_WORD}[-. ]+{_DAY}[-, ]+\d{{4}}",
    rf"\d{{4}}[-/ ]{_WORD}[-/ ]\d{{1,2}}",
    r"\d{4}年\d{1,2}月\d{1,2}日",
    r"(?:19|20)\d{2}[01]\d[0-3]\d",
    rf"\d{{4}}[-/]\d{{1,2}}$|\d{{1,2}}[-/]\d{{4}}$|{_WORD}[-/. ]+{_YEAR}$",
)
_STAMP = rf"^'?(?:[A-Za-zÀ-ÿ]{{2,10}}\.?,? +)??(?P<date>{'|'.join(_FORMS)})(?P<clock>.*)$"
_RANGE_END = r" (?:[-–]|to|bis) \d+[-/.].*"
_CLOCK = re.compile(
    r"(?i)[-t ,:_.]*(?:at )?(?:(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d{2})"
    r"(?:[:.]?(?P<second>\d{2}(?:[.,]\d+)?))?)?)?\s*(?:h|uhr)?\s*(?P<half>[ap]\.? ?m\.?)?\s*"
    r"\(?(?P<zone>[a-z]{1,4})?(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d{2})?)?\)?"
)
#: English, German, French, Italian, Spanish, Portuguese and Dutch.
_MONTHS = (
    "jan|gen|ene", "feb|fev", "mar|mrz|mrt|maa|mae", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|dic",
)  # fmt: skip
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_OFFSETS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6}
_OFFSETS |= {"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

#: Names the place of the row at a position.
Place = Callable[[int], str]


def is_date(text: str) -> bool:
    """Whether a cell is a date, with or without a time. Digits alone are a number."""
    if len(text) > 90 or re.fullmatch(r"\d+([.,]\d+)?|\d{1,3}(\.\d{3})+(,\d+)?", text):
        return False
    parts = re.match(_STAMP, re.sub(_RANGE_END, "", text))
    if not parts or _clock(parts["clock"]) is None:
        return False
    word = re.search(_WORD, parts["date"])
    return not word or month_number(word[0]) is not None


def is_clock(text: str) -> bool:
    return bool(re.match(r"(?i)\d{1,2}(:\d{2}|\d{2} utc| ?[ap]m|h\d{2})", text) and _clock(text))


def seconds_of_day(text: str) -> float | None:
    return clock[0] if (clock := _clock(text)) else None


def parse_stamps(
    cells: pd.Series, order: str | None, place: Place
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's day, its seconds into that day, and its offset from UTC in seconds or NaN."""
    text = pa.array(cells)
    if re.search(_RANGE_END, cells.iloc[0]):  # A range is known by its start.
        text = pc.replace_substring_regex(text, _RANGE_END, "")
    if (parts := _split_alike(text)) is None:
        found = pc.extract_regex(text, _STAMP)
        if found.null_count:
            _refuse(cells, np.array(found.is_null()), place, "a date")
        parts = pc.struct_field(found, "date"), pc.struct_field(found, "clock")
    codes, dates = _distinct(parts[0])
    days = _days(dates, order, lambda n: place(int((codes == n).argmax())))[codes]
    if np.isnat(days).any():
        _refuse(cells, np.isnat(days), place, "a date")
    return days, *_clocks(parts[1], cells, place)


def _split_alike(text: pa.Array) -> tuple[pa.Array, pa.Array] | None:
    """The fast way to dates and times of day, where every date is ten characters long."""
    dates, clocks = pc.utf8_slice_codeunits(text, 0, 10), pc.utf8_slice_codeunits(text, 10)
    padded = re.compile(r"\d{4}([-/.]\d\d){2}|(\d\d[-/.]){2}\d{4}")
    return (dates, clocks) if all(map(padded.fullmatch, pc.unique(dates).to_pylist())) else None


def parse_clocks(cells: pd.Series, place: Place) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's seconds since midnight, and its offset from UTC in seconds or NaN."""
    if (empty := (cells == "").to_numpy(bool)).any():
        _refuse(cells, empty, place, "a time of day")
    codes, distinct = _distinct(pa.array(cells))
    # A spreadsheet keeps 24:00 as the first day of its calendar.
    times = ["24:00" if time == "1900-01-01 00:00:00" else time for time in distinct]
    starts = [re.sub(r"^(\d\d?(?::\d\d)?) ?[-–] ?\d\d?(:\d\d)?$", r"\1", time) for time in times]
    return _clocks(pa.array(starts).take(codes), cells, place)


def _clocks(text: pa.Array, cells: pd.Series, place: Place) -> tuple[np.ndarray, np.ndarray]:
    codes, distinct = _distinct(text)
    known = np.array([_clock(clock) or (np.nan, np.nan) for clock in distinct])
    seconds, offsets = known[codes].T
    if np.isnan(seconds).any():
        _refuse(cells, np.isnan(seconds), place, "a time")
    return seconds, offsets


def _distinct(text: pa.Array) -> tuple[np.ndarray, list[str]]:
    distinct = pc.unique(text)
    return np.array(pc.index_in(text, distinct)), distinct.to_pylist()


def _refuse(cells: pd.Series, bad: np.ndarray, place: Place, what: str) -> NoReturn:
    row = int(bad.argmax())
    more = f" Nor are {bad.sum() - 1:,} more." if bad.sum() > 1 else ""
    raise InputError(f"{place(row)}: '{cells.iloc[row][:60]}' is not {what}.{more}")


def _clock(text: str) -> tuple[float, float] | None:
    found = _CLOCK.fullmatch(re.sub(r" +[-–] +\d.*", "", text))
    if not found or (found["zone"] and found["zone"].lower() not in _OFFSETS):
        return None
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    if hour > 25 or minute > 59 or second > 60:
        return None
    offset = _OFFSETS[found["zone"].lower()] * 3600.0 if found["zone"] else np.nan
    if found["sign"]:
        size = int(found["hours"]) * 3600 + int(found["minutes"] or 0) * 60
        offset = -size if found["sign"] == "-" else size
    return None if abs(offset) > 14 * 3600 else (round(hour * 3600 + minute * 60 + second), offset)


def month_number(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, plain)), None)


def _days(dates: list[str], order: str | None, place: Place) -> np.ndarray:
    if order or all(date[:4].isdigit() for date in dates):
        return _days_in(dates, order or "ymd")
    day_first, month_first = _days_in(dates, "dmy"), _days_in(dates, "mdy")
    differ = day_first.view(int) != month_first.view(int)
    faults = np.isnat(day_first).sum(), np.isnat(month_first).sum()
    first = int(differ.argmax())
    # Nobody puts the month first between dots.
    if faults[0] == faults[1] and differ.any() and "." not in dates[first]:
        raise InputError(
            f"{place(first)}: '{dates[first]}' may have the day or the month first. "
            "Set `dates` to dmy or mdy."
        )
    return day_first if faults[0] <= faults[1] else month_first


def _days_in(dates: list[str], order: str) -> np.ndarray:
    return np.array([_day(date, order) for date in dates], "datetime64[D]")


def _day(text: str, order: str) -> datetime.date | None:
    parts = re.findall(r"\d+", text)
    if word := re.search(_WORD, text):
        order = "myd" if len(parts) == 1 or len(parts[0]) == 4 else "mdy"
        parts = [str(month_number(word[0]) or 0), *parts]
    elif len(parts) == 1:
        parts, order = [text[:4], text[4:6], text[6:]], "ymd"
    elif len(parts[0]) == 4 or len(parts) == 2:
        order = "ymd" if len(parts[0]) == 4 else "myd"
    year, month, day = (int([*parts, "1"][order.index(part)]) for part in "ymd")
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day) if 1700 <= year <= 2200 else None
    except ValueError:
        return None
