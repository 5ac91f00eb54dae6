"""Storage. Capacity is energy; charge and discharge are measured on the network's side."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import BeforeValidator, model_validator

from formulations.components.common import (
    Attached,
    Loader,
    anywhere,
    fields,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of, for_each
from formulations.components.kind import SEES_NO_YEAR, BuildOptions, Flow, Kind, State
from formulations.components.kinds.storage import seasons
from formulations.components.kinds.storage.physics import Losses
from formulations.components.kinds.storage.store import Store
from formulations.components.steps import Steps
from modelkit.schema import idle_if, key
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost


def _cyclic_or_share(start: Any) -> Any:
    if start != "cyclic" and not (isinstance(start, int | float) and 0 <= start <= 1):
        raise ValueError(
            f"should be cyclic, or a share of the capacity from 0 to 1, not {start!r}."
        )
    return start


class Storage(Attached, Sizing):
    alternatives = ("hours", "power")

    charge_efficiency: float = key(1.0, "Stored per unit charged.", gt=0, le=1)
    discharge_efficiency: float = key(1.0, "Delivered per unit taken from store.", gt=0, le=1)
    self_discharge: float = key(0.0, "Share of the level lost each hour.", "1/h", ge=0, lt=1)
    min_level: float = key(0.0, "Lowest level, as a share of the capacity.", ge=0, le=1)
    max_level: float = key(1.0, "Highest level, as a share of the capacity.", ge=0, le=1)
    start: Annotated[Literal["cyclic"] | float, BeforeValidator(_cyclic_or_share)] = key(
        "cyclic", "Level before the first step, as a share; `cyclic` equals the last level."
    )
    end: float = key(0.0, "Least level after the last step, as a share.", ge=0, le=1)
    hours: float | None = key(None, "Ties power to energy: power is capacity / hours.", "h", gt=0)
    charge_hours: float | None = key(None, "The same, for charging alone.", "h", gt=0)
    power: Sizing | None = key(None, "Sizes power apart, as the component `NAME_power`.")
    wear_cost: float = key(0.0, "Per unit discharged.", "EUR/kWh", ge=0)
    cycle_life: float | None = key(
        None, "Full cycles that it lasts. More, within its lifetime, wear out capacity.", gt=0
    )
    power_step: float | None = key(None, "Most change of power between steps.", "kW", gt=0)
    smoothing_cost: float = key(0.0, "On each change of power, per hour.", "EUR/kWh", ge=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.sized or (self.power and not self.power.sized):
            raise ValueError("give existing or capex, for the energy and for any separate power.")
        if max(self.min_level, self.end) > self.max_level:
            raise ValueError("min_level and end cannot be above max_level.")
        if self.start != "cyclic" and not self.min_level <= self.start <= self.max_level:
            raise ValueError("start must lie between min_level and max_level.")
        if self.cycle_life and self.replacement is None and self.capex is None:
            raise ValueError("cycle_life needs capex or replacement, the price of what wears out.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        for name in ("lifetime", "replacement") if self.cycle_life else ():
            idle.pop(name, None)
        return idle | idle_if(self.end <= self.min_level, "end", "min_level is as high")


def reach(site: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The most that charge or discharge alone can be, per unit of capacity."""
    fill = site.storage_max_level / site.duration / site.storage_charge_efficiency
    drain = site.storage_max_level / site.duration * site.storage_discharge_efficiency
    rates = site.storage_charge_rate, site.storage_discharge_rate
    return (
        fill.where((rates[0] == 0) | (fill < rates[0]), rates[0]),
        drain.where((rates[1] == 0) | (drain < rates[1]), rates[1]),
    )


class Stores(Kind):
    key, dim, Spec, rank = "storage", "storage", Storage, 40
    doc = "Stores by name."
    flows = (
        Flow("discharge", "storage discharge", 1, " discharge", limit=lambda site: reach(site)[1]),
        Flow("charge", "storage charge", -1, " charge", "discharge", lambda site: reach(site)[0]),
    )
    state = (State("level", "storage level at the end of the step", "amount"),)
    least_variables = 3
    prices = ("wear_cost", "overuse_cost", "smoothing_cost")
    yearly_rows = ("cycle_life",)
    ties_days = (*seasons.BOUNDARIES, "day_level")

    def sizings(self, spec: Storage, loader: Loader) -> dict[str, tuple[Sizing, str]]:
        power = {".power": (spec.power, loader.flow_unit(spec.carrier))} if spec.power else {}
        return {"": (spec, loader.unit_of(spec.carrier)), **power}

    def load(self, specs: Mapping[str, Storage], loader: Loader) -> xr.Dataset:
        rows = {
            name: loader.place(spec)
            | fields(spec, "charge_efficiency", "discharge_efficiency", "self_discharge")
            | fields(spec, "min_level", "max_level", "end", "wear_cost", "smoothing_cost")
            | _ageing(spec, loader)
            | {
                "power_step": spec.power_step or np.inf,
                "cyclic": spec.start == "cyclic",
                "start": 0.0 if spec.start == "cyclic" else spec.start,
                "charge_rate": 1 / (spec.charge_hours or spec.hours or np.inf),
                "discharge_rate": 1 / (spec.hours or np.inf),
                "power": f"{name}_power" if spec.power else name,
            }
            for name, spec in specs.items()
        }
        return tabulate("storage", rows)

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        store = Store.add(model, Steps.of(site, "storage"), _losses(site))
        opens = store.steps.first & ~site.storage_cyclic
        if "typical_day" in site.dims:
            opening, spread = seasons.link_days(model, site, options)
            store.carry_level(opening, seasons.first_steps(site))
            _limit_level(model, site, spread, 0)
        else:
            start = (
                site.storage_start * capacity_of(model, site, "storage") if opens.any() else None
            )
            store.carry_level(start, opens)
            _limit_level(model, site, 0, site.storage_end)
        steady = np.isfinite(site.storage_power_step) | (site.storage_smoothing_cost > 0)
        if steady.any():  # A store that is given a start level starts at rest.
            price = site.cost_factor * hours(site) * site.storage_smoothing_cost
            mask = anywhere(steady, "storage")
            store.limit_power_steps(site.storage_power_step, price, 0, opens, mask)
        if site.storage_overuse_cost.any():
            _wear_out(store, site)
        _limit_power(model, site)
        if site.storage_wear_cost.any():
            add_cost(
                model,
                "wear",
                site.cost_factor * hours(site) * site.storage_wear_cost * store.discharge,
            )

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[Any, Any]:
        return seasons.report(model, solution, site) if "typical_day" in site.dims else {}

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        size = for_each(result.capacity, site, "storage")
        low, high = site.storage_min_level * size, site.storage_max_level * size
        level = result.get("year_level", result.level)
        before = result.level.roll(time=1)
        after = _losses(site).after(before, result.charge, result.discharge, site.duration)
        within = ~(
            seasons.first_steps(site) if "typical_day" in site.dims else Steps.of(site).first
        )
        return {
            "a storage limit": level - level.clip(low, high),
            "a storage level": within * (result.level - after),
        }

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return bool((site.storage_discharge_rate < 1 / 24).any())

    def refuse_rolling(self, name: str, spec: Storage) -> Iterable[str]:
        if spec.start == "cyclic":
            yield f"storage.{name}.start: rolling needs a share, such as 0.5, not cyclic."
        if spec.cycle_life:
            yield f"storage.{name}.cycle_life: {SEES_NO_YEAR}"

    def end_targets(self, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        capacity = for_each(site.component_existing, site, "storage")
        slack = (site.storage_end - site.storage_min_level) * capacity
        return {"minimum_level": slack} if site.storage_end.any() else {}


def _losses(site: xr.Dataset) -> Losses:
    names = ("charge_efficiency", "discharge_efficiency", "self_discharge")
    return Losses(*(site[f"storage_{name}"] for name in names))


def _ageing(spec: Storage, loader: Loader) -> dict[str, float]:
    """The cycles a year that the lifetime allows, and the price of a unit discharged beyond."""
    usable = spec.max_level - spec.min_level
    if not (spec.cycle_life and usable):
        return {"free_cycles": 0.0, "overuse_cost": 0.0}
    price = (spec.capex or 0.0) if spec.replacement is None else spec.replacement
    cycles = Losses(discharge_efficiency=spec.discharge_efficiency).cycled(1.0, usable)
    return {
        "free_cycles": spec.cycle_life / (spec.lifetime or loader.finance.years),
        "overuse_cost": price * cycles / spec.cycle_life,
    }


def _wear_out(store: Store, site: xr.Dataset) -> None:
    """Discharge beyond the free cycles is paid for. It is booked by step, so days stay apart."""
    model, ages = store.model, anywhere(site.storage_overuse_cost > 0, "storage")
    overuse = store.steps.add(model, "overuse", mask=ages)
    usable = (site.storage_max_level - site.storage_min_level).where(ages, 1)
    cycled = store.losses.cycled((hours(site) * (store.discharge - overuse)).sum("time"), usable)
    free = site.storage_free_cycles * capacity_of(model, site, "storage")
    model.add_constraints(cycled <= free, name="cycle_life", mask=ages)
    add_cost(model, "wear", site.cost_factor * hours(site) * site.storage_overuse_cost * overuse)


def _limit_level(model: Model, site: xr.Dataset, spread: Any, end: Any) -> None:
    level, capacity = model.variables["level"], capacity_of(model, site, "storage")
    model.add_constraints(level + spread <= site.storage_max_level * capacity, name="maximum_level")
    least = np.maximum(site.storage_min_level, end * (site.time == site.time[-1]))
    if least.any():
        model.add_constraints(level >= least * capacity, name="minimum_level", mask=least > 0)


def _limit_power(model: Model, site: xr.Dataset) -> None:
    capacity, apart = capacity_of(model, site, "storage"), site.storage_power != site.storage
    lossy = site.storage_charge_efficiency * site.storage_discharge_efficiency < 1
    for name, alone in zip(("charge", "discharge"), reach(site), strict=True):
        flow, rate = model.variables[name], site[f"storage_{name}_rate"]
        # Without any limit, a lossy store could burn energy without end at a negative price.
        if (endless := lossy & (rate == 0) & ~apart).any():
            rate = rate.where(~endless, alone)
        if (tied := anywhere(rate > 0, "storage")).any():
            model.add_constraints(flow <= rate * capacity, name=f"{name}_limit", mask=tied)
        if apart.any():
            power = for_each(
                model.variables["capacity"], site, "storage", site.storage_power.values
            )
            model.add_constraints(flow <= power, name=f"{name}_power_limit", mask=apart)
