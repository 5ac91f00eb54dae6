"""Long short-term memory networks in JAX, several trained side by side.

This module needs the extra `lstm`. Import it only when a run asks for it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

_BATCH = 64


class Weights(NamedTuple):
    """Of one network, or of several along a first axis."""

    #: From the hidden state and the input to the forget, input, candidate and output gates.
    gates: jax.Array
    gate_bias: jax.Array
    dense: jax.Array
    dense_bias: jax.Array


class Sequences(NamedTuple):
    #: Over (network, sample, step).
    past: np.ndarray
    #: Over (network, sample, output); NaN where unknown.
    target: np.ndarray


def initial_weights(networks: int, hidden: int, outputs: int, rng: np.random.Generator) -> Weights:
    """Small random weights, with the forget gate leaning open."""
    limit = hidden**-0.5
    gates = rng.uniform(-limit, limit, (networks, hidden + 1, 4 * hidden))
    gates[:, -1] = rng.uniform(-0.5, 0.5, (networks, 4 * hidden))
    gate_bias = np.tile(np.repeat([1.0, 0, 0, 0], hidden), (networks, 1))
    dense = rng.uniform(-limit, limit, (networks, hidden, outputs))
    parts = (gates, gate_bias, dense, np.zeros((networks, outputs)))
    return Weights._make(jnp.asarray(part, jnp.float32) for part in parts)


def _forward(weights: Weights, past: jax.Array) -> jax.Array:
    def cell(carried: tuple[jax.Array, ...], value: jax.Array) -> tuple[tuple, None]:
        hidden, memory = carried
        gates = jnp.column_stack([hidden, value]) @ weights.gates + weights.gate_bias
        forget, admit, candidate, emit = jnp.split(gates, 4, axis=-1)
        memory = jax.nn.sigmoid(forget) * memory + jax.nn.sigmoid(admit) * jnp.tanh(candidate)
        return (jax.nn.sigmoid(emit) * jnp.tanh(memory), memory), None

    empty = jnp.zeros((len(past), len(weights.dense)))
    (hidden, _), _ = jax.lax.scan(cell, (empty, empty), past.T)
    return hidden @ weights.dense + weights.dense_bias


def _loss(weights: Weights, past: jax.Array, target: jax.Array) -> jax.Array:
    known = jnp.isfinite(target)
    error = (_forward(weights, past) - jnp.where(known, target, 0)) * known
    return (error**2).sum() / jnp.maximum(known.sum(), 1)


#: Each network's outputs, over (network, sample, output).
predict = jax.jit(jax.vmap(_forward))
_losses = jax.jit(jax.vmap(_loss))


@partial(jax.jit, static_argnames="rate")
def _epoch(
    weights: Weights, state: optax.OptState, data: Sequences, batches: jax.Array, rate: float
) -> tuple[Weights, optax.OptState]:
    def step(carried: tuple, batch: jax.Array) -> tuple[tuple, None]:
        weights, state = carried
        slopes = jax.vmap(jax.grad(_loss))(weights, data.past[:, batch], data.target[:, batch])
        updates, state = optax.adam(rate).update(slopes, state)
        return (optax.apply_updates(weights, updates), state), None

    return jax.lax.scan(step, (weights, state), batches)[0]


def train(
    training: Sequences,
    validation: Sequences,
    hidden: int,
    epochs: int,
    patience: int,
    rate: float,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Weights:
    """Minimise the squared error by Adam. Each network keeps its best weights in validation."""
    networks, samples, outputs = training.target.shape
    weights = initial_weights(networks, hidden, outputs, rng)
    state = optax.adam(rate).init(weights)
    best = Weights._make(np.array(part) for part in weights)
    least, idle = np.array(_losses(weights, *validation)), np.zeros(networks)
    size = min(_BATCH, samples)
    for epoch in range(1, epochs + 1):
        batches = np.resize(rng.permutation(samples), (-(-samples // size), size))
        weights, state = _epoch(weights, state, training, batches, rate)
        loss = np.asarray(_losses(weights, *validation))
        gained = (loss < least) & (idle < patience)
        for kept, part in zip(best, weights, strict=True):
            kept[gained] = np.asarray(part)[gained]  # type: ignore[index]
        least[gained], idle = loss[gained], np.where(gained, 0, idle + 1)
        if idle.min() >= patience:
            advance(epochs - epoch + 1)
            break
        advance(1)
    return best
