"""The real steps that an outage runs through, also where the plan is made on typical days."""

import math

import numpy as np
import xarray as xr

_ROUNDING = 1e-9


class Timeline:
    """Steps are counted on past the last one, as the period repeats; -1 is the last."""

    def __init__(self, duration: np.ndarray) -> None:
        self.count = len(duration)
        #: The hours from the first step to the start of each, and to the end of the last.
        self.edges = np.append(0, np.cumsum(duration))

    def hours(self, starts: np.ndarray | int, ends: np.ndarray) -> np.ndarray:
        """The time from the beginning of one step to that of another."""
        return (self._clock(ends) - self._clock(starts)).round(9)

    def ends(self, starts: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
        """The first step that begins `hours` after each start, or later."""
        laps, rest = np.divmod(self.edges[starts] + hours - 1e-6, self.edges[-1])
        ends = laps.astype(int) * self.count + self.edges.searchsorted(rest)
        return np.maximum(ends, starts + 1)

    def every(self, hours: float) -> np.ndarray:
        """The steps in which a time falls that is a multiple of `hours`."""
        if hours <= np.diff(self.edges).min():
            return np.arange(self.count)
        times = np.arange(0, self.edges[-1] * (1 - _ROUNDING), hours) + 1e-6
        return np.unique(self.edges.searchsorted(times, side="right") - 1)

    def thinned(self, steps: np.ndarray, most: int) -> np.ndarray:
        """At most this many of evenly spaced steps, which still visit every time of the day."""
        stride = math.ceil(len(steps) / max(most, 1))
        a_week = max(round(168 * len(steps) / self.edges[-1]), 1)
        while stride > 1 and math.gcd(stride, a_week) > 1:
            stride += 1
        return steps[::stride]

    def _clock(self, steps: np.ndarray | int) -> np.ndarray:
        laps, step = np.divmod(steps, self.count)
        return laps * self.edges[-1] + self.edges[step]


def stand_ins(site: xr.Dataset) -> np.ndarray:
    """For each real step, the step of the plan that stands for it."""
    if "typical_day" not in site.dims:
        return np.arange(site.sizes["time"])
    a_day = site.sizes["time"] // site.sizes["typical_day"]
    return (site.sequence.values[:, None] * a_day + np.arange(a_day)).ravel()


def in_real_steps(site: xr.Dataset) -> xr.Dataset:
    """The site as it was before typical days were chosen."""
    if "typical_day" not in site.dims:
        return site
    real = site.isel(time=stand_ins(site)).assign_coords(time=site.real_step.values)
    kept = [str(name) for name in site.data_vars if str(name).removeprefix("real_") in site]
    kept = [name for name in kept if name.startswith("real_")]
    series = site[kept].rename({name: name.removeprefix("real_") for name in kept})
    if kept:
        real.update(series.rename(real_step="time"))
    return real.drop_vars([*kept, "typical_day_of_step"]).drop_dims(["typical_day", "day"])
