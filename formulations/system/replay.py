"""Run a design that was chosen on typical days through every step, and report the error."""

import numpy as np
import xarray as xr

from formulations.components.common import hours
from formulations.components.cooling import with_choice
from formulations.system.methods.days.operation import (
    dearest_energy,
    decided,
    operate,
    with_soft_caps,
)
from formulations.system.methods.whole import optimise
from formulations.system.model import ACCOUNTS, add_components, set_objective
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.data.time.typical_days import condense, every_day
from modelkit.errors import SolveError
from modelkit.results.assemble import cost_breakdown, described
from modelkit.solve.core.solution import Solution
from modelkit.uncertainty.risk import Risk, risk_adjusted


def with_replay(
    result: xr.Dataset, case: SystemCase, year: xr.Dataset, context: Context
) -> xr.Dataset:
    """Real days can be harder than typical ones. So demand may go short and caps may be broken, as
    a last resort; both are reported, and neither is charged for."""
    dearest = dearest_energy(year)
    shed = float(year.demand_price.max()) if "demand" in year.dims else 0
    site = with_soft_caps(decided(with_choice(year, result), result.capacity), 100 * dearest)
    site["shortfall_penalty"] = 1000 * dearest + 2 * shed
    offered = context.inputs
    context.offer(year)
    try:
        found = _report(_solve(case, site, context), site, result, case.risk)
    except SolveError as error:
        context.note(f"The design could not be run through every step. {error}")
        return result
    finally:
        context.inputs = offered
    headline = "replay_cost aggregation_error"
    if "replay_shortfall" in found and found.replay_shortfall.max() > 0:
        context.note("On some real days the design cannot meet the demand: see replay_shortfall.")
        headline += "" if "scenario" in site.dims else " replay_shortfall"
    for name in ACCOUNTS:
        cap = site[f"{name}_cap"]
        if (found.get(f"replay_{name}", -np.inf) > cap + 1e-6 * (1 + abs(cap))).any():
            context.note(f"Over all real days the design breaks caps.{name}: see replay_{name}.")
    return result.assign(found).assign_attrs(headline=f"{result.headline} {headline}")


def _solve(case: SystemCase, site: xr.Dataset, context: Context) -> Solution:
    """With the design fixed, each scenario is best run for itself, whatever the risk attitude."""
    switched = "converter" in site.dims and site.converter_switched.any()
    if switched:
        site = condense(site, every_day(site))
    model = context.extend(add_components(site))
    if switched:
        set_objective(model, site, None)
        return operate(model, site, context)
    set_objective(model, site, Risk())
    neutral = case.model_copy(update={"method": "auto", "risk": Risk()})
    return optimise(model, site, neutral, context).solution


def _report(solution: Solution, site: xr.Dataset, result: xr.Dataset, risk: Risk) -> xr.Dataset:
    assert solution.layout
    model = solution.layout.model
    terms = cost_breakdown(model, solution).drop_sel(term="penalty", errors="ignore").sum("term")
    if "scenario" in site.dims:
        chance = site.probability
        cost = risk_adjusted(terms.broadcast_like(chance).values, chance.values, risk)
    else:
        cost = float(terms)
    error = (result.attrs["objective"] - cost) / (abs(cost) or 1)
    found = {
        "replay_cost": (cost, result.cost.units, "cost over all real days"),
        "aggregation_error": (error, "1", "relative error of the cost on typical days"),
    }
    if "shortfall" in model.variables:
        short = (hours(site) * solution.value("shortfall")).sum("time").round(6)
        units = " or ".join(f"{unit}/a" for unit in dict.fromkeys(site.carrier_unit.values))
        found["replay_shortfall"] = (short, units, "demand that cannot be met on real days")
    for name in filter(result.__contains__, ACCOUNTS):
        title = f"{name.replace('_', ' ')} over all real days"
        found[f"replay_{name}"] = (solution.value(name), result[name].units, title)
    return xr.Dataset({name: described(*parts) for name, parts in found.items()})
