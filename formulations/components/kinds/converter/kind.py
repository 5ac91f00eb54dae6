"""Converters: one carrier in, one or more out, along straight part-load lines."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components import ramps
from formulations.components.common import (
    Loader,
    add_flow,
    anywhere,
    expected,
    fields,
    grid_of,
    hours,
    is_label,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of, for_each
from formulations.components.kind import BuildOptions, Flow, Kind, Saved
from formulations.components.kinds.converter import commitment
from formulations.components.kinds.converter.schema import Converter
from formulations.components.kinds.converter.units import Units, odd_size, switch
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost

_HIGHEST_COP = 15.0


class Converters(Kind):
    key, dim, Spec, rank = "converters", "converter", Converter, 30
    doc = "Converters by name."
    flows = (Flow("converter_flow", "converter output (+) or input (-)", 1, direction="direction"),)
    saved = (Saved("vented", "converter output that is vented"), Saved("on", "units running", "1"))
    prices = ("price", "running_cost")
    headline = ("yearly_starts",)

    def ports(self, spec: Converter) -> Iterable[tuple[str | None, str]]:
        return [(spec.node, carrier) for carrier in (spec.input, *spec.outputs)]

    def sizings(self, spec: Converter, loader: Loader) -> dict[str, tuple[Sizing, str]]:
        return {"": (spec, loader.flow_unit(spec.rated_on or spec.input))}

    def load(self, specs: Mapping[str, Converter], loader: Loader) -> xr.Dataset:
        for name, spec in specs.items():
            _note_guesses(spec, f"converters.{name}", loader)
        rows = {
            name: fields(spec, "input", "min_load", "running_cost", "switched")
            | fields(spec, "emissions", "primary_energy")
            | fields(spec, "start_cost", "min_up_time", "min_down_time")
            | ramps.load(spec, loader)
            | {
                "node": spec.node or loader.default_node,
                "rated_on": spec.rated_on or spec.input,
                "availability": loader.series(
                    spec.availability, f"converters.{name}.availability", low=0, high=1.5
                ),
                "price": loader.series(
                    spec.marginal_cost,
                    f"converters.{name}.marginal_cost",
                    loader.price_unit(spec.rated_on or spec.input),
                ),
            }
            for name, spec in specs.items()
        }
        return tabulate("converter", rows).merge(_lines(specs, loader))

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        add_flow(model, site, "conversion", "converter")
        running = None
        if site.converter_switched.any():
            running = switch(model, site)
            commitment.add(model, site)
        rated = _flow_of(model, site, site.converter_rated_on)
        _limit_load(model, site, rated, running)
        ramps.limit(model, site, "converter", rated, running)
        if site.converter_price.any():
            price = site.cost_factor * hours(site) * site.converter_price
            add_cost(model, "conversion", price * rated)
        flow = _line(model, site.converter_slope, site.converter_offset)
        if (negative := site.converter_offset < 0).any():
            model.add_constraints(flow >= 0, name="no_reverse_flow", mask=negative)
        flow = site.converter_direction * _vent(model, site, flow)
        model.add_expressions(flow, name="converter_flow")

    def impact(self, model: Model, site: xr.Dataset) -> Any:
        return _flow_of(model, site, site.converter_input)

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[Any, Any]:
        return commitment.report(model, solution, site)

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        misses = commitment.check(result, site)
        if not ramps.any_limit(site, "converter"):
            return misses
        leap: Any = 0.0
        if "on" in result:  # Units of two sizes may change places while their number stays.
            change = result.on - ramps.before(site, "converter", result.on, 0)
            leap = site.converter_min_load * ((abs(change) > 0.5) | Units.of(site).odd)
        return ramps.check(result, site, "converter", _rated(result, site), leap) | misses

    def sentences(self, result: xr.Dataset) -> list[str]:
        if "yearly_starts" not in result:
            return []
        starts = expected(result, result.yearly_starts).to_series()
        return [
            f"{name} starts {n:,.0f} times a year."
            for name, n in starts.nlargest(3).items()
            if n >= 0.5
        ]

    def dearest(self, site: xr.Dataset) -> float:
        return max(super().dearest(site), commitment.dearest(site))

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return bool((site.converter_min_up_time + site.converter_min_down_time > 24).any())

    def switches(self, site: xr.Dataset) -> int:
        return int(site.converter_switched.sum())


def _note_guesses(spec: Converter, where: str, loader: Loader) -> None:
    at_no_input = spec.outputs[spec.rated_on].offset if spec.rated_on in spec.outputs else 0.0
    free = [carrier for carrier, output in spec.outputs.items() if output.offset > 0]
    if free and not spec.idle_input and spec.min_load <= at_no_input:
        loader.context.note(
            f"{where} yields {free[0]} from no input at all, through its offset. Give it "
            "idle_input, or a higher min_load, unless that is meant."
        )
    if spec.committed and not (spec.min_load or spec.idle_input or spec.running_cost):
        loader.context.note(
            f"{where} can stay on with no output and at no cost, so it need never start again. "
            "Give it min_load, idle_input or running_cost."
        )
    if spec.switched and odd_size(spec.existing or 0.0, spec.module or 0.0):
        loader.context.note(
            f"{where}.existing is no whole number of modules, so it runs as one unit of "
            f"{spec.existing:g}."
        )


def _lines(specs: Mapping[str, Converter], loader: Loader) -> xr.Dataset:
    """Each carrier's flow, as `slope * conversion + offset * running`."""
    carriers = sorted({c for spec in specs.values() for c in (spec.input, *spec.outputs)})
    shape = (len(specs), len(carriers))
    slope = np.zeros((*shape, len(loader.axis.time)))
    offset, direction, ventable = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for row, (name, spec) in enumerate(specs.items()):
        at = row, carriers.index(spec.input)
        slope[at], offset[at], direction[at] = 1, spec.idle_input, -1
        for carrier, output in spec.outputs.items():
            at = row, carriers.index(carrier)
            where = f"converters.{name}.outputs.{carrier}"
            alike = loader.unit_of(carrier) == loader.unit_of(spec.input)
            highest = _HIGHEST_COP if alike else np.inf
            slope[at] = loader.series(output.efficiency, where, low=0, high=highest)
            offset[at], direction[at], ventable[at] = output.offset, 1, 1 - output.min_recovered
    dims = ("converter", "carrier")
    lines = {"offset": offset, "direction": direction, "ventable": ventable}
    return xr.Dataset(
        {"converter_slope": ((*dims, "time"), slope)}
        | {f"converter_{name}": (dims, values) for name, values in lines.items()},
        {"carrier": carriers},
    )


def _line(model: Model, slope: xr.DataArray, offset: xr.DataArray) -> Any:
    flow = slope * model.variables["conversion"]
    if "running" not in model.variables:
        return flow
    return flow + (offset * model.variables["running"]).fillna(0)


def _flow_of(model: Model, site: xr.Dataset, carrier: xr.DataArray) -> Any:
    """Each converter's flow of one carrier."""
    chosen = is_label(site, "carrier", carrier)
    slope, offset = chosen * site.converter_slope, chosen * site.converter_offset
    return _line(model, slope.sum("carrier"), offset.sum("carrier"))


def spare(model: Model, site: xr.Dataset) -> tuple[Any, Any]:
    """The rated flow that the running units could add, and their capacity."""
    size = capacity_of(model, site, "converter").fillna(0)
    if "running" in model.variables:
        size = 1.0 * ~site.converter_switched * size + model.variables["running"].fillna(0)
    rated = _flow_of(model, site, site.converter_rated_on)
    return site.converter_availability * size - rated, size


def most_spare(result: xr.Dataset, site: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The same from a result, in which units of two sizes count as the larger."""
    size, units = for_each(result.capacity, site, "converter").fillna(0), Units.of(site)
    if "on" in result:
        unit = units.module.clip(min=units.odd * units.existing).where(units.module > 0, size)
        size = (unit * result.on).clip(max=size).where(site.converter_switched, size)
    return site.converter_availability * size - _rated(result, site), size


def _rated(result: xr.Dataset, site: xr.Dataset) -> xr.DataArray:
    gross = abs(result.converter_flow) + result.get("vented", 0)
    return (is_label(site, "carrier", site.converter_rated_on) * gross).sum("carrier")


def _limit_load(model: Model, site: xr.Dataset, rated: Any, running: Any) -> None:
    share = site.converter_availability
    limit = share * capacity_of(model, site, "converter")
    model.add_constraints(rated <= limit, name="conversion_limit", mask=~site.converter_switched)
    if running is not None:
        model.add_constraints(rated <= share * running, name="full_load")
        model.add_constraints(rated >= site.converter_min_load * running, name="minimum_load")


def _vent(model: Model, site: xr.Dataset, flow: Any) -> Any:
    ventable = anywhere(site.converter_ventable > 0, "converter", "carrier")
    if not ventable.any():
        return flow
    coords = grid_of(site, "converter", "carrier", "time")
    vented = model.add_variables(0, coords=coords, name="vented", mask=ventable)
    model.add_constraints(vented <= site.converter_ventable * flow, name="minimum_recovery")
    return flow - vented.fillna(0)
