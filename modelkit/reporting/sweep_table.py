"""A sweep as tables with one row for each job."""

import json
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.reporting.words import NEGLIGIBLE, entries, headline, title_of, unit_of, with_unit

_FACTS = ("job", "status", "objective", "gap", "seconds", "cause")
_SOLVED = ("optimal", "feasible", "simulated")
_MOST_LABELS = 1000


class Outcome(NamedTuple):
    """One element of a variable, over the jobs."""

    variable: str
    title: str
    label: str
    unit: str
    values: pd.Series

    @property
    def name(self) -> str:
        if not self.label:
            return self.title
        return (
            f"{self.title} ({self.label})" if " " in self.title else f"{self.title} of {self.label}"
        )

    @property
    def heading(self) -> str:
        return with_unit(self.name, self.unit)

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def spread(self) -> float:
        """How much it differs between jobs, relative to its size: 0 for not at all."""
        if not self.is_number:
            return float(self.values.nunique() > 1)
        width = self.values.max() - self.values.min()
        size = self.values.abs().max()
        return float(width / size) if width > 1e-6 * size + NEGLIGIBLE else 0.0


def is_sweep(data: xr.Dataset) -> bool:
    """False for one job that was picked from a sweep."""
    keys = json.loads(data.attrs.get("swept_keys", "null"))
    return keys is not None and (not keys or any(key in data.dims for key in keys))


@dataclass(frozen=True)
class Jobs:
    sweep: xr.Dataset
    #: The swept values, and what is known of each job, by its place in the flattened grid.
    swept: pd.DataFrame
    facts: pd.DataFrame

    @classmethod
    def of(cls, sweep: xr.Dataset) -> "Jobs":
        named = json.loads(sweep.attrs["swept_keys"])
        keys = [key for key in named if key in sweep.dims]
        columns = {name: sweep[f"job_{name}" if name in named else name] for name in _FACTS}
        facts = pd.DataFrame({n: a.transpose(*keys).values.ravel() for n, a in columns.items()})
        grid = np.meshgrid(*(sweep[key].values for key in keys), indexing="ij")
        swept = pd.DataFrame(dict(zip(keys, map(np.ravel, grid), strict=True)), facts.index)
        return cls(sweep, swept[facts.job != ""], facts[facts.job != ""])

    @property
    def keys(self) -> list[str]:
        return list(self.swept.columns)

    @property
    def solved(self) -> pd.Index:
        return self.facts.index[self.facts.status.isin(_SOLVED)]

    def setting(self, job: int, keys: list[str] | None = None) -> str:
        """As it is typed: `risk.beta=0.5, seed=1`."""
        keys = self.keys if keys is None else keys
        return ", ".join(f"{key}={self.typed(job, key)}" for key in keys)

    def typed(self, job: int, key: str) -> str:
        value = self.swept.at[job, key]
        if isinstance(value, bool | np.bool_):
            return str(value).lower()
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def objective(self) -> Outcome:
        is_cost = "cost" in self.sweep and "term" in self.sweep["cost"].dims
        unit = unit_of(self.sweep["cost"]) if is_cost else ""
        return Outcome("objective", "Objective", "", unit, self.facts.objective[self.solved])

    def outcomes(self, name: str) -> list[Outcome]:
        """Each element of a variable, in the jobs that have a result."""
        array = self.sweep[name]
        size = math.prod(size for dim, size in array.sizes.items() if dim not in self.keys)
        if self.solved.empty or not 0 < size <= _MOST_LABELS:
            return []
        # Loaded in place, so that the jobs' files are read once.
        array = array.load().broadcast_like(self.sweep[self.keys]).transpose(*self.keys, ...)
        values = array.values.reshape(-1, size)
        array.attrs = self.sweep[name].attrs
        rows = entries(array[(0,) * len(self.keys)])
        if (source := array.attrs.get("units", "").removeprefix("see ")) in array.coords:
            # A label has its unit only in the jobs that have the label.
            units = array[source].variable.set_dims(dict(array.sizes)).values.reshape(-1, size)
            rows["unit"] = [
                next((u for u in column if u not in ("", "1")), "") for column in units.T
            ]
        title = title_of(self.sweep[name])
        found = [
            Outcome(name, title, row.label, row.unit, pd.Series(column)[self.solved])
            for row, column in zip(rows.itertuples(), values.T, strict=True)
        ]
        return [outcome for outcome in found if outcome.values.notna().any()]

    def decisions(self) -> list[Outcome]:
        """The headline variables. Where the jobs name different ones, the first small ones.

        One that only repeats the objective is left out.
        """
        names = [str(array.name) for array in headline(self.sweep)] or [
            str(name)
            for name, array in self.sweep.data_vars.items()
            if array.ndim <= len(self.keys) + 1
            and not {"time", "scenario"} & set(array.dims)
            and name not in _FACTS
        ][:6]
        costs = [name for name in names if "term" in self.sweep[name].dims]
        found = [outcome for name in names if name not in costs for outcome in self.outcomes(name)]
        objective = self.objective()
        return [
            outcome
            for outcome in found
            if not (outcome.is_number and objective.spread)
            or not np.allclose(outcome.values, objective.values)
        ]
