"""A model whose `scenario` runs over every period of every scenario, as formulas see it."""

import json
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from modelkit.algebra import values

_RECORD = "blocks"


@dataclass(frozen=True)
class Blocks:
    #: The model's labels of `scenario`: all periods of the first scenario come first.
    labels: list[str]
    periods: list[int]
    #: Empty if the case has no scenarios.
    scenarios: list[Any]
    #: Names that stand for another variable of the model.
    aliases: dict[str, str]

    @classmethod
    def of(cls, model: Model) -> Self | None:
        record = model.parameters.attrs.get(_RECORD)
        return cls(**json.loads(record)) if record else None

    def record(self, model: Model) -> None:
        model.parameters.attrs[_RECORD] = json.dumps(asdict(self))

    @property
    def sets(self) -> dict[str, pd.Index]:
        labels = {"scenario": self.scenarios, "period": self.periods}
        return {dim: pd.Index(own, name=dim) for dim, own in labels.items() if own}

    def dims_of(self, item: Any) -> list[str]:
        """The sets that formulas see any part of the model over."""
        in_blocks = "scenario" in item.dims and item.sizes["scenario"] == len(self.labels)
        names = {"future": ["scenario"] * bool(self.scenarios)}
        names |= {"scenario": list(self.sets)} if in_blocks else {}
        return [name for dim in item.dims for name in names.get(dim, [dim])]

    def split(self, value: Any) -> Any:
        """From blocks to `period` and `scenario`."""
        index = values.indexes_of(value).get("scenario")
        if index is None or list(index) != self.labels:
            return value
        indexes = list(self.sets.values())
        places = np.arange(len(index)).reshape([len(own) for own in indexes])
        value = value.rename({"scenario": "_block"})
        return values.take(value, {"_block": xr.DataArray(places, indexes)})

    def join(self, value: Any) -> Any:
        """From `period` and `scenario` to blocks. Labels that `value` lacks count as 0."""
        known = values.indexes_of(value)
        sets = {dim: index for dim, index in self.sets.items() if dim in known}
        if not sets:
            return value
        if not all(known[dim].equals(index) for dim, index in sets.items()):
            value = value.reindex(sets).fillna(0)
        places = divmod(np.arange(len(self.labels)), len(self.periods))
        at = dict(zip(("scenario", "period"), places, strict=True))
        blocks = [pd.Index(self.labels, name="scenario")]
        value = value.rename({dim: f"_{dim}s" for dim in sets})
        return values.take(value, {f"_{dim}s": xr.DataArray(at[dim], blocks) for dim in sets})


def as_blocks(model: Model, value: Any) -> Any:
    """A formula's value over the model's own dimensions."""
    blocks = Blocks.of(model)
    return blocks.join(value) if blocks else value
