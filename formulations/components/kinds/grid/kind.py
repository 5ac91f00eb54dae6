"""A connection to an outside network, where energy is bought and sold."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import (
    Attached,
    Impact,
    Loader,
    anywhere,
    fields,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of
from formulations.components.kind import SEES_NO_YEAR, BuildOptions, Flow, Kind, State
from formulations.components.kinds.grid import bills, net_metering, peaks, sources, tariffs
from formulations.components.kinds.grid.connection import Connection
from formulations.components.kinds.grid.net_metering import NetMetering
from formulations.components.steps import Steps
from formulations.components.tariff.schema import Tariff
from modelkit.data.series import Series
from modelkit.results.assemble import described
from modelkit.schema import key
from modelkit.solve.core.solution import Solution


class Grid(Attached, Sizing, Impact):
    """Its capacity, if it has one, limits both directions."""

    buy: Series | None = key(None, "Import price. Import needs it, or a `tariff`.", "EUR/kWh")
    sell: Series | None = key(None, "Export price. Export needs it, or a tariff's.", "EUR/kWh")
    tariff: Tariff | None = key(None, "A URDB or YAML file, or its keys. It adds to the prices.")
    export_sources: list[str] | None = key(
        None, "Only these components' output is exported. By default anything is.", min_length=1
    )
    import_limit: Series | None = key(None, "Most import; 0 in an outage.", "kW")
    export_limit: Series | None = key(None, "Most export.", "kW")
    connected: Series | None = key(None, "1, or 0 in the steps in which the site is an island.")
    smoothing_cost: float = key(0.0, "On each change of exchange, per hour.", "EUR/kWh", ge=0)
    peak_charge: float = key(0.0, "On the highest import of each period.", "EUR/kW", ge=0)
    peak_period: Literal["month", "year"] = key("month", "How often the peak is charged.")
    net_metering: NetMetering | None = key(None, "Exports offset imports; replaces `sell`.")
    credit_exports: bool = key(False, "Exports count against `emissions` and `primary_energy`.")

    @model_validator(mode="after")
    def _has_one_tariff(self) -> Self:
        if self.net_metering and (not (self.buy or self.tariff) or self.sell is not None):
            raise ValueError("net_metering credits exports at the tariff: give buy, and no sell.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if not self.peak_charge:
            idle["peak_period"] = "there is no peak_charge"
        if self.buy is None and not self.tariff:
            unused = ["import_limit", "peak_charge"]
            unused += [] if self.credit_exports else ["emissions", "primary_energy"]
            idle |= dict.fromkeys(unused, "there is no import without a buy price")
        if self.sell is None and not (self.net_metering or self.tariff):
            reason = "there is no export without a sell price"
            idle |= dict.fromkeys(("export_limit", "credit_exports", "export_sources"), reason)
        elif not (self.emissions or self.primary_energy):
            idle["credit_exports"] = "the grid has no emissions and no primary_energy"
        return idle


class Grids(Kind):
    key, dim, Spec, rank = "grids", "grid", Grid, 60
    doc = "Connections to outside networks, by name."
    flows = (
        Flow("bought", "import", 1, " import", opposite="sold", impact=True),
        Flow("sold", "export", -1, " export"),
    )
    state = (State("peak", "highest import of the billing period"),)
    regimes = ("peak_surplus",)
    prices = ("buy", "sell", "smoothing_cost")
    headline = ("contracted_power",)

    def load(self, specs: Mapping[str, Grid], loader: Loader) -> xr.Dataset:
        loaded: dict[str, tariffs.Loaded | None] = dict.fromkeys(specs)
        for name, spec in specs.items():
            with loader.problems.collect():
                loaded[name] = tariffs.load(spec, f"grids.{name}", loader) if spec.tariff else None
        rows = {
            name: _row(spec, f"grids.{name}", loader, loaded[name]) for name, spec in specs.items()
        }
        table = tabulate("grid", rows)
        if getattr(loader.context.case, "rolling", None):
            for name, one in loaded.items():
                for part, reason in tariffs.needs_whole_periods(one.tariff) if one else ():
                    loader.problems.add(
                        f"grids.{name}.tariff.{part}: not with rolling, as {reason}."
                    )
        if any(loaded.values()):
            table.update(tariffs.tabulate(loaded, len(loader.axis.time)))
        return table

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        steps, value = Steps.of(site, "grid"), site.cost_factor * hours(site)
        grid = Connection.add(model, steps, site.grid_import_limit, site.grid_export_limit)
        capacity = capacity_of(model, site, "grid")
        model.add_constraints(grid.bought + grid.sold <= capacity, name="grid_limit")
        grid.pay(value, site.grid_buy, site.grid_sell if site.grid_sell.any() else None)
        if (smoothed := anywhere(site.grid_smoothing_cost > 0, "grid")).any():
            grid.smooth_exchange(value * site.grid_smoothing_cost, mask=smoothed)
        if site.grid_peak_charge.any():
            peaks.add(model, site)
        if site.grid_metered.any():
            net_metering.add(model, site)
        sources.add(model, site)
        for name in tariffs.forms(site):
            tariffs.add(model, site, name)

    def impact(self, model: Model, site: xr.Dataset) -> Any:
        bought, credited = model.variables["bought"], 1.0 * site.grid_credit_exports
        return bought - credited * model.variables["sold"] if credited.any() else bought

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[str, Any]:
        found = net_metering.report(solution, site) if site.grid_metered.any() else {}
        found["monthly_bill"] = bills.report(solution, site, found.get("billed_energy"))
        if "contract" in site.dims:
            chosen = [tariffs.contracted(solution, site, name) for name in tariffs.forms(site)]
            powers = xr.concat(
                [p for own in chosen for p in own.values()], site.indexes["contract"]
            )
            found["contracted_power"] = described(powers, site.power, "contracted power")
        return found

    def decided(self, site: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
        if "contract" not in site.dims:
            return site
        return site.assign(contract_power=result.contracted_power.reset_coords(drop=True))

    def dearest(self, site: xr.Dataset) -> float:
        taxed = super().dearest(site) * (1 + site.grid_tax_markup)
        most = float((taxed + site.grid_flag / site.grid_credit_ratio).max()) + peaks.dearest(site)
        return most + max((tariffs.dearest(site, name) for name in tariffs.forms(site)), default=0)

    def follows_operation(self, model: Model) -> list[str]:
        own = [name for name in model.variables if name == "peak" or name.startswith("tariff_")]
        design = re.compile(r"_unit$|_contract_(?!.*_excess$)")
        return [name for name in own if name not in model.binaries and not design.search(name)]

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        for name in tariffs.forms(site):
            tariff = tariffs.priced(site, name)
            if tariff.contracts or any(
                [*tariff.peak_charges(), *tariffs.needs_whole_periods(tariff)]
            ):
                return True
        return bool(site.grid_metered.any() or site.grid_peak_charge.any())

    def refuse_rolling(self, name: str, spec: Grid) -> Iterable[str]:
        if spec.net_metering:
            yield f"grids.{name}.net_metering: {SEES_NO_YEAR}"


def _row(spec: Grid, where: str, loader: Loader, loaded: tariffs.Loaded | None) -> dict[str, Any]:
    row = fields(spec, "emissions", "primary_energy", "credit_exports")
    row |= fields(spec, "peak_charge", "smoothing_cost")
    row |= loader.place(spec) | {"peak_monthly": spec.peak_period == "month"}
    price_unit, flow_unit = loader.price_unit(spec.carrier), loader.flow_unit(spec.carrier)
    connected = loader.series(spec.connected, f"{where}.connected", low=0, high=1)
    islanded = (connected < 0.5) & (spec.connected is not None)
    if (connected != connected.round()).any():
        loader.context.note(
            f"{where}.connected lies between 0 and 1 in some steps; below 0.5, they are islanded."
        )
    for price, limit in (("buy", "import_limit"), ("sell", "export_limit")):
        row[price] = loader.series(getattr(spec, price), f"{where}.{price}", price_unit)
        most = loader.series(getattr(spec, limit), f"{where}.{limit}", flow_unit, low=0)
        if (added := getattr(loaded, price, None)) is not None:
            row[price] = row[price] + added
        if getattr(spec, price) is None and added is None and not spec.net_metering:
            most = 0 * most
        elif getattr(spec, limit) is None:
            most = most + np.inf
        row[limit] = np.where(islanded, 0.0, most)
    if spec.buy is None and spec.sell is None and spec.tariff is None:
        loader.problems.add(f"{where}: give a buy price, a sell price or both, or a tariff.")
    metering = loaded.tariff.metering if loaded else None
    if metering == "net":
        row["sell"] = row["buy"]
    # Names hold no dots.
    row["export_sources"] = ".".join(spec.export_sources or ["*"] * (metering == "gross"))
    return row | net_metering.load(spec.net_metering, row, loader, f"{where}.net_metering")
