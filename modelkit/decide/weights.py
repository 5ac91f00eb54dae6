"""Weights for criteria that come in groups, such as technical, economic and environmental."""

from collections.abc import Mapping, Sequence

import numpy as np


def grouped(groups: Sequence[str], within: np.ndarray, shares: Mapping[str, float]) -> np.ndarray:
    """Weights that add up to 1: each group's share, split among its criteria as `within` is.

    `groups` names each criterion's group. A group that `shares` leaves out counts for nothing.
    """
    weights = _split(groups, within) * [shares.get(group, 0.0) for group in groups]
    return weights / weights.sum()


def emphases(groups: Sequence[str], emphasis: float) -> dict[str, dict[str, float]]:
    """Groups' shares: all equal (`baseline`), then each in turn given `emphasis`."""
    names = list(dict.fromkeys(groups))
    shares = {"baseline": dict.fromkeys(names, 1 / len(names))}
    for name in names if len(names) > 1 else ():
        title = name if name != "baseline" else "baseline group"
        shares[title] = dict.fromkeys(names, (1 - emphasis) / (len(names) - 1)) | {name: emphasis}
    return shares


def random_weights(groups: Sequence[str], draws: int, random: np.random.Generator) -> np.ndarray:
    """Rows of weights. Every split among the groups, and within each, is equally likely."""
    names, group_of = np.unique(groups, return_inverse=True)
    shares = random.dirichlet(np.ones(len(names)), draws)
    return shares[:, group_of] * _split(groups, random.exponential(size=(draws, len(groups))))


def _split(groups: Sequence[str], within: np.ndarray) -> np.ndarray:
    """Each criterion's part of its own group."""
    same_group = np.asarray(groups)[:, None] == np.asarray(groups)
    return within / (within @ same_group)
