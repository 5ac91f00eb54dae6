"""A case's own variables in the balances, and nodes in formulas."""

import pytest
from pytest import approx

import modelkit

PUMP = {
    "time": {"steps": 4, "duration": 6, "weight": 1},
    "demands": {"d": {"power": 2}},
    "grids": {"g": {"buy": [0.1, 0.3, 0.2, 0.4]}},
    "variables": {"pumping": {"dims": ["time"], "upper": 5, "draws": "electricity"}},
    "constraints": {"water": "sum(duration * pumping) >= 45"},
}
TWO_NODES = {
    "nodes": ["a", "b"],
    "time": {"steps": 1, "weight": 1},
    "demands": {"x": {"node": "a", "power": 4}, "y": {"node": "b", "power": 6}},
    "generators": {
        "cheap": {"node": "a", "marginal_cost": 1},
        "dear": {"node": "b", "marginal_cost": 3},
    },
    "links": {"l": {"from": "a", "to": "b"}},
}


@pytest.mark.parametrize(
    "keys",
    [{}, {"method": "benders"}, {"typical_days": 1, "method": "days"}, {"rolling": {"step": 48}}],
    ids=str,
)
def test_a_variable_draws_in_the_cheapest_steps(system, keys):
    result = system(**PUMP | keys)
    assert result.objective == approx(12 + 30 * 0.1 + 15 * 0.2)
    assert result.bought.values.ravel() == approx([7, 2, 4.5, 2])
    assert "pumping" in {t.name for t in modelkit.figures(result)["Dispatch of electricity"].data}


@pytest.mark.parametrize(("dims", "cost"), [(["time"], 21), (["scenario", "time"], 18)])
def test_it_adapts_to_the_scenario_only_if_it_runs_over_scenarios(system, dims, cost):
    cases = {"a": {}, "b": {"set": {"grids.g.buy": [0.3, 0.1, 0.2, 0.4]}}}
    pumping = PUMP["variables"]["pumping"] | {"dims": dims}
    result = system(**PUMP | {"scenarios": {"cases": cases}, "variables": {"pumping": pumping}})
    assert result.objective == approx(cost)


def test_a_variable_converts_one_carrier_into_another(system):
    result = system(
        time={"steps": 1, "weight": 1},
        demands={"d": {"carrier": "heat", "power": 5}},
        grids={"g": {"buy": 2}},
        variables={"rod": {"dims": ["time"], "draws": "electricity", "supplies": "heat"}},
    )
    assert (result.objective, result.rod.item()) == approx((10, 5))


def test_a_variable_over_nodes_supplies_each_of_them(system):
    result = system(
        **TWO_NODES | {"links": {}},
        variables={"relief": {"dims": ["node", "time"], "upper": 5, "supplies": "electricity"}},
        costs={"relief": "sum(2 * relief)"},
    )
    assert result.objective == approx(4 * 1 + 5 * 2 + 1 * 3)
    assert result.relief.sel(node="b").item() == approx(5)


def test_node_is_a_set_in_formulas(system):
    result = system(
        **TWO_NODES,
        parameters={"least": {"dims": ["node"], "values": {"a": 0, "b": 2}}},
        constraints={"local": "sum(generation, by=generator_node) >= least"},
    )
    assert result.objective == approx(8 * 1 + 2 * 3)
    assert result.dual_local.sel(node="b").item() == approx(2)


def test_a_case_may_still_have_its_own_set_named_node(system):
    result = system(**TWO_NODES, sets={"node": [1, 2, 3]}, costs={"fee": "sum(node)"})
    assert result.objective == approx(10 + 6)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ({"supplies": "electricity"}, r"variables.v.node: required"),
        ({"supplies": "electricty", "node": "a"}, "Did you mean 'electricity'"),
        ({"supplies": "electricity", "node": "c"}, "'c' is not in nodes"),
        ({"supplies": "electricity", "node": "a", "lower": -1}, "never negative"),
    ],
)
def test_a_faulty_flow_is_named(system, variable, message):
    with pytest.raises(modelkit.InputError, match=message):
        system(**TWO_NODES, variables={"v": {"dims": ["time"]} | variable})


def test_an_own_variable_is_at_its_best_outside_the_tail_too(system):
    keys = {
        "time": {"steps": 1, "weight": 1},
        "finance": {"discount_rate": 0, "years": 2},
        "periods": {"starts": [2030, 2031]},
        "demands": {"d": {"power": 1}},
        "grids": {"g": {"buy": 1}},
        "scenarios": {"cases": {"a": {}, "b": {"set": {"demands.d.power": 5}}}},
        "risk": {"beta": 1, "alpha": 0.9},
        "variables": {"fee": {"dims": ["period", "scenario", "time"], "lower": 0}},
        "constraints": {"charged": "fee >= bought[g]"},
        "costs": {"fees": "sum(fee)"},
    }
    assert system(**keys).scenario_cost.values == approx([2, 10])
    with pytest.raises(modelkit.InputError, match=r"variables.fee: .* Use method=extensive"):
        system("method=benders", **keys)
