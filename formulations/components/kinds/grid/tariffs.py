"""A grid's `tariff` in a site: its inputs, its part of the model, and its bill."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.buses import Lookup, flows_of
from formulations.components.common import Loader, add_up, hours
from formulations.components.investment import for_each
from formulations.components.kind import kinds_of
from formulations.components.kinds.grid import sources
from formulations.components.tariff.bill import monthly_bill
from formulations.components.tariff.billing_calendar import Calendar
from formulations.components.tariff.linear import Linear, Writer
from formulations.components.tariff.model import Charges
from formulations.components.tariff.reading import read_tariff, step_prices
from formulations.components.tariff.schema import Tariff
from formulations.components.tariff.terms import Account, Form
from formulations.components.vintages import has_periods, in_blocks
from modelkit.errors import InputError
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost

#: The cost terms of the lines of a bill that are named otherwise.
_TERMS = {
    "energy": "purchases",
    "exports": "sales",
    "demand": "demand_charge",
    "tou_demand": "demand_charge",
    "coincident_demand": "demand_charge",
    "fixed": "standing_charge",
    "minimum": "minimum_charge",
}
#: Where nothing limits imports, integer tiers are exact up to this many times the highest demand.
HEADROOM = 3


@dataclass(frozen=True)
class Loaded:
    tariff: Tariff
    #: What it adds to `buy` and `sell`; None if it brings no export.
    buy: np.ndarray
    sell: np.ndarray | None
    fees: np.ndarray
    demand: np.ndarray


def load(spec: Any, where: str, loader: Loader) -> Loaded:
    context, place = loader.context, f"{where}.tariff"
    tariff = read_tariff(spec.tariff, context, place, loader.price_unit(spec.carrier))
    stated = "metering" in spec.tariff.model_fields_set
    if tariff.metering == "net" and not stated and (spec.sell or spec.net_metering):
        context.note(f"{place}: the grid's own export keys replace the file's net metering.")
        tariff = tariff.model_copy(update={"metering": "surplus", "exports": {}})
    if tariff.metering == "net":
        if spec.sell or spec.tariff.exports:
            raise InputError(
                f"{place}: net metering credits exports at the price of energy, so there is no "
                "sell and no exports. Give surplus_price, or metering: surplus."
            )
        if not stated:
            context.note(
                f"{place}: the file has net metering, so exports offset imports at the price of "
                "energy. If the site does not qualify, set tariff.metering to surplus."
                + " Its own export prices are not used."
                * bool(tariff.exports)
            )
    if spec.net_metering:
        clashes = [f"energy.{name}.tiers" for line, name, _ in tariff.tiered() if line == "energy"]
        clashes += ["exports"] * bool(tariff.exports) + ["metering"] * (
            tariff.metering != "surplus"
        )
        for name in clashes:
            raise InputError(
                f"{place}.{name}: net_metering credits exports by its own rules, at one price a "
                "step. Remove one of the two; tariff.metering: net works with tiers."
            )
    if not (tariff.energy or spec.buy):
        if not tariff.file:
            raise InputError(
                f"{place}: give a file, a price of energy, or the grid's buy. To override a key "
                "beside a file, name it in the case as `tariff: {file: ...}`."
            )
        context.note(f"{place}: it has no price of energy, and there is no buy to supply one.")
    case = context.case
    counts = {kind.dim: len(kind.specs(case)) for kind in getattr(case, "known_kinds", ())}
    open_ended = spec.import_limit is None and not _only_serves_demand(tariff, counts)
    if open_ended and _has_bounded_tiers(tariff):
        context.note(
            f"{place}: its tiers need a bound on imports, which is taken as {HEADROOM} times the "
            "highest demand. If more could pay, give import_limit."
        )
    prices = step_prices(tariff, loader.axis, context, place, spec.buy is not None)
    sells = tariff.exports or tariff.metering != "surplus"
    return Loaded(
        tariff, prices.energy, prices.exports if sells else None, prices.fees, prices.demand
    )


def _has_bounded_tiers(tariff: Tariff) -> bool:
    prices = [one for _, _, one in (*tariff.tiered(), *tariff.peak_charges())]
    return any(
        b.price < a.price or b.amount > a.amount for p in prices for a, b in pairwise(p.tiers)
    )


def tabulate(loaded: Mapping[str, Loaded | None], steps: int) -> xr.Dataset:
    """The form comes first, so that scenarios which differ in it are refused for that."""
    split = [Form.split(one.tariff) if one else (None, []) for one in loaded.values()]
    prices = np.zeros((len(split), max(len(own) for _, own in split)))
    for row, (_, own) in zip(prices, split, strict=True):
        row[: len(own)] = own
    table = xr.Dataset(
        {
            "grid_tariff": ("grid", np.array([form or "" for form, _ in split], dtype=object)),
            "grid_tariff_prices": (("grid", "tariff_price"), prices),
        }
    )
    for name in ("fees", "demand"):
        series = [getattr(one, name) if one else np.zeros(steps) for one in loaded.values()]
        table[f"grid_tariff_{name}"] = (("grid", "time"), series)
    powers = {
        f"{grid}.{name}": np.nan if contract.power is None else contract.power
        for grid, one in loaded.items()
        for name, contract in (one.tariff.contracts if one else {}).items()
    }
    if powers:
        table["contract_power"] = xr.DataArray(list(powers.values()), [("contract", list(powers))])
    return table


def forms(site: xr.Dataset) -> dict[str, Form]:
    if "grid_tariff" not in site:
        return {}
    return {g: f for g, f in zip(site.grid.values, site.grid_tariff.values, strict=True) if f}


def rows(array: xr.DataArray, grid: str, dim: str | None = "time") -> np.ndarray:
    """One grid's values, with a row for each scenario or one for all."""
    own = array.sel(grid=grid) if "grid" in array.dims else array
    if dim is None:
        return own.values.reshape(-1, 1)
    return own.transpose(..., dim).values.reshape(-1, own.sizes[dim])


def priced(site: xr.Dataset, grid: str) -> Tariff:
    return forms(site)[grid].priced(rows(site.grid_tariff_prices, grid, "tariff_price"))


def _account(site: xr.Dataset, grid: str) -> Account:
    tariff = priced(site, grid)
    buy, sell, fees = (rows(site[f"grid_{name}"], grid) for name in ("buy", "sell", "tariff_fees"))
    powers = {
        n: _power(site, site.contract_power.sel(contract=f"{grid}.{n}")) for n in tariff.contracts
    }
    decided = {name: power for name, power in powers.items() if not np.isnan(power).all()}
    load = _demand(site, site.grid_carrier.sel(grid=grid).item())
    return Account(tariff, Calendar(site, tariff), buy, sell, fees, load, decided)


def _power(site: xr.Dataset, power: xr.DataArray) -> Any:
    """A contracted power as a number; or, if it differs between periods, a row for each block."""
    power = in_blocks(site, power)
    if not power.ndim:
        return float(power)
    by_scenario = power.values.reshape(-1, site.sizes["period"] if has_periods(site) else 1)
    if not np.allclose(by_scenario, by_scenario[0], rtol=1e-9, atol=0, equal_nan=True):
        raise InputError("scenarios: a contracted power is part of the design, which they share.")
    return power.values[:, None]


def _demand(site: xr.Dataset, carrier: str | None = None) -> np.ndarray:
    if "demand" not in site.dims:
        return np.zeros((1, site.sizes["time"]))
    counted = 1.0 if carrier is None else site.demand_carrier == carrier
    return rows((site.demand_power * counted).sum("demand"), "")


def _metered(site: xr.Dataset, grid: str, lookup: Lookup) -> tuple[Any, Any]:
    """Under gross metering all output is sold, and all that is used of it is bought."""
    bought, sold = (lookup(name).sel(grid=grid, drop=True) for name in ("bought", "sold"))
    gross = forms(site)[grid].tariff.metering == "gross"
    if gross and (given := sources.output(site, grid, lookup)) is not None:
        return bought + given - sold, given
    return bought, sold


def _only_serves_demand(tariff: Tariff, counts: Mapping[str, int]) -> bool:
    """Whether demand bounds what the meter bills, given the number of components of each kind."""
    others = [count for dim, count in counts.items() if dim not in ("generator", "demand")]
    return sum(others) == 1 and tariff.metering != "net"


def _ceiling(site: xr.Dataset, grid: str) -> np.ndarray:
    """The most that the meter can show in each step, or else a generous guess."""
    size = for_each(site.component_max, site, "grid")
    limit = rows(site.grid_import_limit.clip(max=size), grid)
    tariff, demand = forms(site)[grid].tariff, _demand(site)
    if _only_serves_demand(tariff, {kind.dim: site.sizes[kind.dim] for kind in kinds_of(site)}):
        return demand
    guess = HEADROOM * demand.max(axis=1, keepdims=True)
    if not (guess.all() or np.isfinite(limit).all()):
        raise InputError(f"grids.{grid}: the tiers of this tariff need an import_limit.")
    return np.where(np.isfinite(limit), limit + demand * (tariff.metering == "gross"), guess)


def prefix_of(site: xr.Dataset, grid: str) -> str:
    """What the names of a grid's tariff start with in the model."""
    clean = re.sub(r"\W", "_", grid)
    return f"tariff_{clean}" + ("" if clean == grid else str(site.indexes["grid"].get_loc(grid)))


def add(model: Model, site: xr.Dataset, grid: str) -> None:
    """The grid has already booked `bought` and `sold` at the first tier's prices."""
    account, lookup = _account(site, grid), flows_of(model)
    periods = site.indexes["period"] if has_periods(site) else None
    writer = Writer(model, prefix_of(site, grid), site.indexes.get("scenario"), periods)
    imports, exports = (Linear.of(flow, "time") for flow in _metered(site, grid, lookup))
    charges = Charges(writer, account, imports, exports, lambda: _ceiling(site, grid))
    terms: dict[str, list[Linear]] = {}
    for one in charges.payments:
        if not one.plain:
            terms.setdefault(_TERMS.get(one.line, one.line), []).append(one.paid.sum())
        if np.any(markup := account.tariff.markup(one.line)):
            terms.setdefault("taxes", []).append(markup * one.paid.sum())
    if account.tariff.metering == "gross":
        used = hours(site).values * (exports - Linear.of(lookup("sold").sel(grid=grid), "time"))
        terms.setdefault("purchases", []).append((account.buy * used).sum())
        terms.setdefault("sales", []).append((-account.sell * used).sum())
    factor = rows(site.cost_factor, grid, None)
    totals = {term: factor * add_up(parts) for term, parts in terms.items()}
    for term, total in totals.items():
        add_cost(model, term, writer.total(total))
    booked = add_up([0 * writer.one, *totals.values()])
    model.add_expressions(writer.total(booked), name=f"{writer.prefix}_cost")
    for name, power in charges.powers.items():
        chosen = writer.expression(power, "row", shared=periods is None).sum("row")
        if periods is not None:  # Those of the first scenario hold for all.
            chosen = chosen.isel(scenario=slice(len(periods))).rename({"scenario": "period"})
            chosen = chosen.assign_coords(period=periods)
        model.add_expressions(chosen, name=f"{writer.prefix}_power_{name}")


def contracted(solution: Solution, site: xr.Dataset, grid: str) -> dict[str, xr.DataArray]:
    names, prefix = forms(site)[grid].tariff.contracts, prefix_of(site, grid)
    return {name: solution.value(f"{prefix}_power_{name}") for name in names}


def bill(solution: Solution, site: xr.Dataset, grid: str) -> tuple[dict[str, Any], np.ndarray]:
    """The bill by line; and what the model has booked beyond the plain prices of the flows."""
    flows = _metered(site, grid, lambda name: solution.value(name).fillna(0))
    imports, exports = (rows(flow, grid) for flow in flows)
    powers = {name: _power(site, one) for name, one in contracted(solution, site, grid).items()}
    lines = monthly_bill(_account(site, grid), imports, exports, powers)
    return lines, rows(solution.value(f"{prefix_of(site, grid)}_cost"), grid, None)


def dearest(site: xr.Dataset, grid: str) -> float:
    """The most that the tariff can add to the price of a unit of energy."""
    tariff = priced(site, grid)
    shortest, times = float(hours(site).min()), {"day": 366, "month": 12, "year": 1}
    most = float(abs(rows(site.grid_tariff_fees, grid)).max())
    most += sum(max(np.max(t.price) for t in price.tiers) for _, _, price in tariff.tiered())
    for _, _, charge in tariff.peak_charges():
        price = max(np.max(tier.price) for tier in charge.blocks)
        most += abs(price) * times["day" if charge.times_days else charge.per] / shortest
    for contract in tariff.contracts.values():
        excess = 0 if contract.excess_price is None else 12 * np.max(contract.excess_price)
        most += max(np.max(contract.price) * times[contract.per], excess) / shortest
    markup = float(np.max(tariff.markup("energy")))
    return float(most * (1 + markup) + markup * abs(rows(site.grid_buy, grid)).max())


def needs_whole_periods(tariff: Tariff) -> Iterator[tuple[str, str]]:
    """The keys that no window of a few days can honour, each with the reason."""
    for line, name, price in tariff.tiered():
        yield f"{line}.{name}.tiers", f"they count the energy of a whole {price.per}"
    if any(np.any(amount) for _, amount in tariff.minimum):
        yield "minimum", "it compares a whole bill"
    if tariff.metering == "net":
        yield "metering", f"net metering settles a whole {tariff.settlement}; set it to surplus"
    for name, _, charge in tariff.peak_charges():
        if getattr(charge, "at", None) and (charge.tiers or charge.ratchet or charge.at_least):
            yield name, "tiers, a ratchet or a floor on it need all of its peaks at once"
        if any(np.any(tier.price < 0) for tier in charge.blocks):
            yield name, "a negative price needs all of the period's steps at once"
    for name, contract in tariff.contracts.items():
        if contract.power is None:
            yield f"contracts.{name}", "its power is chosen for the whole year; give power"
