"""A connection to an outside network, where energy is bought and sold."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components import net_metering
from formulations.components.common import (
    Attached,
    Contribution,
    Impact,
    Loader,
    add_flow,
    anywhere,
    at_bus,
    fields,
    grid_of,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of
from formulations.components.net_metering import NetMetering
from modelkit.data.series import Series
from modelkit.schema import key
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost


class Grid(Attached, Sizing, Impact):
    """Its capacity, if it has one, limits both directions."""

    buy: Series | None = key(None, "Import price. Without it there is no import.", "EUR/kWh")
    sell: Series | None = key(None, "Export price. Without it there is no export.", "EUR/kWh")
    import_limit: Series | None = key(None, "Most import; 0 in an outage.", "kW")
    export_limit: Series | None = key(None, "Most export.", "kW")
    peak_charge: float = key(0.0, "On the highest import of each period.", "EUR/kW", ge=0)
    peak_period: Literal["month", "year"] = key("month", "How often the peak is charged.")
    net_metering: NetMetering | None = key(None, "Exports offset imports; replaces `sell`.")

    @model_validator(mode="after")
    def _has_one_tariff(self) -> Self:
        if self.net_metering and (self.buy is None or self.sell is not None):
            raise ValueError("net_metering credits exports at the tariff: give buy, and no sell.")
        return self


def load(specs: Mapping[str, Grid], loader: Loader) -> xr.Dataset:
    local = loader.axis.local
    rows: dict[str, dict[str, Any]] = {}
    for name, spec in specs.items():
        where = f"grids.{name}"
        monthly = spec.peak_period == "month"
        row = rows[name] = fields(spec, "emissions", "primary_energy") | loader.place(spec)
        row["peak_charge"] = spec.peak_charge
        row["periods_a_year"] = 12 if monthly else 1
        month = (local.year * 12 + local.month).to_numpy()
        row["period"] = _periods(month, monthly, loader.axis.duration)
        price_unit, flow_unit = loader.price_unit(spec.carrier), loader.flow_unit(spec.carrier)
        for price, limit in (("buy", "import_limit"), ("sell", "export_limit")):
            row[price] = loader.series(getattr(spec, price), f"{where}.{price}", price_unit)
            most = loader.series(getattr(spec, limit), f"{where}.{limit}", flow_unit, low=0)
            if getattr(spec, price) is None and not spec.net_metering:
                most = 0 * most
            elif getattr(spec, limit) is None:
                most = most + np.inf
            row[limit] = most
        row |= net_metering.load(spec.net_metering, row, loader, f"{where}.net_metering")
        if spec.buy is None and spec.sell is None:
            loader.problems.add(f"{where}: give a buy price, a sell price or both.")
        resale = (row["sell"] > row["buy"]) & np.isinf(row["import_limit"] + row["export_limit"])
        resale &= (row["import_limit"] > 0) & (row["export_limit"] > 0)
        if resale.any() and spec.max is None and (spec.expandable or not spec.sized):
            loader.problems.add(
                f"{where}: sell is above buy at {local[resale.argmax()]:%Y-%m-%d %H:%M}. That "
                "needs import_limit and export_limit, to keep buying and selling apart."
            )
    return tabulate("grid", rows)


def _periods(month: np.ndarray, monthly: bool, duration: np.ndarray) -> np.ndarray:
    """Number the billing periods. The few hours by which a year in UTC spills over the ends of
    the local year belong to the period at the other end."""
    count = month - month[0]
    years = round(duration.sum() / 8760)
    if years and count[-1] == 12 * years:
        count = count % (12 * years)
    return count if monthly else count // 12


def add(model: Model, site: xr.Dataset) -> Contribution:
    bought = add_flow(model, site, "bought", "grid", site.grid_import_limit)
    sold = add_flow(model, site, "sold", "grid", site.grid_export_limit)
    model.add_constraints(bought + sold <= capacity_of(model, site, "grid"), name="grid_limit")
    add_cost(model, "purchases", site.cost_factor * hours(site) * site.grid_buy * bought)
    if site.grid_sell.any():
        add_cost(model, "sales", -site.cost_factor * hours(site) * site.grid_sell * sold)
    if site.grid_peak_charge.any():
        _charge_peaks(model, site)
    if site.grid_metered.any():
        net_metering.add(model, site)
    return Contribution(at_bus(site, bought - sold, site.grid_node, site.grid_carrier), bought)


def report(model: Model, solution: Solution, site: xr.Dataset) -> dict[str, xr.DataArray]:
    return net_metering.report(solution, site) if site.grid_metered.any() else {}


def _charge_peaks(model: Model, site: xr.Dataset) -> None:
    """Each period's peak is billed for the share of the year that its steps stand for."""
    periods = pd.RangeIndex(int(site.grid_period.max()) + 1, name="billing_period")
    member = (site.grid_period == xr.DataArray(periods, [periods])).astype(float)
    charged = anywhere(site.grid_peak_charge > 0, "grid")
    coords = [*grid_of(site, "grid"), periods]
    peak = model.add_variables(0, coords=coords, name="peak", mask=charged & member.any("time"))
    own_peak = (member * peak.fillna(0)).sum("billing_period")
    model.add_constraints(model.variables["bought"] <= own_peak, name="peak_import", mask=charged)
    add_cost(
        model, "peak_charge", site.cost_factor * site.grid_peak_charge * _bills(site, member) * peak
    )


def _bills(site: xr.Dataset, member: xr.DataArray) -> xr.DataArray:
    """How often each period's peak is paid in a year: a whole month weighted 1 is paid once."""
    represented = (member * hours(site)).sum("time")
    length = 8760 / site.grid_periods_a_year
    whole = (member * site.duration).sum("time") >= 0.9 * length
    mean_weight = represented / (member * site.duration).sum("time").clip(min=1e-9)
    return mean_weight.where(whole, represented / length)
