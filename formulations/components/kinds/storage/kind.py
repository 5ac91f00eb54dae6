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
    add_flow,
    anywhere,
    fields,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of, for_each
from formulations.components.kind import BuildOptions, Flow, Kind, State
from formulations.components.kinds.storage import seasons
from modelkit.schema import key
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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.sized or (self.power and not self.power.sized):
            raise ValueError("give existing or capex, for the energy and for any separate power.")
        if max(self.min_level, self.end) > self.max_level:
            raise ValueError("min_level and end cannot be above max_level.")
        if self.start != "cyclic" and not self.min_level <= self.start <= self.max_level:
            raise ValueError("start must lie between min_level and max_level.")
        return self

    def idle(self) -> dict[str, str]:
        reason = {"end": "min_level keeps the level that high anyway"}
        return super().idle() | (reason if self.end <= self.min_level else {})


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
    prices = ("wear_cost",)
    ties_days = (*seasons.BOUNDARIES, "day_level")

    def sizings(self, spec: Storage, loader: Loader) -> dict[str, tuple[Sizing, str]]:
        power = {".power": (spec.power, loader.flow_unit(spec.carrier))} if spec.power else {}
        return {"": (spec, loader.unit_of(spec.carrier)), **power}

    def load(self, specs: Mapping[str, Storage], loader: Loader) -> xr.Dataset:
        rows = {
            name: loader.place(spec)
            | fields(spec, "charge_efficiency", "discharge_efficiency", "self_discharge")
            | fields(spec, "min_level", "max_level", "end", "wear_cost")
            | {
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
        add_flow(model, site, "charge", "storage")
        discharge = add_flow(model, site, "discharge", "storage")
        add_flow(model, site, "level", "storage")
        if "typical_day" in site.dims:
            opening, spread = seasons.link_days(model, site, options)
            _carry_level(model, site, seasons.first_steps(site), opening)
            _limit_level(model, site, spread, 0)
        else:
            given = (site.time == site.time[0]) & ~site.storage_cyclic
            _carry_level(
                model, site, given, site.storage_start * capacity_of(model, site, "storage")
            )
            _limit_level(model, site, 0, site.storage_end)
        _limit_power(model, site)
        if site.storage_wear_cost.any():
            add_cost(
                model, "wear", site.cost_factor * hours(site) * site.storage_wear_cost * discharge
            )

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[Any, Any]:
        return seasons.report(model, solution, site) if "typical_day" in site.dims else {}

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        size = for_each(result.capacity, site, "storage")
        low, high = site.storage_min_level * size, site.storage_max_level * size
        level = result.get("year_level", result.level)
        return {"a storage limit": level - level.clip(low, high)}

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return bool((site.storage_discharge_rate < 1 / 24).any())

    def refuse_rolling(self, name: str, spec: Storage) -> Iterable[str]:
        if spec.start == "cyclic":
            yield f"storage.{name}.start: rolling needs a share, such as 0.5, not cyclic."

    def end_targets(self, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        capacity = for_each(site.component_existing, site, "storage")
        slack = (site.storage_end - site.storage_min_level) * capacity
        return {"minimum_level": slack} if site.storage_end.any() else {}


def _carry_level(model: Model, site: xr.Dataset, given: xr.DataArray, start: Any) -> None:
    """The level at the end of a step is what is left of the one before, plus the net inflow.

    Where `given`, the level before is `start`.
    """
    level, charge, discharge = (model.variables[n] for n in ("level", "charge", "discharge"))
    kept = (1 - site.storage_self_discharge) ** site.duration
    before = kept * ~given * level.roll(time=1)
    if given.any():
        before += kept * given * start
    stored = site.duration * site.storage_charge_efficiency * charge
    drawn = site.duration / site.storage_discharge_efficiency * discharge
    model.add_constraints(level == before + stored - drawn, name="storage_continuity")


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
