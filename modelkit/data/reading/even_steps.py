"""Rows in any order, with any gaps, as one regular run of steps in UTC."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from modelkit.data.files.text_rows import check_cells
from modelkit.data.reading.record import Record
from modelkit.data.time.clock import HOUR, MOST_STEPS, localize, to_utc, usual_step
from modelkit.data.time.gaps import word_times
from modelkit.errors import InputError

#: Columns that follow each row to the end, for messages.
_FILE, _LINE, _LENGTH = "\0file", "\0line", "\0length"
MARKS = [_FILE, _LINE, _LENGTH]


def dated_rows(record: Record, zone: str, notes: list[str]) -> pd.DataFrame:
    """A file's rows by their UTC start, each with its length."""
    assert record.stamps
    times, repairs = to_utc(record.stamps, zone, record.where)
    skipped = np.flatnonzero(np.bincount(times.index, minlength=len(record.table)) == 0)
    lost = len(skipped) and record.table.iloc[skipped][record.numeric].notna().any(axis=None)
    if lost or len(times) > len(record.table) - len(skipped):
        notes += repairs
    else:  # An empty row for the hour that the clock skips is no loss.
        notes += [note for note in repairs if "left out" not in note]
    if times.empty:
        raise InputError(f"{record.where}: its times do not exist in {zone}.")
    if not (times.index.is_monotonic_increasing and times.is_monotonic_increasing):
        times = times.sort_index(kind="stable").sort_values(kind="stable")
    rows = record.table.iloc[times.index]
    rows = rows.assign(
        **{_FILE: pd.Categorical([record.where]).repeat(len(rows)), _LINE: rows.index}
    )
    rows.index = pd.DatetimeIndex(times, name="time").as_unit("ns")
    market = record.attrs["format"] in ("ENTSO-E", "SMARD", "AEMO")
    if usual_step(rows.index) < 23 * HOUR:
        rows = _snap(rows, record.where, notes)
    lengths = _lengths(rows.index, 2 if market else 12, record.stamps.at_end)
    rows[_LENGTH] = lengths
    if record.stamps.at_end and lengths.min() < min(lengths.max(), 23 * HOUR):
        rows.index += (record.stamps.step or usual_step(record.stamps.wall)) - pd.to_timedelta(
            lengths
        )
    return rows


def _snap(rows: pd.DataFrame, where: str, notes: list[str]) -> pd.DataFrame:
    """Round the times of a logger whose clock strays by seconds."""
    if len(rows) < 3 or np.ptp(rows.index.values.view("int64") // 10**9 % 60) == 0:
        return rows
    if (step := usual_step(rows.index.round("min"))) < pd.Timedelta("5min"):
        return rows
    snapped = rows.index.round(step)
    if abs(snapped - rows.index).max() > step / 10:
        return rows
    notes.append(f"{where}: times were rounded to whole steps of {step / HOUR * 60:g} minutes.")
    return rows.set_axis(snapped)


def _lengths(times: pd.DatetimeIndex, least_run: int, at_end: bool = False) -> np.ndarray:
    """The shortest step; but where runs of another step show that it changes, each row's own."""
    distinct = times.unique()
    if len(distinct) < 2:
        return np.full(len(times), HOUR.to_timedelta64())
    intervals = np.diff(distinct.values)
    step = intervals.min()
    if (intervals == step).all():
        return np.full(len(times), step)
    usual = usual_step(distinct).to_timedelta64()
    if (intervals % step).any() or usual > 12 * step:
        step = usual
    run = np.append(0, np.cumsum(intervals[1:] != intervals[:-1]))
    size = np.bincount(run)[run]
    is_day = (intervals == 24 * HOUR) & (size >= 12)
    other = (((size >= least_run) & (intervals <= HOUR)) | is_day) & (intervals != step)
    if not other.any():
        return np.full(len(times), step)
    # A row before a gap lasts as long as its neighbours do.
    sure = pd.Series(intervals).where(other | (intervals == step))
    before, after = sure.ffill().bfill().to_numpy(), sure.bfill().ffill().to_numpy()
    longer = np.maximum(before, after)
    lengths = np.where((intervals % longer).astype(bool), np.minimum(before, after), longer)
    odd_day = (longer == 24 * HOUR) & (abs(intervals - longer) == HOUR)
    lengths = np.where(odd_day, intervals, lengths)
    lengths = np.append(lengths[0], lengths) if at_end else np.append(lengths, lengths[-1])
    return lengths[distinct.get_indexer(times)]


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).sort_index(kind="stable") if len(parts) > 1 else parts[0]


def share_lengths(parts: Sequence[pd.DataFrame]) -> None:
    """Rows with one label may be few, as those of a register are: all rows tell their length."""
    if all(rows.index.equals(parts[0].index) for rows in parts):
        return
    times = pd.DatetimeIndex(np.unique(np.concatenate([rows.index for rows in parts])))
    lengths = _lengths(times, 12)
    for rows in parts:
        rows[_LENGTH] = lengths[times.get_indexer(rows.index)]


def common_step(parts: Sequence[pd.DataFrame]) -> pd.Timedelta:
    """The longest step into which every row divides; or the shortest of days and months."""
    lengths = np.concatenate([rows[_LENGTH].unique() for rows in parts]).astype("timedelta64[ns]")
    if lengths.min() >= 23 * HOUR:
        return pd.Timedelta(lengths.min())
    return pd.Timedelta(int(np.gcd.reduce(lengths.view("int64"))))


def keep_to(parts: Sequence[pd.DataFrame], step: pd.Timedelta) -> bool:
    """Whether the rows lie on steps of this length, and fill a fair share of them."""
    times = np.concatenate([rows.index.values for rows in parts])
    if step >= 23 * HOUR:
        return True
    lengths = sum(rows[_LENGTH].sum() / HOUR for rows in parts)
    off = ((times - times[0]) % step.to_timedelta64()).any()
    return not off and (step > pd.Timedelta("1min") or lengths >= np.ptp(times) / HOUR / 2)


def regular(
    parts: Sequence[pd.DataFrame],
    step: pd.Timedelta,
    amounts: Sequence[str],
    zone: str,
    duplicates: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """Join `dated_rows`. Every step from the first to the last gets a row; a gap is NaN."""
    rows = joined(parts)
    if step >= 23 * HOUR:
        steps = _calendar_steps(rows, step, zone)
    else:
        steps = _even_steps(rows, step)
        rows = _split_coarse(rows, step, amounts, notes)
        steps = steps.union(rows.index[rows.index > steps[-1]].unique())
    if not rows.index.equals(steps) and not (known := rows.index.isin(steps)).all():
        row = rows[~known].iloc[0]
        raise InputError(
            f"{row[_FILE]}, line {row[_LINE]}: {word_times(rows.index[~known][:1], zone)} falls "
            f"between the steps of {step / HOUR:g} h that the other rows keep. Correct its time, "
            "or set `step` to the hours of even steps to spread the rows over."
        )
    rows = _merge_duplicates(rows, duplicates, zone, notes)
    return rows.drop(columns=MARKS).reindex(steps.rename("time").as_unit("ns"))


def _even_steps(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DatetimeIndex:
    first, last = rows.index[[0, -1]]
    count = (last - first) // step + 1
    where = f"{rows[_FILE].iloc[-1]}, from {first} to {last} (line {rows[_LINE].iloc[-1]}),"
    if count > MOST_STEPS:
        raise InputError(
            f"{where} has {count:,} steps; the limit is {MOST_STEPS:,}. "
            "If its times are uneven, set `step`."
        )
    check_cells(count * len(rows.columns), where)
    # The steps keep the phase of most rows, so that a stray first row is the one blamed.
    phases = (rows.index.values - first.to_datetime64()) % step.to_timedelta64()
    phase = pd.Series(phases).mode()[0] if phases.any() else pd.Timedelta(0)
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
    rows: pd.DataFrame, step: pd.Timedelta, amounts: Sequence[str], notes: list[str]
) -> pd.DataFrame:
    count = (rows[_LENGTH] // step).to_numpy()
    if count.max() == 1:
        return rows
    files = ", ".join(rows[_FILE][count > 1].unique())
    notes.append(
        f"{files}: {(count > 1).sum():,} longer rows were split into steps of {step / HOUR:g} h."
    )
    rows = rows.assign(**{name: rows[name] / count for name in amounts if name in rows})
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
