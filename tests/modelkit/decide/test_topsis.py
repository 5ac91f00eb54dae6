import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymcdm import normalizations
from pymcdm.methods import TOPSIS

from modelkit.decide.scaling import min_max, scale
from modelkit.decide.topsis import closeness, ranks
from modelkit.decide.weights import emphases, grouped, random_weights

SCALINGS = ["minmax", "vector", "minmax_vector"]


def random_problem(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(2, 30), random.integers(2, 9)
    values = random.uniform(0.1, 1, (rows, columns)) * 10.0 ** random.integers(-3, 7, columns)
    return values, random.dirichlet(np.ones(columns)), random.random(columns) < 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("scaling", SCALINGS)
@given(seed=st.integers(0, 10**6))
def test_closeness_agrees_with_pymcdm(scaling, seed):
    values, weights, benefit = random_problem(seed)
    ours = closeness(scale(values, scaling), weights, benefit)
    if scaling == "minmax_vector":
        values = np.apply_along_axis(normalizations.minmax_normalization, 0, values)
    method = TOPSIS() if scaling == "minmax" else TOPSIS(normalizations.vector_normalization)
    theirs = method(values, weights, np.where(benefit, 1, -1), validation=False)
    assert ours == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("constant", [0.0, -7.0, 0.3])
def test_a_constant_column_changes_nothing_even_with_rounding_in_it(scaling, constant):
    values, weights, benefit = random_problem(1)
    column = np.full(len(values), constant)
    column[0] *= 1 + 2e-16
    wider = scale(np.column_stack([values, column]), scaling)
    scores = closeness(wider, np.append(weights, 5), np.append(benefit, True))
    assert scores == pytest.approx(closeness(scale(values, scaling), weights, benefit))


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("rows", [1, 3])
def test_alternatives_that_are_all_alike_share_first_place(scaling, rows):
    scores = closeness(scale(np.ones((rows, 2)), scaling), np.ones(2), np.array([True, False]))
    assert scores.tolist() == [0.5] * rows
    assert ranks(scores).tolist() == [1] * rows


def test_ties_share_the_better_place_whatever_the_rounding():
    scores = np.array([[0.1, 0.3, 0.1 + 0.2, 0.2], [0.9, 0.5, 0.5, 0.1]])
    assert ranks(scores).tolist() == [[4, 1, 1, 3], [1, 2, 2, 4]]


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(scaling, unit):
    values, _, _ = random_problem(2)
    assert scale(values * unit, scaling) == pytest.approx(scale(values, scaling))


def test_min_max_takes_negative_values():
    assert min_max(np.array([[-2.0], [0], [6]])).ravel() == pytest.approx([0, 0.25, 1])


def test_a_group_splits_its_share_among_its_criteria():
    weights = grouped(["a", "b", "a", "c"], np.array([1, 9, 3, 1]), {"a": 4, "b": 1})
    assert weights == pytest.approx([0.2, 0.2, 0.6, 0])


def test_one_group_has_one_weighting():
    assert emphases(["a", "a"], 0.6) == {"baseline": {"a": 1}}


def test_random_weights_favour_no_group_for_its_size():
    weights = random_weights(["a", "a", "a", "b"], 20_000, np.random.default_rng(0))
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights.mean(axis=0) == pytest.approx([1 / 6, 1 / 6, 1 / 6, 1 / 2], abs=0.01)
    assert np.quantile(weights[:, 3], [0.1, 0.9]) == pytest.approx([0.1, 0.9], abs=0.01)
