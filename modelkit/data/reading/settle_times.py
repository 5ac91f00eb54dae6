"""Times that mark the end of their step without saying so, and dates without a year."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from modelkit.data.reading.record import Record
from modelkit.data.time.clock import HOUR, Stamps, seconds, standard_offset, usual_step

_DAY, _MINUTE = 24 * HOUR, HOUR / 60


def settled_times(record: Record, clock: str | None, year: int | None, notes: list[str]) -> Record:
    """`clock` is the zone that the user gave. Dates with no year are laid on `year`, or near."""
    if (stamps := record.stamps) is None:
        return record
    if stamps.yearless and year:
        leap = calendar.isleap(stamps.wall[0].year)
        years = nearest_year(year, leap) - stamps.wall[0].year
        stamps = replace(stamps, wall=stamps.wall + pd.DateOffset(years=years))
    if stamps.standard is not None:
        given = standard_offset(clock, stamps.wall[0].year) if clock else np.inf
        hours = given if abs(given - stamps.standard) <= 2 else round(stamps.standard)
        stamps = replace(stamps, offset=hours * 3600.0)
    if record.is_general and stamps.hour is None and not stamps.at_start and len(stamps.wall) > 2:
        stamps = _as_ends(_with_closing_midnights(stamps), clock, record.where, notes)
    if stamps.at_end and stamps.hour is None:
        stamps = replace(stamps, step=(step := usual_step(stamps.wall)))
        # 00:14 and 23:59:59 are the last minute or second of their step.
        lacking = stamps.wall[:50].ceil(step) - stamps.wall[:50]
        if 5 * _MINUTE <= step <= _DAY and lacking.min() == lacking.max() <= _MINUTE:
            stamps = replace(stamps, wall=stamps.wall + lacking[0])
    return replace(record, stamps=stamps)


def nearest_year(year: int, leap: bool) -> int:
    near = (year + change for change in (0, -1, 1, -2, 2, -3, 3, 4, -4))
    return next(one for one in near if calendar.isleap(one) == leap)


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Some files end each day with 00:00 under that day's own date."""
    wall = stamps.wall
    newest_first = wall[0] > wall[len(wall) // 2] > wall[-1] or wall[1] > wall[2] > wall[-1]
    if (closing := wall[0 if newest_first else -1]) != closing.normalize():
        return stamps
    ordered = wall[::-1] if newest_first else wall
    midnight = np.asarray(ordered == ordered.normalize())
    at = np.flatnonzero(midnight[1:] & ~midnight[:-1]) + 1
    if midnight[0] or not len(at) or not (ordered[at - 1] - ordered[at] >= 23 * HOUR).all():
        return stamps
    if not (ordered[at - 1].normalize() == ordered[at]).all():
        return stamps
    return replace(stamps, wall=wall + (wall == wall.normalize()) * _DAY, at_end=True)


def _as_ends(stamps: Stamps, clock: str | None, where: str, notes: list[str]) -> Stamps:
    """Whole days from one step past midnight to midnight are stamped at the ends of steps."""
    if stamps.at_end:
        return stamps
    first, last = stamps.wall.min(), stamps.wall.max()
    ends = [(first, last)]
    if clock and not np.isnan(stamps.offset).any():
        utc = stamps.wall - seconds(np.asarray(stamps.offset))
        ends.append(tuple(pd.DatetimeIndex([utc.min(), utc.max()], tz="UTC").tz_convert(clock)))
    for start, end in ends:
        into_day = start - start.normalize()
        if into_day == pd.Timedelta(0):
            break
        if into_day <= HOUR and end == end.normalize() and first + into_day in stamps.wall:
            notes.append(
                f"{where}: its times run from {start:%H:%M} to 00:00, so each is taken as the end "
                "of its step. If they are starts, set `stamp: start`."
            )
            return replace(stamps, at_end=True)
        if into_day < HOUR and into_day == usual_step(stamps.wall):
            notes.append(
                f"{where}: its times begin at {start:%H:%M}, and are taken as the starts of "
                "steps. If they are the ends, set `stamp: end`."
            )
    return stamps
