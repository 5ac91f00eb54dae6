"""Rows in any order, with any gaps, as one regular run of steps in UTC."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from modelkit.data.files.text_rows import check_cells
from modelkit.data.reading.file_contents import Record
from modelkit.data.time.clock import HOUR, MOST_STEPS, localize, to_utc, usual_step
from modelkit.data.time.gaps import word_times
from modelkit.data.units import is_amount
from modelkit.errors import InputError

#: Columns that follow each row to the end, for messages.
_FILE, _LINE, _LENGTH = "\0file", "\0line", "\0length"


def dated_rows(record: Record, zone: str, notes: list[str]) -> pd.DataFrame:
    """A file's rows by their UTC start, each with its length."""
    assert record.stamps
    times, repairs = to_utc(record.stamps, zone, record.where)
    skipped = record.table[record.numeric].drop(index=record.table.index[times.index])
    if skipped.notna().any(axis=None) or len(times) > len(record.table) - len(skipped):
        notes += repairs
    else:  # An empty row for the hour that the clock skips is no loss.
        notes += [note for note in repairs if "left out" not in note]
    if times.empty:
        raise InputError(f"{record.where}: its times do not exist in {zone}.")
    times = times.sort_index(kind="stable").sort_values(kind="stable")
    rows = record.table.iloc[times.index]
    rows = rows.assign(
        **{_FILE: pd.Categorical([record.where]).repeat(len(rows)), _LINE: rows.index}
    )
    rows.index = pd.DatetimeIndex(times, name="time").as_unit("ns")
    market = record.attrs["format"] in ("ENTSO-E", "SMARD")
    if usual_step(rows.index) < 23 * HOUR:
        rows = _snap(rows, record.where, notes)
    rows[_LENGTH] = _lengths(rows.index, least_run=2 if market else 12)
    return rows


def _snap(rows: pd.DataFrame, where: str, notes: list[str]) -> pd.DataFrame:
    """Round the times of a logger whose clock strays by seconds."""
    if len(rows) < 3 or np.ptp(rows.index.second) == 0:
        return rows
    if (step := usual_step(rows.index.round("min"))) < pd.Timedelta("5min"):
        return rows
    snapped = rows.index.round(step)
    if abs(snapped - rows.index).max() > step / 10:
        return rows
    notes.append(f"{where}: times were rounded to whole steps of {step / HOUR * 60:g} minutes.")
    return rows.set_axis(snapped)


def _lengths(times: pd.DatetimeIndex, least_run: int) -> np.ndarray:
    """The shortest step, but in a run of coarser ones, such as hours before quarter-hours."""
    distinct = times.unique()
    if len(distinct) < 2:
        return np.full(len(times), HOUR.to_timedelta64())
    intervals = np.diff(distinct.values)
    step = intervals.min()
    usual = usual_step(distinct).to_timedelta64()
    if (intervals % step).any() or usual > 12 * step:
        step = usual
    run = np.append(0, np.cumsum(intervals[1:] != intervals[:-1]))
    coarse = (np.bincount(run)[run] >= least_run) & (intervals <= HOUR) & (intervals > step)
    lengths = np.where(coarse, intervals, step)
    return np.append(lengths, lengths[-1])[distinct.get_indexer(times)]


def regular(
    parts: Sequence[pd.DataFrame],
    units: dict[str, str | None],
    zone: str,
    duplicates: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """Join `dated_rows`. Every step from the first to the last gets a row; a gap is NaN."""
    rows = pd.concat(parts).sort_index(kind="stable") if len(parts) > 1 else parts[0]
    step = rows[_LENGTH].min()
    if step >= 23 * HOUR:
        steps = _calendar_steps(rows, step, zone)
    else:
        steps = _even_steps(rows, step)
        rows = _split_coarse(rows, step, units, notes)
        steps = steps.union(rows.index[rows.index > steps[-1]].unique())
    if not rows.index.equals(steps) and not (known := rows.index.isin(steps)).all():
        row = rows[~known].iloc[0]
        raise InputError(
            f"{row[_FILE]}, line {row[_LINE]}: {word_times(rows.index[~known][:1], zone)} falls "
            f"between the steps of {step / HOUR:g} h that the other rows keep."
        )
    rows = _merge_duplicates(rows, duplicates, zone, notes)
    return rows.drop(columns=[_FILE, _LINE, _LENGTH]).reindex(steps.rename("time").as_unit("ns"))


def _even_steps(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DatetimeIndex:
    first, last = rows.index[[0, -1]]
    count = (last - first) // step + 1
    where = f"{rows[_FILE].iloc[-1]}, from {first} to {last} (line {rows[_LINE].iloc[-1]}),"
    if count > MOST_STEPS:
        raise InputError(f"{where} has {count:,} steps; the limit is {MOST_STEPS:,}.")
    check_cells(count * len(rows.columns), where)
    # The steps keep the phase of most rows, so that a stray first row is the one blamed.
    phase = pd.Series((rows.index - first) % step).mode()[0]
    return pd.date_range(first + phase, last, freq=step)


def _calendar_steps(rows: pd.DataFrame, step: pd.Timedelta, zone: str) -> pd.DatetimeIndex:
    """Days, months or years, which keep their time on the local clock or else in UTC."""
    for clock in (zone, "UTC"):
        wall = rows.index.tz_localize("UTC").tz_convert(clock).tz_localize(None)
        days = round(step / HOUR / 24)
        every = pd.DateOffset(months=round(days / 30.4)) if days >= 28 else pd.Timedelta(days=days)
        if days >= 28 and wall.is_month_end.all():  # A month's last day stands for the month.
            wall = wall.to_period("M").to_timestamp()
            rows.index = localize(wall, clock)
        steps = localize(pd.date_range(wall[0], wall[-1], freq=every), clock)
        if rows.index.isin(steps).all():
            return steps
    return _even_steps(rows, step)


def _split_coarse(
    rows: pd.DataFrame, step: pd.Timedelta, units: dict[str, str | None], notes: list[str]
) -> pd.DataFrame:
    count = (rows[_LENGTH] // step).to_numpy()
    if count.max() == 1:
        return rows
    files = ", ".join(rows[_FILE][count > 1].unique())
    notes.append(
        f"{files}: {(count > 1).sum():,} longer rows were split into steps of {step / HOUR:g} h."
    )
    amounts = [name for name, unit in units.items() if is_amount(unit)]
    rows = rows.assign(**{name: rows[name] / count for name in amounts})
    owner = np.repeat(np.arange(len(rows)), count)
    rows = rows.iloc[owner]
    rows.index += (np.arange(len(owner)) - (count.cumsum() - count)[owner]) * step
    return rows.sort_index(kind="stable")


def _merge_duplicates(
    rows: pd.DataFrame, how: str | None, zone: str, notes: list[str]
) -> pd.DataFrame:
    if rows.index.is_unique:
        return rows
    shared = rows[rows.index.duplicated(keep=False)]
    files, times = ", ".join(shared[_FILE].unique()), shared.index.unique()
    values = [name for name in rows if rows[name].dtype == float]
    if how is None:
        lines = " and ".join(map(str, shared.loc[times[:1], _LINE].iloc[:2]))
        autumn = zone == "UTC" and times.month.isin([3, 4, 10, 11]).all() and times.hour.max() < 4
        hint = "If the clocks went back, set `timezone`. Otherwise set" if autumn else "Set"
        raise InputError(
            f"{files}, lines {lines}, column {', '.join(values[:3])}: duplicate times: "
            f"{word_times(times, zone)}. {hint} `duplicates` to first, last, mean or sum."
        )
    notes.append(f"{files}: took the {how} of duplicate rows at {word_times(times, zone)}.")
    groups = rows.groupby(level=0)
    merged = groups.last() if how == "last" else groups.first()
    if how in ("mean", "sum"):
        merged[values] = groups[values].mean() if how == "mean" else groups[values].sum(min_count=1)
    return merged
