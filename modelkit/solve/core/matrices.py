"""A linopy model as plain arrays, and the way back from array positions to labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from scipy import sparse

from modelkit.errors import InputError


@dataclass
class Matrices:
    """Optimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and bounds on `x`."""

    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    maximise: bool = False

    @classmethod
    def of(cls, model: Model) -> "Matrices":
        if not model.is_linear or len(model.semi_continuous):
            raise InputError("Only linear models with continuous or integer variables are solved.")
        source = model.matrices
        empty = sparse.csr_array((0, len(source.lb)))
        return cls(
            matrix=empty if source.A is None else source.A,
            row_lower=np.where(source.sense == "<", -np.inf, source.b),
            row_upper=np.where(source.sense == ">", np.inf, source.b),
            cost=source.c,
            lower=source.lb,
            upper=source.ub,
            integer=np.isin(source.vtypes, ["B", "I"]),
            maximise=model.objective.sense == "max",
        )

    def copy(self) -> "Matrices":
        """A copy with its own vectors. The matrix is shared: it is replaced, never edited."""
        vectors = {k: v.copy() for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **vectors)  # type: ignore[arg-type]

    def take(self, rows: np.ndarray, columns: np.ndarray) -> "Matrices":
        return Matrices(
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.maximise,
        )

    def violation(self, x: np.ndarray) -> np.ndarray:
        """By how much `x` misses each row, relative to the size of the row's terms."""
        activity = self.matrix @ x
        missed = np.maximum(self.row_lower - activity, activity - self.row_upper).clip(min=0)
        return missed / np.maximum(1, abs(self.matrix) @ abs(x))


class Layout:
    """Where each variable and constraint of a model sits among the columns and rows."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._columns = model.variables.label_index.vlabels
        self._rows = model.constraints.label_index.clabels
        self._column_of = _inverse(self._columns, model._xCounter)
        self._row_of = _inverse(self._rows, model._cCounter)

    def columns(self, name: str) -> xr.DataArray:
        """A variable's column numbers; -1 where it is masked."""
        return self.columns_of(self.model.variables[name].labels)

    def columns_of(self, labels: xr.DataArray) -> xr.DataArray:
        return _lookup(self._column_of, labels)

    def rows(self, name: str) -> xr.DataArray:
        """A constraint's row numbers; -1 where it is masked."""
        return _lookup(self._row_of, self.model.constraints[name].labels)

    def flat_columns(self, *names: str) -> np.ndarray:
        """The columns of those of the named variables that the model has."""
        found = [self.columns(n).values.ravel() for n in names if n in self.model.variables]
        columns = np.concatenate([np.empty(0, int), *found])
        return columns[columns >= 0]

    def flat_rows(self, *names: str) -> np.ndarray:
        """The rows of those of the named constraints that the model has."""
        found = [self.rows(n).values.ravel() for n in names if n in self.model.constraints]
        rows = np.concatenate([np.empty(0, int), *found])
        return rows[rows >= 0]

    def locate_row(self, row: int) -> tuple[str, dict[str, Any]]:
        if row >= len(self._rows):
            return "added cut", {}
        return self.model.constraints.get_label_position(int(self._rows[row]))

    def locate_column(self, column: int) -> tuple[str, dict[str, Any]]:
        if column >= len(self._columns):
            return "added variable", {}
        return self.model.variables.get_label_position(int(self._columns[column]))

    def word(self, name: str, coords: dict[str, Any]) -> str:
        return word_place(self.model, name, coords)


class LayoutPart(Layout):
    """Names some of the rows and columns, for messages."""

    def __init__(self, whole: Layout, rows: np.ndarray, columns: np.ndarray) -> None:
        self.model = whole.model
        self._rows, self._columns = whole._rows[rows], whole._columns[columns]


def word_place(model: Model, name: str, coords: dict[str, Any]) -> str:
    """A place in the user's terms: `electricity balance at node farm, 3 January 18:00`."""
    coords = dict(coords)
    subject = " ".join([*filter(None, [str(coords.pop("carrier", ""))]), *name.split("_")])
    zone = model.parameters.attrs.get("timezone", "UTC")
    places, times = [], []
    for dim, label in coords.items():
        if isinstance(label, np.datetime64 | pd.Timestamp):
            local = pd.Timestamp(label).tz_localize("UTC").tz_convert(zone)
            times.append(f"{local.day} {local:%B %H:%M}")
        else:
            places.append(f"{dim} {label}")
    return f"{subject} at {', '.join(places + times)}" if coords else subject


def _inverse(labels: np.ndarray, count: int) -> np.ndarray:
    """Positions by label. The spare last entry maps the masked label, -1, to itself."""
    positions = np.full(count + 1, -1, dtype=np.int32)
    positions[labels] = np.arange(len(labels))
    return positions


def _lookup(positions: np.ndarray, labels: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(positions[labels.values], labels.coords, labels.dims)
