"""The keys of the business case."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from modelkit.schema import Schema, idle_if, key

_SHARED = ("finance", "caps", "baseline", "sensitivity")


class KnownBaseline(Schema):
    """What a plan is compared with. `false` stands for `solve: false`."""

    solve: bool = key(True, "Compare the plan with a baseline, which takes a second solve.")
    cost: float | None = key(None, "Today's yearly cost before tax, if you know it.", "EUR/a")
    escalation: float = key(0.0, "Yearly rise of that cost.", gt=-1, lt=1)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"solve": given} if isinstance(given, bool) else given

    def idle(self) -> dict[str, str]:
        if not self.solve:
            return dict.fromkeys(type(self).model_fields.keys() - {"solve"}, "solve is false")
        return idle_if(self.cost is None, "escalation", "there is no cost")


class Baseline(KnownBaseline):
    """What a plan is compared with: by default, the same site with nothing new built."""

    build: list[str] = key([], "Components that would be bought anyway, at their best size.")
    set: dict[str, Any] = key({}, "The case's keys that differ, nested or dotted.")
    drop: list[str] = key([], "Your own constraints that only the plan must meet.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.cost is not None and (self.build or self.set or self.drop):
            raise ValueError("give its cost, or describe it with build, set and drop; not both.")
        if shared := [name for name in self.set if name.split(".")[0] in _SHARED]:
            raise ValueError(f"set: {shared[0]} is the same for the plan and its baseline.")
        return self


def _by_default_a_fifth(given: Any) -> Any:
    return (0.2 if given else None) if isinstance(given, bool) else given


Change = Annotated[Annotated[float, Field(gt=0, lt=1)] | None, BeforeValidator(_by_default_a_fifth)]
SENSITIVITY = "Also vary each main input by this share, for a tornado chart; `true` is 0.2."
