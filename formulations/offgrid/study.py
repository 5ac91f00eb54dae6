"""Size a stand-alone PV system at least life-cycle cost, then test it hour by hour."""

import numpy as np
import xarray as xr

from formulations.components.common import hours
from formulations.offgrid.inputs import OffgridCase as Case
from formulations.offgrid.replay import replay
from formulations.system import study as system
from formulations.system.study import build, finish, load
from modelkit.context import Context
from modelkit.results.assemble import described

__all__ = ["Case", "build", "finish", "load", "solve"]


def solve(case: Case, site: xr.Dataset, context: Context) -> xr.Dataset:
    result = system.solve(case, site, context)
    capacity = result.capacity.fillna(np.inf).to_series().to_dict()
    if "scenario" in site.dims:
        runs = [_replayed(site.isel(scenario=i), capacity) for i in range(site.sizes["scenario"])]
        replayed = xr.concat(runs, site.scenario)
    else:
        replayed = _replayed(site, capacity)
    energy = f"{case.power_unit}h"
    unserved = (hours(site) * replayed.unserved).sum("time")
    store = str(result.capacity_unit.sel(component=site.storage.item()).item())
    result["replay_unserved"] = described(unserved, f"{energy}/a", "unserved in the replay")
    result["replay_level"] = described(replayed.level, store, "storage level in the replay")
    demand = (hours(site) * site.demand_power).sum(["demand", "time"])
    shed = (hours(site) * result.unserved).sum(["demand", "time"]) if "unserved" in result else 0
    if (unserved > shed + 1e-5 * demand).any():
        context.note("The hour-by-hour replay serves less than the plan: see replay_unserved.")
    if (served := float(((demand - shed) * site.get("probability", 1)).sum())) > 0:
        result["cost_of_energy"] = described(
            result.annual_cost / served, f"{case.currency}/{energy}", "cost of energy"
        )
        result.attrs["headline"] += " cost_of_energy"
    result.attrs["headline"] += " replay_unserved"
    return result


def _replayed(site: xr.Dataset, capacity: dict[str, float]) -> xr.Dataset:
    run = replay(site, capacity)
    series = {"unserved": ("time", run.unserved.round(9)), "level": ("time", run.level)}
    return xr.Dataset(series, {"time": site.time.values})
