import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from modelkit.uncertainty.risk import tail_risk
from modelkit.uncertainty.sampling.noise import drifting_factors


def test_tail_splits_an_atom():
    # The worst quarter is 0.2 at 100 and 0.05 at 30.
    assert tail_risk(np.array([100, 10, 30]), np.array([0.2, 0.5, 0.3]), 0.75) == approx((30, 86))


@given(st.lists(st.integers(-99, 99), min_size=10, max_size=10), st.integers(1, 10))
def test_cvar_is_the_mean_of_the_worst(costs, worst):
    _, cvar = tail_risk(np.array(costs), np.full(10, 0.1), 1 - worst / 10)
    assert cvar == approx(np.mean(sorted(costs)[-worst:]), abs=1e-9)


def test_noise_has_the_stated_mean_spread_and_memory():
    factors = drifting_factors(np.random.default_rng(0), np.full(200_000, 2.0), 0.3, 6)
    logs = np.log(factors)
    assert (factors.mean(), factors.std()) == approx((1, 0.3), abs=0.01)
    assert np.corrcoef(logs[3:], logs[:-3])[0, 1] == approx(1 / np.e, abs=0.02)
