"""From the times written in a file to UTC, across changes of the clock."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from modelkit.errors import InputError

HOUR = pd.Timedelta("1h")
MOST_STEPS = 10_000_000
_PART_HOURS = {3.5: "Asia/Tehran", 4.5: "Asia/Kabul", 5.5: "Asia/Kolkata", 5.75: "Asia/Kathmandu"}
_PART_HOURS |= {6.5: "Asia/Yangon", 9.5: "Australia/Darwin", -3.5: "America/St_Johns"}
_CHANGING = ("CET", "WET", "EET", "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT", "Australia/Sydney")


@dataclass(frozen=True)
class Stamps:
    #: The times as written.
    wall: pd.DatetimeIndex
    #: Seconds ahead of UTC, for all rows or for each; NaN where the file does not say.
    offset: np.ndarray | float = np.nan
    #: The zone whose clock the file follows, if its format says.
    zone: str | None = None
    #: Whether a time marks the end of its step.
    at_end: bool = False
    #: Where a day's hours are counted up to 23, 24 or 25: that count. `wall` is then the day.
    hour: np.ndarray | None = None
    #: Whether the file or the user has said that a time marks the start of its step.
    at_start: bool = False
    #: The usual step of the whole file, where these are only some of its rows.
    step: pd.Timedelta | None = None
    #: Whether the dates have no year of their own.
    yearless: bool = False
    #: For times on local standard time in a zone that is not named: the site's solar offset, in h.
    standard: float | None = None

    def take(self, rows: np.ndarray) -> "Stamps":
        offset = self.offset[rows] if isinstance(self.offset, np.ndarray) else self.offset
        hour = None if self.hour is None else self.hour[rows]
        return replace(self, wall=self.wall[rows], offset=offset, hour=hour)

    @property
    def zoned(self) -> bool:
        return bool(self.zone) or not np.isnan(self.offset).any()


def fixed_zone(hours: float) -> str:
    """A zone that is so many hours ahead of UTC."""
    whole = max(-12, min(14, round(hours)))
    return _PART_HOURS.get(hours) or (f"Etc/GMT{-whole:+d}" if whole else "UTC")


def standard_offset(zone: str, year: int) -> float:
    """The hours that a zone is ahead of UTC outside summer time."""
    moments = (pd.Timestamp(year, month, 15, tz=zone) for month in (1, 7))
    return min(moment.utcoffset() / HOUR for moment in moments)


def stated_zone(stamps: Stamps) -> str | None:
    """The local zone that a file's times reveal. UTC reveals none."""
    if stamps.zone or not stamps.zoned or not np.any(stamps.offset):
        return stamps.zone
    offset = np.broadcast_to(stamps.offset, len(stamps.wall))
    if offset.min() < offset.max():
        utc = (stamps.wall - seconds(offset)).tz_localize("UTC")
        for zone in _CHANGING:
            if (utc.tz_convert(zone).tz_localize(None) == stamps.wall).all():
                return zone
    return fixed_zone(offset.min() / 3600)


def seconds(counts: np.ndarray) -> np.ndarray:
    return np.round(counts).astype("int64").astype("timedelta64[s]")


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The most common interval; the shortest of those that tie."""
    intervals = np.diff(times.values)
    if len(intervals) and (intervals == intervals[0]).all() and intervals[0].astype("int64") > 0:
        return pd.Timedelta(intervals[0])
    intervals = np.diff(np.sort(times.values))
    sizes, counts = np.unique(intervals[intervals.view("int64") > 0], return_counts=True)
    return pd.Timedelta(sizes[counts.argmax()]) if len(sizes) else HOUR


def localize(wall: pd.DatetimeIndex, zone: str, summer: bool = True) -> pd.DatetimeIndex:
    """Local times in UTC. A skipped time moves on; a repeated one is the first if `summer`."""
    first = np.full(len(wall), summer)
    return wall.tz_localize(zone, ambiguous=first, nonexistent="shift_forward").tz_convert(None)


def to_utc(stamps: Stamps, zone: str, where: str) -> tuple[pd.Series, list[str]]:
    """The UTC start of each step, labelled by the position of its row; and notes on repairs."""
    wall = stamps.wall
    back = (stamps.step or usual_step(wall)) if stamps.at_end else pd.Timedelta(0)
    if not np.isnan(stamps.offset).any():
        if stamps.hour is not None:
            wall = wall + seconds((stamps.hour - 1) * 3600)
        return pd.Series(wall - seconds(np.asarray(stamps.offset)) - back), []
    zone = stamps.zone or zone
    if stamps.hour is not None:
        return _counted_hours(wall, stamps.hour - 1, zone, where)
    if back >= 28 * 24 * HOUR:
        wall, back = wall - pd.DateOffset(months=round(back / HOUR / 730)), pd.Timedelta(0)
    times, notes = _follow_clock(wall - back, zone, where)
    if stamps.at_end and back < 24 * HOUR:
        # The end of the hour before a change may be written on the old clock or the new.
        other, other_notes = _follow_clock(wall, zone, where)
        if _breaks(other) + len(other_notes) < _breaks(times) + len(notes):
            return other - back, other_notes
    return times, notes


def _breaks(times: pd.Series) -> int:
    return int(np.count_nonzero(np.diff(np.sort(times.to_numpy()).view("int64"), 2)))


def _follow_clock(wall: pd.DatetimeIndex, zone: str, where: str) -> tuple[pd.Series, list[str]]:
    if zone == "UTC" or usual_step(wall) > HOUR:
        return pd.Series(localize(wall, zone)), []
    plain = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    if not (odd := np.flatnonzero(plain.isna())).size:
        return pd.Series(plain), []
    both = np.tile(plain.values, (2, 1))
    both[:, odd] = [localize(wall[odd], zone, summer).values for summer in (True, False)]
    early, late = pd.DatetimeIndex(both[0]), pd.DatetimeIndex(both[1])
    skipped, twice = plain.isna() & (both[0] == both[1]), np.flatnonzero(both[0] != both[1])
    times = pd.Series(early)
    rising = np.diff(wall.values).view("int64") > 0
    order = rising.mean() if len(rising) else 1.0
    again = twice[wall[twice].duplicated("last" if order < 0.3 else "first")]
    times.iloc[again] = late[again]
    notes = []
    if len(again) and 0.3 <= order < 0.7:
        notes.append(f"{where}: of two rows for the hour that repeats, the first is summer time.")
    if skipped.any():
        days = ", ".join(wall[skipped].strftime("%Y-%m-%d").unique())
        notes.append(f"{where}: left out the hour that {zone} skips on {days}.")
    times = times[~skipped]
    if len(twice) and not len(again) and (skipped.any() or not _spans_spring(wall, early)):
        days = ", ".join(wall[twice].strftime("%Y-%m-%d").unique())
        notes.append(f"{where}: used one row for both passes of the hour that repeats on {days}.")
        times = pd.concat([times, pd.Series(late[twice], twice)])
    return times, notes


def _spans_spring(wall: pd.DatetimeIndex, utc: pd.DatetimeIndex) -> bool:
    offsets = (wall - utc).values[np.argsort(wall.values)].view("int64")
    return bool((np.diff(offsets) > 0).any())


def _counted_hours(
    days: pd.DatetimeIndex, passed: np.ndarray, zone: str, where: str
) -> tuple[pd.Series, list[str]]:
    """Hours are those `passed` since midnight on a day that has as many as the zone gives it."""
    midnight = localize(days, zone)
    length = np.asarray((localize(days + 24 * HOUR, zone) - midnight) / HOUR)
    most = pd.Series(passed).groupby(days).transform("max").to_numpy() // 1 + 1
    if (over := most > np.maximum(length, 24)).any():
        raise InputError(
            f"{where}: {days[over.argmax()]:%Y-%m-%d} has 25 hours. Set `timezone` to a zone "
            "whose clocks go back that day."
        )
    elapsed = (length != 24) & (most == length)
    times, notes = _follow_clock((days + seconds(passed * 3600))[~elapsed], zone, where)
    times.index = np.flatnonzero(~elapsed)[times.index]
    counted = pd.Series(midnight + seconds(passed * 3600))[elapsed]
    return pd.concat([times, counted]), notes
