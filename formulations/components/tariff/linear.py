"""Lists of linear expressions that sparse matrices can act on, and their way into a linopy model.

A tariff sums and compares steps in groups of very unequal size, which labelled arrays would pad.
"""

import re
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model
from scipy import sparse


@dataclass(frozen=True)
class Linear:
    """Both arrays run over scenario, row and term. They may have one scenario for all."""

    labels: np.ndarray
    factors: np.ndarray
    #: Makes `array * linear` come here.
    __array_ufunc__ = None

    @classmethod
    def of(cls, item: Any, dim: str) -> Self:
        """From a linopy variable or expression over `dim`, and perhaps `scenario`."""
        data = (1 * item).data
        labels, factors = (
            array.transpose(..., dim, "_term").values.reshape(
                -1, data.sizes[dim], data.sizes["_term"]
            )
            for array in xr.broadcast(data.vars, data.coeffs)
        )
        return cls(labels, np.where(labels < 0, 0.0, factors))

    def __len__(self) -> int:
        return self.labels.shape[1]

    def __getitem__(self, rows: Any) -> "Linear":
        return Linear(self.labels[:, rows], self.factors[:, rows])

    def __mul__(self, factor: Any) -> "Linear":
        factors = self.factors * np.asarray(factor, float)[..., None]
        return Linear(np.broadcast_to(self.labels, factors.shape), factors)

    __rmul__ = __mul__

    def __add__(self, other: "Linear") -> "Linear":
        shape = np.broadcast_shapes(self.labels.shape[:2], other.labels.shape[:2])

        def joined(*arrays: np.ndarray) -> np.ndarray:
            return np.concatenate(
                [np.broadcast_to(a, (*shape, a.shape[2])) for a in arrays], axis=2
            )

        return Linear(joined(self.labels, other.labels), joined(self.factors, other.factors))

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -1 * other

    def through(self, matrix: sparse.csr_array) -> "Linear":
        """`matrix @ self`."""
        matrix = sparse.csr_array(matrix)
        count = np.diff(matrix.indptr)
        filled = np.arange(max(count.max(initial=0), 1)) < count[:, None]
        rows, weights = np.zeros(filled.shape, int), np.zeros(filled.shape)
        rows[filled], weights[filled] = matrix.indices, matrix.data
        factors = self.factors[:, rows] * weights[..., None]
        shape = (len(factors), len(count), filled.shape[1] * self.labels.shape[2])
        return Linear(self.labels[:, rows].reshape(shape), factors.reshape(shape))

    def sum(self) -> "Linear":
        shape = (len(self.labels), 1, -1)
        return Linear(self.labels.reshape(shape), self.factors.reshape(shape))

    def placed(self, rows: np.ndarray, count: int) -> "Linear":
        """Each row added into its place among `count` rows."""
        at = rows, np.arange(len(rows))
        return self.through(sparse.csr_array((np.ones(len(rows)), at), shape=(count, len(rows))))


@dataclass
class Writer:
    """Adds variables and rows to a model. Each gets a dimension of its own."""

    model: Model
    prefix: str
    #: The scenarios, or any other labels that each have a meter with this tariff.
    scenarios: pd.Index | None = None
    #: The investment periods, through which `scenarios` runs again and again.
    periods: pd.Index | None = None

    def __post_init__(self) -> None:
        #: A variable that is 1, since costs cannot hold constants.
        self.one = self.variable("unit", 1, 1, 1, shared=True)

    def _name(self, name: str, taken: Any) -> str:
        name = first = re.sub(r"\W", "_", f"{self.prefix}_{name}")
        count = 1
        while name in taken:
            name = f"{first}_{(count := count + 1)}"
        return name

    def _coords(self, dim: str, labels: Any, shared: bool) -> list[pd.Index]:
        own = pd.RangeIndex(labels, name=dim) if np.isscalar(labels) else pd.Index(labels, name=dim)
        return [own] if shared or self.scenarios is None else [self.scenarios, own]

    def variable(
        self,
        name: str,
        labels: Any,
        lower: Any = 0.0,
        upper: Any = np.inf,
        binary: bool = False,
        shared: bool = False,
    ) -> Linear:
        """One for each label, or this many. With `shared`, all scenarios have the same."""
        name = self._name(name, self.model.variables)
        coords = self._coords(f"{name}_at", labels, shared)
        shape = [len(index) for index in coords]
        low, high = (xr.DataArray(np.broadcast_to(b, shape) * 1.0, coords) for b in (lower, upper))
        bounds = {"binary": True} if binary else {"lower": low, "upper": high}
        added = self.model.add_variables(coords=coords, name=name, **bounds)
        found = added.labels.values.reshape(-1, shape[-1], 1)
        return Linear(found, np.ones(found.shape))

    def design(
        self, name: str, labels: Any, lower: Any = 0.0, upper: Any = np.inf, binary: bool = False
    ) -> Linear:
        """A variable that all scenarios share, in each investment period."""
        if self.periods is None or self.scenarios is None:
            return self.variable(name, labels, lower, upper, binary, shared=True)
        by_period = copy(self)
        by_period.scenarios = self.periods
        added = by_period.variable(name, labels, lower, upper, binary)
        at = np.arange(len(self.scenarios)) % len(self.periods)
        return Linear(added.labels[at], added.factors[at])

    def expression(self, rows: Linear, dim: str, shared: bool = False) -> LinearExpression:
        coords = self._coords(dim, len(rows), shared)
        shape = (*(len(index) for index in coords), rows.labels.shape[2])
        dims = (*(index.name for index in coords), "_term")
        labels = np.where(rows.factors == 0, -1, rows.labels)
        arrays = {
            name: (dims, np.broadcast_to(array if len(shape) == 3 else array[0], shape).copy())
            for name, array in (("vars", labels), ("coeffs", rows.factors))
        }
        return LinearExpression(xr.Dataset(arrays, {c.name: c for c in coords}), self.model)

    def require(
        self, name: str, rows: Linear, least: Any = 0.0, equal: bool = False, shared: bool = False
    ) -> None:
        """`rows >= least`, or `==`."""
        if len(rows):
            name = self._name(name, self.model.constraints)
            coords = self._coords(f"{name}_row", len(rows), shared)
            side = np.broadcast_to(least, (len(coords[0]) if len(coords) > 1 else 1, len(rows)))
            rhs = xr.DataArray(1.0 * (side if len(coords) > 1 else side[0]), coords)
            lhs = self.expression(rows, f"{name}_row", shared)
            self.model.add_constraints(lhs, "=" if equal else ">=", rhs, name=name)

    def total(self, rows: Linear) -> LinearExpression:
        """The sum of the rows, in each scenario."""
        rows = rows.sum()
        used = (rows.factors != 0).any(axis=(0, 1))
        used[0] = True
        return self.expression(Linear(rows.labels[..., used], rows.factors[..., used]), "row").sum(
            "row"
        )
