"""Demands, which may be shed at a price or up to a cap, and their share that is critical."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import (
    Attached,
    Loader,
    add_flow,
    anywhere,
    hours,
    tabulate,
)
from formulations.components.kind import SEES_NO_YEAR, BuildOptions, Flow, Kind
from modelkit.data.series import Series, constant
from modelkit.schema import key
from modelkit.solve.modelling import add_cost


class Demand(Attached):
    power: Series = key(doc="Mean power in each step.", unit="kW")
    shedding_cost: Series | None = key(None, "Allows shedding, at this price.", "EUR/kWh")
    max_unserved: float | None = key(
        None, "Allows shedding, up to this share of the year's energy.", ge=0, le=1
    )
    critical: Series = key(constant(1), "Share of the power that is needed in an outage.")


class Demands(Kind):
    key, dim, Spec, rank = "demands", "demand", Demand, 10
    doc = "Demands by name."
    flows = (
        Flow("load", "demand", -1, given="power"),
        Flow("unserved", "demand not served", 1, " unserved"),
        Flow("shortfall", "demand that cannot be met", 1, " short"),
    )
    least_variables = 0
    yearly_rows = ("unserved_energy_cap",)

    def load(self, specs: Mapping[str, Demand], loader: Loader) -> xr.Dataset:
        rows = {
            name: loader.place(spec)
            | {
                "power": loader.series(
                    spec.power, f"demands.{name}.power", loader.flow_unit(spec.carrier), low=0
                ),
                "price": loader.series(
                    spec.shedding_cost,
                    f"demands.{name}.shedding_cost",
                    loader.price_unit(spec.carrier),
                    low=0,
                ),
                "sheddable": spec.shedding_cost is not None or spec.max_unserved is not None,
                "max_unserved": np.nan if spec.max_unserved is None else spec.max_unserved,
            }
            for name, spec in specs.items()
        }
        if getattr(loader.context.case, "outages", None):
            for name, spec in specs.items():
                where = f"demands.{name}.critical"
                rows[name]["critical"] = loader.series(spec.critical, where, low=0, high=1)
        elif given := [name for name, spec in specs.items() if spec.critical != constant(1)]:
            loader.context.note(f"demands.{given[0]}.critical has no effect: there are no outages.")
        return tabulate("demand", rows)

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        if site.demand_sheddable.any():
            _allow_shedding(model, site)
        if options.shortfall_penalty is not None:
            short = add_flow(model, site, "shortfall", "demand", site.demand_power)
            price = site.cost_factor * hours(site) * options.shortfall_penalty
            add_cost(model, "penalty", price * short)

    def islanded(self, site: xr.Dataset) -> xr.Dataset:
        """Only the critical share is wanted, and none of that may be shed."""
        return site.assign(
            demand_power=site.demand_power * site.demand_critical,
            demand_sheddable=xr.zeros_like(site.demand_sheddable),
        )

    def refuse_rolling(self, name: str, spec: Demand) -> Iterable[str]:
        if spec.max_unserved is not None:
            yield f"demands.{name}.max_unserved: {SEES_NO_YEAR}"


def _allow_shedding(model: Model, site: xr.Dataset) -> None:
    unserved = add_flow(
        model, site, "unserved", "demand", site.demand_power, mask=site.demand_sheddable
    )
    add_cost(model, "shedding", site.cost_factor * hours(site) * site.demand_price * unserved)
    capped = anywhere(site.demand_max_unserved.notnull(), "demand")
    if capped.any():
        allowed = site.demand_max_unserved.fillna(1) * (hours(site) * site.demand_power).sum("time")
        lost = (hours(site) * unserved).sum("time")
        model.add_constraints(lost <= allowed, name="unserved_energy_cap", mask=capped)
