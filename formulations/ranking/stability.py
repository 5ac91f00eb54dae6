"""How a ranking holds up when the weights are drawn at random."""

import numpy as np
import xarray as xr

from formulations.ranking.schema import RankingCase
from modelkit.context import Context
from modelkit.decide.topsis import closeness, ranks
from modelkit.decide.weights import random_weights
from modelkit.results.assemble import described

_DRAWS_AT_ONCE = 250
#: Shares are kept for this many places, so that a long table does not give a square one.
_PLACES = 10


def stability(
    scaled: np.ndarray, benefit: np.ndarray, case: RankingCase, context: Context
) -> xr.Dataset:
    """Alternatives that tie all count for the better place."""
    count, draws = len(scaled), case.stability.draws
    random = np.random.default_rng(case.seed)
    places = np.arange(1, min(count, _PLACES) + 1)
    taken = np.zeros((count, len(places)))
    total, best, worst = np.zeros(count), np.full(count, count), np.ones(count, int)
    with context.progress("Drawing weights", draws) as advance:
        for done in range(0, draws, _DRAWS_AT_ONCE):
            weights = random_weights(case.groups, min(_DRAWS_AT_ONCE, draws - done), random)
            drawn = ranks(closeness(scaled, weights, benefit))
            taken += np.transpose([(drawn == place).sum(axis=0) for place in places])
            total += drawn.sum(axis=0)
            best, worst = np.minimum(best, drawn.min(axis=0)), np.maximum(worst, drawn.max(axis=0))
            advance(len(weights))
    result = xr.Dataset(coords={"place": places})
    for name, values, title in (
        ("place_share", taken / draws, "share of random weightings that give this place"),
        ("first_share", taken[:, 0] / draws, "share of random weightings that it wins"),
        ("mean_rank", total / draws, "mean place under random weightings"),
        ("best_rank", best, "best place under random weightings"),
        ("worst_rank", worst, "worst place under random weightings"),
    ):
        array = xr.DataArray(values, dims=("alternative", "place")[: values.ndim])
        result[name] = described(array, "1", title)
    return result
