"""Readings of counters, and rows at uneven times, as values over even steps."""

from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from modelkit.data.files.text_rows import check_cells
from modelkit.data.meters.counters import accumulate
from modelkit.data.time.clock import HOUR, MOST_STEPS, localize
from modelkit.data.time.steps import without_noise
from modelkit.errors import InputError

_MINUTE = pd.Timedelta("1min")


def hours_of(times: pd.DatetimeIndex) -> np.ndarray:
    return times.values.astype("datetime64[s]").astype("int64") / 3600


def step_edges(
    times: pd.DatetimeIndex, step: float | None, zone: str, where: str
) -> pd.DatetimeIndex:
    """The bounds of even steps around readings at these `times`, which are in order."""
    if len(times) < 2:
        raise InputError(f"{where}: a counter needs at least two readings.")
    intervals = pd.TimedeltaIndex(np.diff(times.values))
    wall = times.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    length, is_own = pd.Timedelta(seconds=round((step or 0) * 3600)), False
    if not step:
        length = intervals.min()
        if 23 * HOUR <= length <= 25 * HOUR and (wall - wall.normalize()).nunique() == 1:
            return localize(pd.date_range(wall[0], wall[-1], freq="24h"), zone)
        is_own = _MINUTE <= length < 23 * HOUR and not (intervals % length).values.any()
        is_own &= (intervals == length).sum() >= min(12, len(intervals) / 2)
        if not is_own:  # The interval that most of the time is covered by.
            ranked = intervals.sort_values()
            passed = ranked.values.cumsum()
            usual = ranked[int(np.searchsorted(passed, passed[-1] / 2))]
            length = _MINUTE * (15 if usual < 22 * _MINUTE else 30 if usual < 45 * _MINUTE else 60)
    first = times[0]
    if not is_own:
        first += (wall[0] + length / 10).floor(length) - wall[0]
    count = max(1, int(np.ceil((times[-1] - first) / length - 0.1)))
    if count > MOST_STEPS:
        raise InputError(f"{where} has {count:,} steps; the limit is {MOST_STEPS:,}.")
    return pd.date_range(first, periods=count + 1, freq=length)


def on_steps(
    rows: pd.DataFrame,
    edges: pd.DatetimeIndex,
    counters: Collection[str],
    amounts: Collection[str],
    where: str,
    notes: list[str],
) -> pd.DataFrame:
    """A counter gives what passed in a step. Any other row holds until the next one."""
    check_cells(len(edges) * len(rows.columns), where)
    rows = rows[~rows.index.duplicated(keep="last")]
    hours, bounds = hours_of(pd.DatetimeIndex(rows.index)), hours_of(edges)
    columns = {}
    for name in rows:
        if name in counters:
            columns[name], repairs = _passed(rows[name].to_numpy(), hours, bounds)
            if repairs:
                listed = ", ".join(f"{kind} ({count:,})" for kind, count in repairs.items())
                notes.append(f"{where}, column {name}: mended in the counter: {listed}.")
        elif rows[name].dtype == float:
            columns[name] = _held(rows[name].to_numpy(), hours, bounds, name in amounts)
        else:
            last = (np.searchsorted(hours, bounds[:-1], side="right") - 1).clip(0)
            columns[name] = rows[name].array.take(last)
    return pd.DataFrame(columns, edges[:-1].rename("time").as_unit("ns"))


def _passed(
    readings: np.ndarray, hours: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, Counter[str]]:
    if (~np.isnan(readings)).sum() < 2:
        return np.full(len(bounds) - 1, np.nan), Counter()
    hours, passed, repairs = accumulate(readings, hours)
    lengths = np.diff(bounds)
    if gaps := int((np.diff(hours) > 1.5 * lengths.max()).sum()):
        repairs["longer interval spread evenly"] = gaps
    outside = (bounds[1:] <= hours[0]) | (bounds[:-1] >= hours[-1])
    # A reading a little beyond the outer bounds still counts in full.
    total = np.interp(np.concatenate([[-np.inf], bounds[1:-1], [np.inf]]), hours, passed)
    return np.where(outside, np.nan, np.diff(total).round(9)), repairs


def _held(values: np.ndarray, hours: np.ndarray, bounds: np.ndarray, is_amount: bool) -> np.ndarray:
    edges = np.append(hours, max(bounds[-1], hours[-1] + 1e-6))
    known, lengths = ~np.isnan(values), np.diff(edges)
    sums, covered = (
        np.diff(np.interp(bounds, edges, np.append(0, part.cumsum())))
        for part in (np.where(known, values * (1 if is_amount else lengths), 0), known * lengths)
    )
    covered[covered < 1e-7] = np.nan
    return without_noise(sums / (covered / covered if is_amount else covered))
