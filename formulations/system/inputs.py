"""A `system` case as one checked Dataset, the `site`."""

from collections import Counter
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from formulations.components import converter, demand, generator, grid, link, storage
from formulations.components.common import Loader, rate_unit
from formulations.components.finance import present_value_factor
from formulations.components.investment import Sizing, component_name, tabulate_sizing
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.series import infer_axis
from modelkit.data.weather import Weather, load_weather
from modelkit.errors import Problems, suggest

#: Each kind of component: its config key, its dimension, and the module that loads and models it.
#: A module has `load` and `add`, and `report` if it has result variables of its own.
KINDS: list[tuple[str, str, ModuleType]] = [
    ("demands", "demand", demand),
    ("generators", "generator", generator),
    ("converters", "converter", converter),
    ("storage", "storage", storage),
    ("links", "link", link),
    ("grids", "grid", grid),
]


def load_site(case: SystemCase, context: Context, axis: Axis | None = None) -> xr.Dataset:
    """The site without its scenarios."""
    return assemble_site(case, make_loader(case, context, axis))


def make_loader(case: SystemCase, context: Context, axis: Axis | None = None) -> Loader:
    problems = Problems()
    _check_network(case, problems)
    problems.raise_any()
    source = case.weather
    if source is None and case.scenarios.weather:
        source = Weather.model_validate(case.scenarios.weather[0])
    weather = load_weather(source, context) if source else None
    axis = axis or infer_axis(case.time, case, context, weather)
    units = (case.power_unit, case.currency, case.carrier_units)
    return Loader(axis, context, weather, case.nodes[0], *units)


def assemble_site(case: SystemCase, loader: Loader) -> xr.Dataset:
    """Arrays are named `DIM_FIELD`, such as `storage_min_level` or `grid_buy`."""
    axis, problems = loader.axis, loader.problems
    carriers = list(dict.fromkeys(carrier for _, _, carrier in _ports(case)))
    tables = [
        module.load(specs, loader) for key, _, module in KINDS if (specs := getattr(case, key))
    ]
    tables.append(tabulate_sizing(_sizings(case), case.finance, case.limits, problems))
    problems.raise_any()

    site = axis.dataset().assign_coords(node=case.nodes, carrier=carriers)
    for table in tables:
        site.update(table.reindex(carrier=carriers, fill_value=0) if "carrier" in table else table)
    buses = {(node, carrier) for _, node, carrier in _ports(case)}
    attached = [[(node, carrier) in buses for carrier in carriers] for node in case.nodes]
    site["attached"] = (("node", "carrier"), attached)
    site["carrier_unit"] = ("carrier", [loader.unit_of(carrier) for carrier in carriers])
    site["component_unit"] = ("component", list(_capacity_units(case, loader)))
    years = present_value_factor(case.finance.discount_rate, case.finance.years)
    site["present_value_factor"] = years
    site["cost_factor"] = years if case.finance.basis == "lifetime" else 1.0
    site["carbon_price"] = case.carbon_price
    for account, cap in case.caps:
        site[f"{account}_cap"] = np.inf if cap is None else cap
    return site.assign_attrs(
        currency=case.currency, power=case.power_unit, basis=case.finance.basis
    )


def _components(case: SystemCase) -> Iterator[tuple[str, Any]]:
    for key, _, _ in KINDS:
        for name, spec in getattr(case, key).items():
            yield f"{key}.{name}", spec


def _sizings(case: SystemCase) -> dict[str, Sizing]:
    sizings = {where: spec for where, spec in _components(case) if isinstance(spec, Sizing)}
    return sizings | {f"storage.{n}.power": s.power for n, s in case.storage.items() if s.power}


def _capacity_units(case: SystemCase, loader: Loader) -> Iterator[str]:
    for where, spec in _sizings(case).items():
        if isinstance(spec, converter.Converter):
            carrier = spec.rated_on or spec.input
        else:
            carrier = getattr(spec, "carrier", None) or case.storage[where.split(".")[1]].carrier
        amount = loader.unit_of(carrier)
        yield amount if isinstance(spec, storage.Storage) else rate_unit(amount)


def _ports(case: SystemCase) -> Iterator[tuple[str, str, str]]:
    """The key, node and carrier of every attachment to the network."""
    for where, spec in _components(case):
        if isinstance(spec, link.Link):
            yield from ((where, node, spec.carrier) for node in (spec.source, spec.to))
        elif isinstance(spec, converter.Converter):
            yield from ((where, spec.node or case.nodes[0], c) for c in (spec.input, *spec.outputs))
        else:
            yield where, spec.node or case.nodes[0], spec.carrier


def _check_network(case: SystemCase, problems: Problems) -> None:
    if not _sizings(case):
        problems.add("The case has nothing to supply energy: add generators or grids.")
    names = [component_name(where) for where in _sizings(case)]
    for what, labels in (("nodes", case.nodes), ("components", names)):
        for label, count in Counter(labels).items():
            if count > 1:
                problems.add(f"{count} {what} are named '{label}'; each needs its own name.")
    for where, spec in _components(case):
        if where.count(".") > 1:
            problems.add(f"{where}: a name cannot hold a dot, which separates keys in overrides.")
        if len(case.nodes) > 1 and getattr(spec, "node", "") is None:
            problems.add(f"{where}.node: required, as there are several nodes.")
    ports = list(_ports(case))
    for where, node, _ in ports:
        if node not in case.nodes:
            problems.add(f"{where}: '{node}' is not in nodes. {suggest(node, case.nodes)}")
    carriers = Counter(carrier for _, _, carrier in ports)
    for carrier in case.carrier_units.keys() - carriers.keys():
        problems.add(f"carrier_units: nothing uses '{carrier}'. {suggest(carrier, carriers)}")
    for where, _, carrier in ports:
        if carriers[carrier] == 1 and len(carriers) > 1:
            hint = suggest(carrier, [other for other in carriers if other != carrier])
            problems.add(f"{where}: nothing else makes or takes '{carrier}'. {hint}")
