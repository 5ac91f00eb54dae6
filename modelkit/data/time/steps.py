"""A run of time steps, and the mean of a pattern over each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.time.clock import localize, seconds


def without_noise(values: np.ndarray) -> np.ndarray:
    """Rounded to eleven digits of the largest value, which clears what running sums leave."""
    largest = np.nanmax(abs(values), initial=0, where=np.isfinite(values))
    return values.round(10 - int(np.log10(largest) // 1)) if largest > 1e-100 else values


@dataclass(frozen=True)
class Axis:
    #: The start of each step, in UTC without a zone.
    time: pd.DatetimeIndex
    #: Hours that each step lasts.
    duration: np.ndarray
    #: Times that each step counts in a year.
    weight: np.ndarray
    timezone: str = "UTC"
    #: Where `note` writes. `infer_axis` makes it the run's own list.
    notes: list[str] = field(default_factory=list, compare=False, repr=False)

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return self.time.tz_localize("UTC").tz_convert(self.timezone)

    def array(self, values: np.ndarray | float) -> xr.DataArray:
        return self._empty.copy(deep=False, data=np.broadcast_to(values, len(self.time)).copy())

    @cached_property
    def _empty(self) -> xr.DataArray:
        return xr.DataArray(np.zeros(len(self.time)), [self.time])

    def daily(self, weekday: list[float], weekend: list[float]) -> np.ndarray:
        """The mean of a weekly pattern over each step, on the local clock."""
        return self.mean(lambda pieces: pieces._weekly([weekday] * 5 + [weekend] * 2))

    def mean(self, values_of: Callable[["Axis"], np.ndarray]) -> np.ndarray:
        """The mean over each step of what `values_of` gives for the step's pieces.

        A piece lies within one local month, and between two changes of the clock.
        """
        if self._pieces is None:
            return values_of(self)
        pieces, owner = self._pieces
        values = values_of(pieces)
        mean = np.bincount(owner, values * pieces.duration) / np.bincount(owner, pieces.duration)
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        return mean.clip(np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))

    @cached_property
    def _pieces(self) -> tuple["Axis", np.ndarray] | None:
        """The pieces and the step of each; None if no step needs a cut."""
        starts = self.time.values.astype("datetime64[s]")
        ends = starts + seconds(self.duration * 3600)
        cuts = _month_starts_and_clock_changes(starts.min(), ends.max(), self.timezone)
        first = np.searchsorted(cuts, starts, side="right")
        count = np.maximum(np.searchsorted(cuts, ends) - first, 0) + 1
        if count.max() == 1:
            return None
        owner = np.repeat(np.arange(len(starts)), count)
        within = np.arange(len(owner)) - (count.cumsum() - count)[owner]
        after = first[owner] + within
        low = np.where(within == 0, starts[owner], cuts[after - 1])
        high = np.minimum(ends[owner], cuts[after])
        time = pd.DatetimeIndex(low, name="time").as_unit("ns")
        hours = (high - low) / np.timedelta64(1, "h")
        return Axis(time, hours, self.weight[owner], self.timezone, self.notes), owner

    def _weekly(self, days: list[list[float]]) -> np.ndarray:
        """The mean over each step, from the pattern's running integral."""
        widths = np.concatenate([np.full(len(day), 24 / len(day)) for day in days])
        edges = np.append(0, widths.cumsum())
        integral = np.append(0, (np.concatenate(days) * widths).cumsum())
        local = self.local
        start = np.asarray(
            local.dayofweek * 24 + local.hour + local.minute / 60 + local.second / 3600
        )

        def until(hour: np.ndarray) -> np.ndarray:
            return hour // 168 * integral[-1] + np.interp(hour % 168, edges, integral)

        return without_noise((until(start + self.duration) - until(start)) / self.duration)

    def dataset(self) -> xr.Dataset:
        steps = {"duration": self.array(self.duration), "weight": self.array(self.weight)}
        return xr.Dataset(steps, attrs={"timezone": self.timezone})


def _month_starts_and_clock_changes(
    start: np.datetime64, end: np.datetime64, zone: str
) -> np.ndarray:
    """In UTC, from before `start` to after `end`."""
    months = np.arange(start.astype("datetime64[M]") - 1, end.astype("datetime64[M]") + 3)
    cuts = localize(pd.DatetimeIndex(months.astype("datetime64[s]")), zone).values

    def changes(times: np.ndarray) -> np.ndarray:
        """Whether the clock changes between each time and the next along the last axis."""
        local = pd.DatetimeIndex(times.ravel(), tz="UTC").tz_convert(zone).tz_localize(None)
        return np.diff(local.values.reshape(times.shape) - times).astype(bool)

    days = np.arange(months[0], months[-1], dtype="datetime64[D]").astype("datetime64[s]")
    quarters = days[:-1][changes(days), None] + seconds(np.arange(97) * 900)
    return np.union1d(cuts.astype("datetime64[s]"), quarters[:, 1:][changes(quarters)])
