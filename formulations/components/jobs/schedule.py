"""What each job draws in each of its real steps: read from a solution, and checked again."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.common import grid_of, hours, units_of
from formulations.components.jobs.cells import Cells
from formulations.components.jobs.rows import Slots, filled, flat_positions
from formulations.components.jobs.table import by_scenario
from modelkit.data.time.clock import seconds
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution

#: The share of a job's energy below which it has been served in full.
_SERVED = 1e-6


def usual_draw(site: xr.Dataset, owner: str, dim: str) -> xr.DataArray:
    """What each component draws if nothing is moved."""
    cells = Cells.of(site, owner, dim)
    table, runs, coords = cells.table, cells.runs(site, owner), grid_of(site, owner, "time")
    first = runs[table.position.to_numpy()[runs.start] == 0]
    power = cells.usual_power() + np.bincount(first.cell, first.power, len(table))
    at = flat_positions(coords, table.scenario, table.owner, table.step)
    return filled(coords, at, power * table.share)


def read_schedule(
    model: Model, solution: Solution, site: xr.Dataset, owner: str, dim: str
) -> dict[str, Any]:
    """Result variables by job, and a list `JOB_step` of every job's real steps."""
    cells = Cells.of(site, owner, dim)
    table, jobs, members = cells.table, cells.jobs, cells.members
    slots, runs = Slots(site, f"{owner}_slot", table), cells.runs(site, owner)

    def values(name: str) -> np.ndarray:
        if f"{dim}_{name}" not in model.variables:
            return np.zeros(len(table))
        return np.nan_to_num(slots.read(solution.value(f"{dim}_{name}")))

    by_runs = np.bincount(runs.cell, values("started")[runs.start] * runs.power, len(table))
    power = values("draw") - values("discharge") + by_runs
    missing = values("missing") * table.energy.where(table.run > 0, 1).to_numpy()
    missing = np.bincount(members.row, missing[members.cell], len(jobs))
    missing = np.where(missing > _SERVED * jobs.energy, missing, 0)
    each, amount = grid_of(site, dim), units_of(site, "amount")
    at = flat_positions(each, jobs.scenario, jobs.job)
    job, real, position = _entries(cells, site)
    listed = [*grid_of(site), pd.RangeIndex(len(job), name=f"{dim}_step")]
    where = flat_positions(listed, jobs.scenario.to_numpy()[members.row], position)
    schedule = filled(listed, where, power[members.cell]).assign_coords(
        {
            f"{dim}_name": (f"{dim}_step", site[dim].values[job]),
            f"{dim}_time": (f"{dim}_step", site.real_step_time.values[real]),
        }
    )
    start = site.real_step_time.values[0]
    found = {
        f"{dim}_{name}": site[f"{dim}_{name}"]
        .copy(data=start + seconds(3600 * site[f"{dim}_{name}"].values))
        .astype("datetime64[ns]")
        .assign_attrs(long_name=f"{name} of the {dim}, in UTC")
        for name in ("begin", "end")
    }
    found |= {
        f"{dim}_count": described(site[f"{dim}_count"], "1", f"how many share the {dim}"),
        f"{dim}_energy": described(site[f"{dim}_energy"], amount, "energy that each needs"),
        f"{dim}_unserved": described(filled(each, at, missing), amount, "energy that each lacks"),
        f"{dim}_power": described(schedule, units_of(site, "rate"), "power that each draws"),
    }
    if f"{owner}_unserved" in model.variables:
        yearly = (hours(site) * solution.value(f"{owner}_unserved")).sum("time")
        found[f"{owner}_unserved_energy"] = described(yearly, f"{amount}/a", "energy not delivered")
    return found


def check_schedule(
    result: xr.Dataset, site: xr.Dataset, owner: str, dim: str, flow: str
) -> dict[str, xr.DataArray]:
    """From the result's list alone: energies, limits, and the components' totals."""
    if not result.sizes.get(f"{dim}_step"):
        return {}
    cells = Cells.of(site, owner, dim)
    steps, (job, real, _) = cells.steps, _entries(cells, site)
    power = by_scenario(result, f"{dim}_power")

    def field(name: str) -> np.ndarray:
        return by_scenario(site, f"{dim}_{name}")[:, job]

    stored = np.where(power > 0, field("efficiency"), 1 / field("discharge_efficiency")) * power
    stored = pd.DataFrame((stored * steps.duration[real]).T).groupby(job).sum()
    got = stored.reindex(range(site.sizes[dim]), fill_value=0).to_numpy().T
    lacks = by_scenario(site, f"{dim}_energy") - got - by_scenario(result, f"{dim}_unserved")
    coords = grid_of(site, owner, "time")
    scenario = np.arange(len(power))[:, None]
    at = flat_positions(
        coords, *np.broadcast_arrays(scenario, field("owner"), steps.stand_in[real])
    )
    total = filled(coords, at.ravel(), (power * field("count") * steps.share[real]).ravel())
    beyond = power - power.clip(-field("discharge_power"), field("power"))
    return {
        f"the energy of a {dim}": xr.DataArray(lacks * by_scenario(site, f"{dim}_count")),
        f"the power of a {dim}": xr.DataArray(beyond * field("count")),
        f"the sum of the {dim}s": total - result[flow] + result.get(f"{owner}_discharge", 0),
    }


def _entries(cells: Cells, site: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The job and the real step of each entry of `JOB_step`, and each member cell's entry."""
    count, job = site.sizes["real_step"], cells.jobs.job.to_numpy()[cells.members.row]
    keys, entry = np.unique(
        job * count + cells.members.real.to_numpy() % count, return_inverse=True
    )
    return keys // count, keys % count, entry
