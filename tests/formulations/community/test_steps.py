"""Each step against a hand calculation."""

import itertools

import numpy as np
import pytest

import modelkit

ONE = [{"name": "A", "pv": 1, "battery": 10}]


def test_a_battery_stores_a_neighbours_surplus_but_serves_only_its_owner(community):
    members = [{"name": "A", "battery": 10, "efficiency": 0.8}, {"name": "B", "pv": 1}]
    result = community(members=members, load={"A": [0, 1, 9], "B": [1, 5, 5]}, pv=[6, 0, 0])
    own = result.sel(member="A")
    assert own.charge.values == pytest.approx([5, 0, 0])
    assert own.discharge.values == pytest.approx([0, 1, 5 * 0.8 * 0.8 - 1])
    assert own.level.values == pytest.approx([9, 7.75, 5])


def test_a_day_starts_where_the_last_one_ended(community):
    """Day 1 gives all 3.5 kWh above 15%. So day 2 has nothing to offer, and 8.5 kWh of room."""
    pv = np.zeros(48)
    pv[36] = 50
    result = community(members=ONE, load=1, pv=pv.tolist(), requests={"share": 1})
    assert result.offer.values.reshape(2, 24).sum(axis=1) == pytest.approx([3.5, 0])
    assert result.scheduled_charge.values[36] == pytest.approx(8.5)


def test_a_request_is_shared_by_availability_and_capped_by_the_offers(community):
    """A and B have 3.5 and 10.5 kWh for four hours; B's offer is capped by its load."""
    members = [{"name": "A", "battery": 10}, {"name": "B", "battery": 30}]
    load = {"A": [9, 9, 9, 9], "B": [9, 1, 1, 0]}
    result = community(members=members, load=load, requests={"power": [2, 1.6, 5, 0]})
    expected = [[0.5, 1.5], [0.6, 1], [3.5 / 4, 1], [0, 0]]
    assert result.flexibility.values == pytest.approx(np.array(expected))
    assert "kWh requested are not delivered" in result.notes


def test_balancing_stores_a_surplus_and_spends_only_that(community):
    forecast = {"load": [2, 2, 2, 2]}
    result = community(members=[ONE[0] | {"pv": 0}], load=[3, 0.5, 3, 3], forecast=forecast)
    assert result.level.values.ravel() == pytest.approx([5, 6.5, 5.5, 5])
    assert result.imbalance.values.reshape(4, 6).mean(axis=1) == pytest.approx([1, 0, 0, 0.5])
    assert result.imbalance_removed == pytest.approx(1 - 1.5 / 4.5)


def test_the_emptier_battery_takes_more_of_a_surplus(community):
    members = [{"name": n, "battery": 10, "start": s} for n, s in (("A", 0.1), ("B", 0.4))]
    result = community(members=members, load=[0.5], forecast={"load": 2})
    assert result.charge.values[0] == pytest.approx([1.8, 1.2])


def test_bills_match_a_hand_calculation(community):
    """A exports 4 and B imports 3, of which 1 was not forecast."""
    members = [{"name": "A", "pv": 1, "load": 0}, {"name": "B"}]
    prices = {"buy": 0.3, "sell": 0.05, "sharing": 0.1, "imbalance": 0.5}
    result = community(
        members=members, load=[3], pv=4, forecast={"load": 2, "days": 0}, prices=prices
    )
    assert result.bill.values == pytest.approx([-0.2 - 0.15, 0.9 - 0.15 + 0.5])
    assert result.objective == pytest.approx(0.6 - 0.2 - 0.2)
    assert (result.self_consumption, result.self_sufficiency) == pytest.approx((0.75, 1))


def test_the_optimum_is_the_best_of_all_whole_number_schedules(community):
    buy, sell, sharing = np.array([0.1, 0.3, 0.2, 0.5]), 0.02, 0.05
    own, other = np.array([1, -2, 1, 1]), np.array([1, 1, -1, 3])
    result = community(
        members=[{"name": "A", "pv": 1, "battery": 4, "power": 2}, {"name": "B", "pv": 1}],
        load={"A": own.clip(min=0), "B": other.clip(min=0)},
        pv={"A": (-own).clip(min=0), "B": (-other).clip(min=0)},
        prices={"buy": buy.tolist(), "sell": sell, "sharing": sharing},
        batteries={"offer_level": 1},
        dispatch="optimal",
    )
    costs = []
    for intake in itertools.product(range(-2, 3), repeat=4):
        if all(2 <= level <= 4 for level in 2 + np.cumsum(intake)):
            net = np.array([own + intake, other])
            bought, sold = net.clip(min=0).sum(axis=0), (-net).clip(min=0).sum(axis=0)
            costs.append(
                buy @ bought - sell * sold.sum() - sharing * np.minimum(bought, sold).sum()
            )
    assert result.objective == pytest.approx(min(costs))
    assert result.gain == pytest.approx(float(result.rule_bill.sum()) - min(costs))
    assert result.gain > 0.01


def test_the_default_forecast_is_the_day_before(community):
    result = community(members=[{"name": "A"}], load=[1] * 24 + [3] * 24 + [8] * 24, forecast={})
    assert result.baseline.values[::24, 0] == pytest.approx([1, 1, 3])


def test_noise_has_the_given_spread_and_follows_the_seed(community):
    keys = {"members": [{"name": "A"}], "load": 2, "noise": {"load": 0.3}, "time": {"days": 60}}
    first, again, other = (community(seed=seed, **keys).forecast_error for seed in (1, 1, 2))
    assert (first.mean(), first.std()) == pytest.approx((0, 0.6), abs=0.05)
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(("start", "hours"), [("2018-03-25", 23), ("2018-10-28", 25)])
def test_a_day_follows_the_local_clock(start, hours):
    result = modelkit.run("community", [f"time.start={start}"])
    assert result.sizes["time"] == hours
    assert (result.offer.sum("member") > 0).sum() == hours - 8


@pytest.mark.parametrize("minutes", [5, 10, 15, 30])
def test_meter_readings_keep_their_energy_at_any_interval(community, tmp_path, minutes):
    readings = np.random.default_rng(0).integers(0, 9, 120 // minutes)
    rows = (
        f"2024-01-01 {n * minutes // 60:02}:{n * minutes % 60:02},{value}"
        for n, value in enumerate(readings)
    )
    (tmp_path / "home_A.csv").write_text("\n".join(["time,kW", *rows]))
    result = community(members=[{"name": "A"}], load={"file": "home_MEMBER.csv", "timezone": "UTC"})
    assert result.consumption.values.ravel() == pytest.approx(readings.reshape(2, -1).mean(axis=1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"members": []}, "no rows"),
        ({"members": ONE * 2}, "row 1: an earlier member has the same name"),
        ({"members": [ONE[0] | {"battery": -1}]}, "row 0, column battery"),
        ({"members": [ONE[0] | {"start": 0}]}, "start is below batteries.min_level"),
        ({"pv": None}, "some members have PV"),
        ({"load": [1, -1]}, "load: .* below 0"),
        ({"load": {"B": [1, 1], "C": [1, 1]}}, "load"),
        ({"batteries": {"reserve": 0.01}}, "cannot be below min_level"),
        ({"requests": {"share": 2}}, "requests.share: .* above 1"),
        ({"balancing": {"minutes": 7}}, "should divide an hour"),
        ({"prices": {"buy": 0.1, "sell": 0.2}}, "sell plus sharing is above buy"),
        ({"time": {"start": "March"}}, "not a date"),
    ],
)
def test_bad_input_is_named(community, keys, message):
    with pytest.raises(modelkit.InputError, match=message):
        community(**{"members": ONE, "load": 1, "pv": 1} | keys)
