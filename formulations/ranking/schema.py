"""The keys of a `ranking` case."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeFloat, model_validator

from modelkit.data.table import Table
from modelkit.decide.scaling import Scaling
from modelkit.errors import suggest
from modelkit.schema import Case, Schema, idle_if, key


def _direction_or_target(goal: Any) -> Any:
    if goal not in ("max", "min") and type(goal) not in (int, float):
        raise ValueError(f"should be max, min or the number that is best, not {goal!r}.")
    return goal


class Criterion(Schema):
    """`max`, `min` or a number stands for `goal`."""

    goal: Annotated[Literal["max", "min"] | float, BeforeValidator(_direction_or_target)] = key(
        doc="Whether more or less is better, or the value that is best."
    )
    group: str | None = key(None, "Its group. By default it is a group of its own.")
    weight: float = key(1.0, "Its weight beside the others of its group.", gt=0, le=1e9)
    source: str | None = key(
        None, "A table's column, or an indicator, variable or swept key; by default its own name."
    )
    select: dict[str, str] = key({}, "Labels to pick from a variable: `{component: pv}`.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"goal": given}


class Indicators(Schema):
    """How the eight indicators read a `system` result."""

    electricity: str = key("electricity", "The carrier that is electricity.")
    renewables: list[str] | None = key(
        None, "The intermittent generators. By default those with pv, wind or an availability."
    )
    biomass: list[str] = key(["biomass"], "The carriers that are biomass.")
    transport: list[str] = key([], "Converters that turn biomass into transport fuel.")
    step: float = key(0.05, "Growth of renewable capacity in the marginal run.", ge=1e-3, le=1)
    folder: str = key(".", "Where the swept case's relative paths start.")


class Stability(Schema):
    draws: int = key(10_000, "Random weightings to rank under; 0 for none.", ge=0, le=10_000_000)


class RankingCase(Case):
    alternatives = ("table", "sweep")

    table: Table | None = key(None, "One row for each alternative, one column for each criterion.")
    label: str | None = key(None, "The table's column of names. By default its first.")
    sweep: str | None = key(
        None, "A sweep's folder; each finished job is an alternative.", min_length=1
    )
    criteria: dict[str, Criterion] = key(doc="The criteria by name.", min_length=1)
    scaling: Scaling = key("minmax", "From 0 to 1, to unit length, or the one and then the other.")
    weightings: dict[str, dict[str, NonNegativeFloat]] = key(
        {}, "Weights of the groups, by name; the first decides. By default, see `emphasis`."
    )
    emphasis: float = key(
        0.6, "By default the groups count alike, then each in turn has this share.", gt=0, le=1
    )
    stability: Stability = key(Stability(), "The ranking under random weights.")
    indicators: Indicators = key(Indicators(), "For criteria that name one of the indicators.")

    @property
    def groups(self) -> list[str]:
        """Each criterion's group."""
        return [criterion.group or name for name, criterion in self.criteria.items()]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.table is None) == (self.sweep is None):
            raise ValueError("give either table or sweep: the alternatives to rank.")
        for name, shares in self.weightings.items():
            for group in shares.keys() - self.groups:
                hint = suggest(group, self.groups)
                raise ValueError(f"weightings.{name}: there is no group '{group}'. {hint}")
            if not any(shares.values()):
                raise ValueError(f"weightings.{name}: give some group a weight above zero.")
        for name, criterion in self.criteria.items():
            if criterion.select and self.table:
                raise ValueError(f"criteria.{name}.select: a table's column has no labels to pick.")
            if criterion.weight != 1 and self.groups.count(criterion.group or name) == 1:
                raise ValueError(
                    f"criteria.{name}.weight counts within a group, and it is alone in its own. "
                    "Give the criteria one group, or set weightings."
                )
        return self

    def idle(self) -> dict[str, str]:
        return (
            super().idle()
            | idle_if(self.sweep, "label", "a sweep's jobs are named by their swept values")
            | idle_if(self.table, "indicators", "they are computed from a sweep, not from a table")
            | idle_if(len(set(self.groups)) == 1, "emphasis", "there is only one group")
            | idle_if(self.weightings, "emphasis", "weightings are given")
            | idle_if(not self.stability.draws, "seed", "stability.draws is 0")
            | {"solver": "a marginal run takes the solver of the swept case"}
        )
