import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from modelkit.decide.criteria import choose, regret, scores


def matrix(**rows):
    return xr.DataArray(
        np.array(list(rows.values()), float),
        {"alternative": list(rows)},
        ("alternative", "scenario"),
    )


def test_each_criterion_picks_its_own_alternative():
    payoff = matrix(
        a=[0, 9, 14, 14], b=[0, 0, 0, 20], c=[4, 4, 4, 4], d=[2, 5, 10, 16], e=[3, 8, 8, 8]
    )
    score = scores(payoff, alpha=0.5)
    assert score.values.tolist() == [
        [9.25, 5, 4, 8.25, 6.75],
        [14, 20, 4, 16, 8],
        [0, 0, 4, 2, 3],
        [6, 14, 16, 4, 12],
        [4.5, 0, 4, 3.5, 5.5],
    ]
    assert regret(payoff).sel(alternative="a").values.tolist() == [4, 0, 0, 6]
    assert choose(score).to_series().to_dict() == {
        "mean": "a",
        "maximax": "b",
        "maximin": "c",
        "minimax_regret": "d",
        "cvar": "e",
    }


def test_cvar_takes_part_of_a_scenario():
    score = scores(matrix(a=[10, 0, 20, 30]), alpha=0.6)
    assert score.sel(criterion="cvar").item() == pytest.approx((0.25 * 0 + 0.15 * 10) / 0.4)


def test_an_alternative_that_fails_somewhere_is_never_chosen():
    score = scores(matrix(a=[100, np.nan], b=[1, 2], c=[1, 2]))
    assert score.sel(alternative="a").isnull().all()
    assert set(choose(score).values) == {"b"}


@given(arrays(int, (3, 6), elements=st.integers(-50, 50)), st.floats(0, 0.99))
def test_scores_are_ordered(values, alpha):
    score = scores(matrix(**dict(zip("abc", values, strict=True))).T, alpha)
    ordered = score.sel(criterion=["maximin", "cvar", "mean", "maximax"])
    assert (ordered.diff("criterion") >= -1e-9).all()
