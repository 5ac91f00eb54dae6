"""Particle swarm, rat search and their hybrid: a cheap point in a box, with no proof."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from modelkit.schema import Schema, key

#: Clerc and Kennedy's constriction coefficients.
_INERTIA, _PULL = 0.7298, 1.49618


class Swarm(Schema):
    algorithm: Literal["particle", "rat", "hybrid"] = key("hybrid", "How the agents move.")
    agents: int = key(30, "Points tried in each round.", ge=2, le=10_000)
    rounds: int = key(100, "Moves after the random start.", ge=1, le=100_000)


def search(
    cost: Callable[[np.ndarray], float],
    lower: np.ndarray,
    upper: np.ndarray,
    spec: Swarm,
    rng: np.random.Generator,
    start: np.ndarray | None = None,
) -> Iterator[tuple[np.ndarray, float]]:
    """The best point so far and its cost: at the start, and after each round.

    Every algorithm calls `cost` once for each agent in each round. One agent begins at `start`.
    The hybrid takes turns: particles fly, and then each makes a rat's leap if that beats its best.
    """
    position = rng.uniform(lower, upper, (spec.agents, len(lower)))
    if start is not None:
        position[0] = start
    velocity = np.zeros_like(position)
    best, least = position.copy(), np.array([cost(point) for point in position], float)
    yield best[least.argmin()].copy(), float(least.min())
    for number in range(spec.rounds):
        leader = best[least.argmin()]
        trying_out = spec.algorithm == "hybrid" and number % 2 == 1
        if spec.algorithm == "rat" or trying_out:
            tried = leap(position, leader, number / spec.rounds, rng).clip(lower, upper)
        else:
            tried = (position + steer(velocity, position, best, leader, rng)).clip(lower, upper)
            velocity = tried - position
        costs = np.array([cost(point) for point in tried])
        better = costs < least
        best[better], least[better] = tried[better], costs[better]
        position = np.where(better[:, None], tried, position) if trying_out else tried
        yield best[least.argmin()].copy(), float(least.min())


def steer(
    velocity: np.ndarray,
    position: np.ndarray,
    best: np.ndarray,
    leader: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each particle is drawn to its own best point and to the swarm's."""
    own, social = _PULL * rng.uniform(0, 1, (2, *position.shape))
    return _INERTIA * velocity + own * (best - position) + social * (leader - position)


def leap(
    position: np.ndarray, leader: np.ndarray, elapsed: float, rng: np.random.Generator
) -> np.ndarray:
    """Chase and fight: (20) to (23) of Singla et al. No coordinate comes out negative."""
    boldness = rng.uniform(1, 5, (len(position), 1)) * (1 - elapsed)
    chase = boldness * position + rng.uniform(0, 2, position.shape) * (leader - position)
    return abs(leader - chase)
