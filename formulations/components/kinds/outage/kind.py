"""Outages, and the stocks of fuel that the site lives on during them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import Loader
from formulations.components.investment import Sizing
from formulations.components.kind import BuildOptions, Kind
from formulations.components.kinds.outage import readiness
from formulations.components.kinds.outage.contingency import add_outage, lost_load_name, price_loss
from formulations.components.kinds.outage.events import outages_of
from formulations.components.kinds.outage.keys import FuelStock, Outage, load_outages, load_stocks
from formulations.components.kinds.outage.survival import survival
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.results.assemble import described
from modelkit.solve.core.solution import Solution

Plan = Callable[[xr.Dataset], xr.Dataset]


class FuelStocks(Kind):
    key, dim, Spec, rank = "fuel_stocks", "fuel_stock", FuelStock, 900
    doc = "Fuel that is kept for outages, by name."

    def ports(self, spec: FuelStock) -> Iterable[tuple[str | None, str]]:
        return []

    def sizings(self, spec: FuelStock, loader: Loader) -> dict[str, tuple[Sizing, str]]:
        case: Any = loader.context.case
        fed = (case.generators | case.grids).get(spec.feeds[0])
        return {"": (spec, spec.unit or loader.unit_of(fed.carrier if fed else "electricity"))}

    def load(self, specs: Mapping[str, FuelStock], loader: Loader) -> xr.Dataset:
        return load_stocks(specs, loader)

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        """In normal operation, fuel is delivered as it is used."""


class Outages(Kind):
    key, dim, Spec, rank = "outages", "outage", Outage, 1000
    doc = "Outages to plan for, by name."

    def ports(self, spec: Outage) -> Iterable[tuple[str | None, str]]:
        return []

    def load(self, specs: Mapping[str, Outage], loader: Loader) -> xr.Dataset:
        return load_outages(specs, loader)

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        for outage in outages_of(site, planned=True):
            if outage["priced"]:
                price_loss(model, outage)

    def finish(self, model: Model, site: xr.Dataset) -> None:
        for outage in outages_of(site, planned=True):
            add_outage(model, outage, readiness.known_of(outage))

    def revised(self, site: xr.Dataset, solution: Solution, context: Context) -> xr.Dataset | None:
        latest = site
        for outage in outages_of(site, planned=True):
            outage.site = latest
            if (more := readiness.revised(outage, solution, context)) is not None:
                latest = more
        return None if latest is site else latest

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[str, Any]:
        if not (site.outage_priced & site.outage_planned).any():
            return {}
        nothing = 0 * site.get("probability", xr.DataArray(0.0))
        names = map(lost_load_name, site.outage.values)
        each = [solution.value(name) if name in model.expressions else nothing for name in names]
        lost = xr.concat(each, site.indexes["outage"]).where(site.outage_planned)
        units = " or ".join(f"{unit}/a" for unit in dict.fromkeys(site.carrier_unit.values))
        return {"lost_load": described(lost, units, "critical demand that is lost")}

    def baseline(self, site: xr.Dataset) -> xr.Dataset:
        """Today's site need not survive, but it pays for the load that it loses."""
        planned = site.outage_planned & site.outage_priced
        return site if planned.equals(site.outage_planned) else site.assign(outage_planned=planned)

    def compare(
        self, result: xr.Dataset, site: xr.Dataset, plan: Plan, context: Context
    ) -> xr.Dataset:
        result = result.assign(survival(result, site, context))
        result["outage_duration"] = described(site.outage_length, "h", "length of the outage")
        shown = ["survived"]
        if "lost_load" in result and "scenario" not in result.dims:
            shown.append("lost_load")
        if (site.outage_planned & site.outage_compare).any():
            result = result.assign(_against_unprepared(result, site, plan, context))
            shown.append("resilience_cost")
        return result.assign_attrs(headline=" ".join([result.headline, *shown]))

    def sentences(self, result: xr.Dataset) -> list[str]:
        from formulations.components.kinds.outage import report

        return report.sentences(result) if "survival" in result else []

    def figures(self, result: xr.Dataset) -> Mapping[str, Any]:
        from formulations.components.kinds.outage import report

        return report.figures(result) if "survival" in result else {}

    def dearest(self, site: xr.Dataset) -> float:
        """A unit of energy in store at one start can save that much lost load."""
        return float((site.outage_price * site.outage_frequency).max() / site.weight.min())

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return True


def _against_unprepared(
    result: xr.Dataset, site: xr.Dataset, plan: Plan, context: Context
) -> dict[str, xr.DataArray]:
    """What the plan costs beyond the best one that ignores outages, and how that one fares."""
    money, title = result.cost.units, "cost of being prepared for outages"
    try:
        plain = plan(site.assign(outage_planned=xr.zeros_like(site.outage_planned)))
    except SolveError as error:
        context.note(f"resilience_cost is unknown: no plan was found without outages. {error}")
        return {"resilience_cost": described(np.nan, money, title)}
    spent = result.attrs["objective"] - result.cost.reindex(term=["lost_load"]).sum()
    extra = float(spent) - plain.attrs["objective"]
    # Each plan stops within its gap, which can leave a true zero slightly negative.
    found = {"resilience_cost": described(max(extra, 0), money, title)}
    fares = survival(plain, site, context, detail=False).assign(capacity=plain.capacity)
    for name in ("survival", "survived", "capacity"):
        values = fares[name]
        found[f"{name}_unprepared"] = described(
            values, values.units, f"{values.long_name}, if outages are ignored"
        )
    return found
