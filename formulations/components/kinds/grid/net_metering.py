"""Net metering: a grid tariff under which exports offset imports, as in Brazil.

The bill is equation (50) of Kitamura et al. (2023), regrouped. In all three of its regimes it is
the tariff on net imports, plus taxes on all imports, plus the flag on the kWh that stay billed.
Only those kWh depend on the regime.
"""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from pydantic import AfterValidator, NonNegativeFloat, model_validator

from formulations.components.billing import months_billed
from formulations.components.common import Loader, anywhere, grid_of, hours
from formulations.components.investment import for_each
from modelkit.data.axis import Axis
from modelkit.data.series import Series
from modelkit.errors import InputError, suggest
from modelkit.results.assemble import described
from modelkit.schema import Schema, key
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost

_PERIODS = pd.Index(["off_peak", "peak"], name="tariff_period")


class Flag(Schema):
    surcharge: float = key(doc="On each kWh that stays billed; untaxed.", unit="EUR/kWh", ge=0)
    probability: float = key(doc="Share of the time that this flag flies.", ge=0, le=1)


def _add_up_to_one(flags: dict[str, Flag]) -> dict[str, Flag]:
    total = sum(flag.probability for flag in flags.values())
    if flags and abs(total - 1) > 1e-6:
        raise ValueError(f"the probabilities add up to {total:g}, not 1.")
    return flags


Flags = Annotated[dict[str, Flag], AfterValidator(_add_up_to_one)]


class Contract(Schema):
    demand: float = key(doc="Contracted demand: the most import in the period.", unit="kW", ge=0)
    charge: float = key(0.0, "Each month, before taxes.", "EUR/kW", ge=0)


class Terms(Schema):
    """A tariff apart from its prices of energy."""

    peak_hours: tuple[float, float] | None = key(
        None, "Start and end of the peak, Monday to Friday, on the local clock: `[17, 20]`.", "h"
    )
    taxes: dict[str, NonNegativeFloat] = key({}, "By name, as shares of the price with taxes.")
    off_peak_contract: Contract | None = key(None, "Demand contracted outside the peak.")
    peak_contract: Contract | None = key(None, "Demand contracted for the peak.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.peak_hours and not 0 <= self.peak_hours[0] < self.peak_hours[1] <= 24:
            raise ValueError("peak_hours is a start and a later end, from 0 to 24.")
        if sum(self.taxes.values()) >= 1:
            raise ValueError("taxes are shares, such as 0.25, that add up to less than 1.")
        for name in ("peak_contract", "peak_price"):
            if getattr(self, name, None) and not self.peak_hours:
                raise ValueError(f"{name} needs peak_hours.")
        return self

    def peak_share(self, axis: Axis) -> np.ndarray:
        """The share of each step that lies in the peak."""
        if not self.peak_hours:
            return np.zeros(len(axis.time))
        start, end = self.peak_hours
        minutes = (np.arange(24 * 60) + 0.5) / 60
        return axis.daily(((start < minutes) & (minutes < end)).astype(float).tolist(), [0]).round(
            9
        )


class NetMetering(Terms):
    """The grid's `buy` is the tariff before taxes, which is also what an export earns."""

    peak_price: Series | None = key(None, "Replaces `buy` in the peak.", "EUR/kWh")
    flags: Flags = key({}, "Surcharges by name; their probabilities add up to 1.")
    sources: list[str] | None = key(
        None,
        "The only generators whose output may be exported. By default anything may.",
        min_length=1,
    )


def load(
    spec: NetMetering | None, row: dict[str, Any], loader: Loader, where: str
) -> dict[str, Any]:
    """What the tariff adds to a grid's row, and changes in it."""
    terms = spec or NetMetering()
    share = terms.peak_share(loader.axis)
    contracts = terms.off_peak_contract, terms.peak_contract
    added = {
        "metered": spec is not None,
        "peak_share": share,
        "tax_markup": 1 / (1 - sum(terms.taxes.values())) - 1,
        "flag": float(sum(flag.surcharge * flag.probability for flag in terms.flags.values())),
        "demand_charge": float(sum(c.demand * c.charge for c in contracts if c)),
        "credit_ratio": 1.0,
        # Names hold no dots.
        "sources": ".".join(terms.sources or []),
    }
    if spec is None:
        return added
    off_peak = peak = row["buy"]
    if spec.peak_price:
        peak = loader.series(
            spec.peak_price, f"{where}.peak_price", loader.price_unit(row["carrier"])
        )
    buy = (1 - share) * off_peak + share * peak
    if buy.min() <= 0:
        if not loader.problems.messages:  # A faulty series is zero, and has been reported.
            loader.problems.add(f"{where}: the tariff must be above 0, not {buy.min():g}.")
    elif share.any() and share.min() < 1:
        weight = loader.axis.duration * loader.axis.weight
        low = np.average(off_peak, weights=weight * (1 - share))
        high = np.average(peak, weights=weight * share)
        if high < low * (1 - 1e-9):
            loader.problems.add(
                f"{where}: the peak tariff, {high:g}, is below the off-peak tariff, {low:g}."
            )
        added["credit_ratio"] = min(low / high, 1.0)
    allowed = sum(
        part * (contract.demand if contract else np.where(part > 0, np.inf, 0))
        for part, contract in zip((1 - share, share), contracts, strict=True)
    )
    limit = np.minimum(row["import_limit"], allowed)
    return added | {"buy": buy, "sell": buy, "import_limit": limit}


def add(model: Model, site: xr.Dataset) -> None:
    """The grid has already booked `purchases` and `sales`, both at the tariff before taxes."""
    bought, sold = model.variables["bought"], model.variables["sold"]
    value = hours(site) * site.grid_buy
    owed = (value * (bought - sold)).sum("time")
    model.add_constraints(owed >= 0, name="no_leftover_credit", mask=site.grid_metered)
    if site.grid_tax_markup.any():
        add_cost(model, "taxes", site.cost_factor * site.grid_tax_markup * value * bought)
    if site.grid_demand_charge.any():
        count = months_billed(site)
        months = model.add_variables(count, count, coords=[site.indexes["grid"]], name="months")
        add_cost(model, "demand_charge", site.cost_factor * _monthly_charge(site) * months)
    if (site.grid_sources != "").any():
        own = (_is_source(site) * model.variables["generation"]).sum("generator")
        model.add_constraints(sold <= own, name="export_sources", mask=site.grid_sources != "")
    if site.grid_flag.any():
        add_cost(model, "flags", site.cost_factor * site.grid_flag * _add_billed(model, site))


def _monthly_charge(site: xr.Dataset) -> xr.DataArray:
    return site.grid_demand_charge * (1 + site.grid_tax_markup)


def _is_source(site: xr.Dataset) -> xr.DataArray:
    """Over `grid` and `generator`: 1 where the grid names the generator in `sources`."""
    known = list(site.indexes.get("generator", []))
    rows = []
    for grid, joined in site.grid_sources.to_series().items():
        names = joined.split(".") if joined else []
        for name in set(names) - set(known):
            raise InputError(
                f"grids.{grid}.net_metering.sources: '{name}' is not a generator. "
                f"{suggest(name, known)}"
            )
        rows.append([float(name in names) for name in known])
    return xr.DataArray(rows, [site.indexes["grid"], site.indexes["generator"]])


def _net_energy(site: xr.Dataset, net: Any) -> tuple[Any, Any]:
    """A year's imports less exports, outside the peak and in it."""
    energy, share = hours(site) * net, site.grid_peak_share
    return ((1 - share) * energy).sum("time"), (share * energy).sum("time")


def _regimes(site: xr.Dataset, off_peak: Any, peak: Any) -> tuple[Any, Any, Any]:
    """The kWh billed with no surplus, with one outside the peak, and with one in it.

    A surplus offsets the other period's imports at the ratio of the tariffs.
    """
    ratio = site.grid_credit_ratio
    return off_peak + peak, peak + ratio * off_peak, off_peak + peak / ratio


def _add_billed(model: Model, site: xr.Dataset) -> Any:
    """The billed kWh are max(second, min(first, third)) of `_regimes`.

    The minimum is not convex, so a binary picks the third wherever a peak surplus is possible.
    """
    flagged, coords = anywhere(site.grid_flag > 0, "grid"), grid_of(site, "grid")
    net = model.variables["bought"] - model.variables["sold"]
    plain, off_peak_surplus, peak_surplus = _regimes(site, *_net_energy(site, net))
    billed = model.add_variables(0, coords=coords, name="billed", mask=flagged)
    model.add_constraints(billed >= off_peak_surplus, name="billed_off_peak_surplus")
    gain = 1 / site.grid_credit_ratio - 1
    most_bought, most_sold = _peak_bounds(site)
    either = flagged & anywhere((gain > 0) & (most_sold > 0), "grid")
    if either.any():
        for grid in site.grid.values[either & anywhere(most_bought + most_sold == np.inf, "grid")]:
            raise InputError(
                f"grids.{grid}: net metering with flags and a peak needs a limit on imports. "
                "Give import_limit, or net_metering.off_peak_contract and peak_contract."
            )
        chosen = model.add_variables(coords=coords, name="peak_surplus", binary=True, mask=either)
        slack = gain * most_bought.where(either, 0) * (1 - chosen)
        model.add_constraints(billed >= peak_surplus - slack, name="billed_peak_surplus")
        plain = plain - gain * most_sold.where(either, 0) * chosen.fillna(0)
    model.add_constraints(billed >= plain, name="billed_no_surplus")
    return billed


def _peak_bounds(site: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The most energy that can be bought, and sold, in a year's peak hours."""
    size = for_each(site.component_max, site, "grid")
    buying, selling = (site[f"grid_{way}_limit"].clip(max=size) for way in ("import", "export"))
    if (site.grid_sources != "").any():
        running = _is_source(site) * site.generator_availability
        output = running * for_each(site.component_max, site, "generator").where(running > 0, 0)
        selling = selling.clip(max=output.sum("generator").where(site.grid_sources != "", np.inf))
    peak = hours(site) * site.grid_peak_share
    bought, sold = ((peak * most.where(peak > 0, 0)).sum("time") for most in (buying, selling))
    # No credit is left over, so imports bound exports too.
    spread = site.grid_buy.max("time") / site.grid_buy.min("time")
    return bought, np.fmin(sold, spread * (hours(site) * buying).sum("time"))


def report(solution: Solution, site: xr.Dataset) -> dict[str, xr.DataArray]:
    """The bill of the metered flows. It is worked out anew, without the model's binaries."""
    bought, sold = solution.value("bought"), solution.value("sold")
    off_peak, peak = _net_energy(site, bought - sold)
    first, second, third = _regimes(site, off_peak, peak)
    billed = np.maximum(second, np.minimum(first, third)).clip(min=0)
    taxed = (1 + site.grid_tax_markup) * bought
    bill = (hours(site) * site.grid_buy * (taxed - sold)).sum("time") + site.grid_flag * billed
    bill = bill + months_billed(site) * _monthly_charge(site)
    noise = 1e-9 * (hours(site) * (bought + sold)).sum("time")
    regime = xr.where(off_peak < -noise, 2, xr.where(peak < -noise, 3, 1))
    energy = f"{site.power}h/a"
    found = {
        "bill": (bill, f"{site.currency}/a", "bill under net metering"),
        "net_energy": (xr.concat([off_peak, peak], _PERIODS), energy, "imports less exports"),
        "billed_energy": (billed, energy, "energy billed after credits"),
        "billing_regime": (regime, "1", "1 no surplus, 2 off-peak surplus, 3 peak surplus"),
    }
    return {
        name: described(values.where(site.grid_metered), units, title)
        for name, (values, units, title) in found.items()
    }
