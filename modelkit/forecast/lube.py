"""Lower upper bound estimation: ensembles of networks whose outputs are an interval's bounds."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import PositiveInt, field_validator, model_validator

from modelkit.forecast.annealing import Annealing, anneal
from modelkit.forecast.interval_quality import Cost, criterion, judge, picp, pinaw
from modelkit.forecast.networks import Networks, Samples, bounds, descend, nguyen_widrow
from modelkit.schema import Schema, idle_if, key


class Lube(Schema):
    start: Literal["gradient", "nguyen_widrow"] = key(
        "gradient", "Anneal from networks fitted to quantiles, or from random ones."
    )
    gradient_steps: int = key(3000, "Steps of Adam for the `gradient` start.", ge=1)
    hidden: list[PositiveInt] = key(
        [24], "Hidden neurons. Of several sizes, the best in validation is used.", min_length=1
    )
    members: int = key(7, "Networks trained for each size.", ge=1, le=1000)
    keep: int | None = key(None, "Use only this many, the best in validation.", ge=1)
    cost: Cost = key(Cost(), "What annealing minimises.")
    annealing: Annealing = key(Annealing(), "The annealing schedule.")

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_size(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]

    @model_validator(mode="after")
    def _sizes_are_sane(self) -> Self:
        if max(self.hidden) > 1000:
            raise ValueError("hidden is at most 1000 neurons.")
        return self

    def idle(self) -> dict[str, str]:
        return idle_if(
            self.start != "gradient", "gradient_steps", "start is not gradient"
        ) | idle_if((self.keep or 0) >= self.members, "keep", "there are no more members than that")


class Ensemble(NamedTuple):
    networks: Networks
    #: The median member's training cost at each iteration of annealing.
    trace: np.ndarray
    #: `picp`, `pinaw` and `cwc` in validation by hidden size, and the best network's own.
    search: pd.DataFrame


def train_ensemble(
    training: Samples,
    validation: Samples,
    coverage: float,
    settings: Lube,
    seed: int,
    advance: Callable[[], None] = lambda: None,
) -> Ensemble:
    """Train an ensemble of each hidden size, and return the one of least cost in validation."""
    objective = partial(criterion, coverage=coverage, cost=settings.cost, training=True)
    cwc = partial(judge, coverage=coverage, cost=settings.cost)
    trained, scores = {}, {}
    for size in sorted(set(settings.hidden)):
        rng = np.random.default_rng([seed, size])
        networks = nguyen_widrow(settings.members, size, len(training.inputs) - 1, rng)
        if settings.start == "gradient":
            checked = validation.at_most(8192, rng)
            networks = descend(networks, training, checked, coverage, settings.gradient_steps, rng)
        networks, trace = anneal(networks, training, objective, settings.annealing, rng)
        costs = cwc(*bounds(networks.outputs(validation.inputs)), validation.target)
        networks = networks.members(np.argsort(costs, kind="stable")[: settings.keep])
        trained[size] = networks, np.median(trace, axis=1)
        lower, _, upper = networks.band(validation.inputs)
        scores[size] = [score(lower, upper, validation.target) for score in (picp, pinaw, cwc)]
        best = bounds(networks.members(np.array([0])).outputs(validation.inputs))
        scores[size] += [score(*best, validation.target)[0] for score in (picp, pinaw)]
        advance()
    columns = ["picp", "pinaw", "cwc", "network_picp", "network_pinaw"]
    search = pd.DataFrame.from_dict(scores, "index", float, columns)
    return Ensemble(*trained[search.cwc.idxmin()], search.rename_axis("hidden"))
