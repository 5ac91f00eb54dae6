"""Outages against hand calculations. Steps count once, and a purchase is paid once."""

import numpy as np
import pytest

from modelkit import InputError, SolveError

GRID = {"mains": {"buy": 1}}
LOAD = {"load": {"power": [10, 20, 30, 40], "critical": 0.5}}
BATTERY = {"battery": {"capex": 100, "discharge_efficiency": 0.8, "min_level": 0.2}}
AT_ONE = {"start": "2023-01-01 01:00", "length": 2, "curve_length": 4, "compare": False}
ENGINE = {
    "input": "diesel",
    "outputs": {"electricity": 0.5},
    "rated_on": "electricity",
    "existing": 20,
    "min_load": 0.5,
    "idle_input": 0.25,
}


@pytest.fixture
def system(system):
    """Without the business case, unless a test asks for it."""
    return lambda *overrides, **keys: system(*overrides, **{"baseline": {"solve": False}} | keys)


def size(result, name):
    return float(result.capacity.sel(component=name))


def test_a_battery_is_sized_for_the_critical_share_of_a_named_outage(system):
    outages = {"cut": AT_ONE | {"compare": True}}
    result = system(demands=LOAD, grids=GRID, storage=BATTERY, outages=outages, baseline={})
    assert result.baseline_life_cycle_cost.item() == pytest.approx(100)  # It need not survive.
    # 10 + 15 kWh leave the battery at 80%, from the 80% of it that lies above min_level.
    assert size(result, "battery") == pytest.approx(25 / 0.8 / 0.8)
    assert result.resilience_cost.item() == pytest.approx(100 * 25 / 0.64)
    assert (result.survived.item(), result.survived_unprepared.item()) == (1, 0)
    flows = result.outage_flow.sel(outage="cut")
    assert flows.sel(outage_part="battery discharge").values == pytest.approx([10, 15])
    assert not flows.sel(outage_part=["mains import", "mains export"]).any()


def test_any_start_includes_one_that_runs_on_into_the_first_step(system):
    load = {"load": {"power": [30, 10, 10, 40]}}
    result = system(
        demands=load, grids=GRID, storage=BATTERY, outages={"cut": {"length": 2, "compare": False}}
    )
    assert size(result, "battery") == pytest.approx(70 / 0.64)


@pytest.mark.parametrize(("announced", "cost"), [(False, 40), (True, 20)])
def test_an_unannounced_outage_holds_energy_back_from_normal_operation(system, announced, cost):
    # Of 20 kWh bought at 1, only 15 may replace those at 5, if 5 kWh must always be there.
    result = system(
        demands={"load": {"power": [0, 20], "critical": 0.25}},
        grids={"mains": {"buy": [1, 5]}},
        storage={"battery": {"existing": 20}},
        outages={"cut": {"length": 2, "announced": announced, "compare": False}},
    )
    assert result.attrs["objective"] == pytest.approx(cost)


def test_a_battery_is_bought_while_it_saves_more_lost_load_than_it_costs(system):
    # Starts that need 10, 10, 20 and 30 kWh happen once a year each. A kWh of battery costs 7,
    # and saves 5 in each start that needs it: so it pays while two starts do.
    value, battery, lost = 5, 20, 10
    outage = {"length": 1, "value_of_lost_load": value, "frequency": 4, "curve_length": 1}
    result = system(
        demands={"load": {"power": [10, 10, 20, 30]}},
        grids=GRID,
        storage={"battery": {"capex": 7}},
        outages={"cut": outage},
        baseline={},
    )
    assert result.npv.item() == pytest.approx(value * (70 - lost) - 7 * battery)
    assert size(result, "battery") == pytest.approx(battery)
    assert result.lost_load.item() == pytest.approx(lost)
    assert result.cost.sel(term="lost_load").item() == pytest.approx(value * lost)
    assert result.resilience_cost.item() == pytest.approx(7 * battery)


def test_a_generator_and_its_fuel_are_sized_beside_the_sun(system):
    result = system(
        demands=LOAD,
        grids=GRID,
        generators={
            "pv": {"existing": 4, "availability": [0, 1, 0, 0]},
            "diesel": {"capex": 10, "marginal_cost": 2},
        },
        fuel_stocks={"tank": {"feeds": "diesel", "consumption": 0.3, "unit": "L", "capex": 1}},
        outages={"cut": AT_ONE},
    )
    assert size(result, "diesel") == pytest.approx(15)
    assert size(result, "tank") == pytest.approx(0.3 * (6 + 15))
    assert result.capacity_unit.sel(component="tank") == "L"


def test_an_engine_burns_fuel_for_its_minimum_load_and_for_idling(system):
    # At 4 kW it runs at 10 kW, on 20 + 5 kW of diesel; at 15 kW on 30 + 5. Relaxed, 4 kW take 9.
    result = system(
        demands={"load": {"power": [4, 4, 15, 4]}},
        grids=GRID | {"fuel": {"carrier": "diesel", "buy": 9}},
        converters={"engine": ENGINE | {"min_up_time": 3, "start_cost": 1}},
        fuel_stocks={"tank": {"feeds": "fuel", "capex": 1}},
        outages={"cut": AT_ONE},
    )
    assert size(result, "tank") == pytest.approx(60)
    assert result.hours_survived.values.ravel().tolist() == [2, 2, 2, 2]


def test_heat_at_another_node_needs_the_link_and_the_heat_pump(system):
    result = system(
        nodes=["plant", "ward"],
        demands={"warmth": {"node": "ward", "carrier": "heat", "power": [30] * 4, "critical": 0.6}},
        grids={"mains": {"node": "ward", "buy": 1}},
        converters={"pump": {"node": "ward", "input": "electricity", "outputs": {"heat": 3}}},
        links={"cable": {"from": "plant", "to": "ward", "loss": 0.25, "capex": 1}},
        storage={"battery": {"node": "plant", "capex": 100}},
        outages={"cut": AT_ONE},
    )
    assert size(result, "cable") == pytest.approx(18 / 3 / 0.75)
    assert size(result, "battery") == pytest.approx(16)


def test_only_the_named_grids_fail(system):
    grids = GRID | {"spare": {"buy": 2, "import_limit": 12}}
    keys = {"demands": LOAD, "grids": grids, "storage": {"battery": {"capex": 100}}}
    result = system(**keys, outages={"cut": AT_ONE | {"grids": "mains"}})
    assert size(result, "battery") == pytest.approx(3)


def test_a_store_that_only_leaks_below_its_minimum_fails_nothing(system):
    tank = {"existing": 10, "min_level": 0.5, "max_level": 0.5, "self_discharge": 0.1}
    result = system(
        demands={"load": {"power": [10, 0, 0, 10]}},
        grids=GRID,
        storage={"tank": tank},
        outages={"cut": AT_ONE},
    )
    assert result.hours_survived.values.ravel().tolist() == [0, 2, 1, 0]


def test_scenarios_share_the_design_and_may_differ_in_length(system):
    cases = {
        "long": {"set": {"outages.cut.length": 3}},
        "busy": {"set": {"demands.load.power": 44}},
    }
    keys = {"demands": LOAD, "grids": GRID, "storage": BATTERY, "outages": {"cut": AT_ONE}}
    result = system("method=benders", **keys, scenarios={"cases": cases})
    assert size(result, "battery") == pytest.approx(45 / 0.64)
    hours = result.hours_survived.sel(outage="cut").isel(outage_start=1)
    assert hours.to_series().to_dict() == {"long": 3, "busy": 2}


def test_on_typical_days_an_outage_runs_through_the_real_days(system):
    # The one typical day has 20 kW throughout, but the last real night and the first day have 70.
    result = system(
        "method=days",
        time={"duration": 12, "weight": 1},
        demands={"load": {"power": [30, 10, 10, 10, 20, 40]}},
        grids=GRID,
        storage={"battery": {"capex": 1}},
        typical_days={"count": 1, "peaks": False},
        outages={"cut": {"length": 24, "compare": False}},
    )
    assert size(result, "battery") == pytest.approx(12 * 70)
    assert result.survived.item() == 1
    assert result.replay_cost.item() == pytest.approx(12 * 70 + 12 * 120)


def test_a_rolling_horizon_keeps_the_reserve(system):
    # A window would empty the battery at once. It keeps 10 kWh, so 20 of 40 kWh are bought.
    result = system(
        demands={"load": {"power": [10] * 4}},
        grids={"mains": {"buy": [4, 3, 2, 1]}},
        storage={"battery": {"existing": 20, "start": 1}},
        rolling={"horizon": 2, "step": 1},
        outages={"cut": {"length": 1, "curve_length": 3}},
    )
    assert result.level.values.ravel() == pytest.approx([10, 10, 10, 0])
    assert result.hours_survived.values.ravel().tolist() == [2, 1, 1, 1]
    assert result.resilience_cost.item() == pytest.approx((30 + 20) - (20 + 10))


KIND = """
from formulations.components.toolkit import *

class Wheel(Attached, Sizing):
    pass

class Wheels(Kind):
    key, dim, Spec = "wheels", "wheel", Wheel
    flows = (Flow("spin_up", "in", -1), Flow("spin_down", "out", 1))
    state = (State("spin", "energy", "amount"),)

    def load(self, specs, loader):
        return tabulate("wheel", {name: loader.place(spec) for name, spec in specs.items()})

    def add(self, model, site, options):
        names = ("spin_up", "spin_down", "spin")
        up, down, spin = (add_flow(model, site, name, "wheel") for name in names)
        model.add_constraints(spin == previous(site, spin, start=0) + up - down, name="spinning")
        model.add_constraints(spin <= capacity_of(model, site, "wheel"), name="fastest")
"""


@pytest.mark.parametrize("takes_part", [False, True])
def test_a_users_kind_stands_idle_unless_it_says_how_it_runs(system, tmp_path, takes_part):
    more = "\n    def islanded(self, site):\n        return site\n" * takes_part
    (tmp_path / "wheel.py").write_text(KIND + more)
    keys = {"demands": LOAD, "grids": GRID, "storage": {"battery": {"capex": 100}}}
    result = system(
        **keys, kinds=["wheel.py"], wheels={"fly": {"capex": 1}}, outages={"cut": AT_ONE}
    )
    assert [size(result, "fly"), size(result, "battery")] == pytest.approx(
        np.roll([0, 25], takes_part)
    )
    assert ("wheels takes no part" in result.attrs["notes"]) != takes_part


def test_an_outage_that_cannot_be_survived_is_named(system):
    with pytest.raises(SolveError, match=r"cut.* 1 January 01:00"):
        system(demands=LOAD, grids=GRID, storage={"b": {"existing": 5}}, outages={"cut": AT_ONE})


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("outages.cut.start=2024-05-01", "not among the steps, from 2023-01-01 00:00"),
        ("outages.cut.grids=main", "'main' is no grid. Did you mean 'mains'"),
        ("outages.cut.curve_length=1", "cannot be shorter than length"),
        ("demands.load.critical=60", "demands.load.critical"),
        ("fuel_stocks.tank={feeds: battery, existing: 1}", "'battery' is no generator and no grid"),
        ("fuel_stocks.tank={feeds: mains}", "give existing"),
    ],
)
def test_bad_keys_are_named(system, override, message):
    with pytest.raises(InputError, match=message):
        system(override, demands=LOAD, grids=GRID, storage=BATTERY, outages={"cut": AT_ONE})
