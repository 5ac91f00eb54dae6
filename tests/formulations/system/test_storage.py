import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def test_both_efficiencies_apply(system):
    result = system(
        demands={"load": {"power": [0, 7.2]}},
        storage={"b": {"capex": 1} | LOSSY},
        grids={"grid": {"buy": [1, 100]}},
    )
    assert result.capacity.sel(component="b").item() == approx(9)
    assert result.objective == approx(10 + 9)


def test_duration_moves_energy_and_weight_only_counts_it(system):
    result = system(
        time={"duration": 0.5, "weight": 365},
        demands={"load": {"power": [0] * 47 + [100]}},
        storage={"b": {"existing": 100, "charge_efficiency": 0.9, "start": 0, "charge_hours": 100}},
        grids={"grid": {"buy": [1] * 47 + [10]}},
    )
    assert result.level.values[0, :3] == approx([0.45, 0.9, 1.35])
    assert result.objective == approx(365 * (47 * 0.5 + 10 * (50 - 47 * 0.45)))


def test_first_step_starts_from_the_given_level(system):
    # Without its first row the store would serve the whole load for nothing.
    result = system(
        demands={"load": {"power": [10, 10]}},
        storage={"b": {"existing": 20, "start": 0.5, "min_level": 0.1, "end": 0.2}},
        grids={"grid": {"buy": [2, 1]}},
    )
    assert result.objective == approx(2 * 2 + 12)


def test_cyclic_store_carries_energy_from_the_last_step_to_the_first(system):
    result = system(
        demands={"load": {"power": [5, 0]}},
        storage={"b": {"existing": 10, "max_level": 0.4}},
        grids={"grid": {"buy": [10, 1]}},
    )
    assert result.objective == approx(4 + 10)


def test_self_discharge_compounds_over_uneven_steps(system):
    result = system(
        time={"duration": [1, 2, 1], "weight": 1},
        demands={"load": {"power": [0, 0, 1]}},
        storage={"b": {"existing": 100, "self_discharge": 0.5, "start": 0}},
        grids={"grid": {"buy": [1, 100, 100]}},
    )
    assert result.objective == approx(8)


def test_power_is_tied_to_energy_or_sized_apart(system):
    keys = {"demands": {"load": {"power": [0, 0, 6]}}, "grids": {"grid": {"buy": [0, 0, 100]}}}
    assert system(storage={"b": {"capex": 1, "hours": 4}}, **keys).objective == approx(24)
    apart = system(storage={"b": {"capex": 1, "power": {"capex": 2}, "wear_cost": 0.5}}, **keys)
    assert apart.capacity.sel(component="b_power").item() == approx(6)
    assert apart.objective == approx(6 + 12 + 3)


def test_full_battery_burns_nothing_under_negative_prices(system):
    result = system(
        demands={"load": {"power": [1]}},
        storage={"b": {"existing": 10, "hours": 1, "start": 1} | LOSSY},
        grids={"grid": {"buy": -1}},
    )
    assert result.objective == approx(-1)
    assert result.charge.item() == 0
    assert result.status == "optimal"


def test_exclusivity_needs_no_size_limit(system):
    # Cycling a kWh of capacity earns 1 / 0.9 - 0.8; burning energy would earn 0.56, above its cost.
    result = system(
        demands={"load": {"power": [1, 1]}},
        storage={"b": {"capex": 0.4, "hours": 1} | LOSSY},
        grids={"grid": {"buy": -1, "import_limit": 5}},
    )
    assert result.objective == approx(-2)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 4)), min_size=4, max_size=4))
def test_equals_brute_force_over_directions(system, steps):
    price, power = map(list, zip(*steps, strict=True))
    result = system(
        demands={"load": {"power": power}},
        storage={"b": {"existing": 6, "hours": 2, "start": 0.5} | LOSSY},
        grids={"grid": {"buy": price}},
    )
    costs = []
    for signs in map(np.array, itertools.product([1, -1], repeat=4)):
        gain = np.tril(np.ones((4, 4))) * np.where(signs > 0, 0.9, -1 / 0.8)
        bounds = [(0, 3 if sign > 0 else min(3, p)) for sign, p in zip(signs, power, strict=True)]
        best = linprog(signs * price, np.vstack([gain, -gain]), np.full(8, 3), bounds=bounds)
        costs.append(best.fun + np.dot(price, power))
    assert result.objective == approx(min(costs), abs=1e-5)
    assert np.minimum(result.charge, result.discharge).max() <= 1e-6
