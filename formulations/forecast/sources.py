"""Loads that come with their own weather: a generated stand-in, and ISO New England's file."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.errors import InputError

_ISO_FIELDS = {
    "SYSLoad": ("load", "MW"),
    "DryBulb": ("temperature", "degF"),
    "DewPnt": ("dew_point", "degF"),
}
_MATLAB_DAY_OF_1970 = 719529


def stand_in(seed: int) -> xr.Dataset:
    """Three hourly years of an invented town with heating, cooling, a working week and growth.

    Its temperature goes on for a week after its load, as a weather forecast would.
    """
    from scipy.signal import lfilter

    rng = np.random.default_rng(seed)
    time = pd.date_range("2021-01-01", "2024-01-07 23:00", freq="h", name="time", unit="ns")
    hour, year = time.hour.to_numpy(), np.arange(len(time)) / 8760

    def drift(hours: float, deviation: float) -> np.ndarray:
        kept = np.exp(-1 / hours)
        return lfilter([deviation * np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(time)))

    def peak(at: float, hours: float) -> np.ndarray:
        return np.exp(-(((hour - at) / hours) ** 2))

    seasons = 11 - 11 * np.cos(2 * np.pi * (year - 0.05))
    temperature = seasons + 4 * np.cos((hour - 15) * np.pi / 12) + drift(60, 3.5)
    work = np.where(time.dayofweek < 5, 1.0, 0.35)
    activity = 50 + 26 * work * peak(12, 5) + 18 * peak(19, 2.5)
    comfort = 0.9 * (14 - temperature).clip(min=0) + 2.2 * (temperature - 21).clip(min=0)
    load = (activity + comfort) * (1 + 0.02 * year) * np.exp(drift(8, 0.025))
    load[time.year == 2024] = np.nan
    return xr.Dataset(
        {"load": ("time", load, {"units": "MW"}), "temperature": ("time", temperature)},
        {"time": time},
        {"timezone": "UTC"},
    )


def iso_new_england(path: Path) -> xr.Dataset:
    """The MATLAB file of hourly load and weather. It has 24 rows every day, so its clock is
    taken as standard time, which keeps each row's hour and weekday."""
    from scipy.io import loadmat

    try:
        fields = loadmat(path, simplify_cells=True)["data"]
        hours = np.round((np.asarray(fields["NumDate"], float) - _MATLAB_DAY_OF_1970) * 24)
        time = pd.DatetimeIndex(pd.to_datetime(hours + 5, unit="h"), name="time").as_unit("ns")
        columns = {
            name: ("time", np.asarray(fields[field], float), {"units": unit})
            for field, (name, unit) in _ISO_FIELDS.items()
        }
        data = xr.Dataset(columns, {"time": time}, {"timezone": "Etc/GMT+5"})
    except Exception:  # SciPy raises many kinds of error on a damaged file.
        raise InputError(
            f"load: {path} is not ISO New England's MATLAB file, which has a struct `data` with "
            f"NumDate, {', '.join(_ISO_FIELDS)}. Save other series as CSV."
        ) from None
    if len(hours) < 2 or (np.diff(hours) != 1).any():
        raise InputError(f"load: the rows of {path} are not consecutive hours.")
    return data
