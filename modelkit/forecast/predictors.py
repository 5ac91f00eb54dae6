"""The inputs of a forecast: past values, the calendar, and drivers such as temperature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

Kind = Literal["extended", "basic"]

_FADE_HOURS = 6


class Inputs(NamedTuple):
    """The networks forecast the departure from `usual` plus a linear fit to `deviations`."""

    #: Over (input, sample).
    network: np.ndarray
    #: The last known week's mean at the target's time of day.
    usual: np.ndarray
    #: Over (deviation, sample).
    deviations: np.ndarray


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
    #: Whether the time of year and the absolute level are inputs. They take a year to learn.
    seasonal: bool

    def at(self, target: np.ndarray, lead: np.ndarray) -> Inputs:
        """A sample reads `values` up to `target - lead`, and `drivers` up to `target`."""
        values, day, week = self.values, self.day, 7 * self.day
        last = target - lead
        daily, weekly = target + -lead // day * day, target + -lead // week * week
        clock = self.time.tz_localize(None)
        hour, weekday = np.asarray(clock.hour + clock.minute / 60), np.asarray(clock.dayofweek)
        working = (weekday < 5) & ~clock.normalize().isin(self.holidays)
        level = _trailing_mean(values, day)
        inputs = [working[target], *(driver[target] for driver in self.drivers)]
        if self.kind == "basic":
            inputs += [level[last], values[daily], values[weekly], hour[target], weekday[target]]
            nothing = np.zeros((1, len(target)))
            return Inputs(np.array([*inputs, lead], np.float32), nothing[0], nothing)
        usual = np.mean([np.roll(values, back * day) for back in range(7)], axis=0)
        lasting = [values[daily] - usual[daily], values[weekly] - usual[daily]]
        lasting += [level[last] - level[last - week]]
        latest = [values[last] - past for past in (values[last - day], values[last - week])]
        latest += [values[last] - usual[last - day]]
        inputs += [*lasting, *latest, usual[daily] - level[last], 1 / np.sqrt(lead)]
        inputs += [working[daily], working[weekly]]
        angles = [hour * np.pi / 12, hour * np.pi / 6]
        if self.seasonal:
            inputs.append(level[last])
            angles.append(np.asarray(clock.dayofyear) * 2 * np.pi / 365.25)
        calendar = [*np.sin(angles), *np.cos(angles), *(weekday == name for name in (0, 4, 5, 6))]
        inputs += [row[target] for row in calendar]
        for driver in self.drivers:
            recent = _trailing_mean(driver, day)
            inputs += [recent[target], recent[last], _trailing_mean(driver, week)[last]]
            inputs += [np.nan_to_num(driver[target] - driver[daily])]
        fading = np.array(latest) * np.exp(-lead / day * 24 / _FADE_HOURS)
        return Inputs(np.array(inputs, np.float32), usual[daily], np.vstack([lasting, fading]))


def _trailing_mean(values: np.ndarray, steps: int) -> np.ndarray:
    return pd.Series(values).rolling(steps, min_periods=1).mean().to_numpy()
