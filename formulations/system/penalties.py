"""Prices for what is allowed only as a last resort."""

from dataclasses import replace

import xarray as xr

from formulations.components.common import ACCOUNTS
from formulations.components.kind import BuildOptions, kinds_of


def dearest_energy(site: xr.Dataset, options: BuildOptions) -> float:
    """The highest price of a unit of energy in the case, peak charges included."""
    owning = float(site.component_investment.max()) / 1000
    dearest = max(owning, *(kind.dearest(site) for kind in kinds_of(site)))
    prices = {"emissions": float(site.carbon_price.max())}
    for name in ACCOUNTS:
        dearest += (prices.get(name, 0) + options.weights.get(name, 0)) * largest_factor(site, name)
    return dearest or 1.0


def largest_factor(site: xr.Dataset, account: str) -> float:
    """The most that a unit of energy adds to an account."""
    names = [f"{kind.dim}_{account}" for kind in kinds_of(site)]
    return max((float(abs(site[name]).max()) for name in names if name in site), default=0.0)


def with_soft_caps(options: BuildOptions, site: xr.Dataset, penalty: float) -> BuildOptions:
    """Caps may be broken, at about `penalty` for each unit of energy that breaks them."""
    prices = {name: penalty / (largest_factor(site, name) or 1) for name in ACCOUNTS}
    return replace(options, cap_penalties=prices)
