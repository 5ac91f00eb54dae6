"""Storage. Capacity is energy; charge and discharge are measured on the network's side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import (
    Loader,
    anywhere,
    expected,
    fields,
    hours,
    tabulate,
    units_of,
)
from formulations.components.investment import Sizing, capacity_of, for_each
from formulations.components.kind import SEES_NO_YEAR, BuildOptions, Flow, Kind, Saved, State
from formulations.components.kinds.storage import ageing, seasons
from formulations.components.kinds.storage.physics import Losses
from formulations.components.kinds.storage.schema import Storage
from formulations.components.kinds.storage.store import Store
from formulations.components.steps import Steps
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost


def reach(site: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The most that charge or discharge alone can be, per unit of capacity."""
    fill = site.storage_max_level / site.duration / site.storage_charge_efficiency
    drain = site.storage_max_level / site.duration * site.storage_discharge_efficiency
    drain = drain.where(~_has_inflow(site), np.inf)  # An inflow can pass straight through.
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
    saved = (Saved("spill", "inflow that is not stored"),)
    wasted = ("spill",)
    least_variables = 3
    prices = ("wear_cost", "overuse_cost", "smoothing_cost", "spill_cost")
    yearly_rows = ("cycle_life", "cycle_limit", "cycle_fade")
    ties_days = (*seasons.BOUNDARIES, "day_level", "faded")

    def sizings(self, spec: Storage, loader: Loader) -> dict[str, tuple[Sizing, str]]:
        power = {".power": (spec.power, loader.flow_unit(spec.carrier))} if spec.power else {}
        return {"": (spec, loader.unit_of(spec.carrier)), **power}

    def load(self, specs: Mapping[str, Storage], loader: Loader) -> xr.Dataset:
        rows = {
            name: loader.place(spec)
            | fields(spec, "charge_efficiency", "discharge_efficiency", "self_discharge")
            | fields(spec, "min_level", "max_level", "end", "wear_cost", "smoothing_cost")
            | fields(spec, "spill_cost", "can_charge")
            | ageing.load(spec, loader)
            | {
                "inflow": loader.series(
                    spec.inflow, f"storage.{name}.inflow", loader.flow_unit(spec.carrier), low=0
                ),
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
        most_charge = xr.where(site.storage_can_charge, np.inf, 0)
        store = Store.add(model, Steps.of(site, "storage"), _losses(site), most_charge)
        inflow, usable = _take_inflow(store, site), ageing.usable_capacity(store, site)
        opens = store.steps.first & ~site.storage_cyclic
        if "typical_day" in site.dims:
            opening, spread = seasons.link_days(model, site, options)
            store.carry_level(opening, seasons.first_steps(site), inflow)
            _limit_level(model, site, usable, spread, 0)
        else:
            start = (
                site.storage_start * capacity_of(model, site, "storage") if opens.any() else None
            )
            store.carry_level(start, opens, inflow)
            _limit_level(model, site, usable, 0, site.storage_end)
        steady = np.isfinite(site.storage_power_step) | (site.storage_smoothing_cost > 0)
        if steady.any():  # A store that is given a start level starts at rest.
            price = site.cost_factor * hours(site) * site.storage_smoothing_cost
            mask = anywhere(steady, "storage")
            store.limit_power_steps(site.storage_power_step, price, 0, opens, mask)
        ageing.limit_cycles(store, site)
        _limit_power(model, site)
        if site.storage_wear_cost.any():
            add_cost(
                model,
                "wear",
                site.cost_factor * hours(site) * site.storage_wear_cost * store.discharge,
            )

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[Any, Any]:
        found = ageing.report(model, solution, site, _losses(site))
        if site.storage_inflow.any():
            units = units_of(site, "rate")
            found["inflow"] = described(site.storage_inflow, units, "inflow to the store")
        if "typical_day" in site.dims:
            return seasons.report(model, solution, site).assign(found)
        return found

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        size = for_each(result.capacity, site, "storage")
        low = site.storage_min_level * size
        high = site.storage_max_level * result.get("usable_capacity", size)
        level = result.get("year_level", result.level)
        before = result.level.roll(time=1)
        after = _losses(site).after(before, result.charge, result.discharge, site.duration)
        after = after + site.duration * (site.storage_inflow - result.get("spill", 0))
        within = ~(
            seasons.first_steps(site) if "typical_day" in site.dims else Steps.of(site).first
        )
        return {
            "a storage limit": level - level.clip(low, high),
            "a storage level": within * (result.level - after),
        } | ageing.check(result, site, _losses(site))

    def sentences(self, result: xr.Dataset) -> list[str]:
        if "inflow" not in result:
            return []
        spilled, inflow = (
            expected(result, (hours(result) * result[name]).sum("time"))
            for name in ("spill", "inflow")
        )
        shares = (spilled / inflow.where(inflow > 0)).to_series().dropna()
        return [
            f"{name} spills {share:.0%} of its inflow."
            for name, share in shares.nlargest(3).items()
        ]

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return bool((site.storage_discharge_rate < 1 / 24).any())

    def refuse_rolling(self, name: str, spec: Storage) -> Iterable[str]:
        if spec.start == "cyclic":
            yield f"storage.{name}.start: rolling needs a share, such as 0.5, not cyclic."
        for key in ("cycle_life", "cycle_fade"):
            if getattr(spec, key):
                yield f"storage.{name}.{key}: {SEES_NO_YEAR}"
        if spec.max_cycles is not None:
            yield (
                f"storage.{name}.max_cycles: no window of rolling sees a whole year. Set "
                "max_daily_cycles instead."
            )

    def end_targets(self, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        capacity = for_each(site.component_existing, site, "storage")
        slack = (site.storage_end - site.storage_min_level) * capacity
        return {"minimum_level": slack} if site.storage_end.any() else {}


def _losses(site: xr.Dataset) -> Losses:
    names = ("charge_efficiency", "discharge_efficiency", "self_discharge")
    return Losses(*(site[f"storage_{name}"] for name in names))


def _has_inflow(site: xr.Dataset) -> xr.DataArray:
    return anywhere(site.storage_inflow > 0, "storage")


def _take_inflow(store: Store, site: xr.Dataset) -> Any:
    """The inflow that is not spilled; None if no store has any."""
    if not (fed := _has_inflow(site)).any():
        return None
    spill = store.steps.add(store.model, "spill", 0, site.storage_inflow, mask=fed)
    if site.storage_spill_cost.any():
        price = site.cost_factor * hours(site) * site.storage_spill_cost
        add_cost(store.model, "spill", price * spill)
    return -spill.fillna(0) + site.storage_inflow


def _limit_level(model: Model, site: xr.Dataset, usable: Any, spread: Any, end: Any) -> None:
    level, capacity = model.variables["level"], capacity_of(model, site, "storage")
    model.add_constraints(level + spread <= site.storage_max_level * usable, name="maximum_level")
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
            rate = rate.where(~(endless & np.isfinite(alone)), alone)
        if (tied := anywhere(rate > 0, "storage")).any():
            model.add_constraints(flow <= rate * capacity, name=f"{name}_limit", mask=tied)
        if apart.any():
            power = for_each(
                model.variables["capacity"], site, "storage", site.storage_power.values
            )
            model.add_constraints(flow <= power, name=f"{name}_power_limit", mask=apart)
