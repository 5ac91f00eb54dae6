import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import modelkit
from formulations.components.kind import BuildOptions
from formulations.system.methods.days import search as by_day
from formulations.system.model import build_model
from modelkit.runner import prepare
from modelkit.solve.core.program import Program
from modelkit.solve.decomposition import independent_pieces as pieces
from modelkit.solve.modelling import strict_semantics

ENGINE = {
    "input": "gas",
    "outputs": {"electricity": 0.5, "heat": {"efficiency": 0.4, "min_recovered": 0}},
    "rated_on": "electricity",
    "idle_input": 0.4,
    "min_load": 0.5,
    "capex": 20,
    "fixed_cost": 100,
    "max": 400,
}


def town(seed, **keys):
    """An engine, a boiler, a tank and two nodes, over four days of four steps."""
    power, heat = np.random.default_rng(seed).integers(10, 100, (2, 16)).tolist()
    return {
        "time": {"duration": 6, "weight": 1},
        "typical_days": {"count": 4, "replay": False},
        "nodes": ["plant", "town"],
        "demands": {
            "power": {"node": "town", "power": power},
            "heat": {"node": "town", "carrier": "heat", "power": heat},
        },
        "generators": {
            "boiler": {"node": "town", "carrier": "heat", "marginal_cost": 1, "emissions": 1}
        },
        "converters": {"engine": ENGINE | {"node": "plant"}},
        "storage": {"tank": {"node": "town", "carrier": "heat", "capex": 100, "hours": 6}},
        "links": {
            carrier: {
                "from": "plant",
                "to": "town",
                "carrier": carrier,
                "loss": 0.02,
                "existing": 300,
            }
            for carrier in ("electricity", "heat")
        },
        "grids": {
            "grid": {"node": "town", "buy": 3, "sell": 0.5, "emissions": 0.5},
            "gas": {"node": "plant", "carrier": "gas", "buy": 1, "emissions": 1},
        },
    } | keys


def agrees(system, monkeypatch, case):
    """The decomposition alone, with no single program to finish for it, brackets the optimum."""
    exact = system(**case, method="extensive").objective
    monkeypatch.setattr(by_day, "_FEW_SWITCHES", 0)
    fast = system("solver.gap=0.01", **case, method="days")
    assert fast.method == "days"
    assert fast.objective * (1 - fast.gap) <= exact + 1e-6 <= fast.objective + 2e-6
    assert fast.objective == approx(exact, rel=0.01)
    return fast


@settings(max_examples=2)
@given(st.integers(0, 100))
def test_the_bound_and_the_plan_enclose_the_single_program(system, monkeypatch, seed):
    assert agrees(system, monkeypatch, town(seed)).status == "optimal"


def test_with_a_cap_and_a_store_that_pays(system, monkeypatch):
    case = town(1, caps={"emissions": 10_500})
    case["storage"]["tank"] |= {"capex": 0.3, "self_discharge": 0.002}
    result = agrees(system, monkeypatch, case)
    assert result.emissions == approx(10_500, rel=0.01) and result.emissions <= 10_500.01
    assert result.capacity.sel(component="tank") > 10


def test_an_engine_between_two_loads_by_hand(system):
    # Relaxed, 100 kW would serve both loads at full efficiency. In fact it cannot run at 40 kW, and
    # 80 kW, the most that can, idle half of the night.
    engine = ENGINE | {
        "outputs": {"electricity": 0.5},
        "idle_input": 0.2,
        "capex": 1,
        "fixed_cost": 0,
    }
    result = system(
        time={"duration": 12, "weight": 1},
        typical_days=1,
        method="days",
        demands={"load": {"power": [40, 100]}},
        converters={"engine": engine},
        grids={"grid": {"buy": 3}, "gas": {"carrier": "gas", "buy": 1}},
    )
    assert result.capacity.sel(component="engine") == approx(80)
    assert result.objective == approx(80 + 12 * (2 * 120 + 0.2 * 160 + 3 * 20))
    assert result.replay_cost == approx(result.objective)


def test_a_cap_out_of_reach_is_named(system):
    with pytest.raises(modelkit.SolveError, match="cap on emissions, 100, is out of reach"):
        system("solver.gap=0.01", **town(1, caps={"emissions": 100}), method="days")


def test_the_first_bound_knows_that_a_store_must_hold_what_it_shifts(write_case):
    # Three sunny days, then three dark ones: the store must hold 3 * 24 kWh, not one day's worth.
    case = write_case(
        formulation="system",
        time={"duration": 24, "weight": 1},
        finance={"discount_rate": 0, "years": 1},
        typical_days={"count": 2, "peaks": False},
        demands={"load": {"power": [1] * 6}},
        generators={"sun": {"existing": 2, "availability": [1, 1, 1, 0, 0, 0]}},
        storage={"store": {"capex": 1}},
    )
    with strict_semantics():
        model = build_model(prepare(case).load(), options=BuildOptions(loose_days_penalty=100))
    assert Program.of(model).solve().objective == approx(72)


def test_a_by_product_and_two_tanks_get_a_valid_bound_and_a_real_plan(system, monkeypatch):
    case = town(2)
    case["demands"]["heat"]["power"] = [60, 60, 0, 0] + [0] * 12
    case["converters"]["engine"]["outputs"] = {
        "electricity": 0.5,
        "heat": {"efficiency": 0.4, "min_recovered": 0.1},
    }
    tank = {"carrier": "heat", "existing": 200, "hours": 6, "charge_efficiency": 0.8}
    case["storage"] = {node: tank | {"node": node} for node in ("plant", "town")}
    exact = system(**case, method="extensive").objective
    monkeypatch.setattr(by_day, "_FEW_SWITCHES", 0)
    monkeypatch.setattr(by_day, "_ROUNDS", 1)
    monkeypatch.setattr(pieces, "_HARD", 0)
    fast = system("solver.gap=0.01", **case, method="days")
    assert fast.objective * (1 - fast.gap) <= exact + 1e-6 <= fast.objective + 2e-6
    assert np.minimum(fast.charge, fast.discharge).max() < 1e-6 < fast.charge.max()


def test_a_design_with_on_off_units_is_replayed_in_every_scenario(system):
    case = town(3)
    case["converters"]["engine"]["outputs"] = {"electricity": 0.5, "heat": 0.4}
    case["typical_days"]["replay"] = True
    dear = {"set": {"grids.grid.buy": 5, "links.heat.loss": 0.05}}
    result = system(**case, scenarios={"cases": {"usual": {}, "dear": dear}})
    assert result.capacity.sel(component="engine") > 0
    assert result.replay_cost == approx(result.objective, rel=1e-4)  # All four days are typical.
