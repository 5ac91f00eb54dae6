"""Kirchhoff's voltage law, against hand calculations."""

import pytest
from pytest import approx

from modelkit import InputError


def triangle(direct, **others):
    """Power at 1 in `a` and at 5 in `c`, which needs 30 kW. Two thirds take the direct line."""
    line = {"reactance": 0.1, "existing": 100} | others
    return {
        "nodes": ["a", "b", "c"],
        "demands": {"town": {"node": "c", "power": [30]}},
        "generators": {
            "cheap": {"node": "a", "marginal_cost": 1},
            "dear": {"node": "c", "marginal_cost": 5},
        },
        "links": {
            "ab": {"from": "a", "to": "b"} | line,
            "cb": {"from": "c", "to": "b"} | line,
            "ac": {"from": "a", "to": "c", "reactance": 0.05, "length": 2} | direct,
        },
    }


def test_a_full_line_holds_back_the_whole_loop(system):
    """A kW more at `b` leaves the full line as it is if it comes half from each end."""
    result = system(**triangle({"existing": 10}))
    assert (result.forward - result.backward).values.ravel() == approx([5, -5, 10])
    assert result.objective == approx(15 + 75)
    assert result.price.values.ravel() == approx([1, 3, 5])


@pytest.mark.parametrize(
    ("others", "built", "cost", "method"), [(100, 0, 30, "extensive"), (10, 20, 33, "benders")]
)
def test_a_line_that_is_not_built_holds_nothing_back(system, others, built, cost, method):
    case = triangle({"fixed_cost": 0.5, "annual_cost": 0.05, "max": 25}, existing=others)
    result = system(method=method, **case)
    assert result.capacity.sel(component="ac") == approx(built)
    assert result.objective == approx(cost)


def test_a_line_that_is_out_opens_the_loop(system):
    result = system(**triangle({"existing": 0}))
    assert result.objective == approx(30)
    assert "links.ab.reactance has no effect" in result.notes


def test_a_new_line_is_no_part_of_the_network_of_today(system):
    """Today 10 kW go the long way. As a line of size 0, the new one would stop even those."""
    result = system(**triangle({"annual_cost": 0.05}, existing=10))
    assert result.baseline_cost.sum() == approx(10 + 100)
    assert "links.ac has its reactance at any size" in result.notes


def test_an_optional_line_needs_limits_on_the_others(system):
    with pytest.raises(InputError, match=r"links\.ac may be left out.*existing or max"):
        system(**triangle({"fixed_cost": 1, "max": 25}, existing=None))
