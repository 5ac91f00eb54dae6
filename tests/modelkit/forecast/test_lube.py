from functools import partial
from math import exp, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelkit.forecast.annealing import Annealing, anneal
from modelkit.forecast.interval_quality import Cost, criterion, picp, pinaw, pinrw, pis
from modelkit.forecast.lube import Lube, train_ensemble
from modelkit.forecast.networks import (
    Networks,
    Samples,
    bounds,
    descend,
    nguyen_widrow,
    pinball,
    pinball_gradient,
)

# Widths 2, 4, 2, 8; the third value is missed, the fourth is on its bound; the range is 10.
HAND = np.array([[-1, 1, 3, 2], [1, 5, 5, 10], [0, 4, 6, 10]], float)


def samples(count, seed=0):
    """A sine with noise whose standard deviation is 0.2 + 0.1 x."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, count)
    y = np.sin(2 * x) + (0.2 + 0.1 * x) * rng.normal(size=count)
    return Samples(np.array([x, np.ones(count)], np.float32), y.astype(np.float32))


def test_measures_by_hand():
    assert picp(*HAND) == 0.75
    assert pinaw(*HAND) == pytest.approx(0.4)
    assert pinrw(*HAND) == pytest.approx(sqrt(22) / 10)
    assert pis(*HAND) == pytest.approx((0 + 1 / 4 + 1 + 1 / 2) / 4)


@pytest.mark.parametrize(
    ("name", "coverage", "training", "expected"),
    [
        ("khosravi", 0.8, False, 0.4 * (1 + exp(2.5))),
        ("khosravi", 0.75, False, 0.4),
        ("khosravi", 0.7, True, 0.4 * (1 + exp(-2.5))),
        ("quan", 0.8, False, sqrt(0.22) * (1 + exp(2.5))),
        # With the printed sign, the first term would be exp(-0.375): skew would be rewarded.
        ("zhang", 0.8, False, exp(0.375) + 5 * sqrt(0.22) + exp(2.5)),
    ],
)
def test_costs_by_hand(name, coverage, training, expected):
    assert criterion(*HAND, coverage, Cost(name=name), training) == pytest.approx(expected)


def test_symmetry_costs_nothing_once_it_is_met():
    cost = Cost(name="zhang", symmetry=0.45)
    assert criterion(*HAND, 0.7, cost) == pytest.approx(5 * sqrt(0.22))


def test_the_published_schedule_cools_every_22_iterations():
    temperatures = Annealing(iterations=5000, temperature=5).temperatures()
    assert temperatures[[0, 21, 22, 44]] == pytest.approx([5, 5, 4.5, 4.05])


def test_nguyen_widrow_scales_every_neuron():
    hidden = nguyen_widrow(50, 8, 3, np.random.default_rng(0)).hidden
    assert np.linalg.norm(hidden[..., :3], axis=-1) == pytest.approx(1.4, rel=1e-5)
    assert 1.3 < abs(hidden[..., 3]).max() <= 1.4


@given(st.integers(1, 6), st.integers(0, 99))
def test_the_ensemble_is_the_median_of_its_members(members, seed):
    networks, inputs = nguyen_widrow(members, 3, 1, np.random.default_rng(seed)), samples(5).inputs
    each = [np.sort(u @ np.tanh(w @ inputs) + b, axis=0) for w, u, b in zip(*networks, strict=True)]
    assert networks.band(inputs)[[0, 2]] == pytest.approx(np.median(each, axis=0), abs=1e-6)


def test_the_gradient_matches_finite_differences():
    networks = Networks._make(
        p.astype(float) for p in nguyen_widrow(1, 3, 1, np.random.default_rng(1))
    )
    data, levels = samples(40), np.array([[0.05], [0.95]])
    before = pinball(networks, data, levels)[0]
    for part, slope in zip(networks, pinball_gradient(networks, data, levels), strict=True):
        for at in np.ndindex(part.shape):
            part[at] += 1e-7
            after = pinball(networks, data, levels)[0]
            part[at] -= 1e-7
            assert (after - before) / 1e-7 == pytest.approx(slope[at], abs=1e-5)


def test_the_gradient_start_finds_the_true_quantiles():
    rng = np.random.default_rng(0)
    networks = descend(nguyen_widrow(3, 8, 1, rng), samples(8000), samples(2000, 1), 0.9, 1500, rng)
    x = np.linspace(-0.8, 0.8, 9)
    truth = np.sin(2 * x) + np.outer([-1.645, 0, 1.645], 0.2 + 0.1 * x)
    assert networks.band(np.array([x, np.ones(9)])) == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("name", ["khosravi", "quan", "zhang"])
def test_annealing_reaches_coverage_and_its_running_cost_is_the_true_one(name):
    rng, data = np.random.default_rng(0), samples(400)
    objective = partial(criterion, coverage=0.9, cost=Cost(name=name), training=True)
    settings = Annealing(iterations=1000, temperature=5, step=0.5)
    networks, trace = anneal(nguyen_widrow(5, 3, 1, rng), data, objective, settings, rng)
    band = (*bounds(networks.outputs(data.inputs)), data.target)
    assert objective(*band) == pytest.approx(trace.min(axis=0), rel=1e-3)
    assert picp(*band).min() >= 0.9
    assert np.median(pinaw(*band)) < 0.45  # a constant interval needs 0.7
    assert (np.diff(trace[:200], axis=0) > 1e-3).any(), "no uphill move while hot"
    assert np.diff(trace[-100:], axis=0).max() < 1e-6, "an uphill move while cold"


@pytest.mark.parametrize("stop", [{"patience": 5}, {"good_enough": 2}])
def test_annealing_stops_early(stop):
    rng = np.random.default_rng(0)
    objective = partial(criterion, coverage=0.9, cost=Cost(), training=True)
    settings = Annealing(iterations=5000, step=1, **stop)
    _, trace = anneal(nguyen_widrow(3, 2, 1, rng), samples(100), objective, settings, rng)
    assert 1 < len(trace) < 500


def test_the_search_keeps_the_best_size_and_members():
    training, validation = samples(2000), samples(500, 1)
    wavy = [s._replace(target=s.target + np.sin(7 * s.inputs[0])) for s in (training, validation)]
    settings = Lube(hidden=[1, 8], members=4, keep=2, gradient_steps=800)
    networks, _, search = train_ensemble(*wavy, 0.9, settings, seed=0)
    assert search.cwc[8] < search.cwc[1]
    assert networks.hidden.shape == (2, 8, 2)
