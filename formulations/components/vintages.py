"""When capacity is in service, and what a later year's money is worth.

A vintage is the capacity that is built in one year. Sites with investment periods and the study
`expansion` share these rules.
"""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Variable
from pydantic import NonNegativeFloat, field_validator

from formulations.components.common import pick
from formulations.components.finance import present_value_factor
from modelkit.schema import Schema, key


class Service(Schema):
    """These keys need `periods`."""

    build_years: list[int] | None = key(None, "With `periods`: those in which it can be built.")
    retires: int | dict[str, NonNegativeFloat] | None = key(
        None, "With `periods`: the first year without `existing`, or by year how much of it goes."
    )
    retire_early: bool = key(
        False, "With `periods`: the plan may close all of `existing` sooner, to save its `om`."
    )

    @field_validator("retires", mode="wrap")
    @classmethod
    def _names_years(cls, given: Any, check: Any) -> Any:
        try:
            found = check(given)
            years = found if isinstance(found, dict) else ()
            if not isinstance(given, bool) and all(year.isdecimal() for year in years):
                return found
        except ValueError:
            pass
        raise ValueError(f"should be a year, or capacities by year: {{2030: 50}}, not {given!r}.")


def in_service(start: Any, stop: Any, year: Any) -> Any:
    """Whether what serves from `start`, until before `stop`, is there in `year`."""
    return (start <= year) & (year < stop)


def discount(rate: float, years: Any) -> Any:
    """Today's value of 1 that is paid so many years from now."""
    return (1 + rate) ** (-1.0 * years)


def annuity_worth(rate: float, years: xr.DataArray) -> xr.DataArray:
    """Today's value of 1 a year, for each of these numbers of years."""
    worth = np.vectorize(lambda count: present_value_factor(rate, count), otypes=[float])
    return xr.apply_ufunc(worth, years)


def has_periods(site: xr.Dataset) -> bool:
    return "block_period" in site.variables


def design_grid(site: xr.Dataset, *dims: str) -> list[Any]:
    """The coordinates of a design variable: these dimensions, in every investment period."""
    return [site.indexes[dim] for dim in (*dims, *["period"] * has_periods(site))]


def in_blocks(site: xr.Dataset, design: Any) -> Any:
    """An array or variable over `period`, as operation sees it; any other is left as it is.

    With investment periods, each label of a site's `scenario` is a block: one period of one
    scenario. So a kind that works with scenarios works with periods.
    """
    if not has_periods(site) or "period" not in design.dims:
        return design
    if isinstance(design, Variable):
        return pick(design, "period", site.block_period)
    picked = design.isel(period=site.block_period)
    return picked.drop_vars("period")
