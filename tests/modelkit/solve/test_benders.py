import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from modelkit import SolveError
from modelkit.context import Context
from modelkit.schema import Case, Solver
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.decomposition import split as splitting
from modelkit.solve.decomposition.benders import Benders
from modelkit.solve.modelling import new_model, strict_semantics

EXACT = Solver(gap=0)
DAY, SITE, ROW = (pd.RangeIndex(3, name=name) for name in ("day", "site", "row"))


@pytest.fixture(autouse=True)
def strictly():
    with strict_semantics():
        yield


def benders(model):
    context = Context(Case(formulation="test", solver=EXACT))
    return Benders(splitting.split_model(model, "day", solver=EXACT), context).solve()


def random_model(seed, integer, capped):
    """Incomplete recourse, rows that become bounds, a negative cost, and a cap across days."""
    rng = np.random.default_rng(seed)

    def random(low, high, *coords):
        return xr.DataArray(rng.uniform(low, high, [3] * len(coords)), coords)

    model = new_model()
    size = model.add_variables(0, coords=[SITE], name="size", integer=integer)
    use = model.add_variables(0, coords=[DAY, SITE], name="use")
    model.add_constraints(use <= random(0.2, 2, DAY, SITE) * size, name="most")
    model.add_constraints(use >= random(0, 0.2, DAY, SITE) * size, name="least")
    covered = (random(0.1, 1, ROW, SITE) * use).sum("site") + (
        random(-0.05, 0.1, ROW, SITE) * size
    ).sum("site")
    model.add_constraints(covered >= random(1, 9, DAY, ROW), name="need")
    if capped:
        model.add_constraints(use.sel(site=[0, 1]).sum() <= 9, name="cap")
    model.add_objective(
        (random(1, 3, SITE) * size).sum() + (random(-0.1, 2, DAY, SITE) * use).sum()
    )
    return model


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.booleans(), st.booleans(), st.booleans())
def test_equals_the_single_program(monkeypatch, seed, integer, capped, resident):
    monkeypatch.setattr(splitting, "_RESIDENT_COLUMNS", 10**6 * resident)
    model = random_model(seed, integer, capped)
    try:
        expected = Program.of(model, EXACT).solve().objective
    except SolveError as error:
        with pytest.raises(SolveError, match=error.status):
            benders(model)
        return
    solution = benders(model)
    assert solution.objective == approx(expected, rel=1e-5)
    assert solution.bound <= expected + 1e-5
    assert Matrices.of(model).violation(solution.x).max() < 1e-5


def test_an_unbounded_design_is_reported():
    model = new_model()
    size = model.add_variables(0, name="size")
    sold = model.add_variables(0, coords=[DAY], name="sold")
    model.add_constraints(sold <= size)
    model.add_objective(size - sold.sum())
    with pytest.raises(SolveError, match="unbounded"):
        benders(model)
