"""Size a stand-alone PV system at least life-cycle cost, then test it hour by hour."""

import numpy as np
import xarray as xr

from formulations.components.common import hours
from formulations.offgrid.inputs import OffgridCase as Case
from formulations.offgrid.replay import replay
from formulations.offgrid.search import solve_by_swarm
from formulations.system import study as system
from formulations.system.scenarios import load_every_step
from formulations.system.study import build, finish, load
from modelkit.context import Context
from modelkit.results.assemble import described

__all__ = ["Case", "build", "finish", "load", "solve"]


def solve(case: Case, site: xr.Dataset, context: Context) -> xr.Dataset:
    result = (solve_by_swarm if case.method == "swarm" else system.solve)(case, site, context)
    year = load_every_step(case, context) if case.typical_days else site
    replayed = _replayed(year, result)
    energy = f"{case.power_unit}h"
    unserved = (hours(year) * replayed.unserved).sum("time")
    store = str(result.capacity_unit.sel(component=site.storage.item()).item())
    result["replay_unserved"] = described(unserved, f"{energy}/a", "unserved in the replay")
    if year is site:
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


def _replayed(site: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    if "scenario" in site.dims:
        runs = [_replayed(site.isel(scenario=i), result) for i in range(site.sizes["scenario"])]
        return xr.concat(runs, site.scenario)
    capacity = result.capacity.fillna(np.inf).to_series().to_dict()
    run = replay(site, capacity, result.get("cooled"))
    series = {"unserved": ("time", run.unserved.round(9)), "level": ("time", run.level)}
    return xr.Dataset(series, {"time": site.time.values})
