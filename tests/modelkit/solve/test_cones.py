import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from modelkit import SolveError
from modelkit.schema import Solver
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.search.cones import Cones, solve_with_cones


def disc(direction, radius, integer=False, least=-20):
    """The furthest point of a disc. Columns: x, y, their squares, and the constant 1."""
    data = Matrices(
        sparse.csr_array([[0.0, 0, 1, 1, 0]]),
        *(np.array([-np.inf]), np.array([radius**2])),
        np.array([-direction[0], -direction[1], 0, 0, 0.0]),
        *(np.array([least, least, 0, 0, 1.0]), np.array([20, 20, np.inf, np.inf, 1])),
        np.array([integer, integer, False, False, False]),
    )
    return Program(data, Solver(gap=0)), Cones.of([0, 1], [2, 3], 4, 1.0, 1e-6)


@given(st.floats(0, 2 * np.pi), st.floats(0.5, 10))
def test_a_disc_is_approached_from_outside(angle, radius):
    program, cones = disc([np.cos(angle), np.sin(angle)], radius)
    solution = solve_with_cones(program, cones)
    assert radius - 1e-6 <= -solution.objective <= radius + 1e-5
    assert cones.excess(solution.x).max() <= 1e-6


@given(st.floats(0, 2 * np.pi), st.sampled_from([1.5, 2.7, 4.4, 7.3]))
def test_integers_equal_brute_force(angle, radius):
    direction = [np.cos(angle), np.sin(angle)]
    points = [p for p in itertools.product(range(-8, 9), repeat=2) if np.hypot(*p) <= radius]
    solution = solve_with_cones(*disc(direction, radius, integer=True))
    assert solution.status == "optimal"
    assert -solution.objective == pytest.approx((np.array(points) @ direction).max(), abs=1e-5)


def test_a_point_outside_the_cone_is_infeasible():
    with pytest.raises(SolveError, match="nfeasible"):
        solve_with_cones(*disc([1, 1], 1, least=0.8))


def test_cones_follow_their_columns_into_a_part_of_the_program():
    part = Cones.of([0, 3], [1, 4], [2, 5], [7.0, 8.0], 0.1).within(np.array([5, 3, 4]))
    assert [array.tolist() for array in vars(part).values()] == [[1], [2], [0], [8], [0.1]]
