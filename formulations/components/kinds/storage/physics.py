"""One step of a store. Every model and every simulator moves a level with this."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Losses:
    """Each is a number or an array. Charge and discharge are measured outside the store."""

    charge_efficiency: Any = 1.0
    discharge_efficiency: Any = 1.0
    #: The share of the level that is lost each hour, and a power that is lost at any level.
    self_discharge: Any = 0.0
    standing_loss: Any = 0.0

    def kept(self, hours: Any) -> Any:
        """The share of the level that self-discharge leaves."""
        return (1 - self.self_discharge) ** hours

    def gain(self, charge: Any, discharge: Any, hours: Any = 1.0) -> Any:
        """What the flows add to the level. They may be numbers, arrays or variables."""
        stored = hours * self.charge_efficiency * charge
        return stored - hours / self.discharge_efficiency * discharge

    def after(self, level: Any, charge: Any, discharge: Any, hours: Any = 1.0) -> Any:
        """The level at the end of a step that begins at `level`."""
        if np.any(self.self_discharge):
            level = self.kept(hours) * level
        level = level + self.gain(charge, discharge, hours)
        return level - hours * self.standing_loss if np.any(self.standing_loss) else level

    def stored(self, intake: Any) -> Any:
        """The change in level when this much energy is charged (+) or discharged (-)."""
        return intake * np.where(intake > 0, self.charge_efficiency, 1 / self.discharge_efficiency)

    def intake(self, stored: Any) -> Any:
        """The energy charged (+) or discharged (-) that changes the level by this much."""
        return stored * np.where(stored > 0, 1 / self.charge_efficiency, self.discharge_efficiency)

    def cycled(self, discharged: Any, usable: Any) -> Any:
        """The full cycles that this much discharged energy makes, of a `usable` capacity."""
        return discharged / (usable * self.discharge_efficiency)


# Compiled loops take these two, with energies as they are inside the store.


def fill(level: float, offered: float, highest: float) -> float:
    """How much of what is offered fits."""
    return min(offered, highest - level)


def drain(level: float, wanted: float, lowest: float) -> float:
    """How much of what is wanted is there."""
    return min(wanted, level - lowest)
