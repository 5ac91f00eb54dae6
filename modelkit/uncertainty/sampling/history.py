"""Hourly history on the scenarios' calendar: years of 365 days, in local standard time."""

import calendar

import numpy as np
import pandas as pd

from modelkit.errors import InputError

DAYS = 365
HOURS = 24 * DAYS
#: The month of each calendar day, from 1.
MONTH = np.repeat(np.arange(1, 13), [calendar.monthrange(2023, m)[1] for m in range(1, 13)])


def standard_offset(timezone: str) -> int:
    """The whole hours by which a zone's winter time is ahead of UTC."""
    noons = pd.DatetimeIndex(["2023-01-15 12:00", "2023-07-15 12:00"])
    ahead = noons.tz_localize("UTC").tz_convert(timezone).tz_localize(None) - noons
    return int(ahead.min() // pd.Timedelta("1h"))


def hour_of_year(times: pd.DatetimeIndex, utc_offset: int = 0) -> np.ndarray:
    """Where UTC times fall in a scenario's year. 29 February repeats the 28th."""
    local = times + pd.Timedelta(hours=utc_offset)
    day = local.dayofyear - 1 - (local.is_leap_year & (local.dayofyear > 59))
    return np.asarray(day * 24 + local.hour)


def to_days(history: pd.DataFrame, utc_offset: int = 0) -> dict[str, np.ndarray]:
    """Each column over (day, hour), for whole calendar years, with NaN where there is no value.

    The index is UTC without a zone. Shorter steps are averaged, and 29 February is left out.
    """
    hourly = history.groupby(history.index.floor("h")).mean()
    local = hourly.index + pd.Timedelta(hours=utc_offset)
    hourly = hourly[(local.month != 2) | (local.day != 29)]
    years, year = np.unique(
        (hourly.index + pd.Timedelta(hours=utc_offset)).year, return_inverse=True
    )
    table = np.full((hourly.shape[1], len(years) * HOURS), np.nan)
    table[:, year * HOURS + hour_of_year(hourly.index, utc_offset)] = hourly.to_numpy(float).T
    return {name: row.reshape(-1, 24) for name, row in zip(hourly.columns, table, strict=True)}


def complete_days(days: np.ndarray) -> np.ndarray:
    return np.isfinite(days).all(axis=1)


def require_every_season(complete: np.ndarray, within: int, name: str) -> None:
    """Refuse a history that has no whole day within `within` days of some date."""
    covered = near_dates(complete.reshape(-1, DAYS).any(axis=0), within)
    if not covered.all():
        date = pd.Timestamp("2023-01-01") + pd.Timedelta(days=int(covered.argmin()))
        raise InputError(
            f"The history of {name} has no whole day of hourly values within {within} days of "
            f"{date.day} {date:%B}. Scenarios need about a year of history, or more."
        )


def near_dates(flag: np.ndarray | np.bool_, within: int) -> np.ndarray:
    """Whether a flag over calendar days, on the first axis, is set within `within` days."""
    return np.any([np.roll(flag, shift, axis=0) for shift in range(-within, within + 1)], axis=0)
