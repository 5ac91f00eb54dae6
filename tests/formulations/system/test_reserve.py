"""Operating reserve, against hand calculations."""

import pytest
from pytest import approx

from formulations.system import plots
from modelkit import InputError

FUEL = {"gas": {"carrier": "gas", "buy": 0.5}}
ENGINE = {"input": "gas", "outputs": {"electricity": 0.5}}


def test_only_running_units_hold_reserve(system):
    """Modules of 20 kW of gas give 10 kW. 8 + 25% fits one of them, and 9 + 25% needs two."""
    engine = ENGINE | {"existing": 40, "module": 20, "running_cost": 0.1}
    result = system(
        demands={"load": {"power": [8, 9]}},
        converters={"engine": engine},
        grids=FUEL,
        reserves={"spinning": {"load": 0.25}},
    )
    assert result.on.values.ravel() == approx([1, 2])
    assert result.reserve_held.values.ravel() == approx([2, 2.25])
    assert result.reserve_required.values.ravel() == approx([2, 2.25])
    assert result.objective == approx(17 + 6)


def test_two_reserves_share_what_a_generator_has_to_spare(system):
    """With 10 kW of sun, the diesel's 7 hold 5 + 2. With 8, it makes 2 and is 1 short of 4 + 2."""
    result = system(
        demands={"load": {"power": 10}},
        generators={
            "pv": {"existing": 10, "availability": [1, 0.8]},
            "diesel": {"existing": 7, "marginal_cost": 1},
        },
        reserves={"clouds": {"renewables": 0.5}, "trips": {"power": 2, "missing_cost": 3}},
    )
    assert result.reserve_missing.sel(reserve="trips").values == approx([0, 1])
    assert result.objective == approx(2 + 3)
    assert "The reserve trips is short in 1 h of the year." in plots.summary(result)
    assert [trace.name for trace in plots.figures(result)["Reserve trips"].data] == [
        "diesel",
        "not held",
    ]


def test_a_store_needs_both_power_and_energy(system):
    """4 kW for 2 hours at 80% is 10 kWh above the lowest level, which is half of the store."""
    battery = {"annual_cost": 1, "power": {"annual_cost": 2}, "min_level": 0.5}
    result = system(
        demands={"load": {"power": [5]}},
        grids={"mains": {"buy": 1}},
        storage={"battery": battery | {"discharge_efficiency": 0.8}},
        reserves={"backup": {"power": 4, "duration": 2}},
    )
    assert result.capacity.sel(component=["battery", "battery_power"]).values == approx([20, 4])


def test_a_quick_reserve_is_limited_by_the_ramp_and_a_grid_by_its_limit(system):
    """In a quarter of an hour the engine adds 1 kW. The grid must keep 2 of its 6 free."""
    engine = ENGINE | {"existing": 10, "rated_on": "electricity", "ramp_up": 0.4}
    result = system(
        demands={"load": {"power": [6]}},
        converters={"engine": engine},
        grids=FUEL | {"mains": {"buy": 0.1, "import_limit": 6}},
        reserves={"quick": {"power": 3, "response": 0.25, "providers": ["engine", "mains"]}},
    )
    assert result.reserve_held.values.ravel() == approx([1, 2])
    assert result.objective == approx(2 + 0.4)


def test_the_design_covers_the_reserve_of_its_own_nodes_in_every_scenario(system):
    result = system(
        nodes=["a", "b"],
        demands={"near": {"node": "a", "power": [10, 5]}, "far": {"node": "b", "power": 100}},
        generators={
            "small": {"node": "a", "annual_cost": 1},
            "large": {"node": "b", "existing": 500},
        },
        reserves={"local": {"load": 0.2, "nodes": ["a"]}},
        scenarios={"cases": {"usual": {}, "high": {"set": {"reserves.local.load": 0.5}}}},
        method="benders",
    )
    assert result.objective == approx(15)


def test_by_day_with_a_replay_in_which_the_reserve_gives_way_first(system):
    """The mean day needs 10 + 50%. On the harder real day, 15 hold 3 of the 6 that it asks."""
    engine = ENGINE | {"rated_on": "electricity", "annual_cost": 1, "max": 50, "min_load": 0.1}
    result = system(
        time={"duration": 24, "weight": 1},
        demands={"load": {"power": [8, 12]}},
        converters={"engine": engine},
        grids=FUEL,
        reserves={"spinning": {"load": 0.5}},
        typical_days={"count": 1, "peaks": False},
        method="days",
    )
    assert result.objective == approx(15 + 480)
    assert result.replay_shortfall.item() == 0
    assert result.replay_reserve_shortfall.item() == approx(3 * 24, rel=1e-4)


def test_a_provider_that_only_the_baseline_has_holds_its_reserve(system):
    result = system(
        demands={"load": {"power": [10]}},
        generators={"new": {"annual_cost": 1}},
        reserves={"spinning": {"load": 0.2}},
        baseline={"set": {"generators.hired": {"existing": 12, "marginal_cost": 3}}},
    )
    assert result.objective == approx(12)
    assert result.baseline_cost.sum() == approx(30)


def test_wrong_names_are_all_reported(system):
    reserve = {"renewables": {"pb": 0.2}, "providers": ["main"], "nodes": ["site", "sight"]}
    with pytest.raises(InputError) as error:
        system(
            demands={"load": {"power": [1]}},
            generators={"pv": {"existing": 1}},
            grids={"mains": {"buy": 1}},
            reserves={"r": reserve, "heat": {"carrier": "heat", "power": 1}},
        )
    for part in ("r.renewables: 'pb'", "r.providers: 'main'", "r.nodes: 'sight'", "heat: nothing"):
        assert f"reserves.{part}" in str(error.value)
