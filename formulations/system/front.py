"""The Pareto front of a `system` case, between two of cost, emissions and primary energy."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

from formulations.components.common import ACCOUNTS
from formulations.components.kind import AS_STATED, BuildOptions
from formulations.system.penalties import dearest_energy, largest_factor
from modelkit.context import Context
from modelkit.errors import InputError, SolveError
from modelkit.results.assemble import described
from modelkit.solve.search.pareto import Pareto, trace_front

#: When an account is minimised, cost counts this much less. It only breaks ties.
_TIE_BREAK = 1e-4


def check_aims(spec: Pareto, site: xr.Dataset) -> None:
    for aim in spec.between:
        if aim != "cost" and not largest_factor(site, aim):
            raise InputError(f"pareto.between: no component has `{aim}`.")


def with_front(
    cheapest: xr.Dataset,
    spec: Pareto,
    site: xr.Dataset,
    plan: Callable[[xr.Dataset, BuildOptions], xr.Dataset],
    context: Context,
) -> xr.Dataset:
    """`plan` solves a site. Cost, if it is an aim, is minimised, and the other is capped."""
    first, second = sorted(spec.between, key=lambda aim: aim != "cost")

    def aiming_at(aim: str) -> BuildOptions:
        if aim == "cost":
            return AS_STATED
        size, yearly = (
            abs(_value(cheapest, aim)),
            float(abs(cheapest.cost).sum() / site.cost_factor),
        )
        dear = 1e3 * dearest_energy(site, AS_STATED) / largest_factor(site, aim)
        price = min(yearly / size, 1e3 * dear) if size and yearly else dear
        return BuildOptions(weights={aim: price / _TIE_BREAK})

    def within(limit: float) -> xr.Dataset:
        cap = f"{second}_cap"
        return plan(site.assign({cap: site[cap].clip(max=limit)}), aiming_at(first))

    def measure(result: xr.Dataset) -> tuple[float, float]:
        return _value(result, first), _value(result, second)

    def best_in(aim: str) -> xr.Dataset:
        with context.clock.share(1.5 / (spec.points + 1)):
            return cheapest if aim == "cost" else plan(site, aiming_at(aim))

    try:
        ends = best_in(first), best_in(second)
    except SolveError as error:
        if error.status != "time_limit":
            raise
        context.note("solver.time_limit left too little time for the Pareto front.")
        return cheapest
    plans = trace_front(ends, within, measure, spec.points, context)
    if len(plans) == 1:
        context.note(f"One plan is the best in both {first} and {second}: there is no trade-off.")
    return cheapest.assign(_tabulate(plans, cheapest)).assign_attrs(
        pareto=f"{first} {second}", headline=f"{cheapest.headline} pareto_{first} pareto_{second}"
    )


def _value(result: xr.Dataset, aim: str) -> float:
    """Caps hold in every scenario, so an account's value is its highest."""
    if aim == "cost":
        return float(result.cost.drop_sel(term="steering", errors="ignore").sum())
    return float(result[aim].max())


def _tabulate(plans: list[xr.Dataset], cheapest: xr.Dataset) -> xr.Dataset:
    points = pd.RangeIndex(len(plans), name="point")
    front = xr.Dataset()
    for aim in filter(cheapest.__contains__, ("cost", *ACCOUNTS)):
        values = xr.DataArray([_value(result, aim) for result in plans], [points])
        title = f"{aim.replace('_', ' ')} on the front"
        front[f"pareto_{aim}"] = described(values, cheapest[aim].units, title)
    sizes = [result.get("installed", result.capacity) for result in plans]
    capacity = xr.concat([size.reset_coords(drop=True) for size in sizes], points)
    gaps = xr.DataArray([result.attrs["gap"] for result in plans], [points])
    front["pareto_capacity"] = described(capacity, "see capacity_unit", "capacity on the front")
    front["pareto_gap"] = described(gaps, "1", "proven gap of the plan on the front")
    return front
