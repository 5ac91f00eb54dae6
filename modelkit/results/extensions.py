"""A case's own variables, expressions and duals, in the result of whichever study it extends."""

import json
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
import xarray as xr

from modelkit.context import Context
from modelkit.solve.core.solution import Solution

#: The attribute of `model.parameters` that lists what the result should hold, as JSON.
RECORD = "extensions"
#: A variable fixed at 1, which carries the constants of the objective.
CONSTANT = "objective_constant"
#: Goes before a name that is taken.
OWN = "own_"


@dataclass(frozen=True, eq=False)
class Carried:
    """Extension results on their way from `outcome` to `stamp`, among a result's attributes."""

    results: xr.Dataset

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def extension_results(solution: Solution, context: Context | None = None) -> xr.Dataset:
    """The case's own variables and expressions, and `dual_NAME` of its constraints in an LP."""
    if solution.layout is None or RECORD not in solution.layout.model.parameters.attrs:
        return xr.Dataset()
    model, arrays = solution.layout.model, {}
    order = dict.fromkeys(dim for _, variable in model.variables.items() for dim in variable.dims)
    for name, saved in json.loads(model.parameters.attrs[RECORD]).items():
        if "value" in saved:
            values = solution.value(saved["value"])
        elif solution.duals is not None and model.type == "LP":
            sides = xr.concat([solution.dual(side) for side in saved["dual"]], "_side")
            values = sides.sum("_side", min_count=1)
        else:
            continue
        if name not in model.variables:
            values = values.transpose(*(dim for dim in order if dim in values.dims), ...)
        values.attrs = {"units": saved["units"], "long_name": saved["long_name"]}
        arrays[name] = values
    labels: dict[Any, pd.Index] = {}
    for array in arrays.values():  # A selection has only some of a set's labels.
        for dim, index in array.indexes.items():
            longer, shorter = sorted((labels.get(dim, index), index), key=len, reverse=True)
            labels[dim] = longer.append(shorter).unique()
    return xr.Dataset(
        {name: a.reindex({dim: labels[dim] for dim in a.indexes}) for name, a in arrays.items()}
    )


def with_extensions(result: xr.Dataset, context: Context) -> xr.Dataset:
    """Add what the solution behind the result's `outcome` holds, and say what is not there."""
    result = result.copy()
    carried = result.attrs.pop(RECORD, None)
    for name, array in (carried.results if carried else {}).items():
        array = _fitted(array, result)
        if array is None or (name in result and _same(result[name], array)):
            continue
        if name in result.variables or name in result.dims:
            context.note(f"The study has a '{name}' too; yours is saved as '{OWN}{name}'.")
            name = f"{OWN}{name}"
        result[name] = array
        if not array.ndim and not str(name).startswith("dual_"):
            result.attrs["headline"] = f"{result.attrs.get('headline', '')} {name}".strip()
    own = [*context.case.variables, *context.case.expressions]
    if absent := [name for name in own if name not in result]:
        context.note(f"This method solves several models, and does not save {', '.join(absent)}.")
    return result


def _fitted(array: xr.DataArray, result: xr.Dataset) -> xr.DataArray | None:
    """On the result's labels. None if it comes from one window or batch of a longer run."""
    for dim, index in array.indexes.items():
        if dim not in result.indexes:
            array = array.rename({dim: f"{OWN}{dim}"}) if dim in result.variables else array
        elif len(index) == result.sizes[dim] and index.isin(result.indexes[dim]).all():
            array = array.sel({dim: result.indexes[dim]})
        elif dim in ("time", "scenario"):
            return None
        elif index.isin(result.indexes[dim]).all():
            array = array.reindex({dim: result.indexes[dim]})
        else:
            array = array.rename({dim: f"{OWN}{dim}"})
    return array


def _same(saved: xr.DataArray, array: xr.DataArray) -> bool:
    """Whether the study has saved this already, perhaps gathered from several models."""
    gathered = set(array.dims) < set(saved.dims)
    return saved.attrs == array.attrs and (gathered or saved.variable.equals(array.variable))
