"""Move a series from its file's times to a case's steps."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.axis import Axis
from modelkit.errors import InputError


def to_axis(series: xr.DataArray, axis: Axis, where: str, by_calendar: bool = False) -> np.ndarray:
    """The mean of `series` over each step. `by_calendar` matches dates whatever their year."""
    times = series.indexes["time"]
    step = pd.Timedelta(np.diff(times).min()) if len(times) > 1 else pd.Timedelta("1h")
    parts = np.ceil(axis.duration / (step / pd.Timedelta("1h")) - 1e-9).astype(int)
    owner = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(owner)) - (parts.cumsum() - parts)[owner]
    probes = axis.time[owner] + pd.to_timedelta((part + 0.5) * (axis.duration / parts)[owner], "h")
    if by_calendar:
        probes = times[0] + (_in_year(probes) - _in_year(times[:1])[0]) % pd.Timedelta(days=365)
    row = times.searchsorted(probes, side="right") - 1
    values = np.where((row >= 0) & (probes < times[row] + step), series.values[row], np.nan)
    if np.isnan(values).any():
        first = axis.local[owner[np.isnan(values).argmax()]]
        raise InputError(f"{where}: there is no value for {first:%Y-%m-%d %H:%M}.")
    return np.bincount(owner, values) / parts


def _in_year(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    day = times.dayofyear - 1 - (times.is_leap_year & (times.dayofyear > 59))
    return pd.to_timedelta(day, "D") + (times - times.normalize())
