"""The `system` model: every component, the balances between them, and the yearly accounts."""

from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components import storage
from formulations.components.common import (
    Contribution,
    add_flow,
    add_up,
    at_bus,
    grid_of,
    hours,
    is_label,
)
from formulations.components.investment import add_capacity, for_each
from formulations.system.inputs import KINDS
from modelkit.solve.core.matrices import Layout
from modelkit.solve.modelling import add_cost, new_model, total_cost
from modelkit.solve.search.exclusive import Pairs
from modelkit.uncertainty.risk import Risk, add_risk

#: Variables over `scenario` that belong to the design problem.
FIRST_STAGE = ("recourse", "risk_excess")
ACCOUNTS = ("emissions", "primary_energy")
#: Flows that never run together, by dimension.
OPPOSITES = {
    "storage": ("charge", "discharge"),
    "link": ("forward", "backward"),
    "grid": ("bought", "sold"),
}


def build_model(site: xr.Dataset, risk: Risk | None = None) -> Model:
    model = add_components(site)
    set_objective(model, site, risk or Risk())
    return model


def add_components(site: xr.Dataset) -> Model:
    """The model with its cost terms, but no objective yet."""
    model = new_model(site.timezone)
    add_capacity(model, site)
    added = {dim: module.add(model, site) for _, dim, module in KINDS if dim in site.dims}
    parts = {dim: part for dim, part in added.items() if part}
    balance_nodes(model, site, parts)
    for account in ACCOUNTS:
        keep_account(model, site, parts, account)
    if site.carbon_price.any() and "emissions" in model.expressions:
        price = site.cost_factor * site.carbon_price
        add_cost(model, "carbon", price * model.expressions["emissions"])
    return model


def set_objective(model: Model, site: xr.Dataset, risk: Risk | None) -> None:
    """Least cost; or, over scenarios, the least blend of expected cost and CVaR.

    With no `risk` it is the plain expected cost, with no row that ties a scenario's steps together.
    """
    if "scenario" not in site.dims:
        model.add_objective(total_cost(model))
        return
    if risk is None:
        model.add_objective((site.probability * total_cost(model)).sum())
        return
    recourse = model.add_variables(coords=[site.indexes["scenario"]], name="recourse")
    model.add_constraints(recourse >= total_cost(model), name="scenario_cost")
    model.add_objective(add_risk(model, recourse, site.probability, risk))


def demand_by_bus(site: xr.Dataset) -> Any:
    if "demand" not in site.dims:
        return 0
    bus = is_label(site, "node", site.demand_node) * is_label(site, "carrier", site.demand_carrier)
    return xr.dot(site.demand_power, bus, dim="demand")


def balance_nodes(model: Model, site: xr.Dataset, parts: dict[str, Contribution]) -> None:
    """Supply meets demand, for each carrier at each node in each step."""
    supply = add_up(part.supply for part in parts.values())
    if "shortfall_penalty" in site and "demand" in site.dims:
        short = add_flow(model, site, "shortfall", "demand", site.demand_power)
        add_cost(model, "penalty", site.cost_factor * hours(site) * site.shortfall_penalty * short)
        supply = supply + at_bus(site, short, site.demand_node, site.demand_carrier)
    model.add_constraints(supply == demand_by_bus(site), name="balance", mask=site.attached)


def keep_account(model: Model, site: xr.Dataset, parts: dict[str, Contribution], name: str) -> None:
    """A year's emissions or primary energy stay within their cap."""
    terms = [
        (hours(site) * site[f"{dim}_{name}"] * part.impact).sum([dim, "time"])
        for dim, part in parts.items()
        if part.impact is not None and site[f"{dim}_{name}"].any()
    ]
    if "credit_exports" in site and "grid" in site.dims and site[f"grid_{name}"].any():
        avoided = hours(site) * site[f"grid_{name}"] * model.variables["sold"]
        terms.append(-avoided.sum(["grid", "time"]))
    cap = site[f"{name}_cap"]
    capped = np.isfinite(cap)
    if terms or capped.any():
        nothing = 0 * model.variables["capacity"].sum()
        total = model.add_expressions(add_up(terms or [nothing]), name=name)
        if f"{name}_weight" in site:
            _steer(model, site, name)
        if capped.any():
            if f"{name}_penalty" in site:
                total = total - _excess(model, site, name)
            model.add_constraints(total <= cap.where(capped, 0), name=f"{name}_cap", mask=capped)


def _steer(model: Model, site: xr.Dataset, name: str) -> None:
    """Aim at an account, in its worst scenario, by giving it a weight beside the cost."""
    worst = model.expressions[name]
    if "scenario" in site.dims:
        worst = model.add_variables(name=f"worst_{name}")
        model.add_constraints(worst >= model.expressions[name], name=f"worst_{name}")
    add_cost(model, "steering", site.cost_factor * site[f"{name}_weight"] * worst)


def _excess(model: Model, site: xr.Dataset, name: str) -> Any:
    """What a soft cap lets through at a penalty. It is booked by step, so that days stay apart."""
    excess = model.add_variables(0, coords=grid_of(site, "time"), name=f"{name}_excess")
    add_cost(model, "penalty", site.cost_factor * hours(site) * site[f"{name}_penalty"] * excess)
    return (hours(site) * excess).sum("time")


def opposite_flows(layout: Layout, site: xr.Dataset) -> Pairs:
    """The columns of each pair in `OPPOSITES`, and what limits them."""
    found: list[tuple[np.ndarray, ...]] = [
        (np.empty((2, 0), np.int32), np.empty((2, 0)), np.empty((2, 0), np.int32))
    ]
    for dim, names in OPPOSITES.items():
        if dim in site.dims:
            first, second = (layout.columns(name) for name in names)
            size = for_each(layout.columns("capacity"), site, dim)
            reach = storage.reach(site) if dim == "storage" else (xr.DataArray(1.0),) * 2
            arrays = (first, second, *reach, size, size)
            flat = [a.broadcast_like(first).transpose(*first.dims).values.ravel() for a in arrays]
            both = flat[1] >= 0
            found.append(tuple(np.stack([flat[i][both], flat[i + 1][both]]) for i in (0, 2, 4)))
    return Pairs(*(np.concatenate(part, axis=1) for part in zip(*found, strict=True)))
