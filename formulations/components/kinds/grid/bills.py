"""Every grid's bill by month and charge, worked out from the flows and compared with the model."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.billing import months_billed
from formulations.components.common import add_up, grid_of
from formulations.components.kinds.grid import peaks, tariffs
from formulations.components.kinds.grid.tariffs import rows
from formulations.components.tariff.billing_calendar import Calendar, Periods
from formulations.components.tariff.schema import CHARGES
from modelkit.errors import SolveError
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution

#: The share of a bill by which the model may charge less, and of the objective by which more.
_UNDER, _OVER = 1e-5, 1e-3


def report(solution: Solution, site: xr.Dataset, billed: Any = None) -> xr.DataArray:
    """`billed` is the energy that bears the flags of net metering."""
    calendar = Calendar(site)
    months = calendar.periods("month")
    flows = solution.value("bought"), solution.value("sold")
    bills = [_bill(solution, site, grid, calendar, flows, billed) for grid in site.grid.values]
    lines = [c for c in CHARGES if c == "energy" or any(np.any(bill[c]) for bill in bills)]
    values = np.zeros((site.sizes.get("scenario", 1), len(bills), len(months), len(lines)))
    for number, bill in enumerate(bills):
        for position, line in enumerate(lines):
            values[:, number, :, position] += bill[line]
    # A store has the variable `charge`, and a case may have a set `month` of its own.
    labels = months.labels.rename("bill_month"), pd.Index(lines, name="bill_charge")
    coords = [*grid_of(site, "grid"), *labels]
    found = xr.DataArray(values if "scenario" in site.dims else values[0], coords)
    return described(found, site.currency, "bill, weighted to add up to a year")


def _bill(
    solution: Solution, site: xr.Dataset, grid: str, calendar: Calendar, flows: Any, billed: Any
) -> dict[str, Any]:
    months = calendar.periods("month")
    hours, factor = calendar.energy(months).T, rows(site.cost_factor, grid, None)
    bought, sold = (rows(flow, grid) for flow in flows)
    bill: dict[str, Any] = defaultdict(float)
    bill["energy"] = energy = (rows(site.grid_buy, grid) * bought) @ hours
    bill["exports"] = -(rows(site.grid_sell, grid) * sold) @ hours
    booked = factor * _total(bill)
    if has_tariff := grid in tariffs.forms(site):
        lines, extra = tariffs.bill(solution, site, grid)
        bill, booked = defaultdict(float, lines), booked + extra
    if site.grid_peak_charge.sel(grid=grid).any():
        bill["demand"] = bill["demand"] + _peak_charge(site, grid, calendar, bought)
        booked = booked + rows(peaks.cost(solution.value("peak"), site), grid, None)
    size = abs(factor) * add_up(np.abs(paid) for paid in bill.values()).sum(axis=1, keepdims=True)
    _compare(solution, site, grid, booked - factor * _total(bill), size, has_tariff)
    if site.grid_metered.sel(grid=grid):
        markup = rows(site.grid_tax_markup, grid, None)
        monthly = (1 + markup) * rows(site.grid_demand_charge, grid, None)
        used = bought @ hours + 1e-300
        flags = rows(site.grid_flag * billed, grid, None) * used / used.sum(axis=1, keepdims=True)
        bill["flags"] = flags
        bill["taxes"] = bill["taxes"] + markup * energy
        share = months_billed(site) * months.bills / months.bills.sum()
        bill["contract"] = bill["contract"] + monthly * share
    return bill


def _total(bill: dict[str, Any]) -> np.ndarray:
    return np.sum(sum(bill.values()), axis=1, keepdims=True)


def _peak_charge(site: xr.Dataset, grid: str, calendar: Calendar, bought: np.ndarray) -> np.ndarray:
    """A year's peak is spread over its months."""
    period, bills = peaks.of_real_steps(site, grid)
    periods = Periods(period[calendar.real], pd.RangeIndex(len(bills)), bills)
    highest = np.zeros((len(bought), len(bills)))
    for number in np.unique(period):
        highest[:, number] = bought[:, np.unique(calendar.step[periods.of == number])].max(axis=1)
    paid = rows(site.grid_peak_charge, grid, None) * bills * highest
    return paid @ calendar.spread(periods, calendar.periods("month")).T


def _compare(
    solution: Solution, site: xr.Dataset, grid: str, over: Any, size: Any, has_tariff: bool
) -> None:
    """The model may never charge less than the bill. It may charge more only as far as the plan
    is short of optimal, since a peak's variable can then lie above the peak."""
    scale = max(abs(solution.objective), solution.floor)
    short = (-over > _UNDER * size + 1e-7 * scale).any()
    chance = site.probability.values[:, None] if "scenario" in site.dims else 1.0
    allowed = abs(solution.objective - solution.bound) + _OVER * max(scale, size.max())
    if short or (has_tariff and solution.status == "optimal" and (chance * over).sum() > allowed):
        hint = (
            "" if short else " If its tiers fall, give the grid an import_limit that it can keep."
        )
        raise SolveError(
            f"The model's cost of grids.{grid} differs from the bill for its flows by "
            f"{abs(over).max():.6g} {site.currency}.{hint}"
        )
