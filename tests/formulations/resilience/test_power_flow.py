import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import modelkit
from formulations.resilience import plots


def sweep(parent, impedance, power, kilovolts):
    """Backward/forward sweep with phasors; bus 0 is the slack. Gives pu, kW lost and amperes."""
    phase = 1000 * kilovolts / np.sqrt(3)
    voltage = np.full(len(power), phase, dtype=complex)
    for _ in range(100):
        current = np.conj(1000 * power / 3 / voltage)
        for bus in range(len(power) - 1, 0, -1):
            current[parent[bus]] += current[bus]
        for bus in range(1, len(power)):
            voltage[bus] = voltage[parent[bus]] - impedance[bus] * current[bus]
    losses = 3 * (impedance.real * abs(current) ** 2)[1:].sum() / 1000
    return abs(voltage) / phase, losses, abs(current[1:])


def test_the_33_bus_feeder_gives_the_published_figures():
    result = modelkit.run("ieee33")
    assert result.losses.item() == pytest.approx(202.68, abs=0.005)
    assert result.voltage.sel(bus=18).item() == pytest.approx(0.9131, abs=5e-5)
    assert result.cone_error <= 1e-5
    assert "202.68 kWh" in plots.summary(result) and plots.summary(result).endswith("bus 18.")
    assert len(plots.figures(result)) == 2


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_random_radial_feeders_equal_a_sweep(write_case, seed):
    random = np.random.default_rng(seed)
    count, kilovolts = int(random.integers(2, 25)), float(random.choice([0.4, 11, 33]))
    parent = [0, *(int(random.integers(bus)) for bus in range(1, count))]
    impedance = random.uniform(0.05, 1, (count, 2)) @ [1, 1j] * kilovolts / 10
    power = (random.uniform(1, 20, count) + 1j * random.uniform(-3, 10, count)) * kilovolts
    lines = [
        dict(zip(("from", "to"), random.permutation([parent[bus], bus]).tolist(), strict=True))
        | {"resistance": z.real, "reactance": z.imag}
        for bus, z in enumerate(impedance.tolist())
    ]
    buses = [
        {"bus": b, "load": s.real, "reactive_load": s.imag} for b, s in enumerate(power.tolist())
    ]
    feeder = {"buses": buses, "lines": lines[1:], "nominal_voltage": kilovolts, "tolerance": 1e-6}
    result = modelkit.run(write_case(formulation="resilience", time={"steps": 1}, feeder=feeder))
    voltage, losses, current = sweep(parent, impedance, power, kilovolts)
    assert result.voltage.values[:, 0] == pytest.approx(voltage, abs=1e-6)
    assert result.losses.item() == pytest.approx(losses, abs=1e-4)
    assert result.current.values[:, 0] == pytest.approx(current, rel=1e-4)


def test_voltage_and_current_limits_shed_other_load_first(write_case, island):
    # 10 kV behind 10 Ω reach 9.5 kV with 475 kW. 10 A at 10 kV carry 173.2 kW, less 0.3 of losses.
    feeder = {
        "buses": [{"bus": "a"}, *({"bus": b, "load": 600, "critical": 0.5} for b in "bc")],
        "lines": [
            {"from": "a", "to": "b", "resistance": 10, "reactance": 0},
            {"from": "a", "to": "c", "resistance": 1, "reactance": 0, "max_current": 10},
        ],
        "min_voltage": 0.95,
        "tolerance": 1e-6,
    }
    result = modelkit.run(write_case(**island(feeder) | {"outages": None, "turbines": None}))
    assert result.shed_other.values[:, 0] == pytest.approx([0, 125, 300], abs=0.01)
    assert result.shed_critical.values[:, 0] == pytest.approx([0, 0, 127.095], abs=0.01)
    assert result.price.values[:, 0] == pytest.approx([0.1, 5, 50])
    assert "even with no outage" in result.notes


def test_an_island_with_a_turbine_equals_a_sweep(write_case, island):
    feeder = {
        "buses": [{"bus": "a"}, {"bus": "b"}, {"bus": "c", "load": 900, "reactive_load": 300}],
        "lines": [{"from": a, "to": b, "resistance": 4, "reactance": 3} for a, b in ("ab", "bc")],
        "tolerance": 1e-6,
    }
    turbines = {"candidates": [{"bus": "b"}], "capex": 1, "max": 2000}
    result = modelkit.run(write_case(**island(feeder, turbines)))
    after = result.sel(outage="storm").squeeze()
    voltage, losses, _ = sweep([0, 0], np.array([0, 4 + 3j]), np.array([0, 900 + 300j]), 11)
    assert after.voltage.sel(plan="planned").values == pytest.approx([1, *1.1 * voltage])
    assert result.capacity.item() == pytest.approx(900 + losses, abs=0.01)
    assert after.voltage.sel(plan="existing").isnull().values.tolist() == [False, True, True]
