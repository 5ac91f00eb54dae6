"""What exists in each period, what can be built then, and how long it serves."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.investment import Sizing
from formulations.components.kinds.converter.units import odd_size
from formulations.components.vintages import in_service
from modelkit.context import Context
from modelkit.errors import InputError, Problems

#: A site's arrays that bound its design. With periods they run over `period`, not over blocks.
LIMITS = ("component_existing", "component_min", "component_max", "component_uses", "available")


def tabulate_stock(
    futures: Sequence[Sequence[xr.Dataset]], starts: pd.Index, context: Context
) -> xr.Dataset:
    """The limits on the design, from each scenario's site in each period.

    `vintage_serves` says whether what is built in the year `vintage` is in service in a period: it
    is if it has not reached the end of its life, in any scenario, when that period starts.
    """
    first, *others = (_stated(sites, starts) for sites in futures)
    _check(futures[0], starts, context)
    for other in others:
        first["life"] = np.minimum(first.life, other.life)
        for name in first.data_vars.keys() - {"life"}:
            if not first[name].equals(other[name]):
                raise InputError(
                    f"scenarios: the {str(name).replace('_', ' ')} of a component differs between "
                    "scenarios, but the limits on capacity are shared. Vary an availability."
                )
    year = first.period.rename(period="vintage")
    life, allowed = (first[n].rename(period="vintage") for n in ("life", "build_years"))
    serves = allowed & in_service(year, year + life * (1 - 1e-9), first.period)
    firm = first.existing * ~first.retire_early
    least = np.maximum(first["min"] * allowed.any("vintage"), firm)
    grows = serves.any("vintage") | ~futures[0][0].component_sized
    most = np.maximum(first["max"], np.maximum(least, first.existing)).where(grows, first.existing)
    _check_reach(least > most, futures[0][0])
    room = (most - firm).where(serves).min("period").fillna(0)
    stock = xr.Dataset(
        {
            "component_existing": first.existing,
            "component_min": least,
            "component_max": most,
            "vintage_serves": serves.transpose("component", "vintage", "period"),
            "vintage_room": room.rename(vintage="period"),
            "vintage_closable": first.retire_early & (first.existing > 0),
        }
    )
    if "available" in first:
        stock = stock.assign(component_uses=first.uses, available=first.available)
    return stock


def sizings_of(site: xr.Dataset) -> Mapping[str, Sizing]:
    """By key, in the order of `component`."""
    return site.books[0].sizings


def _stated(sites: Sequence[xr.Dataset], starts: pd.Index) -> xr.Dataset:
    """Named as the case's keys are."""
    rows = [
        [_row(spec, year) for spec in sizings_of(site).values()]
        for site, year in zip(sites, starts, strict=True)
    ]
    coords = [starts, sites[0].indexes["component"]]
    table = xr.Dataset(
        {
            name: xr.DataArray([[row[name] for row in period] for period in rows], coords).T
            for name in rows[0][0]
        }
    )
    if "limit" in sites[0].dims:
        table["uses"] = xr.concat([site.component_uses for site in sites], starts)
        table["available"] = xr.concat([s.available for s in sites], starts)
        room = (table.available / table.uses.where(table.uses > 0)).min("limit")
        table["max"] = np.fmin(table["max"], room)
    return table


def _row(spec: Sizing, year: int) -> dict[str, float | bool]:
    gone = sum(size for when, size in _retirements(spec).items() if when <= year)
    existing = spec.existing or 0.0
    # A capacity with no price, such as a contract, is chosen anew in each period.
    life = np.inf if spec.replacement_years is not None else spec.lifetime or np.inf
    return {
        "existing": existing - gone if gone < existing * (1 - 1e-9) else 0.0,
        "min": spec.min,
        "max": np.inf if spec.max is None else spec.max,
        "life": life if spec.priced else 0.5,
        "build_years": spec.expandable and (spec.build_years is None or year in spec.build_years),
        "retire_early": spec.retire_early,
    }


def _retirements(spec: Sizing) -> dict[int, float]:
    if isinstance(spec.retires, dict):
        return {int(year): size for year, size in spec.retires.items()}
    return {} if spec.retires is None else {spec.retires: spec.existing or 0.0}


def _check(sites: Sequence[xr.Dataset], starts: pd.Index, context: Context) -> None:
    problems, listed = Problems(), ", ".join(map(str, starts))
    end = starts[0] + sites[0].books[0].finance.years
    for where in sizings_of(sites[0]):
        specs = [sizings_of(site)[where] for site in sites]
        if len({spec.sized for spec in specs}) > 1:
            problems.add(
                f"{where} has no limit on its capacity in some periods, and has one in others. "
                "Give it existing or capex in all; build_years says when it can be built."
            )
        if len({spec.module for spec in specs}) > 1:
            problems.add(f"{where}.module is the same in every period. Add a second component.")
        if other := [y for spec in specs for y in spec.build_years or () if y not in starts]:
            problems.add(f"{where}.build_years: no period starts in {other[0]}, only in {listed}.")
        if specs[-1].build_years is not None and not any(spec.expandable for spec in specs):
            context.note(f"{where}.build_years has no effect: there is no capex to build at.")
        spec = max(specs, key=lambda spec: spec.existing or 0.0)
        going = _retirements(spec)
        if not spec.existing:
            for name in ("retires", "retire_early"):
                if getattr(spec, name):
                    context.note(f"{where}.{name} has no effect: there is no existing capacity.")
            continue
        if sum(going.values()) > spec.existing * (1 + 1e-9):
            problems.add(f"{where}.retires: that is more than the {spec.existing:g} that exist.")
        if spec.retire_early and odd_size(spec.existing, spec.module or 0.0):
            problems.add(f"{where}.retire_early: existing must be a whole number of modules.")
        for year in going:
            if year <= starts[0]:
                context.note(f"{where}.retires: what goes in {year} is gone before {starts[0]}.")
            elif year < end and year not in starts:
                until = min([*starts[starts > year], end])
                context.note(
                    f"{where}.retires: {year} lies inside a period, so it counts as in service "
                    f"until {until:g}. Start a period in {year} to be exact."
                )
    problems.raise_any()


def _check_reach(beyond: xr.DataArray, site: xr.Dataset) -> None:
    problems = Problems()
    for where, periods in zip(sizings_of(site), beyond, strict=True):
        if periods.any():
            problems.add(
                f"{where}.min cannot be reached in {periods.idxmax().item()}, as nothing that can "
                "be built is in service then. See its build_years and lifetime."
            )
    problems.raise_any()
