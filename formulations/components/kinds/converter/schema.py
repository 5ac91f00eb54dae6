"""The keys of a converter."""

from typing import Any, Self

from pydantic import model_validator

from formulations.components.common import Impact, Placed
from formulations.components.investment import Sizing
from formulations.components.ramps import Ramping
from modelkit.data.series import Series, constant
from modelkit.errors import suggest
from modelkit.schema import Schema, key


class Output(Schema):
    """A number or a series stands for `efficiency`."""

    efficiency: Series = key(doc="Output per unit of input; a heat pump's COP.")
    offset: float = key(0.0, "Added output per unit of running capacity; may be negative.")
    min_recovered: float = key(1.0, "Share that must be used; the rest may be vented.", ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        is_series = not isinstance(given, dict) or given.keys() & Series.model_fields.keys()
        return {"efficiency": given} if is_series and not isinstance(given, cls) else given


class Converter(Placed, Sizing, Impact, Ramping):
    input: str = key(doc="The carrier consumed.")
    outputs: dict[str, Output] = key(doc="The carriers produced.", min_length=1)
    rated_on: str | None = key(None, "Carrier that capacity and costs refer to; else the input.")
    availability: Series = key(constant(1), "Most flow per unit of capacity.")
    marginal_cost: Series = key(constant(0), "Per unit of the rated carrier.", "EUR/kWh")
    min_load: float = key(0.0, "Least flow per unit of running capacity.", ge=0, le=1)
    idle_input: float = key(0.0, "Input per unit of running capacity that yields nothing.", ge=0)
    running_cost: float = key(0.0, "Per unit of running capacity.", "EUR/kW/h", ge=0)
    start_cost: float = key(0.0, "For each start of one unit, or of one module.", "EUR", ge=0)
    min_up_time: float = key(0.0, "How long a unit runs once started.", "h", ge=0, le=8784)
    min_down_time: float = key(0.0, "How long a unit rests once stopped.", "h", ge=0, le=8784)

    @property
    def committed(self) -> bool:
        """Whether being on or off in one step matters to the next."""
        return bool(self.start_cost or self.min_up_time or self.min_down_time)

    @property
    def remembers(self) -> bool:
        return self.committed or super().remembers

    @property
    def switched(self) -> bool:
        """Whether being on or off matters."""
        offsets = (output.offset for output in self.outputs.values())
        at_part_load = self.min_load or self.idle_input or self.running_cost or any(offsets)
        return bool(at_part_load or self.committed)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.input in self.outputs:
            raise ValueError(f"'{self.input}' is both its input and an output; use a link.")
        if self.rated_on not in (None, self.input, *self.outputs):
            hint = suggest(self.rated_on, [self.input, *self.outputs])
            raise ValueError(f"rated_on must be its input or an output. {hint}")
        bounded = self.max is not None or self.module or any(self.uses.values())
        if self.switched and not bounded and (self.expandable or not self.sized):
            raise ValueError("to switch on and off it needs existing alone, a module size or max.")
        if self.availability != constant(1) and not self.sized:
            raise ValueError("availability is a share of its capacity: give existing or capex.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.switched:  # Modules then switch one by one.
            idle.pop("module", None)
        if not self.sized and self.marginal_cost == constant(0):
            idle["rated_on"] = "the converter has no capacity and no marginal_cost"
        return idle
