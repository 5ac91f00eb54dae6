"""Each period's costs and output as one equal year, in one scenario."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr

from formulations.components.kind import kinds_of
from formulations.system.periods.schedule import Schedule
from formulations.system.periods.stock import sizings_of

#: The terms of the cost of owning a vintage, and the model's variable that each is paid on.
OWNING = {"investment": "new_capacity", "replacement": "new_capacity", "fixed_charge": "ordered"}


def schedule_of(sites: Sequence[xr.Dataset], stock: xr.Dataset) -> Schedule:
    return Schedule(stock.period.values - stock.period.values[0], [s.books[0] for s in sites])


def last_served(serves: np.ndarray) -> int:
    return int(np.flatnonzero(serves)[-1])


def levelise(sites: Sequence[xr.Dataset], stock: xr.Dataset) -> None:
    """Give each period's site the factors on its running costs, and the yearly cost of owning a
    unit of each vintage. A vintage's cost is spread evenly over the periods that it serves."""
    schedule = schedule_of(sites, stock)
    upkeep, owning = schedule.running_factor(), _owning(schedule, stock)
    own = {
        kind.dim: [schedule.running_factor((kind.dim, name)) for name in sites[0].indexes[kind.dim]]
        for kind in kinds_of(sites[0])
        if f"{kind.dim}_running_factor" in sites[0]
    }
    for number, site in enumerate(sites):
        site["block_share"] = schedule.worth[number] / schedule.worth.sum()
        site["block_years"] = schedule.ends[number] - schedule.offsets[number]
        site["running_factor"] = upkeep[number]
        for dim, factors in own.items():
            site[f"{dim}_running_factor"] = (dim, np.array(factors)[:, number])
        prices = site.books[0].purchases
        om = [prices["capacity", name].om for name in site.indexes["component"]]
        site["component_maintenance"] = ("component", upkeep[number] * np.array(om))
        for term, costs in zip(OWNING, owning, strict=True):
            site[f"vintage_{term}"] = (("component", "vintage"), costs[..., number])


def _owning(schedule: Schedule, stock: xr.Dataset) -> np.ndarray:
    """Over the terms of `OWNING`, component, vintage and period."""
    serves, names = stock.vintage_serves.values, stock.indexes["component"]
    costs = np.zeros((len(OWNING), *serves.shape))
    for at, built in np.argwhere(serves.any(axis=2)):
        served = serves[at, built]
        unit, fixed = (
            schedule.vintage((variable, names[at]), built, last_served(served))
            for variable in ("new_capacity", "built")
        )
        worth = schedule.present(np.array([*unit, sum(fixed)])).sum(axis=1)
        costs[:, at, built] = np.outer(worth / (schedule.worth @ served), served)
    return costs


def fade(sites: Sequence[xr.Dataset], stock: xr.Dataset) -> np.ndarray:
    """Scale each period's output to that of the least worn vintage in service.

    Returns how much a unit of each vintage counts for beside that one, over component, vintage and
    period; what exists comes after the last vintage. Units that are switched on and off have to
    count in full, so they all take the output of the most worn.
    """
    schedule, count = schedule_of(sites, stock), len(sites)
    there = (stock.component_existing.values > 0)[:, None]
    serves = np.concatenate([stock.vintage_serves.values, there], axis=1)
    relative = np.ones(serves.shape)
    for at, (where, name) in enumerate(
        zip(sizings_of(sites[0]), stock.component.values, strict=True)
    ):
        rates = [sizings_of(site)[where].degradation for site in sites]
        if not any(rates):
            continue
        fading = [books.fading[name] for books in schedule.books if name in books.fading]
        dim, arrays, _ = fading[0]
        rises = np.array([books.fading.get(name, fading[0])[2] for books in schedule.books])
        shares = np.full(serves.shape[1:], np.nan)
        for vintage in np.flatnonzero(serves[at].any(axis=1)).tolist():
            built = vintage % count
            last = count - 1 if vintage == count else last_served(serves[at, vintage])
            retained = schedule.retained(name, built, last, rates[built], rises)
            shares[vintage] = np.where(serves[at, vintage], retained, np.nan)
        whole = dim == "converter" and bool(sites[0].converter_switched.sel(converter=name))
        common = np.nan_to_num((np.fmin if whole else np.fmax).reduce(shares), nan=1.0)
        if not whole:
            relative[at] = np.nan_to_num(shares / common, nan=1.0)
        for (site, share), array in product(zip(sites, common, strict=True), arrays):
            site[array] = site[array].where(site[dim] != name, share * site[array])
    return relative
