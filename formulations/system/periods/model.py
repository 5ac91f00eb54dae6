"""Capacity in each period: what is left of what exists, and the vintages that are in service."""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import anywhere
from formulations.components.vintages import design_grid, in_blocks
from formulations.system.periods.blocks import positions
from formulations.system.periods.levelised import OWNING
from modelkit.algebra.blocks import Blocks
from modelkit.solve.modelling import add_cost


def add_vintages(model: Model, site: xr.Dataset) -> None:
    """Every decision here is taken before the scenario is known."""
    grid = design_grid(site, "component")
    sized = site.component_sized.broadcast_like(site.vintage_room).transpose("component", "period")
    capacity = model.add_variables(
        site.component_min, site.component_max, coords=grid, name="capacity", mask=sized
    )
    new = model.add_variables(0, site.vintage_room, coords=grid, name="new_capacity", mask=sized)
    kept = _keep_what_exists(model, site)
    alive = _in_service(site.vintage_counts, new) + site.component_existing * kept
    model.add_constraints(capacity - alive == 0, name="total_capacity", mask=sized)
    installed = capacity
    if _vintages_differ(site):
        # A baseline, which builds nothing, is not held to a least capacity.
        least = site.installed_min.where(site.component_max > site.component_existing, 0)
        installed = model.add_variables(
            least, site.installed_max, coords=grid, name="installed", mask=sized
        )
        alive = _in_service(1.0 * site.vintage_serves, new) + site.installed_existing * kept
        model.add_constraints(installed - alive == 0, name="installed_capacity", mask=sized)
    _buy_whole_modules(model, site)
    _decide_orders(model, site)
    for term, cost in owning_costs(model, site).items():
        add_cost(model, term, cost)
    if "limit" in site.dims:
        used = (site.component_uses * installed).sum("component")
        model.add_constraints(used <= site.available, name="shared_limit")
    _offer_periods(model, site)


def installed_name(model: Model) -> str:
    return "installed" if "installed" in model.variables else "capacity"


def owning_costs(model: Model, site: xr.Dataset) -> dict[str, Any]:
    """By term, what each component costs in each block."""
    costs, factor = {}, site.cost_factor * xr.ones_like(site.probability)
    for term, name in OWNING.items():
        price = site[f"vintage_{term}"]
        if name in model.variables and (price.any() or term == "investment"):
            bought = model.variables[name].rename({"period": "vintage"}).fillna(0)
            costs[term] = (bought * (factor * price)).sum("vintage")
    if site.component_maintenance.any():
        installed = in_blocks(site, model.variables[installed_name(model)]).fillna(0)
        costs["maintenance"] = installed * (factor * site.component_maintenance)
    return costs


def _in_service(counts: xr.DataArray, by_vintage: Any) -> Any:
    return (by_vintage.rename({"period": "vintage"}).fillna(0) * counts).sum("vintage")


def _vintages_differ(site: xr.Dataset) -> bool:
    worn = (site.vintage_counts != site.vintage_serves).any()
    return bool(worn or (site.component_existing != site.installed_existing).any())


def _keep_what_exists(model: Model, site: xr.Dataset) -> Any:
    """1 while what exists is open. Once it is closed, it stays so."""
    if not (closable := site.vintage_closable).any():
        return 1.0
    coords = design_grid(site, "component")
    kept = model.add_variables(coords=coords, name="kept", binary=True, mask=closable)
    follows = closable & closable.shift(period=1, fill_value=False)
    if follows.any():
        model.add_constraints(kept <= kept.roll(period=1), name="closed_for_good", mask=follows)
    return kept.fillna(0) + 1.0 * ~closable


def _buy_whole_modules(model: Model, site: xr.Dataset) -> None:
    if (site.component_module > 0).any():
        module = site.component_module * xr.ones_like(site.vintage_room)
        most = np.floor(site.vintage_room / module.where(module > 0, 1) + 1e-6)
        modules = model.add_variables(0, most, name="modules", integer=True, mask=module > 0)
        new = model.variables["new_capacity"]
        model.add_constraints(new == module * modules, name="whole_modules")


def _decide_orders(model: Model, site: xr.Dataset) -> None:
    """Each period that builds pays the fixed cost. `built` is 1 while anything is in service."""
    grid, room = design_grid(site, "component"), site.vintage_room
    charged = anywhere(site.vintage_fixed_charge > 0, "component", "vintage")
    charged = charged.rename(vintage="period")
    if charged.any():
        ordered = model.add_variables(coords=grid, name="ordered", binary=True, mask=charged)
        new = model.variables["new_capacity"]
        model.add_constraints(new <= room.where(charged, 0) * ordered, name="fixed_charge")
    if "link" not in site.dims or not site.link_optional.any():
        return
    serves, paid = site.vintage_serves, charged.rename(period="vintage")
    there = (site.installed_existing > 0) | (serves & ~paid).any("vintage")
    there = 1.0 * (there & (site.component_max > 0))
    optional = (serves & paid).any("vintage")
    built = model.add_variables(there, np.maximum(there, optional), coords=grid, name="built")
    if optional.any():
        orders = ordered.rename({"period": "vintage"})
        model.add_constraints(built - orders >= 0, name="order_is_built", mask=serves & paid)
        alive = _in_service(1.0 * serves, ordered)
        model.add_constraints(built - alive <= there, name="built_needs_order", mask=optional)


def _offer_periods(model: Model, site: xr.Dataset) -> None:
    """The case's own formulas see `period`, and `scenario` only if the case has scenarios."""
    futures = site.indexes["future"].tolist() if site.has_scenarios else []
    names = {"capacity": "installed", "effective_capacity": "capacity"}
    blocks = Blocks(
        site.indexes["scenario"].tolist(),
        site.indexes["period"].tolist(),
        futures,
        names if "installed" in model.variables else {},
    )
    blocks.record(model)
    data = period_data(site).assign(probability=site.future_probability)
    data = data.rename(future="scenario") if futures else data.isel(future=0, drop=True)
    model.parameters.update(data)


def period_data(site: xr.Dataset) -> xr.Dataset:
    """Each period's years and its share of the discounted years; over `future` if they differ."""
    found = xr.Dataset()
    for name, array in (("period_years", site.block_years), ("period_weight", site.block_share)):
        array = array.broadcast_like(site.probability).isel(scenario=positions(site))
        first = array.drop_vars("scenario").isel(future=0, drop=True)
        found[name] = first if (array == first).all() else array.drop_vars("scenario")
    return found
