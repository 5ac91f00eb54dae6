"""From many random years to a few scenarios."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from formulations.risk_averse.schema import PriceScenario, RiskAverseCase
from modelkit.context import Context
from modelkit.data.table import Table, load_table
from modelkit.errors import Problems
from modelkit.uncertainty.sampling.clustering import cluster, elbow

_CLUSTERED = ("tariff", "diesel_price", "clearness", "load")
#: Hourly noise spreads thinly over hundreds of directions, which slow k-means and split nothing.
_DIRECTIONS = 16


def reduce_years(case: RiskAverseCase, years: xr.Dataset, context: Context) -> xr.Dataset:
    """The variables of `years` over `scenario`, with `probability` and `peak_tariff`."""
    if case.scenarios.prices:
        found = _tabulated(case.scenarios.prices, case, years.mean("sample"), context)
    else:
        with context.progress("Clustering"):
            found = _clustered(case, years)
        found["peak_tariff"] = found.tariff + case.tariff.peak_premium
    return found.assign_coords(scenario=np.arange(1, found.sizes["scenario"] + 1))


def features(years: xr.Dataset) -> np.ndarray:
    """A row for each sample. Each of the four inputs has a total variance of 1, or of none."""
    parts = []
    for name in filter(years.__contains__, _CLUSTERED):
        values = years[name].values.reshape(years.sizes["sample"], -1)
        varying = values[:, np.ptp(values, axis=0) > 0]
        if varying.size:
            parts.append((varying - varying.mean(axis=0)) / np.sqrt(varying.var(axis=0).sum()))
    return np.hstack(parts) if parts else np.zeros((years.sizes["sample"], 1))


def _principal_components(points: np.ndarray) -> np.ndarray:
    _, directions = np.linalg.eigh(points.T @ points)
    return (points @ directions[:, -_DIRECTIONS:]).round(9)


def _squared_error(points: np.ndarray, labels: np.ndarray) -> float:
    groups = (points[labels == label] for label in np.unique(labels))
    return float(sum(len(group) * group.var(axis=0).sum() for group in groups))


def _clustered(case: RiskAverseCase, years: xr.Dataset) -> xr.Dataset:
    """A scenario is the mean of a cluster. They are numbered by rising tariff."""
    spec, points = case.scenarios, features(years)
    main = _principal_components(points)
    counts = pd.RangeIndex(1, spec.elbow_range + 1, name="clusters")
    labels_for = cache(lambda count: cluster(main, count, case.seed).labels)
    curve = np.array([_squared_error(points, labels_for(count)) for count in counts])
    labels = labels_for(spec.count or elbow(curve))
    sizes = np.bincount(labels)
    order = np.argsort(np.bincount(labels, years.tariff.values) / sizes, kind="stable")
    means = [years.isel(sample=labels == label).mean("sample") for label in order]
    return xr.concat(means, "scenario").assign(
        probability=("scenario", sizes[order] / len(labels)),
        elbow_curve=xr.DataArray(curve, [counts]),
        elbow=elbow(curve),
        sample_tariff=years.tariff,
        sample_scenario=("sample", np.argsort(order)[labels] + 1),
    )


def _tabulated(spec: Table, case: RiskAverseCase, mean: xr.Dataset, context: Context) -> xr.Dataset:
    table = load_table(spec, PriceScenario, context, "scenarios.prices")
    prices = table.astype(float).rename_axis("scenario").to_xarray()
    peak = prices.peak.fillna(prices.off_peak + case.tariff.peak_premium)
    problems = Problems()
    if abs((total := float(prices.probability.sum())) - 1) > 1e-6:
        problems.add(f"scenarios.prices: the probabilities add up to {total:g}, not 1.")
    for row in np.flatnonzero(peak < prices.off_peak):
        problems.add(f"{table.attrs['places'][row]}: peak is below off_peak.")
    if not case.tariff.peak_hours and (peak > prices.off_peak).any():
        problems.add("scenarios.prices: a peak tariff needs tariff.peak_hours.")
    problems.raise_any()
    found = mean.expand_dims(scenario=prices.scenario.values)
    if case.diesel:
        found["diesel_price"] = prices.diesel.fillna(mean.diesel_price)
    return found.assign(probability=prices.probability, tariff=prices.off_peak, peak_tariff=peak)
