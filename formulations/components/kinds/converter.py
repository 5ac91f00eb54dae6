"""Converters: one carrier in, one or more out, along straight part-load lines."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import (
    Impact,
    Loader,
    Placed,
    add_flow,
    anywhere,
    fields,
    grid_of,
    hours,
    is_label,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of, for_each
from formulations.components.kind import BuildOptions, Flow, Kind, Saved
from modelkit.data.series import Series, constant
from modelkit.errors import suggest
from modelkit.schema import Schema, key
from modelkit.solve.modelling import add_cost

_HIGHEST_COP = 15.0


class Output(Schema):
    """A number or a series stands for `efficiency`."""

    efficiency: Series = key(doc="Output per unit of input; a heat pump's COP.")
    offset: float = key(0.0, "Added output per unit of running capacity; may be negative.")
    min_recovered: float = key(1.0, "Share that must be used; the rest may be vented.", ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        is_series = not isinstance(given, dict) or given.keys() & Series.model_fields.keys()
        return {"efficiency": given} if is_series and not isinstance(given, cls) else given


class Converter(Placed, Sizing, Impact):
    input: str = key(doc="The carrier consumed.")
    outputs: dict[str, Output] = key(doc="The carriers produced.", min_length=1)
    rated_on: str | None = key(None, "Carrier that capacity and costs refer to; else the input.")
    availability: Series = key(constant(1), "Most flow per unit of capacity.")
    marginal_cost: Series = key(constant(0), "Per unit of the rated carrier.", "EUR/kWh")
    min_load: float = key(0.0, "Least flow per unit of running capacity.", ge=0, le=1)
    idle_input: float = key(0.0, "Input per unit of running capacity that yields nothing.", ge=0)
    running_cost: float = key(0.0, "Per unit of running capacity.", "EUR/kW/h", ge=0)

    @property
    def switched(self) -> bool:
        """Whether being on or off matters."""
        offsets = (output.offset for output in self.outputs.values())
        return bool(self.min_load or self.idle_input or self.running_cost or any(offsets))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.input in self.outputs:
            raise ValueError(f"'{self.input}' is both its input and an output; use a link.")
        if self.rated_on not in (None, self.input, *self.outputs):
            hint = suggest(self.rated_on, [self.input, *self.outputs])
            raise ValueError(f"rated_on must be its input or an output. {hint}")
        bounded = self.max is not None or self.module or any(self.uses.values())
        if self.switched and not bounded and (self.expandable or not self.sized):
            raise ValueError("to switch on and off it needs existing alone, a module size or max.")
        if self.availability != constant(1) and not self.sized:
            raise ValueError("availability is a share of its capacity: give existing or capex.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.switched:  # Modules then switch one by one.
            idle.pop("module", None)
        if not self.sized and self.marginal_cost == constant(0):
            idle["rated_on"] = "the converter has no capacity and no marginal_cost"
        return idle


class Converters(Kind):
    key, dim, Spec, rank = "converters", "converter", Converter, 30
    doc = "Converters by name."
    flows = (Flow("converter_flow", "converter output (+) or input (-)", 1, direction="direction"),)
    saved = (Saved("vented", "converter output that is vented"), Saved("on", "units running", "1"))
    prices = ("price", "running_cost")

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
        running = _switch(model, site) if site.converter_switched.any() else None
        rated = _flow_of(model, site, site.converter_rated_on)
        _limit_load(model, site, rated, running)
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
    if spec.switched and _odd_size(spec.existing or 0.0, spec.module or 0.0):
        loader.context.note(
            f"{where}.existing is no whole number of modules, so it runs as one unit of "
            f"{spec.existing:g}."
        )


def _odd_size(existing: Any, module: Any) -> Any:
    """Whether what exists is no whole number of modules."""
    count = existing / (module + (module == 0))
    return (module > 0) & (abs(count - np.round(count)) > 1e-6 * count)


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


def _switch(model: Model, site: xr.Dataset) -> Any:
    """Running capacity: a whole number of modules, or else all or none of the capacity."""
    switched, capacity = site.converter_switched, capacity_of(model, site, "converter")
    module = for_each(site.component_module_size, site, "converter")
    least = for_each(site.component_min, site, "converter")
    most = for_each(site.component_max, site, "converter")
    # One unit of known size is a module too, and needs no big-M.
    module = module.where(module > 0, most.where(least == most, 0))
    modular, existing = module > 0, for_each(site.component_existing, site, "converter")
    odd = switched & _odd_size(existing, for_each(site.component_module_size, site, "converter"))
    units = np.floor((most - odd * existing) / module.where(modular, 1) + 1e-6).where(modular, 1)
    on = add_flow(model, site, "on", "converter", units + odd, integer=True, mask=switched)
    running = add_flow(model, site, "running", "converter", mask=switched)
    model.add_constraints(running <= capacity, name="running_limit")
    in_modules = module * on
    if odd.any():  # What exists is one of the units that are on, at its own size.
        old = add_flow(model, site, "existing_on", "converter", 1, integer=True, mask=odd)
        model.add_constraints(old <= on, name="existing_is_a_unit")
        model.add_constraints(module * (on - old) <= capacity - existing, name="new_modules_on")
        in_modules = in_modules + ((existing - module) * old).fillna(0)
    if (switched & modular).any():
        model.add_constraints(running == in_modules, name="running_modules", mask=modular)
    if (whole := switched & ~modular).any():
        big = most.where(whole, 0)
        model.add_constraints(running <= big * on, name="off_means_idle", mask=whole)
        model.add_constraints(running >= capacity - big * (1 - on), name="on_means_all", mask=whole)
    if site.converter_running_cost.any():
        price = site.cost_factor * hours(site) * site.converter_running_cost
        add_cost(model, "conversion", price * running)
    return running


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
