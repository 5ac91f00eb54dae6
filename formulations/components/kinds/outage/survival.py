"""How long a plan survives an outage from every hour, and its operation in the hardest event."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.common import is_label, rate_unit
from formulations.components.investment import for_each
from formulations.components.kind import chart_flows, kinds_of
from formulations.components.kinds.outage.events import Events, SiteOutage, outages_of
from formulations.components.kinds.outage.handover import known_inputs
from formulations.components.kinds.outage.island import Island, Lookup, island_of
from formulations.components.kinds.outage.timeline import stand_ins
from formulations.components.kinds.outage.trials import operated, program_of, steps_survived
from modelkit.context import Context
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution

#: The most events that are tried unless `curve_every` is given; with on/off units, far fewer.
_MOST_EVENTS, _MOST_SWITCHED_EVENTS = 20_000, 120
_MOST_POINTS = 1000


def starts_of_curve(
    outage: SiteOutage, switched: bool, among: np.ndarray | None = None
) -> np.ndarray:
    """The starts to try, of all hours or `among` others."""
    every = float(outage["curve_every"].max())
    starts = outage.line.every(every or 1.0) if among is None else among
    most = (_MOST_SWITCHED_EVENTS if switched else _MOST_EVENTS) // len(outage.scenarios)
    return outage.line.thinned(starts, len(outage.line.every(every)) if every else max(most, 24))


def survival(
    result: xr.Dataset, site: xr.Dataset, context: Context, detail: bool = True
) -> xr.Dataset:
    """The result's variables on survival. With `detail`, those on the hardest event too."""
    outages = outages_of(site)
    longest = float(site.outage_curve_length.max())
    step = max(float(site.duration.min()), longest / _MOST_POINTS)
    lengths = np.unique(np.append(np.arange(0, longest, step).round(9), longest))
    with context.progress("Hours survived"):
        parts = [_survival(outage, result, lengths, context, detail) for outage in outages]
    found = xr.concat(parts, site.indexes["outage"], join="outer", data_vars="all")
    for name in {"outage_length", "outage_hour"}.intersection(found.coords):
        found[name].attrs["units"] = "h"
    return found


def _survival(
    outage: SiteOutage, result: xr.Dataset, lengths: np.ndarray, context: Context, detail: bool
) -> xr.Dataset:
    site, line = outage.site, outage.line
    island = island_of(outage)
    switched = island.switched
    spread = starts_of_curve(outage, switched)
    own = starts_of_curve(outage, switched, outage.starts)
    if not outage["listed"] and np.isin(spread, outage.starts).all():
        own = spread
    if not outage["curve_every"].any() and len(spread) < len(line.every(1.0)):
        context.note(
            f"To save time, the hours survived in outages.{outage.name} are found for "
            f"{len(spread):,} starts. Set its curve_every=1 for every hour."
        )
    starts = np.union1d(spread, own)
    events = outage.events(starts, "curve_length")
    inputs = known_inputs(island, events, outage.real, _in_real_steps(result, outage))
    steps = steps_survived(island, events, inputs)
    limit = outage.each(outage["curve_length"])[:, None]
    hours = line.hours(events.start, events.start + steps).reshape(len(limit), -1).clip(max=limit)
    likely = site.probability.values if "scenario" in site.dims else np.ones(1)

    def share(chosen: np.ndarray, listed: bool, length: Any) -> float:
        lasted = hours[:, starts.searchsorted(chosen)] >= np.reshape(length, (-1, 1)) - 1e-6
        return float(likely @ lasted @ outage.chances(chosen, listed)) if not lasted.all() else 1.0

    curve = [share(spread, False, at) if at <= limit.min() else np.nan for at in lengths]
    own_share = share(own, bool(outage["listed"]), outage.each(outage["length"]))
    coords = [*filter(len, [site.indexes.get("scenario", [])])]
    coords.append(site.indexes["real_step"][starts].rename("outage_start"))
    by_start = xr.DataArray(hours.reshape([len(index) for index in coords]), coords)
    by_length = xr.DataArray(curve, [("outage_length", lengths)])
    found = xr.Dataset(
        {
            "hours_survived": described(by_start, "h", "hours survived from this start"),
            "survival": described(by_length, "1", "share of all starts that is survived this long"),
            "survived": described(own_share, "1", "share of the outage's starts that is survived"),
        }
    )
    if detail:
        events = outage.events(starts)
        mine = np.flatnonzero(np.isin(events.start, own))
        worst = mine[np.lexsort((-outage.energy(events)[mine], hours.ravel()[mine]))[:1]]
        found.update(_operation(island, events[worst], inputs[worst]))
    return found


def _in_real_steps(result: xr.Dataset, outage: SiteOutage) -> Lookup:
    plan, times = result.reset_coords(drop=True), outage.real.indexes["time"]

    plan["built"] = 1.0 * (
        plan["capacity" if "period" in plan.capacity.dims else "new_capacity"] > 0
    )
    if "usable_capacity" in plan:
        plan["faded"] = for_each(plan.capacity, outage.site, "storage") - plan.usable_capacity

    def lookup(name: str) -> xr.DataArray | None:
        if name not in plan or "time" not in plan[name].dims:
            return plan.get(name)
        values = plan[name].isel(time=stand_ins(outage.site)).assign_coords(time=times)
        if name == "level" and "year_level" in plan:
            values = values.transpose(..., "time")
            year = plan.year_level.transpose(*values.dims[:-1], "day", "hour")
            return values.copy(data=year.values.reshape(values.shape))
        return values

    return lookup


def _operation(island: Island, event: Events, inputs: np.ndarray) -> xr.Dataset:
    """The flows of the carrier with the most critical demand, in one event."""
    solution, site, outage = _least_flows(island, event, inputs), island.site, island.outage
    steps = slice(event.start[0] + 1, event.end[0] + 1)
    critical = site.demand_power
    wanted = critical * is_label(site, "carrier", site.demand_carrier)
    carrier = wanted.sum(set(wanted.dims) - {"carrier"}).idxmax().item()
    where: dict[str, Any] = {"scenario": event.scenario[0], "time": steps}

    def of_carrier(flow: xr.DataArray, dim: str) -> pd.DataFrame:
        flow = flow.isel(where, missing_dims="ignore").fillna(0)
        if "carrier" in flow.dims:
            return flow.sel(carrier=carrier).transpose("time", dim).to_pandas()
        return flow.isel({dim: site[f"{dim}_carrier"].values == carrier}).to_series().unstack(dim)

    model, tables = island.model, []
    for name, (dim, sign, word) in chart_flows(kinds_of(site)).items():
        if name in model.variables or name in model.expressions:
            tables.append(sign * of_carrier(solution.value(name), dim).add_suffix(word))
    hours = outage.line.hours(int(event.start[0]), island.steps[steps])
    table = pd.concat(tables, axis=1).set_axis(pd.Index(hours, name="outage_hour")).fillna(0)
    flows = xr.DataArray(table.rename_axis(columns="outage_part").astype(float))
    load = xr.DataArray(of_carrier(critical, "demand").sum(axis=1).to_numpy(), [table.index])
    unit = rate_unit(str(site.carrier_unit.sel(carrier=carrier).item()))
    start = xr.DataArray(site.indexes["real_step"][event.start[0]])
    return xr.Dataset(
        {
            "outage_flow": described(flows, unit, f"supply (+) and use (-) of {carrier}"),
            "outage_load": described(load, unit, "critical demand in the hardest event"),
            "hardest_start": start.assign_attrs(long_name="start that is survived the shortest"),
        }
    )


def _least_flows(island: Island, event: Events, inputs: np.ndarray) -> Solution:
    """Lose the least, and late; then move the least, so that nothing runs only to be dumped."""
    first, steps = int(island.first(event)[0]), int(event.steps[0])
    program, columns = program_of(island, first, steps, inputs[0])
    late = 2 - (island.place[columns] - first) / steps * 1e-2
    flows = ~np.isin(columns, island.held) & ~island.data.integer[columns]
    hours = island.site.duration.values[island.place[columns] % len(island.steps)]
    program.set_costs(np.arange(len(columns)), late * island.loss[columns] + 1e-4 * hours * flows)
    x = np.zeros(island.width)
    x[island.columns[columns]] = operated(program, island).x
    return Solution("feasible", np.nan, np.nan, x, layout=island.layout)
