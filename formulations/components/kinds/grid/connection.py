"""A connection in a model, over any labels. Sites and studies alike are built from this."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from linopy import Model

from formulations.components.steps import Steps, smooth
from modelkit.solve.modelling import add_cost


def trade(hours: Any, buy: Any, bought: Any, sell: Any = None, sold: Any = None) -> dict[str, Any]:
    """What is paid in each step, by term. The flows may be numbers, arrays or variables.

    `hours` is how much a step counts: its hours in a year, discounted where costs are.
    """
    costs = {"purchases": hours * buy * bought}
    return costs if sell is None else costs | {"sales": -hours * sell * sold}


@dataclass(frozen=True)
class Connection:
    model: Model
    steps: Steps
    bought: Any
    sold: Any = None

    @classmethod
    def add(
        cls, model: Model, steps: Steps, import_limit: Any = np.inf, export_limit: Any = np.inf
    ) -> Self:
        bought = steps.add(model, "bought", 0, import_limit)
        return cls(model, steps, bought, steps.add(model, "sold", 0, export_limit))

    def pay(self, hours: Any, buy: Any, sell: Any = None) -> None:
        for term, cost in trade(hours, buy, self.bought, sell, self.sold).items():
            add_cost(self.model, term, cost)

    def smooth_exchange(self, price: Any, start: Any = None, mask: Any = None) -> None:
        """Each change of the net import has a price. With no `start`, the first is free."""
        power = self.bought - self.sold
        if start is None and self.steps.first.any():
            mask = ~self.steps.first if mask is None else mask & ~self.steps.first
        change = power - self.steps.previous(power, start)
        smooth(self.model, self.steps, "grid", change, price, mask=mask)

    def allow_islanding(self, connected: Any, import_limit: float, export_limit: float) -> Any:
        """Binaries pick buying, selling or neither in every step. Returns 1 unless islanded."""
        model = self.model
        buying, selling = (self.steps.add_binary(model, name) for name in ("buying", "selling"))
        model.add_constraints(buying + selling <= connected, name="grid_mode")
        model.add_constraints(self.bought <= import_limit * buying, name="import_limit")
        model.add_constraints(self.sold <= export_limit * selling, name="export_limit")
        return buying + selling
