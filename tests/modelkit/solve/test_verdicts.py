"""Units, big-Ms, grading and the clock, on small models with known optima."""

import itertools
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from modelkit import SolveError
from modelkit.clock import Clock
from modelkit.context import Context
from modelkit.schema import Case, Solver
from modelkit.solve.core.grading import graded, revalued
from modelkit.solve.core.implied import with_tight_big_ms
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.verdict import solve_model
from modelkit.solve.decomposition.benders import Benders
from modelkit.solve.decomposition.split import split_model
from modelkit.solve.modelling import new_model, strict_semantics
from modelkit.solve.search.exclusive import Pairs, solve_exclusive

TIME = pd.RangeIndex(3, name="time")
SCALES = [(1e-9, 1), (1e-6, 1e7), (1e9, 1e-3), (1e7, 1e13)]


@pytest.fixture(autouse=True)
def strictly():
    with strict_semantics():
        yield


def context():
    return Context(Case(formulation="test"))


def over_time(*values):
    return xr.DataArray(np.array(values, float), [TIME])


def plant(power=1.0, money=1.0, most=100.0, import_limit=np.inf):
    """A plant at 3 a unit and 10 for building it, or imports at 2, for loads of 10, 20 and 40.

    A unit pays if it runs twice, so the plant has 20, and the cost is 60 + 10 + 2 * 20.
    """
    model = new_model()
    size = model.add_variables(0, most * power, name="size")
    built = model.add_variables(name="built", binary=True)
    made = model.add_variables(0, coords=[TIME], name="made")
    bought = model.add_variables(0, import_limit * power, coords=[TIME], name="bought")
    model.add_constraints(size <= most * power * built, name="fixed_charge")
    model.add_constraints(made <= size, name="limit")
    model.add_constraints(made + bought == power * over_time(10, 20, 40), name="balance")
    model.add_objective(money / power * (3 * size + 2 * bought.sum()) + 10 * money * built)
    return model


def whole(model):
    return solve_model(model, context())


def decomposed(model):
    return Benders(split_model(model, "time"), context()).solve()


@pytest.mark.parametrize("solve", [whole, decomposed])
@pytest.mark.parametrize(("power", "money"), SCALES)
def test_units_change_neither_the_plan_nor_its_prices(solve, power, money):
    solution = solve(plant(power, money))
    assert (solution.status, solution.objective / money) == ("optimal", approx(110, rel=1e-4))
    assert solution.value("size").item() / power == approx(20, rel=1e-3)
    assert solution.dual("balance")[2].item() * power / money == approx(2)


@pytest.mark.parametrize("solve", [whole, decomposed])
@pytest.mark.parametrize("power", [1e-9, 1e9])
def test_a_shortage_is_found_in_any_unit(solve, power):
    with pytest.raises(SolveError, match="balance at time 2") as error:
        solve(plant(power, most=30, import_limit=9))
    assert (error.value.status, error.value.located) == ("infeasible", True)


@pytest.mark.parametrize("solve", [whole, decomposed])
@pytest.mark.parametrize("most", [1e8, 1e13])
def test_a_generous_limit_changes_nothing(solve, most):
    solution = solve(plant(most=most))
    assert (solution.status, solution.objective) == ("optimal", approx(110, rel=1e-4))


@settings(max_examples=30)
@given(st.integers(0, 10_000))
def test_tight_big_ms_keep_every_whole_solution(seed):
    rng = np.random.default_rng(seed)
    matrix = np.hstack([rng.integers(-2, 3, (3, 2)), np.diag(rng.choice([-1e6, 1e6], 3))])
    side = rng.integers(-3, 6, 3) + matrix[:, 2:].sum(axis=1).clip(min=0)
    sign = rng.choice([-1, 1], 3)
    sides = np.where(sign > 0, -np.inf, -side), np.where(sign > 0, side, np.inf)
    upper, binary = np.array([4.0, 4, 1, 1, 1]), np.arange(5) > 1
    loose = Matrices(
        sparse.csr_array(sign[:, None] * matrix), *sides, 0 * upper, 0 * upper, upper, binary
    )
    tight = with_tight_big_ms(loose)
    assert abs(tight.matrix[abs(matrix[:, :2]).sum(axis=1) > 0].toarray()).max(initial=0) < 30
    points = np.array(list(itertools.product(*(range(int(most) + 1) for most in upper)))).T

    def allowed(data):
        rows = (data.matrix @ points).T
        return ((rows >= data.row_lower - 1e-9) & (rows <= data.row_upper + 1e-9)).all(axis=1)

    assert (allowed(tight) == allowed(loose)).all()


@pytest.mark.parametrize("export_limit", [15, np.inf])
@pytest.mark.parametrize("power", [1, 1e-8])
def test_the_balance_limits_a_grid_that_pays_more_than_it_charges(export_limit, power):
    model = new_model()
    made = model.add_variables(0, power * over_time(3, 0, 0.5), name="made")
    bought = model.add_variables(0, coords=[TIME], name="bought")
    sold = model.add_variables(0, export_limit * power, coords=[TIME], name="sold")
    model.add_constraints(made + bought - sold == power, name="balance")
    model.add_objective((0.1 * bought - 0.2 * sold).sum() / power)
    program = Program.of(model)
    flows = np.stack([program.columns("bought"), program.columns("sold")])
    solution = solve_exclusive(program, Pairs(flows, np.ones((2, 3)), np.full((2, 3), -1)))
    assert (solution.status, solution.objective) == ("optimal", approx(-0.4 + 0.1 + 0.05))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
@pytest.mark.parametrize("maximise", [False, True])
def test_a_bound_beyond_a_real_plan_proves_nothing(unit, maximise):
    plan, way = Solution("feasible", 100 * unit, 0, np.empty(0)), -1 if maximise else 1

    def grade(beyond):
        return graded(plan, (100 + way * beyond) * unit, 1e-4, maximise)

    assert (grade(-1).status, grade(-1).gap) == ("feasible", approx(0.01))
    assert (grade(-0.001).status, grade(1e-8).status, grade(1e-8).gap) == ("optimal", "optimal", 0)
    refuted = grade(1)
    assert refuted.status == "feasible" and np.isnan(refuted.gap) and "bound" in refuted.doubt


def test_a_recomputed_objective_can_refute_its_bound():
    proven = Solution("optimal", 100, 100, np.empty(0))
    assert (revalued(proven, 100 - 1e-9).status, revalued(proven, 90).status) == (
        "optimal",
        "feasible",
    )


def test_steps_of_a_run_share_one_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    clock = Clock()
    clock.start(100)
    now[0] = 20
    with clock.share(0.5):
        assert 55 < clock.deadline < clock.end == 60
    assert 90 < clock.deadline < clock.end == 100
    run = Context(Case(formulation="test", solver=Solver(time_limit=100)), clock=clock)
    assert Program.for_run(plant(), run).deadline == clock.deadline
