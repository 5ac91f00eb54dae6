from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize_scalar

from modelkit import InputError
from modelkit.solve.core.program import Program
from modelkit.solve.modelling import new_model, strict_semantics
from modelkit.solve.search.cones import solve_with_cones
from modelkit.uncertainty.ambiguity import (
    Ambiguity,
    DistanceSet,
    MomentSet,
    ambiguity_set,
    moment_radius,
    whiten,
)

SEEDS = st.integers(0, 999)


@given(st.integers(1, 8), st.floats(0, 2.5), SEEDS)
def test_the_distance_set_equals_its_linear_program(count, radius, seed):
    random = np.random.default_rng(seed)
    nominal, cost = random.dirichlet(np.ones(count)), random.normal(size=count)
    change = linprog(
        np.append(-cost, cost),
        *([np.ones(2 * count)], [radius], [np.repeat([1, -1], count)], [0]),
        bounds=[(0, None)] * count + [(0, share) for share in nominal],
    )
    expected = nominal @ cost - change.fun
    assert DistanceSet(nominal, radius).expectation(cost) == pytest.approx(expected, abs=1e-6)


@settings(max_examples=10)
@given(st.floats(0.05, 1.5), st.integers(1, 2), SEEDS)
def test_the_moment_set_equals_a_grid_search(radius, dimensions, seed):
    random = np.random.default_rng(seed)
    features, cost = random.normal(size=(3, dimensions)), random.random(3)
    nominal = np.array([0.5, 0.3, 0.2])
    first, second = np.mgrid[:401, :401].reshape(2, -1) / 400
    grid = np.stack([first, second, 1 - first - second], axis=1)[first + second <= 1]
    centred = features - nominal @ features
    covariance = centred.T * nominal @ centred
    mean = grid @ centred
    moment = np.einsum("gs,si,sj->gij", grid, centred, centred)
    inside = (mean @ np.linalg.inv(covariance) * mean).sum(axis=1) <= radius
    inside &= np.linalg.eigvalsh((1 + radius) * covariance - moment).min(axis=1) >= 0
    found = MomentSet(nominal, radius, features).expectation(cost)
    assert -1e-5 <= found - (grid[inside] @ cost).max() <= 5e-3


@pytest.mark.parametrize("kind", ["distance", "moment"])
def test_the_radius_moves_from_the_mean_to_the_maximum(kind):
    random = np.random.default_rng(0)
    features, cost, nominal = random.random((10, 40)), random.random(10), np.full(10, 0.1)
    values = [
        ambiguity_set(Ambiguity(set=kind, radius=radius), nominal, features).expectation(cost)
        for radius in (0, 0.1, 0.5, 1, 20)
    ]
    assert (np.diff(values) > 0).all()
    assert [values[0], values[-1]] == pytest.approx([cost.mean(), cost.max()], abs=1e-5)


@pytest.mark.parametrize("kind", ["distance", "moment"])
def test_a_newsvendor_equals_a_search_over_the_order(kind):
    demand, nominal = np.array([1.0, 2, 4, 8]), np.array([0.4, 0.3, 0.2, 0.1])
    family = ambiguity_set(Ambiguity(set=kind, radius=0.3), nominal, demand)
    with strict_semantics():
        model, index = new_model(), pd.RangeIndex(4, name="scenario")
        order, worst = model.add_variables(0, name="order"), model.add_variables(name="worst")
        cost = model.add_variables(0, coords=[index], name="cost")
        model.add_constraints(cost + 3 * order >= 3 * xr.DataArray(demand, [index]))
        family.constrain(model, worst, cost, "scenario", "expectation")
        model.add_objective(order + worst)
    program = Program.of(model)
    columns = {"bound": program.columns("worst").item(), "costs": program.columns("cost").values}
    solution = solve_with_cones(program, SimpleNamespace(cut=partial(family.cut, **columns)))
    searched = minimize_scalar(
        lambda x: x + family.expectation(3 * (demand - x).clip(0)), bounds=(0, 8)
    )
    assert solution.objective == pytest.approx(searched.fun, abs=1e-4)
    assert kind == "moment" or len(program.data.row_lower) == model.ncons


def test_a_larger_confidence_is_a_smaller_distance_set():
    family = ambiguity_set(Ambiguity(confidence=0.95), np.full(2, 0.5), np.eye(2))
    assert family.worst(np.array([0, 1])) == pytest.approx([0.475, 0.525])


def test_the_moment_radius_needs_a_large_sample():
    with pytest.raises(InputError, match=r"undefined.*10 scenarios.*ambiguity\.radius"):
        ambiguity_set(Ambiguity(set="moment", confidence=0.9), np.full(10, 0.1), np.eye(10))
    # Points at ±1 and a confidence of 0.81: the logarithm is ln 40, and the first root is 0.
    points = whiten(np.tile([0.0, 1.0], 5000), np.full(10_000, 1e-4))
    assert moment_radius(points, 0.81) == pytest.approx(0.00222425 / 0.978569, rel=1e-4)
