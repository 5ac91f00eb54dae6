"""A quick sample of the generated cases, and proof that the checks can fail."""

import pytest

from tests.generated import features
from tests.generated.audit import audit
from tests.generated.checks import Outcome, Variant, check, contradictions, solve, variants
from tests.generated.draw import draw_case
from tests.generated.keys import changed, lookup, walk
from tests.generated.units import SCALES

SHOP = {
    "formulation": "system",
    "time": {"start": "2023-06-09", "steps": 2, "duration": 12},
    "solver": {"gap": 1e-5},
    "nodes": ["a"],
    "demands": {"load": {"power": [10, 20]}},
    "generators": {"pv": {"availability": [0, 0.5], "annual_cost": 100, "max": 30}},
    "grids": {"mains": {"buy": 0.2, "peak_charge": 5}},
}


@pytest.mark.parametrize("seed", range(7))
def test_a_generated_case_shows_no_disagreement(seed):
    found = [str(disagreement) for disagreement in check(draw_case(seed), seed)]
    assert not found, f"To see the case: python -m tests.generated {seed} --shrink"


def test_a_seed_always_gives_the_same_case_and_variants():
    assert draw_case(3) == draw_case(3) != draw_case(4)
    assert variants(draw_case(3), 3) == variants(draw_case(3), 3)


@pytest.mark.parametrize("name", ["UNITS", "VARIES"])
def test_every_feature_draws_some_of_the_keys_that_it_lists(name):
    paths = {path for seed in range(300) for path, _ in walk(draw_case(seed))}
    for module in features.modules():
        if patterns := getattr(module, name, None):
            assert any(lookup(patterns, path) for path in paths), module.__name__


def test_rescaling_converts_each_key_by_its_unit():
    case = SHOP | {"scenarios": {"cases": {"dear": {"set": {"grids.mains.buy": [1, 2]}}}}}
    town = SCALES["as a town in MW and dong"].apply(case)
    assert town["demands"]["load"]["power"] == [10, 20]
    assert town["generators"]["pv"]["availability"] == [0, 0.5]
    assert town["grids"]["mains"]["buy"] == 5.4e6
    assert town["scenarios"]["cases"]["dear"]["set"] == {"grids.mains.buy": [2.7e7, 5.4e7]}


@pytest.fixture(scope="module")
def shop():
    return solve(Variant("shop", SHOP))


def test_the_audit_accepts_a_plan_that_is_known_by_hand(shop):
    assert shop.faults == []
    assert shop.result.attrs["objective"] == pytest.approx(3000 + 4380 * 0.2 * 15 + 12 * 5 * 10)


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"demands.load.power": [10, 20.1]}, "balance of electricity"),
        ({"grids.mains.peak_charge": 5.01}, "cost of peak_charge"),
        ({"grids.mains.import_limit": 9.9}, "import_limit"),
        ({"generators.pv.max": 29}, "max"),
        ({"generators.pv.module": 7}, "whole modules"),
        ({"generators.pv.fixed_cost": 10}, "cost of fixed_charge"),
        ({"finance.basis": "lifetime"}, "objective"),
    ],
)
def test_the_audit_rejects_the_plan_of_another_case(shop, changes, rule):
    assert rule in dict(audit(changed(SHOP, changes), shop.result))


@pytest.mark.parametrize(
    ("factor", "gap", "freer", "rule"),
    [
        (1.001, 0, False, "its bound is above the reference's plan"),
        (1.001, 0, True, "its bound is above the reference's plan"),
        (1.001, 0.002, False, None),
        (0.999, 0, False, "the reference's bound is above its plan"),
        (0.999, 0, True, None),
    ],
)
def test_two_costs_must_agree_within_their_gaps(shop, factor, gap, freer, rule):
    other = shop.result.assign_attrs(objective=factor * shop.result.attrs["objective"], gap=gap)
    found = contradictions(shop, Outcome("solved", other), Variant("other", SHOP, freer=freer))
    assert [name for name, _ in found] == ([rule] if rule else [])


def test_infeasible_contradicts_a_real_plan(shop):
    none, same, freer = Outcome("infeasible"), Variant("", SHOP), Variant("", SHOP, freer=True)
    assert list(contradictions(shop, none, freer))
    assert list(contradictions(none, shop, same))
    assert not list(contradictions(none, shop, freer))
