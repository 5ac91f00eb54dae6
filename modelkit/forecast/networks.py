"""An ensemble of one-hidden-layer networks as stacked arrays, and its training by gradient."""

from typing import NamedTuple

import numpy as np

_BATCH = 256
_LEARNING_RATE = 0.01
_CHECKS = 20
_BLOCK = 2**20


class Samples(NamedTuple):
    #: Over (input, sample). The last input is 1, and carries the hidden layer's biases.
    inputs: np.ndarray
    target: np.ndarray

    def at_most(self, count: int | None, rng: np.random.Generator) -> "Samples":
        if count is None or count >= len(self.target):
            return self
        picked = rng.choice(len(self.target), count, replace=False)
        return Samples(self.inputs.take(picked, axis=1), self.target[picked])


class Networks(NamedTuple):
    """The first two outputs are the bounds, in either order. A third is the median."""

    #: Over (member, neuron, input).
    hidden: np.ndarray
    #: Over (member, output, neuron).
    output: np.ndarray
    #: Over (member, output, 1).
    bias: np.ndarray

    def members(self, which: np.ndarray) -> "Networks":
        return Networks._make(part[which] for part in self)

    def outputs(self, inputs: np.ndarray) -> np.ndarray:
        """Over (member, output, sample)."""
        size = max(1, _BLOCK // self.hidden[..., 0].size)
        blocks = np.array_split(inputs, 1 + inputs.shape[1] // size, axis=1)
        parts = [self.output @ np.tanh(self.hidden @ block) + self.bias for block in blocks]
        return np.concatenate(parts, axis=-1)

    def band(self, inputs: np.ndarray) -> np.ndarray:
        """Lower bound, point and upper bound: each the median over the members."""
        outputs = self.outputs(inputs)
        lower, upper = map(_median, bounds(outputs))
        point = _median(outputs[:, 2]) if outputs.shape[1] > 2 else (lower + upper) / 2
        return np.stack([lower, point.clip(lower, upper), upper])


def bounds(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each member's lower and upper bound."""
    return np.minimum(outputs[:, 0], outputs[:, 1]), np.maximum(outputs[:, 0], outputs[:, 1])


def _median(values: np.ndarray) -> np.ndarray:
    """Over the first axis. For a few members a sort is several times faster than `np.median`."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def nguyen_widrow(members: int, neurons: int, inputs: int, rng: np.random.Generator) -> Networks:
    """Random networks whose neurons' active regions are spread over inputs in [-1, 1]."""
    length = 0.7 * neurons ** (1 / inputs)
    weights = rng.uniform(-1, 1, (members, neurons, inputs))
    weights *= length / np.linalg.norm(weights, axis=-1, keepdims=True)
    biases = rng.uniform(-length, length, (members, neurons, 1))
    parts = (
        np.concatenate([weights, biases], axis=-1),
        rng.uniform(-0.5, 0.5, (members, 2, neurons)),
        rng.uniform(-0.5, 0.5, (members, 2, 1)),
    )
    return Networks._make(part.astype(np.float32) for part in parts)


def pinball(networks: Networks, samples: Samples, levels: np.ndarray) -> np.ndarray:
    """Each member's quantile loss. `levels` is over (output, 1)."""
    error = networks.outputs(samples.inputs) - samples.target
    return (error * ((error > 0) - levels)).sum(axis=1).mean(axis=-1)


def pinball_gradient(networks: Networks, samples: Samples, levels: np.ndarray) -> Networks:
    active = np.tanh(networks.hidden @ samples.inputs)
    above = networks.output @ active + networks.bias > samples.target
    slope = (above - levels) / len(samples.target)
    inner = (networks.output.mT @ slope) * (1 - active * active)
    return Networks(inner @ samples.inputs.T, slope @ active.mT, slope.sum(axis=-1, keepdims=True))


def descend(
    start: Networks,
    training: Samples,
    validation: Samples,
    coverage: float,
    steps: int,
    rng: np.random.Generator,
) -> Networks:
    """Fit both bounds and the median as quantiles, by Adam on `start`'s hidden layer.

    Each member ends with the weights that did best on `validation`.
    """
    levels = np.array([[1 - coverage], [1 + coverage], [1]], np.float32) / 2
    members, neurons, _ = start.hidden.shape
    networks = Networks(
        start.hidden.copy(),
        np.zeros((members, 3, neurons), np.float32),
        np.tile(np.quantile(training.target, levels).astype(np.float32), (members, 1, 1)),
    )
    best = Networks._make(part.copy() for part in networks)
    least = pinball(best, validation, levels)
    means, squares = ([np.zeros_like(part) for part in networks] for _ in range(2))
    checks = set(np.geomspace(min(20, steps), steps, _CHECKS).round().astype(int).tolist())
    rows = np.ascontiguousarray(training.inputs.T)
    for step in range(1, steps + 1):
        picked = rng.integers(len(rows), size=_BATCH)
        slopes = pinball_gradient(
            networks, Samples(rows[picked].T, training.target[picked]), levels
        )
        rate = _LEARNING_RATE * (1 - (step - 1) / steps) * (1 - 0.999**step) ** 0.5
        for part, slope, mean, square in zip(networks, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.001 * (slope * slope - square)
            part -= rate / (1 - 0.9**step) * mean / (np.sqrt(square) + 1e-8)
        if step in checks:
            loss = pinball(networks, validation, levels)
            for kept, part in zip(best, networks, strict=True):
                kept[loss < least] = part[loss < least]
            least = np.minimum(least, loss)
    return best
