"""TOPSIS (Hwang and Yoon, 1981): rank alternatives by how near they are to an ideal one."""

import numpy as np

_TIE = 1e-12


def closeness(scaled: np.ndarray, weights: np.ndarray, benefit: np.ndarray) -> np.ndarray:
    """Each alternative's score, from 0 at the worst of every criterion to 1 at the best.

    `scaled` runs over alternatives and criteria, and `benefit` is true where more is better.
    `weights` may hold several rows, each of which gives a row of scores. Where no weighted
    criterion tells the alternatives apart, they all score 0.5.
    """
    least, most = scaled.min(axis=0), scaled.max(axis=0)

    def distance(point: np.ndarray) -> np.ndarray:
        return np.sqrt(np.square(weights) @ np.square(scaled - point).T)

    to_best = distance(np.where(benefit, most, least))
    to_worst = distance(np.where(benefit, least, most))
    both = to_best + to_worst
    return np.divide(to_worst, both, out=np.full_like(both, 0.5), where=both > 0)


def ranks(scores: np.ndarray) -> np.ndarray:
    """Places along the last axis, highest score first. Ties share the better place: 1, 1, 3."""
    order = np.argsort(-scores, axis=-1)
    ordered = np.take_along_axis(scores, order, axis=-1)
    drops = np.diff(ordered, axis=-1, prepend=np.inf) < -_TIE
    ordered_places = np.maximum.accumulate(drops * np.arange(1, scores.shape[-1] + 1), axis=-1)
    places = np.empty_like(order)
    np.put_along_axis(places, order, ordered_places, axis=-1)
    return places
