"""Hours survived against a simulation, and many starts as cuts against all of them in full."""

import numpy as np
import pytest

from formulations.components.kinds.outage import readiness
from formulations.system.plots import figures, summary

EFFICIENCY, FLOOR, POWER, ENGINE = 0.9, 12, 15, 3


def weather(steps, seed):
    rng = np.random.default_rng(seed)
    sun = np.sin((np.arange(steps) % 24 - 6) / 12 * np.pi).clip(min=0)
    return rng.uniform(5, 25, steps).round(2), (sun * rng.uniform(0.1, 1, steps)).round(3)


def simulate(need, supply, level, start, longest):
    """Hour by hour: the battery of 60 kWh takes any surplus, and covers any deficit."""
    for hour in range(longest):
        spare = (supply - need)[(start + hour) % len(need)]
        level += min(spare, POWER) * EFFICIENCY if spare > 0 else spare / EFFICIENCY
        level = min(level, 60)
        if spare < -POWER or level < FLOOR - 1e-6:
            return hour
    return longest


def test_survival_from_every_hour_matches_a_simulation(system):
    load, sun = weather(1200, seed=1)
    battery = {"existing": 60, "hours": 4, "min_level": 0.2, "start": 0.5}
    battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    result = system(
        demands={"load": {"power": load.tolist(), "critical": 0.5}},
        generators={
            "pv": {"existing": 30, "availability": sun.tolist()},
            "diesel": {"existing": ENGINE, "marginal_cost": 9},
        },
        storage={"battery": battery},
        grids={"mains": {"buy": {"daily": [1, 3, 1, 4]}}},
        outages={"cut": {"length": 12, "survive": False}},
    )
    before = np.append(30, result.level.values.ravel()[:-1])
    hours = [simulate(load / 2, 30 * sun + ENGINE, before[at], at, 48) for at in range(1200)]
    assert len(set(hours)) > 20
    assert result.hours_survived.values.ravel().tolist() == hours
    curve = [np.mean(np.array(hours) >= length) for length in range(49)]
    assert result.survival.values.ravel() == pytest.approx(curve)
    assert f"for 12 hours from {curve[12]:.1%} of its starts" in summary(result)
    assert figures(result)["Survival curve"].data[0].y == pytest.approx(100 * np.array(curve))


@pytest.mark.parametrize("price", [{}, {"value_of_lost_load": 2, "frequency": 3}])
def test_cuts_find_the_optimum_of_all_starts_in_full(system, monkeypatch, price):
    load, sun = weather(48, seed=2)
    keys = {
        "demands": {"load": {"power": load.tolist(), "critical": 0.7}},
        "generators": {
            "pv": {"capex": 20, "availability": sun.tolist()},
            "diesel": {"capex": 20, "marginal_cost": 9},
        },
        "fuel_stocks": {"tank": {"feeds": "diesel", "capex": 1}},
        "storage": {"battery": {"capex": 3, "hours": 3, "charge_efficiency": 0.9}},
        "grids": {"mains": {"buy": {"daily": [1, 3, 1, 4]}}},
        "baseline": {"solve": False},
        "outages": {"cut": {"length": 6, "curve_length": 6, "compare": False} | price},
    }
    whole = system(**keys)
    monkeypatch.setattr(readiness, "FEW_STEPS", 0)
    cut = system(**keys)
    assert cut.attrs["objective"] == pytest.approx(whole.attrs["objective"], rel=1e-5)
    assert cut.lost_load.item() > 0 if price else cut.survived.item() == 1
