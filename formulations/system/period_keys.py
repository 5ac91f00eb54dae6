"""The keys of a case's investment periods."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, field_validator, model_validator

from formulations.components.investment import Sizing
from modelkit.schema import Schema, idle_if, key

_RATE: TypeAdapter[float] = TypeAdapter(Annotated[float, Field(gt=-1, lt=1)])


class Periods(Schema):
    """A list stands for `starts`. The last period ends `finance.years` after the first starts."""

    starts: list[Annotated[int, Field(ge=0, le=9999)]] = key(
        doc="The first year of each period.", min_length=1
    )
    growth: dict[str, Any] = key(
        {}, "Yearly rise of any series or number, by its key: `{demands.load.power: 0.04}`."
    )
    set: dict[str, dict[str, Any]] = key(
        {}, "By a period's first year: the keys that differ from then on, nested or dotted."
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"starts": given} if isinstance(given, list) else given

    @field_validator("growth")
    @classmethod
    def _are_rates(cls, given: dict[str, Any]) -> dict[str, float]:
        rates = {}
        for name, rate in dotted(given):
            try:
                rates[name] = _RATE.validate_python(rate)
            except ValueError:
                raise ValueError(
                    f"{name} should rise by a share between -1 and 1, such as 0.04 for 4% a "
                    f"year, not {rate!r}."
                ) from None
        return rates

    @model_validator(mode="after")
    def _years_agree(self) -> Self:
        if any(later <= year for year, later in pairwise(self.starts)):
            raise ValueError("starts must rise from each year to the next.")
        starts = [str(year) for year in self.starts]
        if other := [year for year in self.set if year not in starts]:
            raise ValueError(
                f"set: no period starts in '{other[0]}'. They start in {', '.join(starts)}."
            )
        return self

    def idle(self) -> dict[str, str]:
        return idle_if(len(self.starts) == 1, "growth", "there is only one period")

    def given_effect(self, components: Iterable[str]) -> Iterator[str]:
        """The keys of these components that may act in a later period, if not in the first."""
        changed = [name for changes in self.set.values() for name, _ in dotted(changes)]
        for where in components:
            later = any(name.startswith(f"{where}.") for name in changed)
            yield from (
                f"{where}.{name}" for name in (Sizing.model_fields if later else ["lifetime"])
            )

    def check_against(self, case: Any) -> None:
        """Refuse what the rest of the case cannot do with periods."""
        first, last = self.starts[0], self.starts[-1]
        if first + case.finance.years <= last:
            raise ValueError(
                f"periods: the project ends before the period of {last} starts. finance.years "
                f"counts from {first}, so it must be above {last - first}."
            )
        if case.rolling:
            raise ValueError("periods: rolling makes no investments. Remove one of the two.")
        if case.method == "days":
            raise ValueError("method: days takes no periods. Use auto, extensive or benders.")
        for group in ("sets", "parameters", "variables", "expressions"):
            if "period" in getattr(case, group):
                raise ValueError(f"{group}.period: periods takes that name; choose another.")


def dotted(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested keys, with its full key."""
    for name, value in keys.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
