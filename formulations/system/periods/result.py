"""What a plan builds in each period, and its blocks taken apart into periods and scenarios."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import ACCOUNTS, add_up
from formulations.components.vintages import has_periods
from formulations.system.periods.blocks import positions
from formulations.system.periods.model import installed_name, owning_costs, period_data
from modelkit.results.assemble import cost_breakdown, described
from modelkit.solve.core.solution import Solution

#: What only a case with scenarios has.
_OF_SCENARIOS = (
    "probability scenario_cost expected_cost value_at_risk cvar npv_percentile percentile "
    "chance_of_loss scenario_npv scenario_savings scenario_irr scenario_payback"
)
_SIZE = "see capacity_unit"


def read_vintages(model: Model, solution: Solution, site: xr.Dataset, money: str) -> xr.Dataset:
    """The part of a result that only a site with periods has."""
    installed = solution.value(installed_name(model))
    existing = site.installed_existing
    before = installed.shift(period=1).fillna(existing)
    arrived = existing.diff("period").clip(min=0).reindex_like(existing, fill_value=0)
    gone = before + arrived + solution.value("new_capacity") - installed
    gone = gone.where(~(gone < 1e-9 * installed.max("period")), 0.0)
    owning = add_up(map(solution.value, owning_costs(model, site).values()))
    yearly = cost_breakdown(model, solution).broadcast_like(site.probability) / site.cost_factor
    found = {
        "retired_capacity": described(gone, _SIZE, "capacity retired"),
        "capacity_cost": described(owning, money, "cost of owning the component"),
        "period_cost": described(
            yearly.sum("term"), f"{site.currency}/a", "yearly cost in the period"
        ),
    }
    if "installed" in model.variables:
        found["installed"] = described(installed, _SIZE, "capacity")
    return xr.Dataset(found)


def by_period(result: xr.Dataset, site: xr.Dataset) -> xr.Dataset:
    """The result over `period`, and over `scenario` only if the case has scenarios."""
    if not has_periods(site):
        return result
    result = result.isel(scenario=positions(site)).drop_vars("scenario")
    for name, array in result.data_vars.items():
        if "future" in array.dims and "period" in array.dims:
            # A scenario's returns are those of all its periods.
            same = {"period": 0} if str(name).startswith("scenario_") else {}
            result[name] = array.transpose("period", "future", ...).isel(same, drop=True)
    data = period_data(site)
    result["period_years"] = described(data.period_years, "a", "length of the period")
    result["period_weight"] = described(data.period_weight, "1", "share of the discounted years")
    if "installed" in result:
        title = "capacity, in which older vintages count for less"
        result["effective_capacity"] = described(result.capacity, _SIZE, title)
        result = result.assign(capacity=result.installed).drop_vars("installed")
    if site.has_scenarios:
        result = result.rename(future="scenario")
    else:
        result = result.isel(future=0, drop=True).drop_vars(_OF_SCENARIOS.split(), errors="ignore")
    return result.assign_attrs(headline=_headline(result), periods=result.sizes["period"])


def _headline(result: xr.Dataset) -> str:
    names = [
        "new_capacity",
        *result.headline.split(),
        "period_investment",
        "period_cost",
        *ACCOUNTS,
    ]
    names += [
        str(name)
        for name, array in result.data_vars.items()
        if str(name).startswith("replay_") and str(name).endswith("shortfall") and np.any(array)
    ]
    shown = (name for name in names if name in result and "scenario" not in result[name].dims)
    return " ".join(dict.fromkeys(shown))
