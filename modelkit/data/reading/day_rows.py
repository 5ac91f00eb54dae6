"""Sheets with a row for each day, and a column for each of its steps."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from modelkit.data.files import dates, numbers
from modelkit.data.files.table_bounds import unique_names
from modelkit.data.files.text_rows import TEXT
from modelkit.data.files.text_table import Cells
from modelkit.data.meters.vocabulary import marks_end, role, words
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.time_columns import find_stamps
from modelkit.data.time.clock import Stamps, seconds

_CLOCK = r"\d\d?(?:[:h.]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)"
_STEP = re.compile(
    rf"(?i)(?P<before>\D*?)(?:(?P<clock>{_CLOCK})|(?P<number>\d{{1,4}}))"
    rf"(?P<range> ?(?:[-–_ ]|to|bis|a) ?(?:{_CLOCK}|\d{{1,4}}))?(?P<after>\D*?)(?: #\d+)?"
)
#: Words beside a step's number that say nothing of its values.
_STEP_WORDS = (
    r"(?i)(?<![a-z])(h|hh|he|hr|hours?|half|ending|ora|hora|heure|uur|uhr|stunde|qh?|p|sp|t|v|"
    r"column|period[oe]?|interval|int|slot|quarter|value|wert|from|to|bis|end|start)(?![a-z])"
)
_STEPS_A_DAY = (24, 48, 96, 144, 288)
#: The name and the found parts of each column of one quantity.
_Group = list[tuple[str, re.Match[str]]]


def unfold(cells: Cells, options: ReadOptions) -> tuple[Cells, Stamps, list[str]] | None:
    """The sheet with a row for each step, the rows' times, and the columns of its values."""
    cells = _days_as_rows(cells)
    if len(cells.columns) < 24 or not (groups := _groups(cells.columns)):
        return None
    stepped = {name for group in groups.values() for name, _ in group}
    rest = replace(cells, text=cells.text[[name for name in cells.columns if name not in stepped]])
    days, used = find_stamps(rest, options.model_copy(update={"stamp": None}))
    if days is None or days.hour is not None or (days.wall != days.wall.normalize()).any():
        return None
    first = next(iter(groups.values()))
    groups = {title: group for title, group in groups.items() if len(group) == len(first)}
    count, width = len(cells.text), len(first)
    day, step = np.divmod(np.arange(count * width), width)
    long = pd.DataFrame(
        {title: _by_day(cells, group).take(step * count + day) for title, group in groups.items()}
    )
    filled = ~np.all([numbers.is_missing(long[title]) for title in groups], axis=0)
    stamps, keep = _times(first, days, filled.reshape(count, width), options.stamp)
    for name in rest.columns:
        if name not in used and _is_label(rest, name):
            long[name] = rest.text[name].array.take(day)
    long.index = cells.text.index[day]
    return replace(cells, text=long[keep]), stamps.take(keep), list(groups)


def _days_as_rows(cells: Cells) -> Cells:
    """Turn a sheet that has a column for each day, and a row for each time of day."""
    times, *days = cells.columns
    if not (days and _steps_a_day(len(cells.text)) and all(map(dates.is_date, days))):
        return cells
    turned = cells.text[days].T.set_axis(unique_names(list(cells.text[times])), axis=1)
    turned = turned.rename_axis("date").reset_index().astype(TEXT)
    return replace(cells, text=turned.set_axis(np.arange(len(days)) + 2), row_word="column")


def _groups(names: Sequence[str]) -> dict[str, _Group]:
    """The columns that count a day's steps, by what they hold: `kWh_1` and `kVArh_1` are two."""
    groups: dict[tuple[str, str], _Group] = {}
    for name in names[1:] if names[0] == "column 1" else names:
        # A spreadsheet keeps 24:00 as the first day of its calendar.
        if found := _STEP.fullmatch(name.replace("1900-01-01 00:00:00", "24:00")):
            groups.setdefault((found["before"], found["after"]), []).append((name, found))
    titled: dict[str, _Group] = {}
    for (before, after), group in groups.items():
        if _steps_a_day(len(group)) and _counts_steps(group):
            title = " ".join(re.sub(_STEP_WORDS, "", f"{before} {after}").split()).strip(" _-.:#")
            titled.setdefault(title or "value", group)
    return titled


def _steps_a_day(columns: int) -> int | None:
    """A sheet may have further columns for the day of 25 hours, or be one day of 23."""
    return next((n for n in _STEPS_A_DAY if abs(columns - n) in (0, n // 24)), None)


def _counts_steps(group: _Group) -> bool:
    if (clocks := _clocks(group)) is not None:
        return len(set(clocks)) >= len(group) * 0.9
    counted = [int(found["number"] or -9) for _, found in group]
    is_unnamed = group[0][1]["before"] == "column "
    return (min(counted) in (0, 1) or is_unnamed) and max(counted) - min(counted) == len(
        set(counted)
    ) - 1


def _clocks(group: _Group) -> np.ndarray | None:
    """The seconds since midnight that the columns name; None if they are only numbered."""
    texts = [
        found["clock"] or (found["number"] if found["range"] or len(found["number"]) == 4 else "")
        for _, found in group
    ]
    clocks = [dates.seconds_of_day(text) if text else None for text in texts]
    return None if None in clocks else np.array(clocks, float)


def _by_day(cells: Cells, group: _Group) -> pd.api.extensions.ExtensionArray:
    chunks = [pa.chunked_array(cells.text[name]).combine_chunks() for name, _ in group]
    return pd.array(pa.concat_arrays([chunk.cast(pa.large_string()) for chunk in chunks]), TEXT)


def _times(
    group: _Group, days: Stamps, filled: np.ndarray, stamp: str | None
) -> tuple[Stamps, np.ndarray]:
    """The time of each cell, row by row, and which cells are steps of their day."""
    count, width = filled.shape
    per_day = _steps_a_day(width) or 24
    days = days.take(np.repeat(np.arange(count), width))
    name, found = group[0]
    numbered = np.array([int(one["number"] or 0) for _, one in group])
    if (clocks := _clocks(group)) is None and len(set(numbered)) < width:
        clocks = (numbered - numbered.min()) * 86400 / per_day
    elif clocks is None:
        passed = numbered - numbered.min()
        last = np.where(filled, passed + 1, 0).max(axis=1, keepdims=True)
        steps = np.where(last == per_day * 23 // 24, last, np.maximum(last, per_day))
        hour = np.tile(passed * 24 / per_day + 1, count)
        return replace(days, hour=hour, at_end=False), (passed < steps).ravel()
    closes = clocks[0] > 0 and clocks[-1] in (0, 86400) and not found["range"]
    if closes:
        clocks = np.where(clocks == 0, 86400, clocks)
    ends = stamp == "end" if stamp else closes or (marks_end(name) and not found["range"])
    # Starts, since the ends of the steps around a clock change are not the same every day.
    wall = days.wall + seconds(np.tile(clocks - ends * 86400 / per_day, count))
    keep = filled | ~pd.Index(clocks).duplicated()
    return replace(days, wall=wall, at_end=False, at_start=True), keep.ravel()


def _is_label(cells: Cells, name: str) -> bool:
    """Text, or the number of a meter. A day's total is neither."""
    if re.search(r"\b(id|mpan|mprn|ean|pod|nmi|meter|site)\b", words(name)):
        return role(name) in ("identifier", "plain")
    sample = [cell for cell in cells.text[name].iloc[:30] if cell]
    return sum(bool(re.fullmatch(r"[-\d.,]+", cell)) for cell in sample) < len(sample) / 2
