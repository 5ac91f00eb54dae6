"""Schedule a community's batteries, by the published rule or at least cost, then balance them."""

from dataclasses import replace

import xarray as xr
from linopy import Model

from formulations.community.balancing import balance
from formulations.community.batteries import Schedule
from formulations.community.inputs import load_community
from formulations.community.model import build_model, opposite_flows
from formulations.community.result import add_comparison, make_result
from formulations.community.rule import schedule_by_rule
from formulations.community.schema import CommunityCase as Case
from modelkit.context import Context
from modelkit.results.assemble import cost_breakdown, described, outcome
from modelkit.solve.core.program import Program
from modelkit.solve.search.exclusive import solve_exclusive


def load(case: Case, context: Context) -> xr.Dataset:
    return load_community(case, context)


def build(case: Case, community: xr.Dataset) -> Model:
    return build_model(community, schedule_by_rule(community))


def solve(case: Case, community: xr.Dataset, context: Context) -> xr.Dataset:
    if case.dispatch == "rule":
        context.refuse_extensions("dispatch=rule")
    rule = schedule_by_rule(community)
    if (unmet := rule.request.sum() - rule.flexibility.sum()) > 1e-3:
        context.note(
            f"{unmet:,.3f} of the {rule.request.sum():,.3f} kWh requested are not delivered: "
            "they exceed the hour's offer, or what the batteries can spare."
        )
    by_rule = _operate(case, community, rule, context)
    if case.dispatch == "rule":
        return by_rule
    result = _optimise(case, community, rule, context)
    add_comparison(result, by_rule)
    return result


def _operate(case: Case, community: xr.Dataset, schedule: Schedule, context: Context) -> xr.Dataset:
    with context.progress("Balancing"):
        operation = balance(community, schedule, case.balancing.enabled)
    return make_result(community, schedule, operation)


def _optimise(case: Case, community: xr.Dataset, rule: Schedule, context: Context) -> xr.Dataset:
    with context.progress("Solving"):
        model = context.extend(build_model(community, rule))
        program = Program.for_run(model, context)
        assert program.layout
        solution = solve_exclusive(program, opposite_flows(program.layout))
    flows = {name: solution.value(name).values for name in ("charge", "discharge", "flexibility")}
    result = _operate(case, community, replace(rule, **flows), context)
    cost = described(cost_breakdown(model, solution), case.currency, result.cost.long_name)
    result = result.drop_dims("term").assign(cost=cost).assign_attrs(outcome(solution))
    if solution.duals is not None:
        result["price"] = described(
            solution.dual("meter"), f"{case.currency}/kWh", "marginal cost of the member's load"
        )
    return result
