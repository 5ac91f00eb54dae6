"""What it is worth to plan for the scenarios, and what it would be worth to know which comes."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from formulations.components.investment import with_design
from formulations.components.kind import with_choices
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.results.assemble import described
from modelkit.uncertainty.risk import Risk, risk_adjusted


def value_of_information(
    site: xr.Dataset,
    result: xr.Dataset,
    risk: Risk,
    plan: Callable[[xr.Dataset], xr.Dataset],
    context: Context,
) -> xr.Dataset:
    """`plan` solves a site. Both values are measured in the case's own risk-adjusted objective."""
    count = site.sizes["scenario"]
    with context.progress("Value of information", count + 2) as advance:
        average = plan(_mean_site(site))
        advance()
        try:
            naive = plan(with_design(with_choices(site, average), average.capacity)).objective
        except SolveError as error:
            if error.status != "infeasible":
                raise
            naive = np.inf
            context.note(
                "The design for the mean inputs fails in some scenario, so vss is infinite."
            )
        advance()
        foreseen = []
        for number in range(count):
            foreseen.append(plan(_certain(site.isel(scenario=[number]))).objective)
            advance()
    units, objective = result.cost.units, result.objective
    clairvoyant = risk_adjusted(np.array(foreseen), site.probability.values, risk)
    # Each solve stops within the gap, which can leave a true zero slightly negative.
    values = {
        "vss": (max(naive - objective, 0), "value of the stochastic solution"),
        "evpi": (max(objective - clairvoyant, 0), "value of perfect information"),
        "foresight_cost": (site.probability.copy(data=foreseen), "cost if the scenario were known"),
    }
    return xr.Dataset({name: described(v, units, title) for name, (v, title) in values.items()})


def _certain(site: xr.Dataset) -> xr.Dataset:
    return site.assign(probability=xr.ones_like(site.probability))


def _mean_site(site: xr.Dataset) -> xr.Dataset:
    one = _certain(site.isel(scenario=[0]))
    for name, array in site.drop_vars("probability").data_vars.items():
        if "scenario" in array.dims:
            one[name] = (array * site.probability).sum("scenario", skipna=False)
    return one
