"""Generators: dispatchable, or following a profile, the sun or the wind."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components import ramps
from formulations.components.common import (
    Attached,
    Impact,
    Loader,
    add_flow,
    fields,
    hours,
    tabulate,
    units_of,
)
from formulations.components.investment import Sizing, capacity_of, for_each
from formulations.components.kind import BuildOptions, Flow, Kind
from formulations.components.kinds.generator import cooling, cooling_report
from formulations.components.kinds.generator.cooling import Cooling
from modelkit.data.series import Series, constant
from modelkit.data.time.resample import to_axis
from modelkit.data.weather import PV, Wind, pv_output, wind_output
from modelkit.errors import InputError
from modelkit.results.assemble import described
from modelkit.schema import key
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost


class Generator(Attached, Sizing, Impact, ramps.Dispatched):
    availability: Series | None = key(None, "Most output per unit of capacity; 1 by default.")
    pv: PV | None = key(None, "Output follows the sun in `weather`.")
    wind: Wind | None = key(None, "Output follows the wind in `weather`.")
    min_output: float = key(
        0.0, "Share of the available output that must be taken; 1 forbids curtailing.", ge=0, le=1
    )
    marginal_cost: Series = key(constant(0), "Fuel and variable O&M.", "EUR/kWh")
    cooling: dict[str, Cooling] = key({}, "For PV: ways to cool the modules, by name.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.pv and self.wind:
            raise ValueError("a generator is pv or wind, not both.")
        if (self.pv or self.wind or self.availability or self.min_output) and not self.sized:
            raise ValueError("its output is a share of its capacity: give existing or capex.")
        if self.cooling and (self.wind or not (self.pv or self.availability)):
            raise ValueError("cooling is for PV: give pv, or its output as availability.")
        if sum(option.share or 0 for option in self.cooling.values()) > 1 + 1e-9:
            raise ValueError("the cooling shares add up to more than 1; a module takes one kind.")
        return self


class Generators(Kind):
    key, dim, Spec, rank = "generators", "generator", Generator, 20
    doc = "Generators by name."
    flows = (Flow("generation", "generation", 1, impact=True),)
    ties_days = ("cooled",)
    headline = (
        "cooled",
        "cooling_energy",
        "cooling_savings",
        "cooling_avoided_emissions",
        "cooling_payback",
    )

    def load(self, specs: Mapping[str, Generator], loader: Loader) -> xr.Dataset:
        rows = {
            name: loader.place(spec)
            | fields(spec, "min_output", "emissions", "primary_energy")
            | ramps.load(spec, loader)
            | {
                "availability": _availability(spec, loader, f"generators.{name}"),
                "price": loader.series(
                    spec.marginal_cost,
                    f"generators.{name}.marginal_cost",
                    loader.price_unit(spec.carrier),
                ),
            }
            for name, spec in specs.items()
        }
        table = tabulate("generator", rows)
        options = {name: spec.cooling for name, spec in specs.items() if spec.cooling}
        return table.merge(cooling.load(options, loader)) if options else table

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        generation = add_flow(model, site, "generation", "generator")
        available = site.generator_availability * capacity_of(model, site, "generator")
        if "cooling" in site.dims:
            available = available + cooling.add(model, site)
        model.add_constraints(generation <= available, name="generation_limit")
        if site.generator_min_output.any():
            least = site.generator_min_output
            model.add_constraints(generation >= least * available, name="must_run", mask=least > 0)
        if site.generator_price.any():
            price = site.cost_factor * hours(site) * site.generator_price
            add_cost(model, "generation", price * generation)
        ramps.limit(model, site, "generator", generation)

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[str, Any]:
        if "cooling" in site.dims:
            return cooling_report.report(solution, site)
        capacity = for_each(solution.value("capacity"), site, "generator")
        spare = (site.generator_availability * capacity - solution.value("generation")).clip(min=0)
        title = "available output that is not used"
        return {"curtailed": described(spare, units_of(site, "rate"), title)}

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        return ramps.check(result, site, "generator", result.generation)

    def decided(self, site: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
        return cooling.with_choice(site, result)

    def baseline(self, site: xr.Dataset) -> xr.Dataset:
        return cooling.without_new(site)

    def refuse_rolling(self, name: str, spec: Generator) -> Iterable[str]:
        for option, cooled in spec.cooling.items():
            if cooled.share is None:
                where = f"generators.{name}.cooling.{option}"
                yield f"{where}.share: required, as rolling makes no investments."


def _availability(spec: Generator, loader: Loader, where: str) -> np.ndarray:
    share = loader.series(
        spec.availability or constant(1), f"{where}.availability", low=0, high=1.5
    )
    if source := spec.pv or spec.wind:
        with loader.problems.collect():
            share = share * _follow_weather(
                source, loader, f"{where}.{'pv' if spec.pv else 'wind'}"
            )
    return share


def _follow_weather(spec: PV | Wind, loader: Loader, where: str) -> np.ndarray:
    if where not in loader.known:
        if (weather := loader.weather) is None:
            raise InputError(f"{where} needs the key weather, a weather file.")
        if isinstance(spec, PV):
            output = pv_output(spec, weather, where)
        else:
            output = wind_output(spec, weather, where)
        typical = bool(weather.attrs.get("typical_year"))
        loader.history[where] = output
        loader.known[where] = to_axis(output, loader.axis, "weather", typical)
    return loader.known[where]
