"""Each shortcut gives what linopy's own code gives: values, labels and the order of dimensions."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit.solve.core.shortcuts import SHORTCUTS
from modelkit.solve.modelling import new_model, strict_semantics

INDEXES = {
    "unit": pd.Index(["a", "b"], name="unit"),
    "time": pd.date_range("2024-01-01", periods=3, name="time"),
    "scenario": pd.RangeIndex(2, name="scenario"),
}
OPERATIONS = {
    "add": lambda e, variable, array: e + variable,
    "take away": lambda e, variable, array: e - array * variable,
    "multiply": lambda e, variable, array: array * e,
    "multiply by a flag": lambda e, variable, array: e * (array > 0),
    "shift": lambda e, variable, array: e + array,
    "scale": lambda e, variable, array: 2 * e - 1,
    "fill": lambda e, variable, array: e.fillna(0),
    "sum": lambda e, variable, array: e.sum([dim for dim in array.dims if dim in e.dims]),
    "roll": lambda e, variable, array: e.roll(time=1) if "time" in e.dims else e,
    "select": lambda e, variable, array: e.isel(dict.fromkeys(e.coord_dims[:1], 0), drop=True),
}
dims = st.lists(st.sampled_from(list(INDEXES)), unique=True)


def random_array(rng, names):
    indexes = [INDEXES[name] for name in names]
    return xr.DataArray(rng.normal(size=[len(index) for index in indexes]), indexes)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from(list(OPERATIONS)), dims, dims), max_size=4), dims)
def test_any_formula_comes_out_the_same(steps, first):
    rng, model = np.random.default_rng(0), new_model()

    def variable(names):
        mask = random_array(rng, names) > -0.7 if names else None
        return model.add_variables(coords=[INDEXES[name] for name in names], mask=mask)

    start = variable(first)
    operands = [(OPERATIONS[name], variable(a), random_array(rng, b)) for name, a, b in steps]

    def formula():
        expression = 1 * start
        for operation, *given_ in operands:
            expression = operation(expression, *given_)
        return expression

    with strict_semantics():
        quick = formula()
    with linopy.options:
        linopy.options(semantics="v1")
        own = formula()
    assert quick.coord_dims == own.coord_dims
    xr.testing.assert_allclose(quick.data, own.data, rtol=1e-12)


@pytest.mark.parametrize("values", [[1.0, np.nan], {"b": 1.0, "c": 2.0}], ids=str)
def test_gaps_and_unlike_labels_are_still_refused(values):
    labels = list(values) if isinstance(values, dict) else ["a", "b"]
    array = pd.Series(values, pd.Index(labels, name="unit")).to_xarray()
    with strict_semantics():
        x = new_model().add_variables(coords=[INDEXES["unit"]])
        for operation in (lambda: array * x, lambda: (1 * x) * array, lambda: 1 * x + array):
            with pytest.raises(ValueError, match=r"NaN|unit"):
                operation()


def test_linopy_is_left_as_it_was():
    def ways():
        return [getattr(owner, name) for owner, name, _ in SHORTCUTS]

    before = ways()
    with strict_semantics():
        with strict_semantics():
            pass
        assert not set(ways()) & set(before)
    assert ways() == before
