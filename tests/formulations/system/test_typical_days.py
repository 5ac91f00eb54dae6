import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import modelkit
from formulations.system import plots

HALF_DAYS = {"duration": 12, "weight": 1}
ONE_PER_KIND = {"count": 2, "peaks": False}


def stored(result, efficiency=1.0, leak=0.0):
    """The level after every real step, from the flows alone and the reported last level."""
    flows = (result.charge * efficiency - result.discharge) * result.duration
    changes = flows.values.reshape(result.sizes["typical_day"], -1)[result.sequence.values].ravel()
    level, levels = result.year_level.values.ravel()[-1], []
    for change in changes:
        level = level * (1 - leak) ** result.duration.values[0] + change
        levels.append(level)
    return np.array(levels)


def test_three_sunny_days_fill_the_store_for_the_fourth(system):
    # A store that is cyclic within each day could not serve day B. One that is limited only within
    # the typical days would get by with less than the 72 kWh that pile up over A, A, A.
    result = system(
        time=HALF_DAYS,
        typical_days=ONE_PER_KIND,
        demands={"load": {"power": [0, 0] * 3 + [3, 3]}},
        generators={"sun": {"existing": 2, "availability": [1, 0] * 3 + [0, 0]}},
        storage={"store": {"capex": 1}},
        grids={"grid": {"buy": 100}},
    )
    assert result.sequence.values.tolist() == [0, 0, 0, 1]
    assert result.objective == approx(72)
    assert result.year_level.values.ravel() == approx([24, 24, 48, 48, 72, 72, 36, 0])
    assert result.aggregation_error == approx(0, abs=1e-9)


def test_the_limit_holds_in_the_middle_of_the_fullest_day(system):
    # Each A stores x by day and gives 12 back at night: the third noon holds 3x - 24 <= 48.
    result = system(
        time=HALF_DAYS,
        typical_days=ONE_PER_KIND,
        demands={"load": {"power": [0, 1] * 3 + [9, 9]}},
        storage={"store": {"existing": 48, "start": 0}},
        grids={"grid": {"buy": [0, 5] * 3 + [2, 2]}},
    )
    assert result.year_level.values.ravel()[:6] == approx([24, 12, 36, 24, 48, 36])
    assert result.objective == approx(2 * (216 - 36))


@settings(max_examples=5)
@given(st.lists(st.integers(0, 2), min_size=5, max_size=8), st.sampled_from([0, 0.01]))
def test_any_order_of_days_keeps_a_leaking_store_within_its_limits(system, order, leak):
    prices = np.array([[1, 3], [9, 7], [2, 20]])[order].ravel().tolist()
    store = {"existing": 90, "self_discharge": leak, "charge_efficiency": 0.9, "min_level": 0.1}
    result = system(
        time=HALF_DAYS,
        typical_days={"count": len(set(order)), "peaks": False},
        demands={"load": {"power": 2}},
        storage={"store": store},
        grids={"grid": {"buy": prices}},
    )
    levels = stored(result, 0.9, leak)
    assert levels == approx(result.year_level.values.ravel(), abs=1e-5)
    assert levels.min() >= 9 - 1e-5 and levels.max() <= 90 + 1e-5
    assert result.replay_cost <= result.objective + 1e-6  # Real days may each differ.


@pytest.mark.parametrize("store", [[], ["storage.battery.start=0.5", "storage.battery.end=0.8"]])
def test_365_typical_days_equal_the_full_year(store):
    overrides = ["time.duration=24", "storage.battery.self_discharge=0.001", *store]
    overrides += ["storage.battery.capex=30", "solver.gap=0"]
    year = modelkit.run("starter", overrides)
    days = modelkit.run("starter", [*overrides, "typical_days=365"])
    assert days.sizes["typical_day"] == 365
    assert year.capacity.sel(component="battery") > 100
    assert days.objective == approx(year.objective, rel=1e-7)
    assert days.replay_cost == approx(year.objective, rel=1e-6)


@pytest.mark.parametrize(("peaks", "size", "short"), [(True, 10, 0), (False, 4, 6 * 12)])
def test_peak_days_are_kept_and_the_replay_shows_what_is_missed_without(system, peaks, size, short):
    result = system(
        time=HALF_DAYS,
        typical_days={"count": 1, "peaks": peaks},
        demands={"load": {"power": [1, 2, 1, 2, 1, 10, 1, 2]}},
        generators={"plant": {"capex": 100, "marginal_cost": 1}},
    )
    assert result.capacity.item() == approx(size)
    assert result.replay_shortfall.item() == approx(short)
    assert result.replay_cost == approx(100 * size + 20 * 12 - short)
    assert ("cannot meet" in result.notes) == bool(short)


def test_aggregation_error_by_hand(system):
    # The mean day has 2 kW of sun for 2 kW of load; the real ones have 4 and 0.
    result = system(
        time={"duration": 24, "weight": 1},
        typical_days={"count": 1, "peaks": False},
        demands={"load": {"power": 2}},
        generators={"sun": {"existing": 4, "om": 3, "availability": [1, 0]}},
        grids={"grid": {"buy": 1, "emissions": 2}},
        caps={"emissions": 10},
    )
    assert (result.objective, result.replay_cost, result.replay_emissions) == approx((12, 60, 96))
    assert result.aggregation_error == approx(-0.8)
    assert "breaks caps.emissions" in result.notes
    assert "understate that by 80.00%" in plots.summary(result)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_scenarios_share_the_days(system, method):
    need = {"low": [0, 0] * 3 + [1, 1], "high": [0, 0] * 3 + [3, 3]}
    result = system(
        time=HALF_DAYS,
        typical_days=ONE_PER_KIND,
        method=method,
        risk={"beta": 0.5, "alpha": 0.5},
        demands={"load": {"power": need["low"]}},
        storage={"store": {"capex": 1}},
        grids={"grid": {"buy": [1, 1] * 3 + [10, 10]}},
        scenarios={"cases": {n: {"set": {"demands.load.power": p}} for n, p in need.items()}},
    )
    assert result.objective == approx(72 + 0.5 * 48 + 0.5 * 72)
    assert result.replay_cost == approx(result.objective)
    assert result.year_level.sel(scenario="high").max() == approx(72)
    assert "Cost over the scenarios" in plots.figures(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": {"steps": 30}}, "time.steps=24"),
        ({"time": {"steps": 30, "duration": 5}}, "divide 24 hours"),
        ({"rolling": {}}, "typical_days: it plans with full foresight"),
        ({"typical_days": {"holidays": ["25-12"]}}, "MM-DD"),
        ({"typical_days": None, "method": "days"}, "needs typical_days"),
    ],
)
def test_bad_input(system, keys, message):
    case = {"typical_days": 2, "demands": {"d": {"power": 1}}, "grids": {"g": {"buy": 1}}}
    with pytest.raises(modelkit.InputError, match=message):
        system(**case | keys)
