"""Variables and constraints for a list of cells, rather than for every label in every step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model

from formulations.components.common import grid_of

#: Each term's row, the label of its variable (-1 for none) and its coefficient.
Terms = tuple[Any, Any, Any]


class Slots:
    """Cells packed over `slot` and `time`, so that methods can tell each one's step."""

    def __init__(self, site: xr.Dataset, dim: str, cells: pd.DataFrame) -> None:
        slots = pd.RangeIndex(cells.slot.to_numpy().max(initial=0) + 1, name=dim)
        self.coords = [*grid_of(site), slots, site.indexes["time"]]
        self.at = flat_positions(self.coords, cells.scenario, cells.slot, cells.step)

    def add(
        self, model: Model, name: str, used: np.ndarray, lower: Any, upper: Any, **keys: Any
    ) -> np.ndarray:
        return add_listed(model, name, self.coords, self.at, used, lower, upper, **keys)

    def read(self, array: xr.DataArray) -> np.ndarray:
        """The cells' entries of an array over the slots."""
        return array.transpose(*(index.name for index in self.coords)).values.ravel()[self.at]


def flat_positions(coords: Sequence[pd.Index], scenario: Any, *others: Any) -> np.ndarray:
    """Positions in a flattened array over `coords`, which may or may not start with scenarios."""
    parts = [np.asarray(part, int) for part in (scenario, *others)][-len(coords) :]
    return np.ravel_multi_index(parts, [len(index) for index in coords])


def filled(coords: Sequence[pd.Index], at: np.ndarray, values: Any) -> xr.DataArray:
    """An array over `coords` with the sum of the `values` at each flat position."""
    shape = [len(index) for index in coords]
    sums = np.bincount(at, np.broadcast_to(values, at.shape), int(np.prod(shape)))
    return xr.DataArray(sums.astype(float).reshape(shape), list(coords))


def add_listed(
    model: Model,
    name: str,
    coords: Sequence[pd.Index],
    at: np.ndarray,
    used: np.ndarray,
    lower: Any,
    upper: Any,
    **keys: Any,
) -> np.ndarray:
    """A variable at each of the flat positions `at` that is `used`. Gives their labels, or -1."""
    labels = np.full(len(at), -1)
    if used.any():
        low, high, mask = (
            filled(coords, at[used], np.broadcast_to(values, at.shape)[used])
            for values in (lower, upper, 1)
        )
        variable = model.add_variables(low, high, list(coords), name=name, mask=mask > 0, **keys)
        labels[used] = variable.labels.values.ravel()[at[used]]
    return labels


def add_rows(
    model: Model,
    name: str,
    coords: Sequence[pd.Index],
    terms: Sequence[Terms],
    sign: str,
    rhs: Any = 0.0,
) -> None:
    """Constraints over `coords`, whose rows are counted flat. Rows without a term are left out."""
    parts = [np.broadcast_arrays(*map(np.asarray, part)) for part in terms]
    row, label, factor = (np.concatenate(column) for column in zip(*parts, strict=True))
    kept = (label >= 0) & (factor != 0)
    if not kept.any():
        return
    row, shape = row[kept], [len(index) for index in coords]
    place = pd.Series(row).groupby(row).cumcount().to_numpy()
    labels = np.full((np.prod(shape), place.max() + 1), -1)
    factors = np.zeros(labels.shape)
    labels[row, place], factors[row, place] = label[kept], factor[kept]
    dims = [*(index.name for index in coords), "_term"]
    data = {
        "vars": (dims, labels.reshape(*shape, -1)),
        "coeffs": (dims, factors.reshape(*shape, -1)),
    }
    total = LinearExpression(xr.Dataset(data, {index.name: index for index in coords}), model)
    side = xr.DataArray(np.broadcast_to(rhs, len(labels)).reshape(shape), list(coords))
    mask = side.copy(data=(labels[:, 0] >= 0).reshape(shape))
    model.add_constraints(total, sign, side, name=name, mask=mask)
