"""What the controller is told once: the plant, the weights of its goals, its horizon and caution.

Units are kW, kWh and hours; money is in the case's `currency`.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from formulations.components.kinds.storage.physics import Losses
from modelkit.errors import InputError
from modelkit.schema import Schema, idle_if, key

#: The step lengths of Roussineau (2018), section 5.5.1, which add up to 96 hours.
VARIABLE_STEPS = np.repeat([1.0, 2.0, 3.0, 6.0, 12.0], 4)
_MOST_STEPS = 5000
_MOST_REACH = 20_000
_MOST_HOURS = 8784

_Pair = Annotated[float, Field(ge=0, le=2)]


class Storage(Schema):
    capacity: float = key(0.0, "Nominal energy.", "kWh", ge=0, le=1e9)
    power: float = key(0.0, "Most charge or discharge.", "kW", ge=0, le=1e9)
    power_step: float | None = key(None, "Most change of power between steps.", "kW", gt=0)
    charge_efficiency: float = key(1.0, "Stored per unit charged.", gt=0, le=1)
    discharge_efficiency: float = key(1.0, "Delivered per unit taken from store.", gt=0, le=1)
    standing_loss: float = key(0.0, "Self-discharge.", "kW", ge=0)
    min_level: float = key(0.0, "Lowest safe level, as a share of the capacity.", ge=0, le=1)
    max_level: float = key(1.0, "Highest safe level, as a share of the capacity.", ge=0, le=1)
    start: float = key(0.5, "Level before the first step, as a share.", ge=0, le=1)
    end: float | None = key(None, "Level at the end of every plan, as a share.", ge=0, le=1)
    end_tolerance: float = key(0.1, "Half-width of the band, as a share of `end`.", ge=0, le=1)
    wear_cost: float = key(
        0.0,
        "Per unit charged, and per unit discharged; `system` charges discharge only.",
        "EUR/kWh",
        ge=0,
    )
    smoothing_cost: float = key(0.0, "On each change of power, per hour.", "EUR/kWh", ge=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_level > self.max_level:
            raise ValueError("min_level cannot be above max_level.")
        if self.end is not None and not self.min_level <= self.end <= self.max_level:
            raise ValueError("end must lie between min_level and max_level.")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest safe level, in kWh."""
        return self.min_level * self.capacity, self.max_level * self.capacity

    @property
    def loss(self) -> float:
        return self.standing_loss if self.capacity else 0.0

    @property
    def losses(self) -> Losses:
        return Losses(self.charge_efficiency, self.discharge_efficiency, standing_loss=self.loss)

    @property
    def rating(self) -> float:
        return self.power if self.capacity else 0.0

    def idle(self) -> dict[str, str]:
        if not self.capacity:
            return dict.fromkeys(Storage.model_fields, "capacity is 0, so there is no store")
        flows = "power_step charge_efficiency wear_cost smoothing_cost"
        found = idle_if(not self.power, flows, "power is 0, so the store cannot be used")
        return found | idle_if(self.end is None, "end_tolerance", "there is no end")


class Connection(Schema):
    import_limit: float = key(doc="Most import.", unit="kW", ge=0, le=1e9)
    export_limit: float = key(0.0, "Most export.", "kW", ge=0, le=1e9)
    smoothing_cost: float = key(0.0, "On each change of exchange, per hour.", "EUR/kWh", ge=0)
    flattening_cost: float = key(
        0.0, "On the highest import plus the highest export, per hour.", "EUR/kWh", ge=0
    )
    baseline: float = key(0.0, "Exchange above this counts as a peak.", "kW", ge=0)
    peak_cost: float = key(0.0, "On the highest peak over the baseline, per hour.", "EUR/kWh", ge=0)

    def idle(self) -> dict[str, str]:
        return idle_if(not self.peak_cost, "baseline", "there is no peak_cost")


class Horizon(Schema):
    hours: float = key(24.0, "How far each plan looks ahead.", "h", gt=0, le=_MOST_HOURS)
    steps: Literal["uniform", "variable"] | list[PositiveFloat] = key(
        "uniform",
        "`variable` is four steps each of 1, 2, 3, 6 and 12 hours; a list gives the lengths. "
        "Either is cut off at `hours`.",
        "h",
    )
    relax: bool = key(True, "Relax the binaries beyond the first step.")

    def durations(self, step: float) -> np.ndarray:
        """The hours of each step of a plan. The first is one control `step`, and all are whole
        numbers of them."""
        total = int(self.hours / step + 1e-6)
        if total < 1:
            raise InputError(f"horizon.hours: {self.hours:g} is less than a step of {step:g} h.")
        if total > _MOST_REACH:
            raise InputError(
                f"horizon.hours: that is {total:,} control steps; the limit is {_MOST_REACH:,}."
            )
        if self.steps == "uniform":
            ends = np.arange(1, total + 1)
        else:
            lengths = VARIABLE_STEPS if self.steps == "variable" else np.array(self.steps)
            if lengths.sum() < self.hours - 1e-6:
                raise InputError(
                    f"horizon.steps: they cover {lengths.sum():g} h, not the {self.hours:g} of "
                    "horizon.hours."
                )
            counts = lengths.cumsum() / step
            if not np.allclose(counts, counts.round()):
                raise InputError(f"horizon.steps: each must be a multiple of {step:g} h, a step.")
            ends = np.union1d(1, counts.round().clip(1, total))
        if len(ends) > _MOST_STEPS:
            raise InputError(
                f"horizon.hours: a plan would have {len(ends):,} steps; the limit is "
                f"{_MOST_STEPS:,}. Shorten it, or set horizon.steps=variable."
            )
        return np.diff(ends, prepend=0) * step


class Budgets(Schema):
    """All zero is the deterministic controller. A list has one entry for each step of a plan."""

    buy: NonNegativeFloat = key(0.0, "Steps of a plan in which the buy price may be at its worst.")
    sell: NonNegativeFloat = key(0.0, "The same for the sell price.")
    balance: _Pair | list[_Pair] = key(
        0.0, "How many of load and generation may be at their worst in a step, from 0 to 2."
    )
    shedding: NonNegativeFloat | list[NonNegativeFloat] = key(
        0.0, "Share of the load's downward deviation that cannot be counted on for shedding."
    )
    correlation: float = key(0.0, "Between the errors of load and generation.", ge=-1, le=1)

    def by_step(self, name: str, steps: int) -> np.ndarray:
        given = getattr(self, name)
        if isinstance(given, list) and len(given) != steps:
            raise InputError(f"budgets.{name}: {len(given)} values for a plan of {steps} steps.")
        return np.broadcast_to(np.asarray(given, dtype=float), steps)

    def idle(self) -> dict[str, str]:
        return idle_if(not np.any(self.balance), "correlation", "balance is 0")


class Settings(Schema):
    storage: Storage = key(Storage(), "The store.")
    grid: Connection = key(doc="The connection to the main grid.")
    shedding_cost: float = key(10.0, "Of load shed while islanded.", "EUR/kWh", gt=0, le=1e9)
    horizon: Horizon = key(Horizon(), "The steps of each plan.")
    budgets: Budgets = key(Budgets(), "How much of the forecast intervals a plan withstands.")
