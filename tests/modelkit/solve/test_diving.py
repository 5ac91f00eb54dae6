import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.search.diving import dive
from modelkit.solve.search.exclusive import Pairs, solve_exclusive, solve_like

FIRST_TWO = Pairs(np.array([[0], [1]]), np.full((2, 1), np.inf), np.full((2, 1), -1))


def packing(weights, room, gains, whole):
    """The most gain from items between 0 and 1 that fit."""
    count, weights = len(gains), sparse.csr_array(np.atleast_2d(weights), dtype=float)
    room = np.array(room, dtype=float)
    bounds = np.zeros(count), np.ones(count)
    cost = -np.array(gains, dtype=float)
    return Program(Matrices(weights, room - np.inf, room, cost, *bounds, np.array(whole)))


def test_it_takes_the_cheaper_side_of_a_pair_and_of_an_integer():
    # Relaxed, both flows run and half of the last item fits.
    program = packing([1, 1, 2], [3], [2, 5, 3], [False, False, True])
    assert dive(program, FIRST_TWO).x == approx([0, 1, 1])
    assert program.data.upper == approx(1)


def test_a_dead_end_is_no_solution():
    program = packing([[0, 0, 2], [0, 0, -2]], [1, -1], [1, 1, 1], [False, False, True])
    assert dive(program, FIRST_TWO) is None


@given(st.integers(0, 1000))
def test_its_answer_is_a_real_plan_and_never_beats_the_optimum(seed):
    random = np.random.default_rng(seed)
    problem = random.uniform(1, 5, (3, 8)), [9, 10, 11], random.uniform(1, 5, 8), np.arange(8) > 1
    found = dive(program := packing(*problem), FIRST_TWO)
    assert found.x[2:] == approx(found.x[2:].round(), abs=1e-6) and found.x[:2].min() < 1e-6
    assert program.data.violation(found.x).max() < 1e-6
    assert 0 > found.objective >= solve_exclusive(program, FIRST_TWO).bound - 1e-6


def test_a_known_plan_settles_the_directions():
    program = packing([1, 1], [2], [2, 5], [False, False])
    assert solve_like(program, FIRST_TWO, np.array([0.3, 0])).x == approx([1, 0])
