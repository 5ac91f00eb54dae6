"""A linopy model as plain arrays, and the way back from array positions to labels."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from scipy import sparse

from modelkit.errors import InputError
from modelkit.solve.core import units
from modelkit.solve.core.magnitudes import estimate_sizes

#: Along these dimensions, and any that is longer than this, a variable keeps its size.
_POOLED, _MANY_LABELS = {"time", "step", "hour", "day", "scenario", "billing_period"}, 50
#: Of a constraint with more entries than this, a sample of the rows is enough to estimate sizes.
_MANY_ENTRIES = 50_000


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
    #: Roughly how large each column's values are. Columns without an entry count as 1.
    size: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))
    #: The columns that are integers in the model, even if they are relaxed or fixed for now.
    discrete: np.ndarray = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        self.size_new_columns()

    def size_new_columns(self, size: Any = 1.0) -> None:
        """Give a size to the columns that have been appended."""
        if (count := len(self.cost) - len(self.size)) > 0:
            self.size = np.append(self.size, np.broadcast_to(size, count)).astype(np.float32)
        if len(self.discrete) < len(self.cost):
            self.discrete = np.append(self.discrete, self.integer[len(self.discrete) :] > 0)

    @property
    def unit(self) -> np.ndarray:
        """The unit of each column in the solver. Tolerances are multiples of it."""
        return units.column_units(self.size, self.discrete)

    @property
    def row_unit(self) -> np.ndarray:
        return units.row_units(self.matrix, self.size, self.discrete)

    @classmethod
    def of(cls, model: Model) -> "Matrices":
        if not model.is_linear or len(model.semi_continuous):
            raise InputError("Only linear models with continuous or integer variables are solved.")
        source = model.matrices
        empty = sparse.csr_array((0, len(source.lb)))
        data = cls(
            matrix=empty if source.A is None else source.A,
            row_lower=np.where(source.sense == "<", -np.inf, source.b),
            row_upper=np.where(source.sense == ">", np.inf, source.b),
            cost=source.c,
            lower=source.lb,
            upper=source.ub,
            integer=np.isin(source.vtypes, ["B", "I"]),
            maximise=model.objective.sense == "max",
        )
        rows = _sample_of_rows(model, data.matrix)
        sides, bounds = (data.row_lower[rows], data.row_upper[rows]), (data.lower, data.upper)
        data.size = estimate_sizes(data.matrix[rows], sides, bounds, data.integer, _groups(model))
        return data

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
            self.size[columns],
            self.discrete[columns],
        )

    def in_units(self, rows: np.ndarray, columns: np.ndarray, money: float) -> "Matrices":
        """The same problem, with its rows, columns and objective in these units."""
        if money == 1 and (rows == 1).all() and (columns == 1).all():
            return self
        matrix = self.matrix
        entries = units.in_units(matrix, rows, columns), matrix.indices, matrix.indptr
        return Matrices(
            sparse.csr_array(entries, shape=matrix.shape),
            self.row_lower / rows,
            self.row_upper / rows,
            self.cost * columns / money,
            self.lower / columns,
            self.upper / columns,
            self.integer,
            self.maximise,
            self.size / columns,
        )

    def with_slack(self, short: np.ndarray, over: np.ndarray, price: Any = 1.0) -> "Matrices":
        """The problem of the least breach, if the rows `short` may fall below their lower side and
        the rows `over` may pass their upper side. A breach counts in the unit of its row."""
        rows, unit = np.append(short, over), self.row_unit
        zeros = np.zeros(len(rows))
        entries = np.append(unit[short], -unit[over]), (rows, np.arange(len(rows)))
        slack = sparse.csr_array(entries, shape=(len(unit), len(rows)))
        return Matrices(
            sparse.hstack([self.matrix, slack], format="csr"),
            self.row_lower,
            self.row_upper,
            np.append(0 * self.cost, zeros + price),
            np.append(self.lower, zeros),
            np.append(self.upper, zeros + np.inf),
            np.append(self.integer, zeros > 0),
            size=self.size,
            discrete=self.discrete,
        )

    def violation(self, x: np.ndarray, row_unit: np.ndarray | None = None) -> np.ndarray:
        """By how much `x` misses each row, relative to the size of the row's terms."""
        activity = self.matrix @ x
        missed = np.maximum(self.row_lower - activity, activity - self.row_upper).clip(min=0)
        least = self.row_unit if row_unit is None else row_unit
        return missed / np.maximum(least, abs(self.matrix) @ abs(x))


def _groups(model: Model) -> np.ndarray:
    """Each column's group: its variable, and its labels along the dimensions that are short."""
    group, count = np.zeros(model._xCounter + 1, dtype=np.int32), 0
    for _, variable in model.variables.items():
        labels = variable.labels
        shape = [1 if d in _POOLED or n > _MANY_LABELS else n for d, n in labels.sizes.items()]
        numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        group[labels.values] = count + numbers
        count += numbers.size
    return group[model.variables.label_index.vlabels]


def _sample_of_rows(model: Model, matrix: sparse.csr_array) -> np.ndarray:
    ends = np.cumsum([0, *(constraint.ncons for _, constraint in model.constraints.items())])
    ends = np.append(ends.clip(max=matrix.shape[0]), matrix.shape[0])
    rng, rows = np.random.default_rng(0), []
    for start, stop in itertools.pairwise(ends):
        share = _MANY_ENTRIES / max(matrix.indptr[stop] - matrix.indptr[start], _MANY_ENTRIES)
        count = int(np.ceil(share * (stop - start)))
        rows.append(np.arange(start, stop) if share == 1 else rng.integers(start, stop, count))
    return np.concatenate(rows)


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
        elif dim == "scenario" and "blocks" in model.parameters.attrs:  # `YEAR/SCENARIO`
            places.append(f"period {label}".replace("/", ", scenario ", 1))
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


def select(positions: Any, *values: Any) -> tuple[np.ndarray, ...]:
    """Flat unmasked positions, and each of `values` at them."""
    if isinstance(positions, xr.DataArray):
        values = tuple(
            v.broadcast_like(positions).transpose(*positions.dims).reindex_like(positions)
            if isinstance(v, xr.DataArray)
            else v
            for v in values
        )
    positions = np.asarray(positions, dtype=np.int32)
    keep = positions >= 0
    picked = [np.broadcast_to(np.asarray(v, dtype=float), keep.shape)[keep] for v in values]
    if any(np.isnan(v).any() for v in picked):
        raise ValueError("NaN cannot be passed to the solver")
    return (positions[keep], *picked)
