"""Simulated annealing of interval networks, every member of the ensemble at once."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import model_validator

from modelkit.forecast.networks import Networks, Samples, bounds
from modelkit.schema import Schema, idle_if, key

#: Each member's cost, from its lower bounds, its upper bounds and the target.
Objective = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Annealing(Schema):
    """The defaults polish a trained start. A random start needs heat and long steps."""

    iterations: int = key(500, "Moves of one weight each.", ge=0)
    temperature: float = key(1e-5, "At the start.", gt=0)
    final_temperature: float = key(1e-10, "At the last iteration.", gt=0)
    cooling: float = key(0.9, "Factor between temperatures.", gt=0, lt=1)
    step: float = key(0.01, "Standard deviation of a move.", gt=0, le=100)
    patience: int | None = key(None, "A network stops after this many moves without gain.", ge=1)
    good_enough: float = key(1e-3, "A network stops at this cost.", ge=0)
    samples: int | None = key(4096, "Training samples to draw for the cost; null for all.", ge=50)

    @model_validator(mode="after")
    def _cools(self) -> Self:
        if self.final_temperature >= self.temperature:
            raise ValueError("final_temperature must be below temperature.")
        return self

    def temperatures(self) -> np.ndarray:
        """One for each iteration: geometric cooling, in stages of equal length."""
        stages = math.log(self.final_temperature / self.temperature, self.cooling)
        stage = np.arange(self.iterations) // max(1, math.ceil(self.iterations / stages))
        return self.temperature * self.cooling**stage

    def idle(self) -> dict[str, str]:
        return idle_if(
            not self.iterations,
            "temperature final_temperature cooling step patience good_enough",
            "iterations is 0",
        )


def anneal(
    start: Networks,
    samples: Samples,
    objective: Objective,
    settings: Annealing,
    rng: np.random.Generator,
) -> tuple[Networks, np.ndarray]:
    """The best weights that each member met, and its cost over (iteration, member).

    An iteration moves the same weight in every member, each by its own draw and with its own
    Metropolis test. Only the one neuron that the weight touches is computed again.
    """
    inputs, target = samples.at_most(settings.samples, rng)
    networks, best = (Networks._make(part.copy() for part in start) for _ in range(2))
    outputs = networks.outputs(inputs)[:, :2].copy()
    cost = objective(*bounds(outputs), target).astype(float)
    least, idle = cost.copy(), np.zeros(len(cost), int)
    active = np.tanh(networks.hidden.swapaxes(0, 1) @ inputs)
    movable = (networks.hidden, networks.output[:, :2], networks.bias[:, :2])
    places = [
        (layer, *at) for layer, part in enumerate(movable) for at in np.ndindex(part[0].shape)
    ]
    trace, trial = [cost.copy()], np.empty_like(outputs)
    for temperature in settings.temperatures():
        running = (least > settings.good_enough) & (idle < (settings.patience or np.inf))
        if not running.any():
            break
        layer, row, column = places[rng.integers(len(places))]
        move = rng.normal(0, settings.step, (len(cost), 1)).astype(np.float32)
        if layer == 0:
            weights = networks.hidden[:, row].copy()
            weights[:, [column]] += move
            neuron = np.tanh(weights @ inputs)
            change = (neuron - active[row])[:, None]
            np.multiply(networks.output[:, :2, [row]], change, out=trial)
            trial += outputs
        else:
            trial[:] = outputs
            trial[:, row] += move * active[column] if layer == 1 else move
        tried = objective(*bounds(trial), target)
        taken = running & (tried - cost <= temperature * rng.exponential(size=len(cost)))
        movable[layer][taken, row, column] += move[taken, 0]
        outputs[taken], cost[taken] = trial[taken], tried[taken]
        if layer == 0:
            active[row, taken] = neuron[taken]
        gained = cost < least
        for kept, part in zip(best, networks, strict=True):
            kept[gained] = part[gained]
        least, idle = np.minimum(least, cost), np.where(gained, 0, idle + 1)
        trace.append(cost.copy())
    return best, np.array(trace)
