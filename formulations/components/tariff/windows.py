"""When a price applies: months, dates, days of the week and hours, on the local clock."""

import re
from datetime import date
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from modelkit.schema import Schema, key

_MONTHS = "january february march april may june july august september october november december"
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_NTH = re.compile(r"(1st|2nd|3rd|4th|last) (\w+) (?:of|in) (\w+)")
_EASTER = re.compile(r"easter *([-+] *\d{1,3})?")


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _position(word: str, names: str) -> int:
    for position, name in enumerate(names.split()):
        if len(word) >= 3 and name.startswith(word):
            return position
    if names == _MONTHS and word.isdigit() and 1 <= int(word) <= 12:
        return int(word) - 1
    known = "1 to 12 or jan to dec" if names == _MONTHS else "mon to sun, weekdays or weekends"
    raise ValueError(f"'{word}' is not one of {known}.")


def _span(text: str, names: str) -> list[int]:
    """The positions from the first name to the last, which may lie beyond the end: `nov-mar`."""
    first, _, last = (part.strip() for part in text.partition("-"))
    start, count = _position(first, names), len(names.split())
    length = (_position(last or first, names) - start) % count
    return [(start + step) % count for step in range(length + 1)]


def _months(given: Any) -> list[int]:
    return sorted({at + 1 for item in _listed(given) for at in _span(str(item).lower(), _MONTHS)})


def _days(given: Any) -> list[str]:
    days = []
    for word in (str(item).lower() for item in _listed(given)):
        if word in ("holiday", "holidays"):
            days.append("holidays")
        else:
            days += [_DAYS.split()[at][:3] for at in _span(_GROUPS.get(word, word), _DAYS)]
    return days


def _hour(given: Any) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d*)?)(?::([0-5]\d))?", str(given).strip())
    if not match or (hour := float(match[1]) + int(match[2] or 0) / 60) > 24:
        raise ValueError(f"'{given}' is no time of day from 0 to 24, such as 7, 7.5 or 07:30.")
    return hour


def _hours(given: Any) -> list[tuple[float, float]]:
    spans = _listed(given)
    nested = any(isinstance(item, list | tuple) or re.search(".[-–]", str(item)) for item in spans)
    if spans and not nested:
        spans = [spans]
    found = []
    for span in spans:
        ends = re.split("[-–]", span) if isinstance(span, str) else _listed(span)
        if len(ends) != 2 or _hour(ends[0]) == _hour(ends[1]):
            raise ValueError("give a start and another end, such as [7, 22] or 07:30-22:00.")
        found.append((_hour(ends[0]), _hour(ends[1])))
    return found


def _date(given: Any) -> str:
    text = str(given).strip().lower()
    if nth := _NTH.fullmatch(text):
        _position(nth[2], _DAYS)
        _position(nth[3], _MONTHS)
    elif not _EASTER.fullmatch(text):
        ends = text.split("..")
        try:
            days = [date.fromisoformat(end if len(end) == 10 else f"2000-{end}") for end in ends]
        except ValueError:
            days = []
        if not 0 < len(days) <= 2 or len(ends[0]) != len(ends[-1]):
            raise ValueError(
                f"write '{given}' like 12-25, 2024-04-01, 06-15..09-15, easter+1 or "
                "last mon of may."
            )
        if len(ends[0]) == 10 and days[0] > days[-1]:
            raise ValueError(f"'{given}' ends before it starts.")
    return text


Dates = Annotated[list[str], BeforeValidator(lambda given: [_date(d) for d in _listed(given)])]


class Window(Schema):
    """It holds where all of its keys do. Text stands for `period`."""

    period: str | None = key(None, "One of the tariff's `periods` or `seasons`.")
    season: str | None = key(None, "One of the tariff's `seasons`.")
    months: Annotated[list[int], BeforeValidator(_months)] = key([], "`[6, 7]` or `nov-mar`.")
    dates: Dates = key([], "Days, or runs of them: `06-15..09-15`.")
    days: Annotated[list[str], BeforeValidator(_days)] = key(
        [], "`weekdays`, `weekends`, `holidays`, `mon-sat` or a list. A holiday counts as a Sunday."
    )
    hours: Annotated[list[tuple[float, float]], BeforeValidator(_hours)] = key(
        [], "Start and end, or a list of such: `[7, 22]`, `22:30-06:30`.", "h"
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"period": given} if isinstance(given, str) else given


class Season(Schema):
    """A list or text stands for `months`, or with `..` for `dates`."""

    months: Annotated[list[int], BeforeValidator(_months)] = key([], "`[6, 7]` or `nov-mar`.")
    dates: Dates = key([], "Runs of days: `06-15..09-15`.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, dict | cls):
            return given
        return {"dates" if ".." in str(given) else "months": given}


#: It holds where any of its windows does, and always if it has none.
When = Annotated[list[Window], BeforeValidator(_listed)]


def on_dates(days: pd.DatetimeIndex, dates: list[str]) -> np.ndarray:
    """Whether each of the `days` is among the `dates`."""
    found = np.zeros(len(days), bool)
    for text in dates:
        if nth := _NTH.fullmatch(text):
            week = (days.day - 1) // 7 + 1
            last = days.day + 7 > days.days_in_month
            found |= (
                (last if nth[1] == "last" else week == int(nth[1][0]))
                & (days.dayofweek == _position(nth[2], _DAYS))
                & (days.month == _position(nth[3], _MONTHS) + 1)
            )
        elif easter := _EASTER.fullmatch(text):
            shift = pd.Timedelta(days=int((easter[1] or "0").replace(" ", "")))
            years = days.year.unique()
            found |= days.isin([pd.Timestamp(y, 1, 1) + pd.offsets.Easter() + shift for y in years])
        else:
            ends = [int(end.replace("-", "")) for end in text.split("..")]
            number = days.month * 100 + days.day + days.year * 10_000 * (ends[0] > 10_000)
            found |= _between(np.asarray(number), ends[0], ends[-1] + 1)
    return found


def on_days(days: pd.DatetimeIndex, names: list[str], holidays: list[str]) -> np.ndarray:
    free = on_dates(days, holidays)
    wanted = [_position(name, _DAYS) for name in names if name != "holidays"]
    return np.isin(np.where(free, 6, days.dayofweek), wanted) | (free & ("holidays" in names))


def in_hours(clock: np.ndarray, hours: list[tuple[float, float]]) -> np.ndarray:
    return np.logical_or.reduce([_between(clock, start, end) for start, end in hours])


def _between(values: np.ndarray, start: float, end: float) -> np.ndarray:
    """From `start` up to `end`, around the turn of the day or the year if `end` is earlier."""
    after, before = values >= start, values < end
    return after & before if start < end else after | before
