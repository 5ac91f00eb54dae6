"""Prove that a cap cannot be kept. That a penalty does not enforce it proves nothing."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import ACCOUNTS, hours
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.program import Program


def refuse_cap_out_of_reach(model: Model, site: xr.Dataset, account: str, context: Context) -> None:
    """Stop if even `model`, a relaxation with soft caps, cannot do without an excess."""
    program = Program.for_run(model, context)
    layout, everything = program.layout, np.arange(len(program.unit))
    assert layout
    # No real plan uses anything else that has a penalty.
    penalised = layout.columns_of(model.expressions["cost_penalty"].data.vars).values
    soft = layout.flat_columns(*(f"{name}_excess" for name in ACCOUNTS))
    program.set_bounds(np.setdiff1d(penalised, soft), 0, 0)
    program.set_integer(everything, False)
    program.set_costs(everything, 0)
    excess = layout.columns(f"{account}_excess")
    program.set_costs(excess, hours(site))
    least, cap = program.solve().bound, float(site[f"{account}_cap"])
    if least > 1e-6 * (abs(cap) + program.unit[excess] @ hours(site).values):
        raise SolveError(
            f"The cap on {account.replace('_', ' ')}, {cap:,.10g}, is out of reach: no plan has "
            f"less than {cap + least:,.6g}.",
            "infeasible",
            located=True,
        )
