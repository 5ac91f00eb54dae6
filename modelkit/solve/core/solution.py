"""A solution, read by the model's own names and labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from modelkit.solve.core.matrices import Layout


def relative_gap(objective: float, bound: float, floor: float = 0.0) -> float:
    """The distance to the proven bound, relative to the objective, or to `floor` if larger."""
    distance, size = abs(objective - bound), max(abs(objective), floor)
    return distance / size if size else (distance and distance * np.inf)


@dataclass(frozen=True)
class Solution:
    #: `optimal` or `feasible`.
    status: str
    objective: float
    #: The proven bound on the objective.
    bound: float
    x: np.ndarray
    duals: np.ndarray | None = None
    reduced_costs: np.ndarray | None = None
    layout: Layout | None = None
    #: An objective this small is as good as zero, beside the costs that make it up.
    floor: float = 0.0
    #: Why there is no bound, if a proof has failed.
    doubt: str = ""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound, self.floor)

    def value(self, item: Any) -> xr.DataArray:
        """The value of a variable or a linear expression, given as such or by name."""
        assert self.layout
        model = self.layout.model
        if isinstance(item, str):
            if item in model.variables:
                return _pick(self.x, self.layout.columns(item))
            item = model.expressions[item]
        data = (1 * item).data
        terms = _pick(self.x, self.layout.columns_of(data.vars)) * data.coeffs
        return terms.sum("_term") + data.const

    def dual(self, name: str) -> xr.DataArray:
        """The change in the objective per unit of a constraint's right-hand side."""
        assert self.layout and self.duals is not None
        return _pick(self.duals, self.layout.rows(name))


def _pick(values: np.ndarray, positions: xr.DataArray) -> xr.DataArray:
    """Values by position, with NaN at -1 and without negative zeros."""
    return positions.copy(data=np.append(values, np.nan)[positions.values] + 0.0)
