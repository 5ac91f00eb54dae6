"""What the feeder and the gas network share: tables as arrays, and graphs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph

from modelkit.errors import Problems, suggest


def check_unique(table: pd.DataFrame, column: str, problems: Problems) -> None:
    for row in np.flatnonzero(table[column].duplicated()):
        problems.add(f"{table.attrs['places'][row]}: '{table[column].iloc[row]}' is listed twice.")


def positions(
    table: pd.DataFrame, column: str, known: Any, what: str, problems: Problems
) -> np.ndarray:
    """Where each entry of a column stands among the names `known`."""
    order = {str(name): position for position, name in enumerate(np.asarray(known))}
    for place, name in zip(table.attrs["places"], table[column], strict=True):
        if name not in order:
            fault = f"a {what} is required" if pd.isna(name) else f"there is no {what} '{name}'"
            problems.add(f"{place}: {fault}. {suggest(name, order)}")
    return np.array([order.get(name, 0) for name in table[column]], dtype=int)


def edge_ends(edges: pd.DataFrame, nodes: Any, what: str, problems: Problems) -> np.ndarray:
    """The positions of both ends, in two rows. Edges without a name get one."""
    edges["name"] = edges["name"].where(edges["name"].notna(), edges.source + "-" + edges.to)
    check_unique(edges, "name", problems)
    for row in np.flatnonzero(edges.source == edges.to):
        problems.add(f"{edges.attrs['places'][row]}: both ends are the same {what}.")
    return np.array([positions(edges, end, nodes, what, problems) for end in ("source", "to")])


def _graph(ends: np.ndarray, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))


def distance_from(roots: Any, ends: np.ndarray, count: int) -> np.ndarray:
    """The number of edges between each node and the nearest root; infinite if there is no way."""
    graph = _graph(ends, count)
    return csgraph.dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)


def outward(ends: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The ends, with the one nearer to a root first."""
    return np.where(distance[ends[0]] > distance[ends[1]], ends[::-1], ends)


def components(ends: np.ndarray, count: int) -> np.ndarray:
    """For each node, the number of the connected part that it lies in."""
    return csgraph.connected_components(_graph(ends, count), directed=False)[1]


def as_arrays(table: pd.DataFrame, dim: str, labels: Any, *columns: str) -> xr.Dataset:
    """Numeric columns as variables `DIM_COLUMN`; an empty cell becomes NaN."""
    arrays = {f"{dim}_{name}": (dim, table[name].to_numpy(float)) for name in columns}
    return xr.Dataset(arrays, {dim: np.asarray(labels)})


def incidence(site: xr.Dataset, name: str, dim: str) -> xr.DataArray:
    """1 where the variable `name`, which holds positions along `dim`, points at that label."""
    order = xr.DataArray(np.arange(site.sizes[dim]), [site.indexes[dim]])
    return (site[name] == order).astype(float)
