"""The keys of a store."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from formulations.components.common import Attached
from formulations.components.investment import Sizing
from modelkit.data.series import Series
from modelkit.schema import idle_if, key


def _cyclic_or_share(start: Any) -> Any:
    if start != "cyclic" and not (isinstance(start, int | float) and 0 <= start <= 1):
        raise ValueError(
            f"should be cyclic, or a share of the capacity from 0 to 1, not {start!r}."
        )
    return start


class Storage(Attached, Sizing):
    alternatives = ("hours", "power")

    charge_efficiency: float = key(1.0, "Stored per unit charged.", gt=0, le=1)
    discharge_efficiency: float = key(1.0, "Delivered per unit taken from store.", gt=0, le=1)
    self_discharge: float = key(0.0, "Share of the level lost each hour.", "1/h", ge=0, lt=1)
    min_level: float = key(0.0, "Lowest level, as a share of the capacity.", ge=0, le=1)
    max_level: float = key(1.0, "Highest level, as a share of the capacity.", ge=0, le=1)
    start: Annotated[Literal["cyclic"] | float, BeforeValidator(_cyclic_or_share)] = key(
        "cyclic", "Level before the first step, as a share; `cyclic` equals the last level."
    )
    end: float = key(0.0, "Least level after the last step, as a share.", ge=0, le=1)
    hours: float | None = key(None, "Ties power to energy: power is capacity / hours.", "h", gt=0)
    charge_hours: float | None = key(None, "The same, for charging alone.", "h", gt=0)
    power: Sizing | None = key(None, "Sizes power apart, as the component `NAME_power`.")
    wear_cost: float = key(0.0, "Per unit discharged.", "EUR/kWh", ge=0)
    cycle_life: float | None = key(
        None, "Full cycles that it lasts. More, within its lifetime, wear out capacity.", gt=0
    )
    cycle_fade: float = key(0.0, "Share of the capacity lost with each full cycle.", ge=0, lt=1)
    max_cycles: float | None = key(None, "Most full cycles in a year.", "1/a", ge=0)
    max_daily_cycles: float | None = key(None, "Most full cycles in any one day.", ge=0)
    inflow: Series | None = key(None, "What reaches the store for free, as from a river.", "kW")
    spill_cost: float = key(0.0, "Per unit of inflow that is not stored.", "EUR/kWh", ge=0)
    can_charge: bool = key(True, "Whether it can also be filled from the network.")
    power_step: float | None = key(None, "Most change of power between steps.", "kW", gt=0)
    smoothing_cost: float = key(0.0, "On each change of power, per hour.", "EUR/kWh", ge=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.sized or (self.power and not self.power.sized):
            raise ValueError("give existing or capex, for the energy and for any separate power.")
        if max(self.min_level, self.end) > self.max_level:
            raise ValueError("min_level and end cannot be above max_level.")
        if self.start != "cyclic" and not self.min_level <= self.start <= self.max_level:
            raise ValueError("start must lie between min_level and max_level.")
        if self.cycle_life and self.replacement is None and self.capex is None:
            raise ValueError("cycle_life needs capex or replacement, the price of what wears out.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        for name in ("lifetime", "replacement") if self.cycle_life else ():
            idle.pop(name, None)
        if self.cycle_fade:
            idle.pop("lifetime", None)
        idle |= idle_if(self.inflow is None, "spill_cost", "there is no inflow")
        idle |= idle_if(not self.can_charge, "charge_efficiency charge_hours", "it cannot charge")
        return idle | idle_if(self.end <= self.min_level, "end", "min_level is as high")
