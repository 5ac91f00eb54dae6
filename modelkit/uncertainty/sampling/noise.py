"""Random factors with a mean of 1, to multiply an input by."""

import numpy as np


def lognormal_factor(rng: np.random.Generator, spread: float) -> float:
    """One factor whose standard deviation is `spread`."""
    return float(_lognormal(rng.standard_normal(1), spread)[0])


def drifting_factors(
    rng: np.random.Generator, duration: np.ndarray, spread: float, memory: float
) -> np.ndarray:
    """A factor for each step, whose logarithms have a correlation of 1/e after `memory` hours."""
    kept = np.exp(-duration / memory)
    shocks = rng.standard_normal(len(duration)) * np.sqrt(1 - kept**2)
    level, levels = rng.standard_normal(), []
    for keep, shock in zip(kept.tolist(), shocks.tolist(), strict=True):
        level = keep * level + shock
        levels.append(level)
    return _lognormal(np.array(levels), spread)


def _lognormal(normal: np.ndarray, spread: float) -> np.ndarray:
    variance = np.log1p(spread**2)
    return np.exp(np.sqrt(variance) * normal - variance / 2)
