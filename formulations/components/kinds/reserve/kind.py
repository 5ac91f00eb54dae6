"""Operating reserve: power that stands ready for a rise in demand or a fall in sun and wind."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from pydantic import Field, model_validator

from formulations.components.common import Loader, add_flow, add_up, hours, tabulate
from formulations.components.investment import for_each
from formulations.components.kind import BuildOptions, Kind, Saved
from formulations.components.kinds.reserve import members, providers
from modelkit.data.series import Series
from modelkit.schema import Schema, key
from modelkit.solve.modelling import add_cost

Share = Annotated[float, Field(ge=0, le=1)]


class Reserve(Schema):
    """The power that must stand ready is the sum of `power`, `load` and `renewables`."""

    carrier: str = key("electricity", "What must stand ready.")
    nodes: list[str] | None = key(None, "The nodes that it covers; all by default.", min_length=1)
    power: Series | None = key(None, "A fixed part, such as the largest unit.", "kW")
    load: float = key(0.0, "Share of the demand that is served.", ge=0, le=1)
    renewables: Share | dict[str, Share] = key(
        0.0, "Share of the output of sun and wind; or a share for each generator by name."
    )
    providers: list[str] | None = key(
        None, "Who may hold it; by default converters, stores and the other generators."
    )
    duration: float = key(1.0, "How long a store must be able to deliver it.", "h", ge=0)
    response: float | None = key(
        None, "How soon it must come, which limits units with a `ramp_up`.", "h", gt=0
    )
    missing_cost: float | None = key(None, "Allows holding less, at this price.", "EUR/kW/h", ge=0)

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if not self.model_fields_set & {"power", "load", "renewables"}:
            raise ValueError("say how much must stand ready: give power, load or renewables.")
        return self


class Reserves(Kind):
    key, dim, Spec, rank = "reserves", "reserve", Reserve, 90
    doc = "Operating reserves by name."
    saved = (
        Saved("reserve_required", "reserve that must stand ready"),
        Saved("reserve_held", "reserve held"),
        Saved("reserve_missing", "reserve that is not held"),
        Saved("reserve_shortfall", "reserve that cannot be held"),
    )
    least_variables = 1

    def ports(self, spec: Reserve) -> Iterable[tuple[str | None, str]]:
        return []

    def load(self, specs: Mapping[str, Reserve], loader: Loader) -> xr.Dataset:
        rows, shares = {}, {}
        for name, spec in specs.items():
            where, unit = f"reserves.{name}", loader.flow_unit(spec.carrier)
            shares[name] = members.find(spec, where, loader)
            rows[name] = {
                "carrier": spec.carrier,
                "power": loader.series(spec.power, f"{where}.power", unit, low=0),
                "duration": spec.duration,
                "response": spec.response or np.inf,
                "priced": spec.missing_cost is not None,
                "price": spec.missing_cost or 0.0,
            }
        table = tabulate("reserve", rows)
        for dim in ("demand", "generator", "provider"):
            frame = pd.DataFrame([found[dim] for found in shares.values()], dtype=float).fillna(0)
            if not frame.columns.empty:
                labels = {dim: np.array(frame.columns, dtype=object)}
                table[f"reserve_{dim}_share"] = xr.DataArray(frame.values, labels, ("reserve", dim))
        return table

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        value, parts = site.cost_factor * hours(site), []
        missing = add_flow(model, site, "reserve_missing", "reserve", mask=site.reserve_priced)
        if site.reserve_price.any():
            add_cost(model, "missing_reserve", value * site.reserve_price * missing)
        if "provider" in site.dims:
            parts.append(providers.add(model, site).sum("provider"))
        if options.shortfall_penalty is not None:  # The reserve gives way before the demand does.
            short = add_flow(model, site, "reserve_shortfall", "reserve", _most_required(site))
            add_cost(model, "penalty", value * options.shortfall_penalty / 4 * short)
            parts.append(short)
        variables = model.variables
        required = 0 * missing.fillna(0) + _required(
            site, lambda name: variables[name].fillna(0) if name in variables else None
        )
        model.add_expressions(required, name="reserve_required")
        ready = add_up([missing.fillna(0), *parts])
        model.add_constraints(ready - required == 0, name="reserve_requirement")

    def sentences(self, result: xr.Dataset) -> list[str]:
        from formulations.components.kinds.reserve import plots

        return plots.sentences(result)

    def figures(self, result: xr.Dataset) -> Mapping[str, Any]:
        from formulations.components.kinds.reserve import plots

        return plots.figures(result)

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        ready, misses = result.reserve_missing + result.get("reserve_shortfall", 0), {}
        if "provider" in site.dims:
            ready = ready + result.reserve_held.sum("provider")
            misses = providers.check(result, site)
        return {"a reserve": ready - _required(site, result.get), **misses}


def _most_required(site: xr.Dataset) -> xr.DataArray:
    flows = {}
    if "generator" in site.dims:
        most = for_each(site.component_max, site, "generator")
        flows["generation"] = site.generator_availability * most.where(np.isfinite(most), 0)
    return _required(site, flows.get)


def _required(site: xr.Dataset, lookup: Any) -> Any:
    """`lookup` gives a flow by its name, as a variable or as numbers; or None."""
    required = site.reserve_power
    if "reserve_demand_share" in site:
        required = required + xr.dot(site.reserve_demand_share, site.demand_power, dim="demand")
    for name, dim, sign in (("unserved", "demand", -1), ("generation", "generator", 1)):
        share, flow = site.get(f"reserve_{dim}_share"), lookup(name)
        if share is not None and flow is not None and share.any():
            required = (flow * (sign * share)).sum(dim) + required
    return required
