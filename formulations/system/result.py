"""A solved `system` model as a result, and the check of that result against its inputs."""

from dataclasses import replace
from typing import Any

import xarray as xr
from linopy import Model

from formulations.components import seasons
from formulations.components.common import hours, is_label, rate_unit
from formulations.components.investment import for_each
from formulations.system.inputs import KINDS
from formulations.system.model import ACCOUNTS, demand_by_bus
from modelkit.errors import SolveError
from modelkit.results.assemble import cost_breakdown, described, outcome
from modelkit.solve.core.solution import Solution
from modelkit.uncertainty.risk import Risk, tail_risk

#: Operating variables: what each measures, and its long name.
_OPERATION = {
    "unserved": ("rate", "demand not served"),
    "generation": ("rate", "generation"),
    "converter_flow": ("rate", "converter output (+) or input (-)"),
    "vented": ("rate", "converter output that is vented"),
    "on": ("1", "units running"),
    "charge": ("rate", "storage charge"),
    "discharge": ("rate", "storage discharge"),
    "level": ("amount", "storage level at the end of the step"),
    "forward": ("rate", "flow entering a link at its start"),
    "backward": ("rate", "flow entering a link at its end"),
    "bought": ("rate", "import"),
    "sold": ("rate", "export"),
    "peak": ("rate", "highest import of the billing period"),
}
_COOLING_HEADLINE = ("energy", "savings", "avoided_emissions", "payback")


def read_result(
    model: Model, solution: Solution, site: xr.Dataset, risk: Risk | None = None
) -> xr.Dataset:
    result = xr.Dataset(attrs=outcome(solution) | {"timezone": site.timezone})
    result["duration"] = described(site.duration, "h", "length of the step")
    result["weight"] = described(site.weight, "1", "times the step counts in a year")
    _add_design(result, model, solution, site)
    _add_operation(result, model, solution, site)
    _add_costs(result, cost_breakdown(model, solution), solution, site, risk or Risk())
    _add_accounts(result, model, solution, site)
    if "typical_day" in site.dims:
        _add_days(result, model, solution, site)
    for _, dim, module in KINDS:
        if dim in site.dims and hasattr(module, "report"):
            result.update(module.report(model, solution, site))
    for dim in ("demand", "generator", "converter", "storage", "link", "grid"):
        for field in ("node", "carrier", "from", "to"):
            if f"{dim}_{field}" in site:
                result.coords[f"{dim}_{field}"] = site[f"{dim}_{field}"]
    headline = ("capacity", "modules", "cost", "annual_cost", "life_cycle_cost", "cvar", *ACCOUNTS)
    shown = [name for name in headline if name in result and "scenario" not in result[name].dims]
    if "cooled" in result:
        shown += ["cooled", *(f"cooling_{name}" for name in _COOLING_HEADLINE)]
    result.attrs["headline"] = " ".join(shown)
    return result


def _add_design(result: xr.Dataset, model: Model, solution: Solution, site: xr.Dataset) -> None:
    """Capacity is NaN for a component that has no limit."""
    result.coords["capacity_unit"] = site.component_unit
    for name, units, title in (
        ("capacity", "see capacity_unit", "capacity"),
        ("new_capacity", "see capacity_unit", "capacity built"),
        ("modules", "1", "modules bought"),
    ):
        if name in model.variables:
            result[name] = described(solution.value(name), units, title)
    per_unit = site.component_investment + site.component_replacement
    owning = per_unit * result.new_capacity + site.component_maintenance * result.capacity
    if "built" in model.variables:
        owning = owning + site.component_fixed * solution.value("built").fillna(0)
    result["capacity_cost"] = described(
        site.cost_factor * owning.fillna(0), _money(site), "cost of owning the component"
    )


def _add_operation(result: xr.Dataset, model: Model, solution: Solution, site: xr.Dataset) -> None:
    amounts = list(dict.fromkeys(site.carrier_unit.values.tolist()))
    units = {"amount": " or ".join(amounts), "rate": " or ".join(map(rate_unit, amounts)), "1": "1"}
    result.coords["carrier_unit"] = site.carrier_unit
    for name, (measure, title) in _OPERATION.items():
        if name in model.variables or name in model.expressions:
            result[name] = described(solution.value(name).fillna(0), units[measure], title)
    if "demand" in site.dims:
        result["load"] = described(site.demand_power, units["rate"], "demand")
    if "generator" in site.dims:
        available = site.generator_availability * for_each(
            result.capacity.reset_coords(drop=True), site, "generator"
        )
        spare = (available - result.generation).clip(min=0)
        result["curtailed"] = described(spare, units["rate"], "available output that is not used")
    if solution.duals is not None:
        price = solution.dual("balance") / (_dual_weight(solution, site) * hours(site))
        per = " or ".join(f"{site.currency}/{amount}" for amount in amounts)
        result["price"] = described(price, per, "marginal cost of supply")


def _add_days(result: xr.Dataset, model: Model, solution: Solution, site: xr.Dataset) -> None:
    result["typical_day_of_step"] = described(site.typical_day_of_step, "1", "typical day")
    result["real_days"] = described(site.real_days, "1", "real days that it stands for")
    result["sequence"] = described(site.sequence, "1", "typical day that stands for the real day")
    if "storage" in site.dims:
        result.update(seasons.report(model, solution, site, result.level.units))


def _dual_weight(solution: Solution, site: xr.Dataset) -> xr.DataArray:
    """What a unit of yearly cost adds to the objective that the duals belong to."""
    if "scenario" not in site.dims:
        return site.cost_factor
    # After decomposition this dual is absent: each scenario has been solved on its own.
    weight = abs(solution.dual("scenario_cost")).fillna(1)
    return site.cost_factor * weight.where(weight > 0)


def _add_costs(
    result: xr.Dataset, cost: xr.DataArray, solution: Solution, site: xr.Dataset, risk: Risk
) -> None:
    """Risk measures come from the scenarios' costs, never from the model's own variables."""
    money, total = _money(site), cost.sum("term")
    yearly = {"annual_cost": total / site.cost_factor}
    yearly["life_cycle_cost"] = yearly["annual_cost"] * site.present_value_factor
    if "scenario" in site.dims:
        chance = site.probability
        total = total.broadcast_like(chance)
        var, cvar = tail_risk(total.values, chance.values, risk.alpha)
        expected = (chance * total).sum()
        result["probability"] = described(chance, "1", "probability")
        result["scenario_cost"] = described(total, money, "cost in the scenario")
        result["expected_cost"] = described(expected, money, "expected cost")
        result["value_at_risk"] = described(var, money, f"VaR at {risk.alpha:g}")
        result["cvar"] = described(cvar, money, f"CVaR at {risk.alpha:g}")
        cost = (chance * cost).sum("scenario")
        if risk.beta:
            premium = risk.beta * float(cvar - expected)
            cost = cost.reindex(term=[*cost.term.values, "risk_premium"], fill_value=premium)
        yearly = {name: (chance * value).sum() for name, value in yearly.items()}
        objective = float(cost.sum())
        result.attrs |= outcome(
            replace(solution, objective=objective, bound=min(solution.bound, objective))
        )
    result["cost"] = described(cost, money, "cost")
    result["annual_cost"] = described(yearly["annual_cost"], f"{site.currency}/a", "annual cost")
    result["life_cycle_cost"] = described(
        yearly["life_cycle_cost"], site.currency, "life-cycle cost"
    )


def _add_accounts(result: xr.Dataset, model: Model, solution: Solution, site: xr.Dataset) -> None:
    for name, units in zip(ACCOUNTS, ("kg", f"{site.power}h"), strict=True):
        title = name.replace("_", " ")
        if name in model.expressions:
            result[name] = described(solution.value(name), f"{units}/a", title)
        if f"{name}_cap" in model.constraints and solution.duals is not None:
            price = -solution.dual(f"{name}_cap") / _dual_weight(solution, site)
            result[f"{name}_price"] = described(
                price, f"{site.currency}/{units}", f"shadow price of the cap on {title}"
            )


def _money(site: xr.Dataset) -> str:
    return site.currency if site.basis == "lifetime" else f"{site.currency}/a"


def check_result(result: xr.Dataset, site: xr.Dataset) -> None:
    """Add up the reported flows again, without the model: balances and levels must hold."""
    result = result.reset_coords(drop=True)

    def at(flow: xr.DataArray, dim: str, end: str = "node") -> xr.DataArray:
        bus = is_label(site, "node", site[f"{dim}_{end}"])
        if dim != "converter":
            bus = bus * is_label(site, "carrier", site[f"{dim}_carrier"])
        return xr.dot(flow, bus, dim=dim)

    flows: list[Any] = [-demand_by_bus(site)]
    for name, dim, sign in (
        ("unserved", "demand", 1),
        ("generation", "generator", 1),
        ("converter_flow", "converter", 1),
        ("discharge", "storage", 1),
        ("charge", "storage", -1),
        ("bought", "grid", 1),
        ("sold", "grid", -1),
    ):
        if name in result:
            flows.append(sign * at(result[name], dim))
    if "link" in site.dims:
        flows.append(at(site.link_efficiency * result.backward - result.forward, "link", "from"))
        flows.append(at(site.link_efficiency * result.forward - result.backward, "link", "to"))
    errors = {"a balance": abs(sum(flows)) / (1 + sum(map(abs, flows)))}
    if "storage" in site.dims:
        size = for_each(result.capacity, site, "storage")
        low, high = site.storage_min_level * size, site.storage_max_level * size
        level = result.get("year_level", result.level)
        errors["a storage limit"] = abs(level - level.clip(low, high)) / (1 + size)
    for what, error in errors.items():
        if not error.max() <= 1e-4:
            raise SolveError(f"The solution misses {what} by {float(error.max()):.2g}, relatively.")
