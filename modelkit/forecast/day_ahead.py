"""Forecasts of a whole day from the days before it: two LSTMs, and two rules to judge them by."""

import importlib.util
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modelkit.errors import InputError
from modelkit.forecast.predictors import fill_from_past
from modelkit.schema import Schema, key

Name = Literal["diurnal", "lstm", "persistence", "average"]
NETWORKS = ("diurnal", "lstm")


class Network(Schema):
    window: int = key(7, "Past days that a forecast reads.", "d", ge=1, le=366)
    hidden: int = key(32, "LSTM cells in a network.", ge=1, le=1024)
    epochs: int = key(60, "Most passes over the training days.", ge=1)
    patience: int = key(8, "A network stops after this many passes without gain.", ge=1)
    learning_rate: float = key(0.005, "Of Adam.", gt=0, le=1)


def require_lstm() -> None:
    if not all(importlib.util.find_spec(package) for package in ("jax", "optax")):
        raise InputError(
            "the LSTM networks need JAX and Optax: pip install 'energy-modelkit[lstm]'. "
            "The methods persistence and average run without them."
        )


def forecast_days(
    days: np.ndarray,
    method: Name,
    split: tuple[int, int],
    network: Network,
    seed: int = 0,
    advance: Callable[[int], None] = lambda epochs: None,
) -> np.ndarray:
    """Forecast each day of `days`, over (day, step), and the day after the last.

    `split` is the first day of validation and of the test. The first `window` days get NaN.
    """
    filled = fill_from_past(days.ravel(), days.shape[1]).reshape(days.shape)
    # Over (forecast day, step, past day). Only a series' opening gap is still open.
    past = sliding_window_view(filled, network.window, axis=0)
    if method == "persistence":
        forecast = past[..., -1]
    elif method == "average":
        forecast = past.mean(axis=-1)
    else:
        forecast = _by_network(days, past, method == "diurnal", split, network, seed, advance)
    return np.vstack([np.full_like(days[: network.window], np.nan), forecast])


def _by_network(
    days: np.ndarray,
    past: np.ndarray,
    diurnal: bool,
    split: tuple[int, int],
    network: Network,
    seed: int,
    advance: Callable[[int], None],
) -> np.ndarray:
    """`diurnal` has a network for each step of the day, which reads that step of the past days.
    Otherwise one network reads all of those days' steps in order, and gives the whole day."""
    require_lstm()
    from modelkit.forecast import lstm

    seen = np.ma.masked_invalid(days[: split[0]] if diurnal else days[: split[0]].reshape(-1, 1))
    centre, spread = seen.mean(axis=0).filled(np.nan), seen.std(axis=0).filled(0)
    scale = np.where(spread > 0, spread, np.inf)
    inputs = np.nan_to_num((past - centre[:, None]) / scale[:, None]).astype(np.float32)
    target = ((days[network.window :] - centre) / scale).astype(np.float32)
    if diurnal:
        inputs, target = inputs.transpose(1, 0, 2), target.T[..., None]
    else:
        inputs, target = inputs.mT.reshape(1, len(inputs), -1), target[None]
    first, second = (day - network.window for day in split)
    training, validation = (
        lstm.Sequences(inputs[:, part], target[:, part])
        for part in (slice(first), slice(first, second))
    )
    settings = (network.hidden, network.epochs, network.patience, network.learning_rate)
    weights = lstm.train(training, validation, *settings, np.random.default_rng(seed), advance)
    outputs = np.asarray(lstm.predict(weights, inputs))
    forecast = centre + spread * (outputs[..., 0].T if diurnal else outputs[0])
    return forecast.clip(min=0) if seen.min() >= 0 else forecast
