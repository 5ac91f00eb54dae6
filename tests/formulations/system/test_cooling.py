"""PV cooling, worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import modelkit
from modelkit import InputError

GRID = {"buy": 2, "emissions": 0.5}


@pytest.fixture
def roof(system):
    """10 kW of PV in full sun, in faint sun and in the dark."""

    def run(cooling, load=(20, 20, 20), grid=GRID, pv=None, **keys):
        pv = {"availability": [1, 0.1, 0], "cooling": cooling} | (pv or {"existing": 10})
        parts = {"demands": {"load": {"power": list(load)}}, "generators": {"pv": pv}}
        return system(**parts | {"grids": {"grid": grid} if grid else {}} | keys)

    return run


def test_energy_savings_emissions_and_payback(roof):
    # In full sun it adds 2 kW and uses 0.5. In faint sun it would add 0.2, so it stays off.
    result = roof({"water": {"gain": 0.2, "own_use": 0.05, "capex": 0.1, "om": 0.05}})
    assert result.generation.values[0] == approx([11.5, 1, 0])
    assert result.objective == approx(2 * (60 - 12.5) + 1.5)
    assert result.cost.sel(term="cooling").item() == approx(1.5)
    expected = {"energy": 1.5, "own_use": 0.5, "cost": 1.5, "savings": 3, "avoided_emissions": 0.75}
    expected["payback"] = 1 / (3 - 0.5)  # the paper's (13), as printed, would give 2.5
    assert {name: result[f"cooling_{name}"].item() for name in expected} == approx(expected)


def test_a_module_takes_the_most_profitable_kind_only(roof):
    # A kW gains 2.2 * gain: 0.22 - 0.05, 0.44 - 0.2 and 0.66 - 0.5.
    prices = {0.1: 0.05, 0.2: 0.2, 0.3: 0.5}
    result = roof({n: {"gain": g, "capex": prices[g]} for n, g in zip("abc", prices, strict=True)})
    assert result.cooled.to_series().to_dict() == approx({"pv_a": 0, "pv_b": 10, "pv_c": 0})
    assert np.isnan(result.cooling_payback.sel(cooling="pv_a"))


def test_only_as_much_is_cooled_as_the_load_can_take(roof):
    assert roof({"a": {"gain": 0.2, "capex": 0.1}}, load=(11, 0, 0)).cooled.item() == approx(5)


def test_replacements_are_paid_for(roof):
    # It earns 0.44 a year for each kW, and costs 0.25 twice a year.
    assert roof({"a": {"gain": 0.2, "capex": 0.25, "lifetime": 0.5}}).cooled.item() == 0


def test_a_given_share_is_built_at_a_loss_and_curtailed_gains_do_not_count(roof):
    result = roof({"a": {"gain": 0.2, "capex": 1, "om": 1, "share": 0.5}}, load=(10.25, 0, 0))
    assert (result.cooled.item(), result.cooling_energy.item()) == approx((5, 0.25))
    assert result.curtailed.values[0] == approx([0.75, 1.1, 0])
    assert result.cooling_payback.item() == np.inf


def test_off_grid_it_replaces_modules_and_needs_a_price_to_report_savings(roof):
    keys = {"load": (12, 0, 0), "grid": None, "pv": {"capex": 10}}
    result = roof({"a": {"gain": 0.2, "capex": 1}}, **keys)
    assert (result.capacity.item(), result.objective) == approx((10, 110))
    assert np.isnan([result.cooling_savings.item(), result.cooling_payback.item()]).all()
    priced = {"gain": 0.2, "capex": 1, "energy_value": 2.5, "displaced_emissions": 0.8}
    result = roof({"a": priced}, **keys)
    assert (result.cooling_payback.item(), result.cooling_avoided_emissions.item()) == approx(
        (2, 1.6)
    )


@settings(max_examples=3)
@given(st.lists(st.integers(1, 28), min_size=3, max_size=3), st.sampled_from([0.15, 0.4]))
def test_the_savings_are_the_difference_from_a_run_without_cooling(roof, halves, gain):
    keys = {"load": [half / 2 for half in halves], "grid": GRID | {"sell": 0.5}}
    option = {"gain": gain, "own_use": 0.02, "capex": 0.1}
    plain, cooled = (roof({"a": option | {"share": share}}, **keys) for share in (0, 1))
    profit = (cooled.cooling_savings - cooled.cooling_cost).item()
    assert profit == approx(plain.objective - cooled.objective)
    avoided = (plain.emissions - cooled.emissions).item()
    assert cooled.cooling_avoided_emissions.item() == approx(avoided, abs=1e-9)


def test_each_generator_has_its_own_cooling_and_its_own_grid(system):
    def pv(node, gain):
        return {"node": node, "existing": 10, "availability": [1], "cooling": {"a": {"gain": gain}}}

    result = system(
        nodes=["x", "y"],
        demands={node: {"node": node, "power": [20]} for node in "xy"},
        generators={
            "diesel": {"node": "x", "marginal_cost": 9},
            "p": pv("x", 0.1),
            "q": pv("y", 0.3),
        },
        grids={"gy": {"node": "y", "buy": 5}, "gx": {"node": "x", "buy": 2}},
    )
    assert result.cooling_savings.to_series().to_dict() == approx({"p_a": 2, "q_a": 15})


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_one_choice_serves_all_scenarios(roof, method):
    # A kW earns 0.44 or 0.11, for 0.2: it would not be built for the dull year alone.
    dull = {"set": {"generators.pv.cooling.a.gain": 0.05}}
    scenarios = {"cases": {"bright": {}, "dull": dull}}
    result = roof({"a": {"gain": 0.2, "capex": 0.2}}, scenarios=scenarios, method=method)
    assert (result.cooled.item(), result.cooling_savings.item()) == approx((10, 2.75))
    assert result.objective == approx(2 * 49 - 2.75 + 2)


def test_a_rolling_horizon_runs_cooling_that_is_given(roof):
    rolling = {"horizon": 2, "step": 1}
    result = roof({"a": {"gain": 0.2, "share": 0.5}}, rolling=rolling)
    assert result.generation.values[0] == approx([11, 1.1, 0])
    with pytest.raises(InputError, match=r"cooling\.a\.share: required"):
        roof({"a": {"gain": 0.2}}, rolling=rolling)


@pytest.mark.parametrize(
    ("cooling", "pv", "message"),
    [
        ({"a": {"gain": 10}}, None, r"generators\.pv\.cooling\.a\.gain"),
        ({"a": {"gain": 0.1}}, {"existing": 1, "wind": {}}, "cooling is for PV"),
        ({name: {"gain": 0.1, "share": 0.6} for name in "ab"}, None, "more than 1"),
        ({"a.b": {"gain": 0.1}}, None, "no dot"),
    ],
)
def test_bad_input(roof, cooling, pv, message):
    with pytest.raises(InputError, match=message):
        roof(cooling, pv=pv)


@pytest.mark.parametrize(
    ("name", "energy", "savings"),
    [("water", 32.29, 0.273), ("thermoelectric", 34.512, 0.473)],
)
def test_the_bundled_gains_and_price_give_the_papers_month(name, energy, savings):
    """The plain panel's 29.24 kWh, as one step."""
    month = ["weather=null", "time={steps:1,duration:1,weight:1}", "demands.load.power=99"]
    panel = "generators.pv={pv:null,availability:1,existing:29.24}"
    option = f"generators.pv.cooling.{name}={{share:1,own_use:0}}"
    result = modelkit.run("pv_cooling", [*month, panel, option])
    assert result.generation.item() == approx(energy, abs=5e-3)
    assert result.cooling_savings.sum().item() == approx(savings, abs=2e-3)


@pytest.mark.parametrize("method", ["extensive", "days"])
def test_typical_days_count_by_their_weights(system, method):
    # Three sunny days and a dull one: a kW gains 0.2 * 12 * (3 + 0.5) kWh.
    pv = {"existing": 10, "availability": [1, 0, 1, 0, 0.5, 0, 1, 0]}
    result = system(
        time={"weight": 1, "duration": 12},
        demands={"load": {"power": 20}},
        generators={"pv": pv | {"cooling": {"a": {"gain": 0.2, "capex": 15}}}},
        grids={"grid": GRID},
        typical_days={"count": 2},
        method=method,
    )
    assert result.sizes["time"] < 8
    assert (result.cooling_energy.item(), result.cooling_savings.item()) == approx((84, 168))
    assert result.objective == approx(result.replay_cost.item())
