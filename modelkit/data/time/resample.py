"""Move a series from its file's times to a case's steps."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.time.gaps import FILL_HINT, step_hours, word_gaps, word_times
from modelkit.data.time.steps import Axis
from modelkit.errors import InputError

_DAY = 86400


def to_axis(series: xr.DataArray, axis: Axis, where: str, by_calendar: bool = False) -> np.ndarray:
    """The mean of `series` over each step.

    With `by_calendar`, a step outside the series takes the same date of a year that it has.
    Weather always does, and says so in a note.
    """
    times = series.indexes["time"]
    starts, lengths = _seconds(times), np.round(step_hours(times) * 3600).astype(int)
    ends = starts + lengths
    begin = _seconds(axis.time)
    length = np.round(axis.duration * 3600).astype(int)
    owner, low, high = np.arange(len(begin)), begin, begin + length
    outside = (low < starts[0]) | (high > ends[-1])
    weather = series.time.attrs.get("weather")
    if weather and weather not in where:
        where = f"{where}: {weather}, column {series.attrs.get('columns', series.name)}"
    if outside.any() and (by_calendar or weather):
        owner, low, high = _into_years(low, high, starts[0], ends[-1])
        if not by_calendar:
            axis.note(
                f"{weather}: the weather does not cover {_word_steps(axis, outside)}; "
                "the same dates of its own years are used."
            )
    piece, row, overlap = _overlaps(low, high, starts, ends)
    owner = owner[piece]
    if (short := np.bincount(owner, overlap, len(begin)) < length).any():
        hint = "" if by_calendar or weather else ", or set `calendar: true` to reuse its dates"
        if short.sum() <= (~short).sum() / 4 and not weather:
            hint += ", or set `fill` to complete the data"
        raise InputError(
            f"{where}: there is no value for {_word_steps(axis, short)}; the data run from "
            f"{word_times(times[[0, -1]], axis.timezone, times[-1] - times[0])}. "
            f"Change time.start or time.steps{hint}."
        )
    missing = np.isnan(series.values) & (np.bincount(row, minlength=len(times)) > 0)
    if missing.any():
        gaps = word_gaps(series, missing, axis.timezone)
        raise InputError(f"{where}: there is no value for {gaps}. {FILL_HINT}")
    values = series.values[row]
    mean = np.bincount(owner, values * (overlap / length[owner]))
    # Rounding must not carry a mean past its parts, and so past a limit.
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    return mean.clip(np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.values.astype("datetime64[s]").astype("int64")


def _word_steps(axis: Axis, chosen: np.ndarray) -> str:
    return word_times(axis.time[chosen], axis.timezone, pd.Timedelta(hours=axis.duration.max()))


def _overlaps(
    low: np.ndarray, high: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of an interval and a row that meet: their positions, and the seconds they share."""
    first = np.searchsorted(ends, low, side="right")
    count = (np.searchsorted(starts, high) - first).clip(0)
    piece = np.repeat(np.arange(len(low)), count)
    row = first[piece] + np.arange(len(piece)) - (count.cumsum() - count)[piece]
    return piece, row, np.minimum(high[piece], ends[row]) - np.maximum(low[piece], starts[row])


def _into_years(
    low: np.ndarray, high: np.ndarray, start: int, end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut steps into pieces within a day, and move those outside the data by whole years."""
    days = np.arange(low.min() // _DAY, high.max() // _DAY + 2) * _DAY
    cuts = np.unique(days[:, None] + [0, start % _DAY, end % _DAY])
    owner, row, length = _overlaps(low, high, cuts[:-1], cuts[1:])
    low = np.maximum(low[owner], cuts[row])
    years = max(1, int((end - start) / _DAY / 365 + 0.01))
    own = pd.DatetimeIndex(low.astype("datetime64[s]"))
    first = pd.Timestamp(start, unit="s").year
    target = first + (own.year.to_numpy() - first) % years
    moved = _in_year(own, target)
    moved = np.where(moved < start, _in_year(own, target + years), moved)
    low = np.where((low < start) | (low >= end), moved, low)
    return owner, low, low + length


def _in_year(times: pd.DatetimeIndex, year: np.ndarray) -> np.ndarray:
    """The same date and time in another year. The 28th stands in for 29 February."""
    month = ((year - 1970) * 12 + times.month.to_numpy() - 1).astype("datetime64[M]")
    last = (month + 1).astype("datetime64[D]") - 1
    day = np.minimum(month.astype("datetime64[D]") + (times.day.to_numpy() - 1), last)
    return day.astype("int64") * _DAY + _seconds(times) % _DAY
