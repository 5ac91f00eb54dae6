"""The inputs of a forecast: past values, the calendar, and drivers such as temperature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

Kind = Literal["extended", "basic"]


def warm_up(day: int, lead: int) -> int:
    """How many steps before its target a forecast may look. `day` is the steps in a day."""
    return lead + 8 * day


def fill_from_past(values: np.ndarray, day: int) -> np.ndarray:
    """Close each gap with the value a week earlier, or else a day or a step earlier."""
    filled = values.copy()
    for at in np.flatnonzero(np.isnan(values)):
        earlier = (filled[at - lag] for lag in (7 * day, day, 1) if lag <= at)
        filled[at] = next((value for value in earlier if not np.isnan(value)), np.nan)
    return filled


@dataclass(frozen=True)
class Predictors:
    """Regular steps. `values` may end before `time` does; `drivers` is over (driver, time)."""

    time: pd.DatetimeIndex
    values: np.ndarray
    drivers: np.ndarray
    holidays: Sequence[pd.Timestamp]
    day: int
    kind: Kind
    #: Whether the time of year is an input, which takes a year of training data.
    seasonal: bool

    def at(self, target: np.ndarray, lead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Inputs over (input, sample), and the baseline from which the networks depart.

        A sample reads `values` up to `target - lead`, and `drivers` up to `target`.
        """
        values, day, week = self.values, self.day, 7 * self.day
        last = target - lead
        daily, weekly = target + -lead // day * day, target + -lead // week * week
        clock = self.time.tz_localize(None)
        hour, weekday = np.asarray(clock.hour + clock.minute / 60), np.asarray(clock.dayofweek)
        working = (weekday < 5) & ~clock.normalize().isin(self.holidays)
        level = _trailing_mean(values, day)
        inputs = [level[last], values[daily], values[weekly], working[target]]
        inputs += [driver[target] for driver in self.drivers]
        if self.kind == "basic":
            inputs += [hour[target], weekday[target], lead]
            return np.array(inputs, np.float32), np.zeros(len(target))
        usual = sum(np.roll(values, back * day) for back in range(7)) / 7
        baseline = usual[daily]
        inputs[1:3] = [values[daily] - baseline, values[weekly] - baseline]
        inputs += [baseline, level[last] - level[last - week], working[daily], working[weekly]]
        inputs += [values[last] - values[last - lag] for lag in (day, week)]
        inputs += [values[last] - usual[last - day], 1 / np.sqrt(lead)]
        angles = [hour * np.pi / 12, hour * np.pi / 6]
        if self.seasonal:
            angles.append(np.asarray(clock.dayofyear) * 2 * np.pi / 365.25)
        calendar = [*np.sin(angles), *np.cos(angles), *(weekday == name for name in (0, 4, 5, 6))]
        inputs += [row[target] for row in calendar]
        for driver in self.drivers:
            recent = _trailing_mean(driver, day)
            inputs += [recent[target], recent[last], _trailing_mean(driver, week)[last]]
            inputs += [np.nan_to_num(driver[target] - driver[daily])]
        return np.array(inputs, np.float32), baseline


def _trailing_mean(values: np.ndarray, steps: int) -> np.ndarray:
    return pd.Series(values).rolling(steps, min_periods=1).mean().to_numpy()
