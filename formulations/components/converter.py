"""Converters: one carrier in, one or more out, along straight part-load lines."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import (
    Contribution,
    Impact,
    Loader,
    Placed,
    add_flow,
    anywhere,
    fields,
    grid_of,
    hours,
    is_label,
    sum_through,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of, for_each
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


def load(specs: Mapping[str, Converter], loader: Loader) -> xr.Dataset:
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


def add(model: Model, site: xr.Dataset) -> Contribution:
    conversion = add_flow(model, site, "conversion", "converter")
    running = _switch(model, site) if site.converter_switched.any() else None

    def line(slope: xr.DataArray, offset: xr.DataArray) -> Any:
        flow = slope * conversion
        return flow if running is None else flow + (offset * running).fillna(0)

    def flow_of(carrier: xr.DataArray) -> Any:
        pick = is_label(site, "carrier", carrier)
        slope, offset = pick * site.converter_slope, pick * site.converter_offset
        return line(slope.sum("carrier"), offset.sum("carrier"))

    rated = flow_of(site.converter_rated_on)
    _limit_load(model, site, rated, running)
    if site.converter_price.any():
        add_cost(model, "conversion", site.cost_factor * hours(site) * site.converter_price * rated)
    flow = line(site.converter_slope, site.converter_offset)
    if (site.converter_offset < 0).any():
        model.add_constraints(flow >= 0, name="no_reverse_flow", mask=site.converter_offset < 0)
    flow = model.add_expressions(
        site.converter_direction * _vent(model, site, flow), name="converter_flow"
    )
    supply = sum_through(flow, is_label(site, "node", site.converter_node), "converter")
    return Contribution(supply, flow_of(site.converter_input))


def _switch(model: Model, site: xr.Dataset) -> Any:
    """Running capacity: a whole number of modules, or else all or none of the capacity."""
    switched, capacity = site.converter_switched, capacity_of(model, site, "converter")
    module = for_each(site.component_module_size, site, "converter")
    least = for_each(site.component_min, site, "converter")
    most = for_each(site.component_max, site, "converter")
    # One unit of known size is a module too, and needs no big-M.
    module = module.where(module > 0, most.where(least == most, 0))
    modular = module > 0
    units = np.floor(most / module.where(modular, 1) + 1e-9).where(modular, 1)
    on = add_flow(model, site, "on", "converter", units, integer=True, mask=switched)
    running = add_flow(model, site, "running", "converter", mask=switched)
    model.add_constraints(running <= capacity, name="running_limit")
    if (switched & modular).any():
        model.add_constraints(running == module * on, name="running_modules", mask=modular)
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
