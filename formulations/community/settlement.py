"""Who pays what, hour by hour."""

import numpy as np
import xarray as xr

from formulations.community.batteries import shares
from formulations.community.tariff import charges
from formulations.components.kinds.grid.connection import trade


def settle(community: xr.Dataset, net: np.ndarray, flexibility: np.ndarray) -> xr.DataArray:
    """Each member's cost by `term`, given its hourly net import.

    Half of the reward for sharing goes to the hour's importers and half to its exporters.
    """
    bought, sold = net.clip(min=0), (-net).clip(min=0)
    shared = np.minimum(bought.sum(axis=1), sold.sum(axis=1))
    buy, sell = community.buy_price.values[:, None], community.sell_price.values[:, None]
    terms = {
        "flexibility": -community.flexibility_price.values @ flexibility,
        **{term: cost.sum(axis=0) for term, cost in trade(1.0, buy, bought, sell, sold).items()},
        "sharing": -(community.sharing_price.values * shared) @ (shares(bought) + shares(sold)) / 2,
        **charges(community, bought, sold),
    }
    coords = [("term", list(terms)), community.indexes["member"]]
    return xr.DataArray(np.array(list(terms.values())) + 0.0, coords)


def imbalance_charges(community: xr.Dataset, imbalance: np.ndarray) -> np.ndarray:
    """The community's charge for imbalance, split by the size of each member's forecast errors."""
    hourly = abs(imbalance).reshape(community.sizes["time"], -1).mean(axis=1)
    return community.imbalance_price.values @ hourly * shares(community.member_error.values)
