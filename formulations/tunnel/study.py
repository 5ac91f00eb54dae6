"""Draw scenarios, find each one's best modules, and decide among the frequent ones."""

from functools import partial

import numpy as np
import xarray as xr
from linopy import Model

from formulations.tunnel import optimal, parts
from formulations.tunnel.decision import shortlist, under_the_rule
from formulations.tunnel.inputs import Site, load_site
from formulations.tunnel.model import build_model, tabulate
from formulations.tunnel.result import decision_result
from formulations.tunnel.scenario import draw
from formulations.tunnel.schema import TunnelCase as Case
from formulations.tunnel.search import Search
from formulations.tunnel.validation import scenario_variables
from modelkit.context import Context


def load(case: Case, context: Context) -> Site:
    if case.dispatch == "rule":
        context.refuse_extensions("dispatch=rule")
    return load_site(case, context)


def build(case: Case, site: Site) -> Model:
    """The model of `dispatch=optimal`. The rule is simulated, and has none."""
    return build_model(case, tabulate(case, optimal.sample(site)))


def solve(case: Case, site: Site, context: Context) -> xr.Dataset:
    if case.dispatch == "optimal":
        return optimal.solve_optimal(site, context).merge(scenario_variables(site))
    search = Search(case, site.designs, partial(draw, site), context)
    if case.scenarios.merge:
        sizing = parts.merge_parts(site, context)
    else:
        sizing = search.size(parts.own_scenarios(case.scenarios))
    if case.scenarios.part is not None:
        return parts.part_result(site, sizing, context)
    outcomes = under_the_rule(search, shortlist(search, sizing), sizing.numbers)
    result = decision_result(site, outcomes, sizing.numbers, sizing)
    if len(sizing.numbers) < case.scenarios.count:
        context.note(f"Time ran out: the decision rests on {len(sizing.numbers)} scenarios.")
        result.attrs |= {"status": "feasible", "gap": np.nan}
    return result.merge(scenario_variables(site))
