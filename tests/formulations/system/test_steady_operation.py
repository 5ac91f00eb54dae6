"""Power steps, smoothing, islanding and cycle life, against hand calculations."""

import pytest
from pytest import approx

import modelkit

#: A cheap day and then a dear one, in which a lossless store can serve all of the demand.
SITE = {
    "time": {"steps": 4, "duration": 12, "weight": 1},
    "demands": {"d": {"power": 10}},
    "grids": {"g": {"buy": [1, 1, 3, 3]}},
    "storage": {"b": {"existing": 240, "start": 0}},
}
DAILY = SITE | {"grids": {"g": {"buy": {"daily": [1, 3]}}}, "storage": {"b": {"existing": 120}}}
METHODS = [{}, {"method": "benders"}, {"typical_days": 1}, {"typical_days": 1, "method": "days"}]


@pytest.mark.parametrize("keys", [{}, {"rolling": {"horizon": 48, "step": 12}}], ids=str)
def test_power_changes_by_at_most_a_step(system, keys):
    """From rest: 5, then 5 - a, -a and -5 - a, which empties the store at a = 5 / 3."""
    result = system("storage.b.power_step=5", **SITE | keys)
    net = (result.charge - result.discharge).values.ravel()
    assert net == approx([5, 10 / 3, -5 / 3, -20 / 3])


@pytest.mark.parametrize("keys", METHODS, ids=str)
@pytest.mark.parametrize("key", ["storage.b", "grids.g"])
def test_smoothing_stops_a_cycle_that_gains_less(system, key, keys):
    """A kW that is shifted saves 2, and changes the power by 1 kW at least twice."""
    assert system(f"{key}.smoothing_cost=1.1", **DAILY | keys).objective == approx(960)


def test_smoothing_is_paid_on_each_change(system):
    assert system("storage.b.smoothing_cost=0.1", **DAILY).objective == approx(480 + 4 * 24)
    assert system("grids.g.smoothing_cost=0.1", **DAILY).objective == approx(480 + 3 * 24)


def test_an_island_neither_buys_nor_sells(system):
    result = system("grids.g.connected=[1,0,1,1]", "grids.g.sell=[0,9,0,0]", **SITE)
    assert result.bought[0, 1] == 0
    assert result.sold.max() == 0
    assert result.objective == approx(12 * 30 * 1 + 12 * 10 * 3)


@pytest.mark.parametrize("keys", METHODS, ids=str)
@pytest.mark.parametrize(("price", "cost"), [(0.5, 480 + 180 * 1), (1.5, 960 - 60 * 2)])
def test_cycles_beyond_the_life_are_paid_for_or_avoided(system, keys, price, cost):
    """Half a cycle is free. Each further kWh saves 2, and wears out 2 kWh of capacity."""
    worn = ["storage.b.cycle_life=0.5", f"storage.b.replacement={price}"]
    assert system(*worn, **DAILY | keys).objective == approx(cost)


def test_cycle_life_needs_a_price_and_a_whole_year(system):
    with pytest.raises(modelkit.InputError, match="needs capex or replacement"):
        system("storage.b.cycle_life=5", **SITE)
    with pytest.raises(modelkit.InputError, match="cycle_life: no window of rolling"):
        system("storage.b.cycle_life=5", "storage.b.replacement=1", rolling={}, **SITE)
