"""A connection to an outside network, where energy is bought and sold."""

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
from formulations.components.kinds.grid import net_metering, peaks
from formulations.components.kinds.grid.connection import Connection
from formulations.components.kinds.grid.net_metering import NetMetering
from formulations.components.steps import Steps
from modelkit.data.series import Series
from modelkit.schema import key
from modelkit.solve.core.solution import Solution


class Grid(Attached, Sizing, Impact):
    """Its capacity, if it has one, limits both directions."""

    buy: Series | None = key(None, "Import price. Without it there is no import.", "EUR/kWh")
    sell: Series | None = key(None, "Export price. Without it there is no export.", "EUR/kWh")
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
        if self.net_metering and (self.buy is None or self.sell is not None):
            raise ValueError("net_metering credits exports at the tariff: give buy, and no sell.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if not self.peak_charge:
            idle["peak_period"] = "there is no peak_charge"
        if self.buy is None:
            unused = ["import_limit", "peak_charge"]
            unused += [] if self.credit_exports else ["emissions", "primary_energy"]
            idle |= dict.fromkeys(unused, "there is no import without a buy price")
        if self.sell is None and not self.net_metering:
            reason = "there is no export without a sell price"
            idle |= dict.fromkeys(("export_limit", "credit_exports"), reason)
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

    def load(self, specs: Mapping[str, Grid], loader: Loader) -> xr.Dataset:
        rows = {name: _row(spec, f"grids.{name}", loader) for name, spec in specs.items()}
        return tabulate("grid", rows)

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

    def impact(self, model: Model, site: xr.Dataset) -> Any:
        bought, credited = model.variables["bought"], 1.0 * site.grid_credit_exports
        return bought - credited * model.variables["sold"] if credited.any() else bought

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[str, Any]:
        return net_metering.report(solution, site) if site.grid_metered.any() else {}

    def dearest(self, site: xr.Dataset) -> float:
        taxed = super().dearest(site) * (1 + site.grid_tax_markup)
        return float((taxed + site.grid_flag / site.grid_credit_ratio).max()) + peaks.dearest(site)

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return bool(site.grid_metered.any() or site.grid_peak_charge.any())

    def refuse_rolling(self, name: str, spec: Grid) -> Iterable[str]:
        if spec.net_metering:
            yield f"grids.{name}.net_metering: {SEES_NO_YEAR}"


def _row(spec: Grid, where: str, loader: Loader) -> dict[str, Any]:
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
        if getattr(spec, price) is None and not spec.net_metering:
            most = 0 * most
        elif getattr(spec, limit) is None:
            most = most + np.inf
        row[limit] = np.where(islanded, 0.0, most)
    if spec.buy is None and spec.sell is None:
        loader.problems.add(f"{where}: give a buy price, a sell price or both.")
    return row | net_metering.load(spec.net_metering, row, loader, f"{where}.net_metering")
