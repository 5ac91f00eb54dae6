"""The best operation of a design that has been decided, on typical days or through a year."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.investment import with_design
from formulations.components.seasons import BOUNDARIES
from formulations.system.model import ACCOUNTS, opposite_flows
from modelkit.context import Context
from modelkit.solve.pieces import solve_in_pieces
from modelkit.solve.program import Program
from modelkit.solve.solution import Solution

#: What the relaxation decides for all days at once, as far as a model has it.
_HELD = (*BOUNDARIES, "day_level")
_PRICES = ("grid_buy", "generator_price", "converter_price")
_YEARLY_ROWS = (*(f"{name}_cap" for name in ACCOUNTS), "unserved_energy_cap")


def decided(site: xr.Dataset, capacity: xr.DataArray) -> xr.Dataset:
    """The site with these capacities, cleared of the solver's rounding errors."""
    new = capacity.reset_coords(drop=True) - site.component_existing
    module = site.component_module.where(site.component_module > 0)
    new = ((new / module).round() * module).fillna(new.where(~(new < 1e-6), 0))
    size = (site.component_existing + new).clip(site.component_min, site.component_max)
    return with_design(site, size)


def operate(model: Model, site: xr.Dataset, context: Context) -> Solution:
    """Switch units on and off, hour by hour or day by day. The bound holds for this design only."""
    program = Program.of(model, context.case.solver, context.log)
    program.deadline = np.inf
    layout = program.layout
    assert layout
    rows = [layout.rows(name).values.ravel() for name in _YEARLY_ROWS if name in model.constraints]
    shared = np.concatenate([np.empty(0, int), *rows])
    pairs, held = opposite_flows(layout, site), layout.flat_columns(*_HELD)
    return solve_in_pieces(program, pairs, held, shared[shared >= 0], context)


def dearest_energy(site: xr.Dataset) -> float:
    """The highest price of a unit of energy in the case: a scale for penalties."""
    prices = [site.get(name, 0 * site.duration) for name in _PRICES]
    owning = site.component_investment.max() / 1000
    dearest = max(float(abs(price).max()) for price in [*prices, owning])
    weights = {"emissions": site.carbon_price.max(), "primary_energy": 0}
    for name, weight in weights.items():
        dearest += float(weight + site.get(f"{name}_weight", 0)) * largest_factor(site, name)
    return dearest or 1.0


def largest_factor(site: xr.Dataset, account: str) -> float:
    """The most that a unit of energy adds to an account."""
    names = [f"{dim}_{account}" for dim in ("grid", "generator", "converter")]
    return max((float(abs(site[name]).max()) for name in names if name in site), default=0.0)


def with_soft_caps(site: xr.Dataset, penalty: float) -> xr.Dataset:
    """Caps may be broken, at about `penalty` for each unit of energy that breaks them."""
    return site.assign(
        {f"{name}_penalty": penalty / (largest_factor(site, name) or 1) for name in ACCOUNTS}
    )
