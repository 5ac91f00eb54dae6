"""The feeder's tables as checked arrays. Lines point away from the substation."""

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.common import Loader
from formulations.resilience import network
from formulations.resilience.schema import Feeder, ResilienceCase
from formulations.resilience.tables import Bus, Generator, Line, Store, Zone
from modelkit.context import Context
from modelkit.data.table import load_table
from modelkit.errors import InputError, Problems, suggest

#: Ohms. A switch has next to no impedance, but its current is read from its losses.
_LEAST_IMPEDANCE = 1e-3


def load_feeder(case: ResilienceCase, loader: Loader) -> xr.Dataset:
    spec, context, problems = case.feeder, loader.context, loader.problems
    buses = load_table(spec.buses, Bus, context, "feeder.buses")
    if len(buses) < 2:
        raise InputError("feeder.buses: a feeder needs at least two buses.")
    network.check_unique(buses, "bus", problems)
    names = list(buses.bus)
    substation = case.grid.bus or names[0]
    if substation not in names:
        raise InputError(f"grid.bus: there is no bus '{substation}'. {suggest(substation, names)}")
    site = network.as_arrays(buses, "bus", _labels(names), "critical")
    site["substation"] = ("bus", buses.bus == substation)
    site["load"] = (
        ("bus", "time"),
        buses.load.to_numpy()[:, None] * _profiles(spec, buses, loader),
    )
    site["reactive_ratio"] = ("bus", (buses.reactive_load / buses.load).fillna(0))
    site["zone"] = ("bus", _zones(spec, names, context, problems))
    site.update(_units(spec, names, context, problems))
    site.update(_lines(spec, names, names.index(substation), context, problems))
    return site


def _labels(names: list[str]) -> list[int] | list[str]:
    """Numbered buses are selected by number."""
    numbered = all(n.isdecimal() and len(n) < 18 and str(int(n)) == n for n in names)
    return [int(name) for name in names] if numbered else names


def _profiles(spec: Feeder, buses: pd.DataFrame, loader: Loader) -> np.ndarray:
    shapes = {"": loader.series(spec.load_profile, "feeder.load_profile", low=0)}
    for name, series in spec.profiles.items():
        shapes[name] = loader.series(series, f"feeder.profiles.{name}", low=0)
    buses["profile"] = buses.profile.fillna("")
    chosen = network.positions(buses, "profile", list(shapes), "profile", loader.problems)
    return np.array(list(shapes.values()))[chosen]


def _zones(spec: Feeder, buses: list[str], context: Context, problems: Problems) -> np.ndarray:
    zones = np.full(len(buses), "", dtype=object)
    if spec.zones:
        table = load_table(spec.zones, Zone, context, "feeder.zones")
        network.check_unique(table, "bus", problems)
        zones[network.positions(table, "bus", buses, "bus", problems)] = table.zone
    return zones.astype(str)


def _units(spec: Feeder, buses: list[str], context: Context, problems: Problems) -> xr.Dataset:
    units = xr.Dataset()
    for key, dim, row in (("generators", "generator", Generator), ("storage", "storage", Store)):
        given = getattr(spec, key)
        if given and len(table := load_table(given, row, context, f"feeder.{key}")):
            network.check_unique(table, "name", problems)
            numbers = table.columns.difference(["name", "bus", "kind"])
            units.update(network.as_arrays(table, dim, table["name"], *numbers))
            units[f"{dim}_bus"] = (dim, network.positions(table, "bus", buses, "bus", problems))
            if "kind" in table:
                units["generator_kind"] = (dim, table.kind.to_numpy(str))
    return units


def _lines(
    spec: Feeder, buses: list[str], root: int, context: Context, problems: Problems
) -> xr.Dataset:
    table = load_table(spec.lines, Line, context, "feeder.lines")
    if not table.closed.any():
        raise InputError("feeder.lines: there is no closed line.")
    ends = network.edge_ends(table, buses, "bus", problems)[:, table.closed]
    problems.raise_any()
    places, table = np.array(table.attrs["places"])[table.closed], table[table.closed]
    distance = network.distance_from(root, ends, len(buses))
    if np.isinf(distance).any():
        lost = ", ".join(np.array(buses)[np.isinf(distance)][:10])
        raise InputError(f"feeder.lines: no closed lines lead from the substation to bus {lost}.")
    _refuse_loops(ends, places, len(buses))
    lines = network.as_arrays(
        table, "line", table["name"], "resistance", "reactance", "max_current"
    )
    lines["line_from"], lines["line_to"] = (("line", e) for e in network.outward(ends, distance))
    impedance = np.hypot(lines.line_resistance, lines.line_reactance).clip(min=_LEAST_IMPEDANCE)
    return lines.assign(
        line_impedance=impedance,
        line_max_loss=(3e-3 * impedance * lines.line_max_current**2).fillna(np.inf),
        # Squared kVA times ohms, over this, are kVA of losses.
        voltage_base=1000 * spec.nominal_voltage**2,
    )


def _refuse_loops(ends: np.ndarray, places: np.ndarray, count: int) -> None:
    part = np.arange(count)
    for (first, second), place in zip(ends.T, places, strict=True):
        if part[first] == part[second]:
            raise InputError(
                f"{place}: this line closes a loop, and the feeder must be radial. "
                "Set closed to false on one of the loop's lines."
            )
        part[part == part[second]] = part[first]


def islands(site: xr.Dataset, failed: tuple[int, ...]) -> np.ndarray:
    """For each bus, the number of the island that it lies in once these lines have failed."""
    ends = np.array([site["line_from"].values, site["line_to"].values])
    return network.components(np.delete(ends, failed, axis=1), site.sizes["bus"])
