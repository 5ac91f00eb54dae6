"""The members' batteries, and a schedule for them. Arrays run over steps, then members."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from formulations.components.kinds.storage.physics import Losses


@dataclass(frozen=True)
class Fleet:
    """Levels are in kWh. A member without a battery has zero capacity."""

    capacity: np.ndarray
    power: np.ndarray
    efficiency: np.ndarray
    start: np.ndarray
    reserve: np.ndarray
    offer_level: np.ndarray
    min_level: np.ndarray

    @classmethod
    def of(cls, community: xr.Dataset) -> Self:
        return cls(**{name: community[name].values for name in cls.__annotations__})

    @property
    def losses(self) -> Losses:
        return Losses(self.efficiency, self.efficiency)


@dataclass(frozen=True)
class Schedule:
    """Each hour's plan, in kWh: the day-ahead baseline, and the flexibility on top of it."""

    charge: np.ndarray
    discharge: np.ndarray
    offer: np.ndarray
    flexibility: np.ndarray
    #: What the operator asks of the whole community.
    request: np.ndarray

    @property
    def intake(self) -> np.ndarray:
        return self.charge - self.discharge - self.flexibility

    def level(self, fleet: Fleet) -> np.ndarray:
        """At the end of each hour."""
        return fleet.start + fleet.losses.stored(self.intake).cumsum(axis=0)


def shares(amounts: np.ndarray) -> np.ndarray:
    """Each member's part of the total; zeros where there is nothing to share."""
    total = amounts.sum(axis=-1, keepdims=True)
    return amounts / np.where(total > 0, total, 1)
