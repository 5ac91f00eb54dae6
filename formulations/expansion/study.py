"""Plan a country's plants and grid over many years, at least present cost."""

import xarray as xr
from linopy import Model

from formulations.expansion.arrays import to_dataset
from formulations.expansion.inputs import load_tables
from formulations.expansion.method import solve_plan
from formulations.expansion.model import build_model
from formulations.expansion.result import read_result
from formulations.expansion.schema import ExpansionCase as Case
from formulations.expansion.shortage import refuse_shortage
from modelkit.context import Context
from modelkit.solve.core.grading import noted
from modelkit.solve.core.program import Program


def load(case: Case, context: Context) -> xr.Dataset:
    return to_dataset(load_tables(case, context), case, context)


def build(case: Case, system: xr.Dataset) -> Model:
    return build_model(system, case)


def solve(case: Case, system: xr.Dataset, context: Context) -> xr.Dataset:
    if case.unserved_cost is None:
        refuse_shortage(system)
    model = context.extend(build(case, system))
    program = Program.for_run(model, context)
    with context.progress("Solving"):
        solution = noted(solve_plan(program, system), context)
    result = read_result(model, solution, system, case.currency)
    if (
        "unserved" in result
        and (unserved := float((result.unserved * result.duration).sum())) > 0.5
    ):
        context.note(f"{unserved:,.0f} MWh of demand go unserved.")
    _note_waste(result, case, context)
    return result


def _note_waste(result: xr.Dataset, case: Case, context: Context) -> None:
    """Losing energy pays if it soaks up base load, or counts as renewable production."""
    negative = "price" in result and bool((result.price < -1e-6).any())
    if "counterflow" in result or (negative and "flow" in result):
        by_shares = case.renewable_shares is not None and case.share_basis == "production"
        context.note(
            "In some periods losing energy pays or is free, and the plan may send a surplus round "
            "the grid to be rid of it: see losses, counterflow and negative prices."
            + (" With share_basis=demand, that cannot raise a share." if by_shares else "")
        )
