"""The study as a `system` site, with the scenarios that it was made from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.common import Loader
from formulations.components.kinds.grid.net_metering import Terms
from formulations.risk_averse.days import representative_days
from formulations.risk_averse.sampling import draw_years
from formulations.risk_averse.scenarios import reduce_years
from formulations.risk_averse.schema import Battery, Diesel, Panel, RiskAverseCase
from formulations.system.inputs import assemble_site
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.data.table import load_table
from modelkit.errors import Problems
from modelkit.schema import validate

_OTHER_COMPONENTS = ("diesel", "battery", "grid")


@dataclass(frozen=True)
class Inputs:
    system: SystemCase
    #: Its prices are levelised: they cost as much over the project as the growing ones.
    site: xr.Dataset
    #: In today's prices.
    scenarios: xr.Dataset


def load_inputs(case: RiskAverseCase, context: Context) -> Inputs:
    panels = _load_panels(case, context)
    axis = representative_days(case.time.timezone)
    scenarios = reduce_years(case, draw_years(case, panels, axis, context), context)
    system = _as_system(case, panels)
    site = assemble_site(system, Loader(axis, context, currency=case.currency))
    site = _in_scenarios(case, site, scenarios.reset_coords(drop=True))
    if case.diesel:
        litre = scenarios.diesel_price.sel(quarter=scenarios.step_quarter).reset_coords(drop=True)
        site = _with_diesel(site, case.diesel, litre * levelising(case, case.diesel.price.growth))
    site = _with_growth(case, site)
    context.offer(site)
    return Inputs(system, site, scenarios)


def levelising(case: RiskAverseCase, growth: float | None) -> float:
    """The price that follows inflation and costs as much as a price of 1 that grows at `growth`."""
    return case.finance.factor(growth) / case.finance.factor()


def _beyond_inflation(case: RiskAverseCase, growth: float | None) -> float:
    return 0.0 if growth is None else (1 + growth) / (1 + case.finance.inflation) - 1


def _with_growth(case: RiskAverseCase, site: xr.Dataset) -> xr.Dataset:
    """Tell the business case how the levelised prices really grow."""
    rates = {("grid", "grid"): _beyond_inflation(case, case.tariff.price.growth)}
    if case.diesel:
        rates["generator", "diesel"] = _beyond_inflation(case, case.diesel.price.growth)
    return site.assign_attrs(books=(replace(site.books[0], escalation=rates),))


def _load_panels(case: RiskAverseCase, context: Context) -> pd.DataFrame:
    panels = load_table(case.pv.panels, Panel, context, "pv.panels")
    problems = Problems()
    if panels.empty:
        problems.add("pv.panels: there are no rows. To build no PV, set pv.area to 0.")
    taken = set(_OTHER_COMPONENTS)
    for name, place in zip(panels.name, panels.attrs["places"], strict=True):
        if name in taken or "." in name:
            problems.add(f"{place}: the name '{name}' is taken, or holds a dot. Choose another.")
        taken.add(name)
    problems.raise_any()
    return panels


def _as_system(case: RiskAverseCase, panels: pd.DataFrame) -> SystemCase:
    """The components. Their series are placeholders, for `_in_scenarios` to fill."""
    pv, tariff = case.pv, case.tariff
    contract = tariff.peak_contract or tariff.off_peak_contract
    generators = {
        panel["name"]: _priced(
            panel["cost"] / panel["power"] + pv.inverter_cost + pv.balance_cost, pv.om
        )
        | {
            "module": panel["power"],
            "max": contract.demand if contract else None,
            "uses": {"area": panel["area"] / panel["power"]},
        }
        for panel in panels.to_dict("records")
    }
    metering = tariff.model_dump(include=set(Terms.model_fields))
    metering |= {"flags": case.flags, "sources": list(generators)}
    if case.diesel:
        generators["diesel"] = _priced(case.diesel.capex, case.diesel.om)
    rate = case.finance.real_rate(case.finance.inflation)
    config = {name: getattr(case, name) for name in ("currency", "solver", "risk", "method")} | {
        "formulation": "system",
        "finance": {"discount_rate": rate, "years": case.finance.years, "basis": "lifetime"},
        "demands": {"load": {"power": 0}},
        "generators": generators,
        "storage": {"battery": _store(case.battery)} if case.battery else {},
        "grids": {"grid": {"buy": 1, "net_metering": metering}},
        "limits": {"area": pv.area},
        "baseline": case.baseline.model_dump()
        | {"escalation": _beyond_inflation(case, case.baseline.escalation)},
        "sensitivity": case.sensitivity,
    }
    return validate(SystemCase, config)


def _priced(capex: float, om_share: float) -> dict[str, Any]:
    return {"capex": capex, "om": om_share * capex}


def _store(battery: Battery) -> dict[str, Any]:
    efficiency = np.sqrt(battery.round_trip)
    change = battery.rate * (battery.max_level - battery.min_level)
    return _priced(battery.capex, battery.om) | {
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "min_level": battery.min_level,
        "max_level": battery.max_level,
        "hours": 1 / (change * efficiency),
        "charge_hours": efficiency / change,
    }


def _in_scenarios(case: RiskAverseCase, site: xr.Dataset, scenarios: xr.Dataset) -> xr.Dataset:
    """The site with each scenario's load, sun and tariff."""
    level = levelising(case, case.tariff.price.growth)
    premium = scenarios.peak_tariff - scenarios.tariff
    price = level * (scenarios.tariff + premium * site.grid_peak_share)
    output = scenarios.pv_output.rename(panel="generator")
    ratio = scenarios.tariff / scenarios.peak_tariff
    return site.assign_coords(panel=scenarios.panel).assign(
        probability=scenarios.probability,
        demand_power=(site.demand_power + scenarios["load"]).transpose("scenario", ...),
        generator_availability=output.reindex(generator=site.generator, fill_value=0),
        grid_buy=price,
        grid_sell=price,
        grid_credit_ratio=ratio * site.grid_credit_ratio,
        grid_flag=level * site.grid_flag,
        grid_demand_charge=level * site.grid_demand_charge,
    )


def _with_diesel(site: xr.Dataset, diesel: Diesel, litre: xr.DataArray) -> xr.Dataset:
    running = 1.0 if diesel.runs == "always" else site.grid_peak_share.squeeze("grid", drop=True)
    is_diesel = site.generator == "diesel"
    return site.assign(
        generator_availability=site.generator_availability + is_diesel * running,
        generator_price=litre * diesel.fuel * is_diesel,
        idle_price=litre * diesel.idle_fuel * running,
    )
