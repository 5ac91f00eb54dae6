"""Size a stand-alone PV system at least life-cycle cost, then test it hour by hour."""

import numpy as np
import xarray as xr

from formulations.components.common import hours
from formulations.offgrid.inputs import OffgridCase as Case
from formulations.offgrid.replay import replay
from formulations.system import study as system
from formulations.system.study import build, load
from modelkit.context import Context
from modelkit.results.assemble import described

__all__ = ["Case", "build", "load", "solve"]


def solve(case: Case, site: xr.Dataset, context: Context) -> xr.Dataset:
    result = system.solve(case, site, context)
    replayed = replay(site, result.capacity.fillna(np.inf).to_series().to_dict())
    unserved = float((hours(site) * replayed.unserved).sum())
    demand = float((hours(site) * site.demand_power).sum())
    energy = f"{case.power_unit}h"
    result["replay_unserved"] = described(unserved, f"{energy}/a", "unserved in the replay")
    result["replay_level"] = described(
        site.duration.copy(data=replayed.level),
        str(result.capacity_unit.sel(component=site.storage.item()).item()),
        "storage level in the replay",
    )
    planned = float((hours(site) * result.unserved).sum()) if "unserved" in result else 0.0
    if unserved > planned + 1e-5 * demand:
        context.note(f"The replay leaves {unserved:,.1f} {energy} a year unserved; the plan less.")
    if demand > planned:
        result["cost_of_energy"] = described(
            result.annual_cost / (demand - planned), f"{case.currency}/{energy}", "cost of energy"
        )
        result.attrs["headline"] += " cost_of_energy"
    result.attrs["headline"] += " replay_unserved"
    return result
