"""Random formulas against the same calculation in NumPy.

A reference value has the axes (a, b, c), with length 1 where the formula lacks that set.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit.algebra.declare import Declarations
from modelkit.algebra.scope import Scope
from modelkit.context import Context
from modelkit.errors import Problems
from modelkit.schema import Case
from modelkit.solve.core.matrices import Layout, Matrices
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import new_model, strict_semantics

SETS = {"a": ["u", "t"], "b": [5, 3, 4], "c": ["k", "j", "m", "l"]}
AXIS = {"a": 0, "b": 1, "c": 2}
TO_B = [2, 0, 2, 2]  # The position in b of each label of c. Nothing maps to the second.
RANDOM = np.random.default_rng(0)
DIMS = {"p": "ab", "q": "c", "r": "bc", "x": "ab", "y": "bc", "z": ""}
VALUES = {
    name: RANDOM.uniform(-2, 2, [len(SETS[dim]) if dim in dims else 1 for dim in SETS])
    for name, dims in DIMS.items()
}
VALUES["y"] = VALUES["y"] * (VALUES["r"] > 0)  # It exists only there.


@dataclass
class Term:
    text: str
    value: np.ndarray

    @property
    def dims(self):
        return [dim for dim in SETS if self.value.shape[AXIS[dim]] > 1]


@st.composite
def terms(draw, depth, linear):
    if depth == 0:
        name = draw(st.sampled_from("xyz" if linear else "pqr2"))
        return Term(name, VALUES.get(name, np.full((1, 1, 1), 2.0)))
    inner = draw(terms(depth - 1, linear))
    if inner.dims and draw(st.booleans()):
        return draw(along_a_set(inner, linear))
    text, value = inner.text, inner.value
    given = draw(terms(draw(st.integers(0, depth - 1)), False))
    other = draw(terms(draw(st.integers(0, depth - 1)), linear and draw(st.booleans())))
    options = [
        Term(f"({text} + {other.text})", value + other.value),
        Term(f"({other.text} - {text})", other.value - value),
        Term(f"({given.text} * {text})", given.value * value),
        Term(f"({text} / (1 + {given.text} ** 2))", value / (1 + given.value**2)),
        Term(f"(-{text})", -value),
        Term(
            f"({text} if {given.text} > 0.1 or not q < 1 else {other.text})",
            np.where((given.value > 0.1) | ~(VALUES["q"] < 1), value, other.value),
        ),
    ]
    return draw(st.sampled_from(options))


@st.composite
def along_a_set(draw, inner, linear):
    text, value = inner.text, inner.value
    dim = draw(st.sampled_from(inner.dims))
    axis, labels = AXIS[dim], SETS[dim]
    at, steps = draw(st.integers(0, len(labels) - 1)), draw(st.sampled_from([1, 2, -1]))
    origin = np.indices(value.shape)[axis] - steps
    start = draw(terms(0, linear and draw(st.booleans())))
    rolled = np.roll(value, steps, axis)
    options = [
        Term(f"sum({text}, {dim})", value.sum(axis, keepdims=True)),
        Term(f"mean({text})", value.mean(keepdims=True)),
        Term(
            f"sum({text}, {dim}, where=p > 0)", (value * (VALUES["p"] > 0)).sum(axis, keepdims=True)
        ),
        Term(f"sel({text}, {dim}={labels[at]!r})", value.take([at], axis)),
        Term(f"{text}[{labels[at]!r}]", value.take([at], axis)),
        Term(f"lag({text}, {dim}, {steps}, cyclic=True)", rolled),
        Term(
            f"lag({text}, {dim}, {steps}, start={start.text})",
            np.where((origin >= 0) & (origin < len(labels)), rolled, start.value),
        ),
    ]
    if "c" in inner.dims and "b" not in inner.dims:
        sums = (value @ np.eye(3)[TO_B]).swapaxes(1, 2)
        options = [Term(f"sum({text}, by=to_b)", sums), *options]
    if "b" in inner.dims:
        full = np.broadcast_to(value, (len(value), 3, 4))
        options = [Term(f"{text}[to_b]", full[:, TO_B, range(4)][:, None]), *options]
    return draw(st.sampled_from(options))


def labelled(value):
    indexes = [pd.Index(SETS[dim], name=dim) for dim in Term("", value).dims]
    return xr.DataArray(value.squeeze(), indexes)


def declared(**keys):
    """A model with the variables x, y and z, and the point at which they have their VALUES."""
    scope = Scope(sets={dim: pd.Index(labels, name=dim) for dim, labels in SETS.items()})
    scope.makers = {name: labelled(VALUES[name]).copy for name in "pqr"}
    mapping = xr.DataArray(np.array(SETS["b"])[TO_B], [scope.sets["c"]], attrs={"to": "b"})
    scope.makers["to_b"] = mapping.copy
    variables = {name: {"dims": list(DIMS[name])} for name in "xyz"}
    variables["y"]["where"] = "r > 0"
    case = Case(formulation="algebra", variables=variables, **keys)
    model, problems = new_model(), Problems()
    Declarations(model, scope, Context(case)).add_all(problems)
    problems.raise_any()
    layout = Layout(model)
    point = np.concatenate([VALUES["x"].ravel(), VALUES["y"][VALUES["r"] > 0], VALUES["z"].ravel()])
    return model, Solution("optimal", 0, 0, point, layout=layout)


def assert_agrees(found, reference):
    expected = labelled(reference)
    assert set(found.dims) == set(expected.dims)
    xr.testing.assert_allclose(found.transpose(*expected.dims), expected, atol=1e-9)


@settings(max_examples=40)
@given(st.booleans().flatmap(lambda linear: terms(3, linear)))
def test_expressions_agree_with_numpy(term):
    with strict_semantics():
        _, point = declared(expressions={"e": term.text})
        assert_agrees(point.value("e"), term.value)


@settings(max_examples=20)
@given(terms(2, True), terms(1, False), st.booleans())
def test_rows_agree_with_numpy(linear, limit, swapped):
    """Each row's slack is the right side less the left, whichever side holds the variables."""
    linear = Term(f"{linear.text} + 7 * z", linear.value + 7 * VALUES["z"])
    left, right = (limit, linear) if swapped else (linear, limit)
    with strict_semantics():
        model, point = declared(constraints={"rule": f"{left.text} <= {right.text}"})
        model.add_objective(1 * model.variables["z"])
        data, rows = Matrices.of(model), point.layout.rows("rule")
    slack = data.row_upper - data.matrix @ point.x
    assert (rows >= 0).all()
    assert_agrees(rows.copy(data=slack[rows.values]), right.value - left.value)
