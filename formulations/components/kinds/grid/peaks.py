"""A charge on the highest import of each month or year."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.billing import Billing, billing, months_of, real_steps
from formulations.components.common import anywhere, grid_of, pick
from modelkit.solve.modelling import add_cost


def add(model: Model, site: xr.Dataset) -> None:
    periods, charged = _periods(site), anywhere(site.grid_peak_charge > 0, "grid")
    member = (periods.hours > 0) & charged
    coords = [*grid_of(site, "grid"), member.indexes["billing_period"]]
    peak = model.add_variables(0, coords=coords, name="peak", mask=member.any("time"))
    bought = model.variables["bought"]
    if member.sum("billing_period").max() > 1:  # A typical day recurs in several periods.
        model.add_constraints(bought <= peak, name="peak_import", mask=member)
    else:
        own = pick(peak, "billing_period", member.argmax("billing_period"))
        model.add_constraints(bought <= own, name="peak_import", mask=charged)
    add_cost(model, "peak_charge", site.cost_factor * site.grid_peak_charge * periods.bills * peak)


def cost(peak: xr.DataArray, site: xr.Dataset) -> xr.DataArray:
    """What the model books for each grid, at these values of its variable `peak`."""
    bills = (_periods(site).bills * peak).sum("billing_period")
    return site.cost_factor * site.grid_peak_charge * bills


def of_real_steps(site: xr.Dataset, grid: str) -> tuple[np.ndarray, np.ndarray]:
    """The billing period of each real step, and how often each period is paid in a year."""
    monthly = bool(site.grid_peak_monthly.sel(grid=grid))
    start, step, _ = real_steps(site)
    month = months_of(start, site.duration.values[step], site.timezone)
    return month // (1 if monthly else 12), billing(site, monthly).bills.values


def dearest(site: xr.Dataset) -> float:
    """What a unit of energy costs if it raises the peak in the shortest step."""
    if not site.grid_peak_charge.any():
        return 0.0
    periods = _periods(site)
    shortest = (site.duration * site.weight).min()
    return float((site.grid_peak_charge * periods.bills.sum("billing_period") / shortest).max())


def _periods(site: xr.Dataset) -> Billing:
    """Over `grid` too, since each has its own `peak_period`."""
    found = {monthly: billing(site, monthly) for monthly in set(site.grid_peak_monthly.values)}
    each = [found[monthly] for monthly in site.grid_peak_monthly.values]
    hours, bills = (
        xr.concat(arrays, site.indexes["grid"], join="outer", fill_value=0)
        for arrays in ([one.hours for one in each], [one.bills for one in each])
    )
    return Billing(hours, bills)
