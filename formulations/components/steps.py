"""The steps that operating variables run over, and how each follows the one before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.common import grid_of, pick
from modelkit.solve.modelling import add_cost


@dataclass(frozen=True)
class Steps:
    """A study keeps its own dimensions, such as `year` and `hour`, by describing them here."""

    #: All the labels of an operating variable.
    coords: Sequence[pd.Index]
    #: The dimension that is time; or two of them, the slower first.
    order: tuple[str, ...] = ("time",)
    duration: Any = 1.0
    #: Steps fall into this many typical days, which are not in sequence.
    days: int | None = None

    @classmethod
    def of(cls, site: xr.Dataset, *dims: str) -> Self:
        days = site.sizes.get("typical_day")
        return cls(grid_of(site, *dims, "time"), duration=site.duration, days=days)

    @classmethod
    def unbroken(cls, site: xr.Dataset, *dims: str) -> Self:
        """The same, but typical days run on into each other if every real day is one of them."""
        steps = cls.of(site, *dims)
        return replace(steps, days=None) if steps.days == site.sizes.get("day") else steps

    def add(self, model: Model, name: str, lower: Any = 0, upper: Any = np.inf, **keys: Any) -> Any:
        return model.add_variables(lower, upper, list(self.coords), name=name, **keys)

    def add_binary(self, model: Model, name: str) -> Any:
        return model.add_variables(coords=list(self.coords), name=name, binary=True)

    @property
    def first(self) -> xr.DataArray:
        """True in the first step. Typical days have none, as each follows its own last step."""
        first = self._opens(self.order[-1]) & (self.days is None)
        return first & self._opens(self.order[0]) if len(self.order) > 1 else first

    def previous(self, value: Any, start: Any = None, where: xr.DataArray | None = None) -> Any:
        """`value` one step earlier. It is `start` in the first step, or else the last value.

        `where` gives other steps than the first in which `start` holds.
        """
        inner = self.order[-1]
        if self.days:
            steps = np.arange(len(index := self._index(inner))).reshape(self.days, -1)
            earlier = value.isel({inner: np.roll(steps, 1, axis=1).ravel()})
            earlier = earlier.assign_coords({inner: index})
        else:
            earlier = value.roll({inner: 1})
        if len(self.order) > 1:
            opens = self._opens(inner)
            earlier = 1.0 * ~opens * earlier + 1.0 * opens * earlier.roll({self.order[0]: 1})
        given = self.first if where is None else where
        if start is None or not given.any():
            return earlier
        return 1.0 * ~given * earlier + 1.0 * given * start

    def recent(self, value: Any, hours: xr.DataArray, cyclic: xr.DataArray) -> Any:
        """The sum of `value` over the steps that began less than `hours` before each one did.

        Where `cyclic`, and on typical days, the steps repeat, so that one may count several times.
        """
        index, duration = self._index("time"), np.asarray(self.duration)
        period = len(index) // (self.days or 1)
        lags = np.arange(min(period, max(1, int(np.ceil(hours.max() / duration.min())))))
        step = np.arange(len(index))[:, None]
        source = step - step % period + (step - lags) % period
        begins, length = duration.cumsum() - duration, duration[:period].sum()
        coords = [index, pd.Index(lags, name="lag")]
        wrapped = xr.DataArray(source > step, coords)
        age = wrapped * length + (begins[step] - begins[source])
        times = np.ceil((hours * (1 - 1e-9) - age) / length).clip(min=0)
        times = times.where(cyclic | bool(self.days), 1.0 * ((times > 0) & ~wrapped))
        value, positions = value.rename({"time": "source"}), xr.DataArray(source, coords)
        if isinstance(value, xr.DataArray):
            return (times * value.isel(source=positions).drop_vars("source")).sum("lag")
        return (times * pick(value, "source", positions).fillna(0)).sum("lag")

    def _index(self, dim: str) -> pd.Index:
        return next(index for index in self.coords if index.name == dim)

    def _opens(self, dim: str) -> xr.DataArray:
        index = self._index(dim)
        return xr.DataArray(np.arange(len(index)) == 0, [index])


def previous(site: xr.Dataset, variable: Any, start: Any = None) -> Any:
    """A variable's value one step earlier. Before the first step it is `start`, or else the last.

    Typical days are not in sequence, so each of them follows its own last step.
    """
    return Steps.of(site).previous(variable, start)


def smooth(
    model: Model,
    steps: Steps,
    name: str,
    change: Any,
    price: Any,
    most: Any = np.inf,
    mask: Any = None,
) -> None:
    """Split each change of a power into a rise and a fall. Both have a limit and a price."""
    rise, fall = (steps.add(model, f"{name}_{way}", 0, most, mask=mask) for way in ("rise", "fall"))
    model.add_constraints(change - rise + fall == 0, name=f"{name}_step", mask=mask)
    add_cost(model, f"{name}_smoothing", price * (rise + fall))
