"""Statistics that show how well scenarios resemble a history."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.uncertainty.sampling.history import HOURS, MONTH

QUANTILES = (0.01, *(np.arange(1, 20) / 20), 0.99)
LAGS = (*range(1, 49), 72, 96, 120, 144, 168)
_MONTH_OF_HOUR = np.repeat(MONTH - 1, 24)


def compare(sources: Mapping[str, Mapping[str, np.ndarray]]) -> xr.Dataset:
    """The `statistics` of each variable of each source, over `source` and `quantity`."""
    tables = [
        xr.concat(map(statistics, source.values()), pd.Index(list(source), name="quantity"))
        for source in sources.values()
    ]
    table = xr.concat(tables, pd.Index(list(sources), name="source"), join="outer")
    return table.reindex(quantity=tables[0].quantity)


def statistics(values: np.ndarray) -> xr.Dataset:
    """Mean, quantiles, monthly means and autocorrelation of whole years of hours, with gaps.

    The autocorrelation is that of the departures from each month's mean day. Otherwise the daily
    cycle, which every generator keeps, would hide the rest.
    """
    values = values.ravel()
    known = np.isfinite(values)
    month = np.resize(_MONTH_OF_HOUR, len(values))
    cell = month * 24 + np.arange(len(values)) % HOURS % 24
    departure = values - _means(values, cell, 12 * 24)[cell]
    return xr.Dataset(
        {
            "mean": values[known].mean(),
            "quantiles": ("quantile", np.quantile(values[known], QUANTILES)),
            "monthly_mean": ("month", _means(values, month, 12)),
            "autocorrelation": ("lag", _autocorrelation(departure, abs(values[known]).max())),
        },
        {"quantile": list(QUANTILES), "month": np.arange(1, 13), "lag": list(LAGS)},
    )


def _means(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    known = np.isfinite(values)
    count = np.bincount(group[known], minlength=groups)
    return np.bincount(group[known], values[known], groups) / np.where(count, count, np.nan)


def _autocorrelation(departure: np.ndarray, size: float) -> np.ndarray:
    """NaN for a series that never departs from its pattern."""
    known, filled = np.isfinite(departure), np.nan_to_num(departure)
    variance = (filled**2).sum() / known.sum()
    if variance <= (1e-9 * size) ** 2:
        return np.full(len(LAGS), np.nan)
    products = np.array([(filled[lag:] * filled[:-lag]).sum() for lag in LAGS])
    pairs = np.array([np.count_nonzero(known[lag:] & known[:-lag]) for lag in LAGS])
    return products / np.where(pairs, pairs, np.nan) / variance
