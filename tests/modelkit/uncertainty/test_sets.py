"""The sets' worst cases and counterparts, against enumeration and RSOME."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from modelkit import InputError
from modelkit.solve.core.program import Program
from modelkit.solve.modelling import new_model, strict_semantics
from modelkit.uncertainty.sets import Box, Budgeted, CorrelatedBudgeted

seeds = st.integers(0, 10_000)


def correlations(random, count):
    return np.corrcoef(random.normal(size=(count, count + 1)))


def add_published_set(shares, budget, correlation):
    """Equation (2.33), written out row by row, for shares that are not negative."""
    count = len(correlation)
    bend = (count - budget) / (count - 1)
    rows = [
        shares[j]
        + sum((1 - bend * abs(correlation[j, n])) * shares[n] for n in range(count) if n != j)
        <= budget
        for j in range(count)
    ]
    return [shares >= 0, shares <= 1, *rows]


@given(seeds, st.floats(0, 5))
def test_the_budgeted_protection_is_that_of_the_worst_vertex(seed, budget):
    exposure = np.random.default_rng(seed).uniform(0, 3, (3, 4))
    points = np.array(list(product([0, budget % 1, 1], repeat=4)))
    vertices = points[points.sum(axis=1) <= budget + 1e-12]
    assert Budgeted(budget).protection(exposure) == pytest.approx((exposure @ vertices.T).max(1))


@given(seeds, st.floats(0, 6), st.integers(1, 6))
def test_no_sample_in_a_set_exceeds_its_protection(seed, budget, count):
    random = np.random.default_rng(seed)
    exposure = random.uniform(0, 3, count)
    samples = random.uniform(-1, 1, (500, count)) * random.uniform(0, 1, (500, 1))
    correlated = CorrelatedBudgeted(budget, np.atleast_2d(correlations(random, count)))
    for possible in (Box(budget / 6), Budgeted(budget), correlated):
        assert possible.contains(possible.worst_shares(exposure) * (1 - 1e-6))
        inside = samples[possible.contains(samples)]
        assert (inside @ exposure <= possible.protection(exposure) + 1e-6).all()


@pytest.mark.parametrize("count", [3, 6])
def test_correlation_leads_from_the_budgeted_set_to_the_box(count):
    exposure = np.arange(1.0, count + 1)
    apart, together = np.eye(count), np.ones((count, count))
    assert CorrelatedBudgeted(1.5, apart).protection(exposure) == pytest.approx(1.5 * count - 0.5)
    assert CorrelatedBudgeted(1, together).protection(exposure) == pytest.approx(exposure.sum())
    assert CorrelatedBudgeted(0, together).protection(exposure) == pytest.approx(0)


@pytest.mark.parametrize("kind", ["box", "budgeted", "correlated"])
def test_a_robust_knapsack_with_two_rows_agrees_with_rsome(kind):
    ro = pytest.importorskip("rsome.ro")
    random, count, budget = np.random.default_rng(3), 5, 1.7
    value, correlation = random.uniform(1, 2, count), correlations(random, count)
    weight, deviation = random.uniform(1, 2, (2, 2, count))

    peer = ro.Model()
    amount, shares = peer.dvar(count), peer.rvar(count)
    possible, described = {
        "box": (Box(0.6), [abs(shares) <= 0.6]),
        "budgeted": (Budgeted(budget), add_published_set(shares, budget, np.eye(count))),
        "correlated": (
            CorrelatedBudgeted(budget, correlation),
            add_published_set(shares, budget, correlation),
        ),
    }[kind]
    peer.max(value @ amount)
    peer.st(amount >= 0, amount <= 1)
    for row in range(2):
        peer.st(((weight[row] + deviation[row] * shares) @ amount <= 6).forall(described))
    peer.solve(display=False)

    coords = [pd.RangeIndex(2, name="row"), pd.RangeIndex(count, name="item")]
    with strict_semantics():
        model = new_model()
        taken = model.add_variables(0, 1, coords=coords[1:], name="taken")
        exposure = xr.DataArray(deviation, coords) * taken
        protection = possible.add_protection(model, exposure, "item", "weight")
        model.add_constraints((xr.DataArray(weight, coords) * taken).sum("item") + protection <= 6)
        model.add_objective((xr.DataArray(value, coords[1:]) * taken).sum(), sense="max")
    solution = Program.of(model).solve()
    assert solution.objective == pytest.approx(peer.get())
    chosen = solution.value("taken").values
    assert (weight @ chosen + possible.protection(deviation * chosen)).max() == pytest.approx(6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Box(2),
        lambda: Budgeted(-1),
        lambda: Budgeted(np.nan),
        lambda: CorrelatedBudgeted(1, np.array([[1, 0.5], [0, 1]])),
        lambda: CorrelatedBudgeted(1, np.full((2, 2), 2)),
        lambda: CorrelatedBudgeted(1, np.eye(2)).protection([1, 2, 3]),
    ],
)
def test_impossible_sets_are_refused(make):
    with pytest.raises(InputError):
        make()
