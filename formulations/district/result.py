"""What a district's result has besides a `system` result: totals by technology, and the map."""

import pandas as pd
import xarray as xr

from formulations.components.common import hours, is_label
from formulations.components.investment import for_each
from formulations.district.inputs import District
from formulations.district.schema import DistrictCase
from formulations.district.tables import TECHNOLOGIES
from modelkit.results.assemble import described

_TERMS = {"generation": "boiler_fuel", "conversion": "engine_upkeep"}
_LEFT_OUT = {"capacity", "modules", "life_cycle_cost"}


def with_district(result: xr.Dataset, case: DistrictCase, district: District) -> xr.Dataset:
    site = district.site
    result = result.assign_coords(
        term=[_TERMS.get(term, term) for term in result.term.values],
        technology=list(TECHNOLOGIES),
        component_technology=site.component_technology,
        node_x=described(site.node_x, "m", "position to the east"),
        node_y=described(site.node_y, "m", "position to the north"),
    )
    units = ["kWh" if name in ("battery", "tank") else "kW" for name in TECHNOLOGIES]
    result.coords["technology_unit"] = ("technology", units)
    bare = result.reset_coords(drop=True)
    kinds = is_label(bare, "technology", site.component_technology)
    total = (kinds * bare.capacity).sum("component")
    result["total_capacity"] = described(total, "see technology_unit", "capacity")
    result["energy"] = described(_energy(bare, site), "kWh/a", "energy")
    for name, (value, unit) in district.today.items():
        result[f"reference_{name}"] = described(value, unit, f"{name.replace('_', ' ')} today")
    headline = [name for name in result.headline.split() if name not in _LEFT_OUT]
    return result.assign_attrs(headline=" ".join(["total_capacity", *headline]), goal=case.goal)


def _energy(result: xr.Dataset, site: xr.Dataset) -> xr.DataArray:
    """The yearly flows of the paper's tables."""

    def total(name: str, dim: str, technology: str, carrier: str | None = None) -> float:
        if name not in result:
            return 0.0
        flow = result[name].sel(carrier=carrier) if carrier else result[name]
        mine = for_each(site.component_technology, site, dim) == technology
        return abs(float((hours(site) * mine * flow).sum()))

    def converted(technology: str, carrier: str) -> float:
        return (
            total("converter_flow", "converter", technology, carrier)
            if carrier in result.carrier
            else 0.0
        )

    boiler_gas = 0.0
    if "generator" in site.dims:  # A boiler's primary energy is its gas.
        burnt = (site.generator_carrier == "heat") * site.generator_primary_energy
        boiler_gas = float((hours(site) * burnt * result.generation).sum())
    flows = {
        "import": total("bought", "grid", "grid"),
        "export": total("sold", "grid", "grid"),
        "gas": total("bought", "grid", "gas") + boiler_gas,
        "pv_electricity": total("generation", "generator", "pv"),
        "engine_electricity": converted("engine", "electricity"),
        "engine_heat": converted("engine", "heat"),
        "boiler_heat": total("generation", "generator", "boiler"),
        "heat_pump_heat": converted("heat_pump", "heat"),
        "heat_pump_electricity": converted("heat_pump", "electricity"),
    }
    return xr.DataArray(list(flows.values()), [pd.Index(list(flows), name="flow")])
