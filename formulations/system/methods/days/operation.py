"""The best operation of a design that has been decided, on typical days or through a year."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import is_label
from formulations.components.investment import for_each, with_design
from formulations.components.seasons import BOUNDARIES
from formulations.system.methods.days.tightening import tighten
from formulations.system.model import ACCOUNTS, opposite_flows
from formulations.system.networks import joined_to
from modelkit.context import Context
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.decomposition.fixed_design import solve_in_pieces
from modelkit.solve.search.exclusive import solve_like

#: What the relaxation decides for all days at once, as far as a model has it.
_HELD = (*BOUNDARIES, "day_level", "cooled")
_PRICES = ("grid_buy", "generator_price", "converter_price")
_YEARLY_ROWS = (*(f"{name}_cap" for name in ACCOUNTS), "unserved_energy_cap")


def decided(site: xr.Dataset, capacity: xr.DataArray) -> xr.Dataset:
    """The site with these capacities, cleared of the solver's rounding errors."""
    new = capacity.reset_coords(drop=True) - site.component_existing
    module = site.component_module.where(site.component_module > 0)
    new = ((new / module).round() * module).fillna(new.where(~(new < 1e-6), 0))
    size = (site.component_existing + new).clip(site.component_min, site.component_max)
    return with_design(site, size)


def operate(model: Model, site: xr.Dataset, context: Context, deadline: float = np.inf) -> Solution:
    """Switch units on and off, hour by hour or day by day. The bound holds for this design only.

    A capacity that is still open is at its limit meanwhile, and is then cut to what is used.
    """
    own = set(model.constraints)
    if "scenario" not in site.dims:
        tighten(model, site)
    program = Program.of(model, context.case.solver, context.log)
    program.deadline = deadline
    layout = program.layout
    assert layout
    shared = layout.flat_rows(*_YEARLY_ROWS)
    implied = layout.flat_rows(*(name for name in model.constraints if name not in own))
    pairs, held = opposite_flows(layout, site), layout.flat_columns(*_HELD)
    open_ = site.component_sized & (site.component_min < site.component_max)
    sizes = layout.columns("capacity").where(open_, -1)
    program.set_bounds(sizes, site.component_max, site.component_max)
    solution = solve_in_pieces(program, pairs, held, shared, implied, context)
    if not open_.any():
        return solution
    program.set_bounds(sizes, site.component_min, site.component_max)
    program.forget()
    solution = solve_like(program, pairs, solution.x)
    if "built" in model.variables:
        unused = solution.value("new_capacity") < 1e-6
        program.set_bounds(layout.columns("built").where(open_ & unused, -1), 0, 0)
    return solve_like(program, pairs, solution.x)


def with_open_links(decided: xr.Dataset, site: xr.Dataset, budget: float) -> xr.Dataset:
    """Leave open the links between units that idle at a cost, if all of them fit in `budget`.

    Such units share a load to avoid part load. A relaxation has no part load, so it sees no
    reason to join them.
    """
    if not {"link", "converter"} <= set(site.dims):
        return decided
    present = for_each(decided.component_max, site, "converter") > 0
    rated = is_label(site, "carrier", site.converter_rated_on)
    units = (idles_at_a_cost(site) * present * rated * joined_to(site, site.converter_node)).sum(
        "converter"
    )
    bus = is_label(site, "node", site.link_from) * is_label(site, "carrier", site.link_carrier)
    shared = site.component.isin(site.link[xr.dot(bus, units, dim=["node", "carrier"]) > 1].values)
    shared &= np.isfinite(site.component_max) & (site.component_module == 0)
    if "limit" in site.dims:
        shared &= (site.component_uses == 0).all("limit")
    room = (site.component_max - site.component_existing).where(shared, 0)
    price = site.component_investment * room + site.component_fixed * (room > 0)
    if float(site.cost_factor * price.sum()) > budget:
        return decided
    limits = ("component_min", "component_max")
    return decided.assign({name: site[name].where(shared, decided[name]) for name in limits})


def idles_at_a_cost(site: xr.Dataset) -> xr.DataArray:
    return (site.converter_offset != 0).any("carrier") | (site.converter_running_cost > 0)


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
