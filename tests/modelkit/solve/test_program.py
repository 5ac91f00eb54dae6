"""Each trap of the solver stack, and changing a model in place."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from modelkit import InputError, SolveError
from modelkit.schema import Solver
from modelkit.solve.core.program import Program
from modelkit.solve.core.verdict import verified, with_integers_fixed
from modelkit.solve.modelling import new_model, strict_semantics

PLANT = pd.Index(["a", "b", "c"], name="plant")


@pytest.fixture(autouse=True)
def strictly():
    with strict_semantics():
        yield


def over_plants(values):
    return xr.DataArray(values, [PLANT])


def dispatch(make=new_model, **options):
    model = make()
    x = model.add_variables(0, 4, coords=[PLANT], name="x", **options)
    model.add_constraints(x.sum() >= 5.5, name="demand")
    model.add_objective((over_plants([1, 2, 3]) * x).sum())
    return model, x


def test_changes_in_place_match_a_new_model():
    program = Program.of(dispatch()[0])
    assert program.solve().objective == approx(7)
    program.set_rhs(program.rows("demand"), 9)
    program.set_costs(program.columns("x"), over_plants([1, 5, 3]).isel(plant=[2, 0, 1]))
    program.set_bounds(program.columns("x").sel(plant="a"), 0, 2)
    solution = program.solve()
    assert solution.value("x").values == approx([2, 3, 4])
    assert solution.dual("demand").item() == approx(5)


def test_nan_and_unlike_labels_are_refused():
    model, x = dispatch()
    with pytest.raises(ValueError, match="NaN"):
        model.add_constraints(x >= over_plants([1, np.nan, 1]))
    with pytest.raises(ValueError, match="mismatch"):
        x * xr.DataArray([1, 2, 3], [("plant", ["a", "b", "z"])])


@pytest.mark.parametrize("make", [new_model, linopy.Model])
@pytest.mark.parametrize("absent", [True, False])
def test_an_empty_row_is_infeasible(make, absent):
    model, x = dispatch(make)
    weights = over_plants([1, 0, 1])
    with pytest.raises(SolveError, match="least output at plant b"):
        lhs = x.where(weights > 0).fillna(0) if absent else weights * x
        model.add_constraints(lhs >= 2, name="least_output")
        Program.of(model).solve()


def test_a_conflict_names_its_rows_and_bounds():
    model, x = dispatch()
    model.add_constraints(x.sel(plant=["a", "b"]).sum() <= 1, name="fuel")
    model.add_constraints(x.sel(plant="a", drop=True) >= 0, name="innocent")
    with pytest.raises(SolveError) as error:
        Program.of(model).solve()
    message = str(error.value)
    assert all(part in message for part in ("demand", "fuel", "the limit on x at plant c"))
    assert "innocent" not in message


def test_a_conflict_of_whole_numbers_is_named():
    model, x = dispatch(integer=True)
    model.add_constraints(2 * x.sum() == 13, name="odd_total")
    with pytest.raises(SolveError, match=r"(?s)whole-number.*odd total"):
        Program.of(model).solve()


def test_a_time_limit_without_a_solution_is_an_error():
    model = new_model()
    x = model.add_variables(0, 1, coords=[pd.RangeIndex(60, name="item")], name="x", integer=True)
    weights = xr.DataArray(np.random.default_rng(0).integers(1, 99, (6, 60)), dims=["row", "item"])
    model.add_constraints((weights * x).sum("item") == weights.sum("item") // 2, name="split")
    model.add_objective(x.sum())
    with pytest.raises(SolveError, match="time_limit") as error:
        Program.of(model, Solver(time_limit=1e-6)).solve()
    assert error.value.status == "time_limit"


def test_integer_models_are_priced_with_their_integers_fixed():
    model, x = dispatch()
    units = model.add_variables(0, name="units", integer=True)
    model.add_constraints(x.sel(plant="a", drop=True) <= 3 * units)
    model.objective += 2 * units
    program = Program.of(model)
    solution = with_integers_fixed(program, program.solve())
    assert (solution.objective, solution.dual("demand").item()) == approx((2 + 3 + 5, 2))


def test_a_wrong_answer_is_caught():
    program = Program.of(dispatch()[0])
    solution = program.solve()
    solution.x[0] -= 1
    with pytest.raises(SolveError, match="misses the demand"):
        verified(program, solution)


def test_extreme_numbers_and_sizes_are_refused():
    model, x = dispatch()
    model.add_constraints(x >= over_plants([0, 1e30, 0]), name="floor")
    with pytest.raises(InputError, match="floor at plant b"):
        Program.of(model)
    with pytest.raises(InputError, match="the limit is"):
        model.add_variables(coords=[pd.RangeIndex(10**5, name=name) for name in "ij"])


@pytest.mark.parametrize("integer", [False, True])
def test_another_solver_agrees(integer):
    pytest.importorskip("pyscipopt")
    solution = Program.of(dispatch(integer=integer)[0], Solver(name="scip")).solve()
    assert solution.objective == approx(8 if integer else 7)


def test_thread_counts_may_differ_between_runs():
    for threads in (1, 2, 1):
        assert Program.of(dispatch()[0], Solver(threads=threads)).solve().objective == approx(7)
