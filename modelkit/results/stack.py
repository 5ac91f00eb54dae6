"""Stack the results of jobs into lazy arrays, although their sizes and labels may differ."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from modelkit.errors import InputError

#: A job's position along each swept key.
Place = tuple[int, ...]

_NETCDF = threading.Lock()  # The library is not safe for threads.


class Field(NamedTuple):
    dims: tuple[str, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    #: The values of a coordinate. Those of a variable stay on disk.
    values: np.ndarray | None


class Outline(NamedTuple):
    """A result without its variables' values."""

    path: Path
    written: int
    attrs: dict[str, Any]
    labels: dict[str, pd.Index]
    fields: dict[str, Field]


def _open(path: Path) -> xr.Dataset:
    return xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)


def outline(path: Path) -> Outline:
    written = path.stat().st_mtime_ns
    with _NETCDF, _open(path) as result:
        labels = {str(dim): result.get_index(dim) for dim in result.dims}
        fields = {}
        for name, array in result.variables.items():
            values = array.values if name in result.coords else None
            fields[str(name)] = Field(tuple(map(str, array.dims)), array.dtype, array.attrs, values)
        return Outline(path, written, dict(result.attrs), labels, fields)


class Stack:
    """The results on a grid of swept keys, over the union of their labels."""

    def __init__(self, grid: Mapping[str, int], results: Mapping[Place, Outline]) -> None:
        self.grid, self.results = dict(grid), results
        self.labels: dict[str, pd.Index] = {}
        self._rows: dict[tuple[Place, str], np.ndarray] = {}
        for dim in dict.fromkeys(dim for result in results.values() for dim in result.labels):
            own = {at: result.labels[dim] for at, result in results.items() if dim in result.labels}
            self.labels[dim], rows = _union(list(own.values()))
            self._rows |= {(at, dim): row for at, row in zip(own, rows, strict=True)}

    def arrays(self) -> Iterator[tuple[str, xr.Variable, bool]]:
        """Each name, its array, and whether it is a coordinate. Swept dimensions are `#KEY`."""
        groups: dict[str, dict[frozenset[str], dict[Place, Field]]] = defaultdict(dict)
        for at, result in self.results.items():
            for name, field in result.fields.items():
                groups[name].setdefault(frozenset(field.dims), {})[at] = field
        for name, shapes in groups.items():
            for position, fields in enumerate(shapes.values()):
                first = next(iter(fields.values()))
                if first.dims == (name,):
                    yield name, xr.Variable(name, _plain(self.labels[name]), first.attrs), True
                    continue
                # Broadcasting over a dimension that a job lacks would falsify its sums.
                is_first = position == 0 and name not in self.labels
                title = name if is_first else f"{name}_by_{'_'.join(first.dims) or 'job'}"
                yield from self._described(title, name, fields)

    def _described(
        self, title: str, name: str, fields: dict[Place, Field]
    ) -> Iterator[tuple[str, xr.Variable, bool]]:
        first = next(iter(fields.values()))
        is_coordinate = all(field.values is not None for field in fields.values())
        array = self._shared(fields) if is_coordinate else None
        array = self._lazy(name, fields) if array is None else array
        array.attrs = dict(first.attrs)
        if len({field.attrs.get("units") for field in fields.values()}) > 1:
            units = np.full(tuple(self.grid.values()), "", object)
            for at, field in fields.items():
                units[at] = field.attrs.get("units", "")
            array.attrs["units"] = f"see {title}_units"
            yield f"{title}_units", xr.Variable(self._swept, units.astype(str)), True
        yield title, array, is_coordinate

    @property
    def _swept(self) -> list[str]:
        return [f"#{key}" for key in self.grid]

    def _blank(self, fields: dict[Place, Field]) -> tuple[tuple[str, ...], np.ndarray]:
        """The dimensions of one job's part, and that part with nothing in it."""
        dims = next(iter(fields.values())).dims
        kinds = {field.dtype.kind for field in fields.values()}
        empty = np.array("", object)
        if kinds <= set("biuf"):
            empty = np.array(np.nan)
        elif kinds == {"M"}:
            empty = np.array("NaT", "datetime64[ns]")
        return dims, np.broadcast_to(empty, [len(self.labels[dim]) for dim in dims])

    def _shared(self, fields: dict[Place, Field]) -> xr.Variable | None:
        """A coordinate without the swept dimensions, if the jobs agree on it."""
        dims, blank = self._blank(fields)
        merged, seen = blank.copy(), np.zeros(blank.shape, bool)
        for at, field in fields.items():
            cells = np.ix_(*(self._rows[at, dim] for dim in dims))
            values = xr.Variable(field.dims, field.values).transpose(*dims).values
            agree = (merged[cells] == values) | (pd.isna(merged[cells]) & pd.isna(values))
            if np.any(seen[cells] & ~np.asarray(agree)):
                return None
            merged[cells], seen[cells] = values if dims else values[()], True
        types = [field.dtype for field in fields.values()]
        if seen.all() and len({dtype.kind for dtype in types}) == 1:
            merged = merged.astype(str if types[0].kind in "OU" else np.result_type(*types))
        return xr.Variable(dims, merged)

    def _lazy(self, name: str, fields: dict[Place, Field]) -> xr.Variable:
        """One chunk for each job, read when it is needed."""
        dims, blank = self._blank(fields)
        shape = tuple(self.grid.values())
        files = [(at, str(self.results[at].path), self.results[at].written) for at in fields]
        key = f"{name}-{tokenize(files, shape, blank.shape, [self.labels[dim] for dim in dims])}"
        graph = {}
        for at in np.ndindex(shape):
            task = partial(np.array, blank, ndmin=len(shape) + len(dims))
            if at in fields:
                rows = {dim: self._rows[at, dim] for dim in dims}
                result = self.results[at]
                task = partial(_read, result.path, result.written, name, rows, task)
            graph[(key, *at, *(0 for _ in dims))] = (task,)
        chunks = [(1,) * size for size in shape] + [(size,) for size in blank.shape]
        meta = np.empty((0,) * len(chunks), blank.dtype)
        return xr.Variable([*self._swept, *dims], da.Array(graph, key, chunks, meta=meta))


def _read(path: Path, written: int, name: str, rows: dict[str, Any], blank: Any) -> np.ndarray:
    if not path.is_file() or path.stat().st_mtime_ns != written:
        raise InputError(f"{path} has changed since the sweep was opened. Open it again.")
    with _NETCDF, _open(path) as result:
        values = result.variables[name].transpose(*rows).values
    part: np.ndarray = blank()
    part[(..., *np.ix_(*rows.values()))] = values.astype(str) if part.dtype == object else values
    return part


def _union(indexes: list[pd.Index]) -> tuple[pd.Index, list[np.ndarray]]:
    """All the labels of a dimension, and where each job's own are among them."""
    first = indexes[0]
    if all(index.equals(first) for index in indexes):
        return first, [np.arange(len(first))] * len(indexes)
    kinds = {"f" if index.dtype.kind in "iu" else index.dtype.kind for index in indexes}
    if len(kinds) > 1:
        indexes = [index.astype(str) for index in indexes]
    # A label that a job repeats is told apart by its turn.
    keys = [
        pd.MultiIndex.from_arrays([index, pd.Series(0, index).groupby(level=0).cumcount()])
        for index in indexes
    ]
    union = reduce(lambda known, more: known.append(more).unique(), keys)
    if kinds in ({"f"}, {"M"}) and all(index.is_monotonic_increasing for index in indexes):
        union = union.sort_values()
    return union.get_level_values(0), [union.get_indexer(key) for key in keys]


def _plain(index: pd.Index) -> np.ndarray:
    values = index.to_numpy()
    return values.astype(str) if values.dtype == object else values
