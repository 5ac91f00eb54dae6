"""Meter readings that accumulate: telling them from a load, and mending their jumps."""

import re
from collections import Counter
from typing import Literal

import numpy as np

from modelkit.data.meters.vocabulary import counter_hint, role, words
from modelkit.data.units import is_amount

#: `resting` never falls, and is a counter if its neighbour is. `doubtful` gets a note.
Verdict = Literal["yes", "resting", "doubtful", "no"]


def judge(values: np.ndarray, hours: np.ndarray, name: str, unit: str | None) -> Verdict:
    """Whether readings, taken at these `hours` in order, are those of a counter."""
    if not can_count(name, unit):
        return "no"
    known = ~np.isnan(values)
    values, hours, hint = values[known], hours[known], counter_hint(name)
    change = np.diff(values)
    if len(values) < 2:
        return "no"
    if 3 * (change < 0).sum() > (change > 0).sum() + 3:  # A net meter's counter runs both ways.
        return "yes" if hint == 2 and abs(change).max() < 0.02 * values.min() else "no"
    if (sound := _sound(values)).mean() < 0.8:
        return "no"
    values = values[sound]
    change = np.diff(values)
    rises, falls = change[change > 0], np.flatnonzero(change < 0)
    if not len(rises):
        return "no" if len(falls) else "resting"
    if not _falls_as_counters_do(values, rises, falls):
        return "no"
    typical = np.median(rises)
    high = values[0] > (10 if hint else 50) * typical
    varied = (abs(rises - typical) > 0.05 * typical).mean() > 0.25
    many = len(rises) >= max(8, len(values) / 20)
    if hint == 2 or (hint and (high or (many and varied))):
        return "yes"
    if not many or np.median(np.diff(hours)) > 7000:
        return "resting"
    if unit is None:
        is_rate = re.search("load|demand|power", words(name))
        return "yes" if high and varied and len(rises) >= 24 and not is_rate else "doubtful"
    daily_pattern = not high and len(falls) > 0 and len(rises) < len(values) / 2
    long = hours[-1] - hours[0] >= 23
    return "yes" if high or (varied and long and not daily_pattern) else "doubtful"


def can_count(name: str, unit: str | None) -> bool:
    if unit:
        return is_amount(unit) and unit not in ("h", "s", "min")
    return role(name) not in ("price", "cost", "identifier", "other")


def _falls_as_counters_do(values: np.ndarray, rises: np.ndarray, falls: np.ndarray) -> bool:
    """Seldom, and then to about zero, by a rounding, or far below all earlier readings."""
    before, after = values[falls], values[falls + 1]
    reset = after <= np.minimum(0.2 * before, 3 * rises.max())
    slight = (before - after <= rises.max()) & (before > 50 * rises.max())
    exchanged = before - after > 2 * rises[rises <= 100 * np.median(rises)].sum()
    return len(falls) <= max(len(rises) / 6, 1) and bool((reset | slight | exchanged).all())


def _sound(values: np.ndarray) -> np.ndarray:
    """False for a lone spike, and for a dip that ends in one leap: a logger that was offline."""
    sound = np.ones(len(values), bool)
    for at in np.flatnonzero(np.diff(values) < 0):
        before, after = values[at], values[at + 1]
        if at and values[at - 1] <= after and (at < 2 or values[at - 2] <= values[at - 1]):
            sound[at] = False
        elif (back := np.flatnonzero(values[at + 1 : at + 3000] >= before)).size:
            end = at + 1 + back[0]
            sound[at + 1 : end] &= values[end - 1] - after > 0.01 * (before - after)
    return sound


def accumulate(
    values: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Counter[str]]:
    """The hours of the sound readings, what has passed since the first, and the repairs made."""
    known = ~np.isnan(values)
    values, hours = values[known], hours[known]
    change = np.diff(values)
    two_way = 3 * (change < 0).sum() > (change > 0).sum() + 3
    sound = np.ones(len(values), bool) if two_way else _sound(values)
    repairs = Counter({"stray reading": int((~sound).sum())})
    values, hours = values[sound], hours[sound]
    change, length = np.diff(values), np.diff(hours)
    if not change.any():
        return hours, np.zeros(len(hours)), +repairs
    moving = change != 0 if two_way or change.max() <= 0 else change > 0
    rate = np.quantile(abs(change / length)[moving], 0.9, method="lower")
    usual = rate * np.maximum(length, np.median(length))
    leap = (change > 200 * usual) & (change > abs(change[abs(change) <= 200 * usual]).sum() / 2)
    unknown = leap.copy()
    for at in np.flatnonzero(change < 0):
        before, after, most = values[at], values[at + 1], 10 * usual[at]
        wrapped = 10 ** np.ceil(np.log10(max(before, 1))) - before + after
        if before >= 900 and after < before / 2 and wrapped <= most:
            change[at] = wrapped
            repairs["rollover"] += 1
        elif not two_way and 0 <= after <= min(most, before / 2):
            change[at], unknown[at] = after, after == 0
            repairs["reset"] += 1
        elif before - after > most:
            unknown[at] = leap[at] = True
    repairs["change of meter"] = int(leap.sum())
    if unknown.any():  # What passed in such a step is on neither counter.
        middle, rates = hours[:-1] + length / 2, np.append((change / length)[~unknown], 0)
        estimate = np.interp(middle, np.append(middle[~unknown], np.inf), rates)
        change = np.where(unknown, estimate * length, change)
    passed = np.append(0, change.cumsum())
    return hours, passed if two_way else np.maximum.accumulate(passed), +repairs
