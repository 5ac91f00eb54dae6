"""How much of each component there is, and what owning it costs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from formulations.components.common import anywhere, tabulate
from formulations.components.finance import SiteFinance, annuity, running_factor
from formulations.components.purchases import Incentives, Purchase
from formulations.components.vintages import Service, in_blocks
from modelkit.errors import Problems, suggest
from modelkit.schema import Schema, idle_if, key
from modelkit.solve.modelling import add_cost


class _Capacity(Schema):
    existing: float | None = key(None, "Capacity already there; pays `om` only.", "kW", ge=0)
    capex: float | None = key(None, "Price of new capacity.", "EUR/kW", ge=0)
    annual_cost: float | None = key(None, "The same, already annualised.", "EUR/kW/a", ge=0)
    fixed_cost: float = key(
        0.0, "Paid with each purchase, if anything is built; needs `max`.", "EUR", ge=0
    )
    module: float | None = key(None, "New capacity comes in whole modules this big.", "kW", gt=0)
    min: float = key(0.0, "Least total capacity.", "kW", ge=0)
    max: float | None = key(None, "Most total capacity.", "kW", ge=0)
    lifetime: float | None = key(None, "By default the project's.", "a", ge=0.1, le=200)
    replacement: float | None = key(None, "Price at replacement; else `capex`.", "EUR/kW", ge=0)
    replacement_years: list[PositiveFloat] | None = key(
        None, "When it is replaced, if not after each `lifetime`.", "a"
    )
    degradation: float = key(0.0, "Share of its output or storage lost each year.", ge=0, lt=1)
    om: float = key(0.0, "Fixed operation and maintenance.", "EUR/kW/a", ge=0)
    uses: dict[str, NonNegativeFloat] = key({}, "Draw on each shared limit, per unit of capacity.")


class Sizing(Service, Incentives, _Capacity):
    """Capacity is in kW, or in kWh for storage. With none of these keys, it is unlimited."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.max is not None and self.max < max(self.min, self.existing or 0):
            raise ValueError("max is the total capacity, so it cannot be below min or existing.")
        if self.existing is not None and not self.expandable and self.min > self.existing:
            raise ValueError("min is above existing, but there is no capex to build more.")
        self.grant.check(self.capex or 0.0)
        if len(set(years := self.replacement_years or [])) < len(years):
            raise ValueError("replacement_years names a year twice.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if not self.expandable:
            reason = "nothing can be built without capex, annual_cost or fixed_cost"
            idle |= idle_if(True, "lifetime replacement replacement_years module min max", reason)
        elif not (self.capex or self.fixed_cost or self.replacement):
            reason = "there is no capex, fixed_cost or replacement to pay again"
            idle |= idle_if(True, "lifetime replacement_years", reason)
        elif self.lifetime is None and not self.replacement_years:
            idle["replacement"] = "without a lifetime, nothing is replaced"
        for name in ("lifetime", "replacement_years") if self.degradation else ():
            idle.pop(name, None)
        if not (self.capex or self.fixed_cost):
            idle |= dict.fromkeys(Incentives.model_fields, "there is no capex or fixed_cost")
        return idle_if(not self.tax_credit, "credit_reduces_basis", "there is no tax_credit") | idle

    @property
    def priced(self) -> bool:
        """Whether new capacity is an investment."""
        return self.capex is not None or self.annual_cost is not None or bool(self.fixed_cost)

    @property
    def expandable(self) -> bool:
        if self.priced:
            return True
        return self.existing is None and bool(
            self.max is not None or self.module or self.min or self.om or self.uses
        )

    @property
    def sized(self) -> bool:
        return self.expandable or self.existing is not None


def tabulate_sizing(
    specs: Mapping[str, Sizing],
    finance: SiteFinance,
    limits: Mapping[str, float],
    problems: Problems,
) -> xr.Dataset:
    """Arrays over `component`. `specs` are keyed by config key, which ends in the name."""
    rows = {}
    for where, spec in specs.items():
        for name in spec.uses.keys() - limits.keys():
            problems.add(f"{where}.uses: '{name}' is not in limits. {suggest(name, limits)}")
        row = rows[component_name(where)] = _row(spec, finance, limits)
        if spec.fixed_cost and np.isinf(row["max"]):
            problems.add(f"{where}: fixed_cost needs max, or a shared limit, to bound the size.")
    table = tabulate("component", rows)
    if limits:
        uses = [[spec.uses.get(name, 0.0) for name in limits] for spec in specs.values()]
        table["component_uses"] = (("component", "limit"), uses)
        table["available"] = xr.DataArray(list(limits.values()), [("limit", list(limits))])
    return table


def component_name(where: str) -> str:
    """`generators.pv` is `pv`, and `storage.battery.power` is `battery_power`."""
    return where.split(".", 1)[1].replace(".", "_")


def purchases_of(spec: Sizing) -> dict[str, Purchase]:
    """What one unit of each of the model's variables costs. A link's prices are per length."""
    length, grant = getattr(spec, "length", 1.0), spec.grant
    capex, fixed = length * (spec.capex or 0.0), length * spec.fixed_cost
    years = None if spec.replacement_years is None else tuple(spec.replacement_years)
    terms = Purchase(lifetime=spec.lifetime, replaced=years, incentives=spec)
    renewal = capex if spec.replacement is None else length * spec.replacement
    rent = length * (spec.annual_cost or 0.0)
    granted = grant.share * capex + length * grant.per_unit
    return {
        "new_capacity": replace(terms, price=capex, renewal=renewal, grant=granted, rent=rent),
        "built": replace(terms, price=fixed, renewal=fixed, grant=grant.share * fixed),
        "capacity": Purchase(om=length * spec.om),
    }


def _row(spec: Sizing, finance: SiteFinance, limits: Mapping[str, float]) -> dict[str, Any]:
    existing, (unit, fixed, upkeep) = spec.existing or 0.0, purchases_of(spec).values()
    room = [limits[name] / use for name, use in spec.uses.items() if use and name in limits]
    most = min([np.inf if spec.max is None else spec.max, *room])
    least = max(spec.min, existing)
    return {
        "sized": spec.sized,
        "priced": float(spec.priced),
        "existing": existing,
        "min": least,
        "max": max(most, least) if spec.expandable or not spec.sized else existing,
        "module": (spec.module or 0.0) * spec.expandable,
        "module_size": spec.module or 0.0,
        "investment": annuity(finance, unit.first(finance)),
        "replacement": annuity(finance, unit.later(finance)),
        "fixed": annuity(finance, fixed.payments(finance)) if spec.fixed_cost else 0.0,
        "maintenance": upkeep.om * running_factor(finance, finance.om_escalation),
    }


def add_capacity(model: Model, site: xr.Dataset) -> None:
    """Capacity is what exists plus what is built, within its limits."""
    coords, sized = [site.indexes["component"]], site.component_sized
    capacity = model.add_variables(
        site.component_min, site.component_max, coords=coords, name="capacity", mask=sized
    )
    room = site.component_max - site.component_existing
    new = model.add_variables(0, room, coords=coords, name="new_capacity", mask=sized)
    model.add_constraints(capacity - new == site.component_existing, name="total_capacity")
    add_cost(model, "investment", site.cost_factor * site.component_investment * new)
    if site.component_replacement.any():
        add_cost(model, "replacement", site.cost_factor * site.component_replacement * new)
    if site.component_maintenance.any():
        add_cost(model, "maintenance", site.cost_factor * site.component_maintenance * capacity)
    _buy_whole_modules(model, site, room)
    _pay_fixed_charges(model, site, room)
    if "limit" in site.dims:
        used = (site.component_uses * capacity).sum("component")
        model.add_constraints(used <= site.available, name="shared_limit")


def _buy_whole_modules(model: Model, site: xr.Dataset, room: xr.DataArray) -> None:
    modular = site.component_module > 0
    if modular.any():
        most = np.floor(room / site.component_module.where(modular, 1) + 1e-6)
        modules = model.add_variables(0, most, name="modules", integer=True, mask=modular)
        new = model.variables["new_capacity"]
        model.add_constraints(new == site.component_module * modules, name="whole_modules")


def _pay_fixed_charges(model: Model, site: xr.Dataset, room: xr.DataArray) -> None:
    charged = anywhere(site.component_fixed > 0, "component")
    if charged.any():
        coords = [site.indexes["component"]]
        built = model.add_variables(coords=coords, name="built", binary=True, mask=charged)
        new = model.variables["new_capacity"]
        model.add_constraints(new <= room.where(charged, 0) * built, name="fixed_charge")
        add_cost(model, "fixed_charge", site.cost_factor * site.component_fixed * built)


def with_design(site: xr.Dataset, capacity: xr.DataArray) -> xr.Dataset:
    """The site with its capacities decided. They are still paid for."""
    decided = capacity.reset_coords(drop=True).reindex_like(site.component_min)
    return site.assign(
        component_min=decided.fillna(site.component_min),
        component_max=decided.fillna(site.component_max),
    )


def for_each(by_component: Any, site: xr.Dataset, dim: str, names: Any = None) -> Any:
    """An array or variable over `component`, taken for the labels of `dim` (or their `names`)."""
    labels = site.indexes[dim]
    picked = by_component.sel(component=list(labels if names is None else names))
    return in_blocks(site, picked.rename({"component": dim}).assign_coords({dim: labels}))


def capacity_of(model: Model, site: xr.Dataset, dim: str) -> Any:
    """Capacity over `dim`. It is absent where unlimited, which drops any row that uses it."""
    return for_each(model.variables["capacity"], site, dim)
