import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from modelkit.solve.search.swarm import Swarm, leap, search

ALGORITHMS = ["particle", "rat", "hybrid"]
LOWER, UPPER = np.array([0.0, 1, 2]), np.array([10.0, 10, 10])


def bowl(point):
    return float(((point - [3, 7, 0]) ** 2).sum())


def run(cost, seed=0, start=None, **keys):
    return list(search(cost, LOWER, UPPER, Swarm(**keys), np.random.default_rng(seed), start))


@pytest.mark.parametrize(
    ("algorithm", "within"), [("particle", 1e-3), ("rat", 0.2), ("hybrid", 0.02)]
)
def test_it_finds_a_minimum_that_lies_on_a_wall(algorithm, within):
    assert run(bowl, algorithm=algorithm)[-1][0] == approx([3, 7, 2], abs=within)


@given(st.sampled_from(ALGORITHMS), st.integers(0, 1000))
def test_it_stays_in_the_box_on_one_budget_and_keeps_the_best_it_saw(algorithm, seed):
    tried = []

    def cost(point):
        tried.append(point.copy())
        return bowl(point)

    rounds = run(cost, seed, algorithm=algorithm, agents=4, rounds=6)
    assert len(tried) == 4 * 7
    assert ((tried >= LOWER) & (tried <= UPPER)).all()
    seen = np.minimum.accumulate([bowl(point) for point in tried])[3::4].tolist()
    assert [least for _, least in rounds] == [bowl(point) for point, _ in rounds] == seen


def test_the_seed_and_the_algorithm_decide_the_path():
    def end(seed, algorithm):
        return run(bowl, seed, algorithm=algorithm, agents=5, rounds=20)[-1][1]

    ends = [end(seed, algorithm) for seed in (1, 2) for algorithm in ALGORITHMS]
    assert len(set(ends)) == 6
    assert end(1, "particle") == ends[0]


def test_a_start_is_tried():
    assert run(bowl, start=np.array([3, 7, 2]), rounds=1)[0][1] == 4


def test_a_leap_by_hand():
    class Middle:
        def uniform(self, low, high, shape):
            return np.full(shape, (low + high) / 2)

    # Halfway through, B = 3 / 2 and D = 1: Q = 1.5 * 4 + (5 - 4) = 7, and |5 - 7| = 2.
    assert leap(np.array([[4.0]]), np.array([5.0]), 0.5, Middle()).item() == 2
