"""Which buses the links of a site join."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from formulations.components.common import is_label


def joined_to(site: xr.Dataset, nodes: xr.DataArray) -> xr.DataArray:
    """Over carrier, the dimension of `nodes`, and node: 1 where links join the two."""
    home = site.indexes["node"].get_indexer(nodes.values)
    networks = [_networks(site, carrier) for carrier in site.carrier.values]
    coords = [site.indexes["carrier"], nodes.indexes[nodes.dims[0]], site.indexes["node"]]
    return xr.DataArray(np.array([n[home, None] == n for n in networks], dtype=float), coords)


def beyond(site: xr.Dataset, end: str) -> xr.DataArray:
    """Over branch, node and carrier: 1 for what stays joined to a link's `end` without the link."""
    home = site.indexes["node"].get_indexer(site[f"link_{end}"].values)
    sides = []
    for number, carrier in enumerate(site.link_carrier.values):
        network = _networks(site, carrier, without=number)
        sides.append(np.outer(network == network[home[number]], site.carrier.values == carrier))
    coords = [
        pd.Index(site.link.values, name="branch"),
        site.indexes["node"],
        site.indexes["carrier"],
    ]
    return xr.DataArray(np.array(sides, dtype=float), coords)


def least_efficiency(site: xr.Dataset, buses: xr.DataArray) -> xr.DataArray:
    """Over all but `node`: the product of the efficiencies of the links among `buses`.

    No path through them keeps less. It is NaN where they hold a loop, or no bus.
    """
    start, end = (
        xr.dot(buses, is_label(site, "node", site[f"link_{e}"]), dim="node") for e in ("from", "to")
    )
    within = start * end * (site.link_carrier == site.carrier)
    is_tree = within.sum("link") == buses.sum("node") - 1
    return (site.link_efficiency**within).prod("link").where(is_tree)


def _networks(site: xr.Dataset, carrier: str, without: int = -1) -> np.ndarray:
    """A number for each node, which joined nodes share."""
    nodes, ends = site.indexes["node"], np.empty((2, 0), dtype=int)
    if "link" in site.dims:
        mine = (site.link_carrier.values == carrier) & (np.arange(site.sizes["link"]) != without)
        ends = np.array([nodes.get_indexer(site[f"link_{e}"].values[mine]) for e in ("from", "to")])
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(nodes),) * 2)
    return connected_components(graph, directed=False)[1]
