"""A store in a model, over any labels. Sites and studies alike are built from this."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from linopy import Model

from formulations.components.kinds.storage.physics import Losses
from formulations.components.steps import Steps, smooth


@dataclass(frozen=True)
class Store:
    model: Model
    steps: Steps
    losses: Losses
    charge: Any
    discharge: Any
    #: At the end of each step.
    level: Any

    @classmethod
    def add(
        cls,
        model: Model,
        steps: Steps,
        losses: Losses,
        most_charge: Any = np.inf,
        most_discharge: Any = np.inf,
        levels: tuple[Any, Any] = (0, np.inf),
    ) -> Self:
        """The variables, within limits that are known. Limits that follow a capacity are rows."""
        charge = steps.add(model, "charge", 0, most_charge)
        discharge = steps.add(model, "discharge", 0, most_discharge)
        return cls(model, steps, losses, charge, discharge, steps.add(model, "level", *levels))

    def carry_level(self, start: Any = None, where: Any = None, inflow: Any = None) -> None:
        """Each level follows from the one before, which is found as in `Steps.previous`.

        `inflow` is a power that reaches the store from outside the network, without any loss.
        """
        before = self.steps.previous(self.level, start, where)
        after = self.losses.after(before, self.charge, self.discharge, self.steps.duration)
        if inflow is not None:
            after = after + self.steps.duration * inflow
        self.model.add_constraints(self.level - after == 0, name="storage_continuity")

    def limit_power_steps(
        self, most: Any, price: Any, start: Any, where: Any = None, mask: Any = None
    ) -> None:
        """The net charge changes by at most `most` from step to step, at `price` a unit."""
        power = self.charge - self.discharge
        change = power - self.steps.previous(power, start, where)
        smooth(self.model, self.steps, "storage", change, price, most, mask)

    def run_one_way(self, rating: float) -> None:
        """A binary in every step picks charge or discharge."""
        model, charging = self.model, self.steps.add_binary(self.model, "charging")
        model.add_constraints(self.charge <= rating * charging, name="charge_limit")
        model.add_constraints(self.discharge + rating * charging <= rating, name="discharge_limit")
