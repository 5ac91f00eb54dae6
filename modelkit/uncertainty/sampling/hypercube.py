"""Latin-hypercube sampling: of the unit cube, and of recorded samples within their clusters."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from modelkit.errors import InputError


def latin_hypercube(count: int, dimensions: int, random: np.random.Generator) -> np.ndarray:
    """Points of which, along every axis, one falls in each of `count` equal intervals."""
    intervals = random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return (intervals + random.random((count, dimensions))) / count


def sample_clusters(
    features: np.ndarray, labels: np.ndarray, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`count` distinct rows of `features` (samples by features), and their probabilities.

    Every cluster gets at least one, and keeps its share of the probability. Within a cluster,
    the rows are those whose ranks lie nearest to a Latin hypercube.
    """
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if not len(groups) <= count <= len(labels):
        raise InputError(
            f"Cannot draw {count} of {len(labels)} samples so that each of {len(groups)} "
            "clusters has one."
        )
    sizes = np.array([len(members) for members in groups])
    draws = _apportion(sizes, count)
    rows = []
    for members, drawn in zip(groups, draws, strict=True):
        ranks = (features[members].argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / len(
            members
        )
        points = latin_hypercube(drawn, features.shape[1], random)
        distance = ((points[:, None] - ranks) ** 2).sum(axis=-1)
        rows.append(members[linear_sum_assignment(distance)[1]])
    return np.concatenate(rows), np.repeat(sizes / sizes.sum() / draws, draws)


def _apportion(sizes: np.ndarray, count: int) -> np.ndarray:
    """One draw each; every further one goes where a draw stands for the most samples."""
    draws = np.ones(len(sizes), dtype=int)
    for _ in range(count - len(sizes)):
        draws[(sizes / draws).argmax()] += 1
    return draws
