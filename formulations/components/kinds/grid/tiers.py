"""Where a model holds the tiers of its tariffs, and the months that they belong to."""

import re

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.tariff.billing_calendar import Calendar
from formulations.components.tariff.schema import Tariff
from modelkit.solve.core.matrices import Layout


def tier_binaries(model: Model) -> list[str]:
    """The variables that say whether a bill passes the end of a tier."""
    return [n for n in model.binaries if re.fullmatch(r"tariff_.*_(passed|reached)(_\d+)?", n)]


def bill_of_columns(layout: Layout, site: xr.Dataset, count: int) -> np.ndarray:
    """A number for each month of each scenario, by column; -1 for columns of no month.

    If all tiers start again each day, days take the place of months.
    """
    calendar = Calendar(site)
    tiers = [layout.columns(name).indexes[f"{name}_at"] for name in tier_binaries(layout.model)]
    if all(len(labels) > len(calendar.periods("month")) for labels in tiers):
        calendar = Calendar(site, Tariff())
        bills = calendar.periods("day")
    else:
        bills = calendar.periods("month")
    of_step = np.zeros(site.sizes["time"], int)
    of_step[calendar.step] = bills.of
    owner = np.full(count + 1, -1)
    for name, variable in layout.model.variables.items():
        if "time" in variable.dims:
            dim, known, numbers = "time", site.indexes["time"], of_step
        elif name.startswith("tariff_") and f"{name}_at" in variable.dims:
            dim, known, numbers = f"{name}_at", bills.labels, np.arange(len(bills))
        else:
            continue
        columns = layout.columns(name)
        at = known.astype(str).get_indexer(columns.indexes[dim].astype(str))
        month = xr.DataArray(np.where(at >= 0, numbers[at], -1), dims=dim)
        if "scenario" in columns.dims:
            scenario = xr.DataArray(np.arange(columns.sizes["scenario"]), dims="scenario")
            month = (month + len(bills) * scenario).where(month >= 0, -1)
        owner[columns.values] = month.broadcast_like(columns).transpose(*columns.dims).values
    return owner[:-1]
