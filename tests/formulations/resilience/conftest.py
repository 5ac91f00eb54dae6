import pytest


@pytest.fixture
def island():
    """Keys of a feeder without losses whose 100 kW at bus b, 40% critical, are cut off for 1 h."""

    def keys(feeder=None, turbines=None, **others):
        return {
            "formulation": "resilience",
            "time": {"steps": 1},
            "finance": {"discount_rate": 0, "years": 1},
            "solver": {"gap": 1e-6},
            "feeder": {
                "buses": [{"bus": "a"}, {"bus": "b", "load": 100, "critical": 0.4}],
                "lines": [{"from": "a", "to": "b", "resistance": 0, "reactance": 0}],
                "nominal_voltage": 10,
            }
            | (feeder or {}),
            "outages": {"list": [{"outage": "storm", "line": "b-a"}]},
            "turbines": {"capex": 10, "max": 500, "efficiency": 0.5, "fuel_price": 0.5}
            | (turbines or {}),
            "penalty": {"critical": 50, "other": 5},
            "curve": [],
        } | others

    return keys


@pytest.fixture
def branched(island):
    """Keys of a six-bus feeder with losses, wind, PV, storage, gas and three scenarios."""
    loads = {1: 0, 2: 200, 3: 150, 4: 300, 5: 120, 6: 260}
    ends = [(1, 2), (2, 3), (3, 4), (2, 5), (5, 6)]
    limits = {"min_pressure": 3, "max_pressure": 4}
    return island(
        feeder={
            "buses": [{"bus": b, "load": p, "reactive_load": p / 3} for b, p in loads.items()],
            "lines": [{"from": a, "to": b, "resistance": 4, "reactance": 3} for a, b in ends],
            "generators": [
                {"name": "wind", "bus": 4, "kind": "wind", "capacity": 300, "reactive": 50},
                {"name": "pv", "bus": 6, "kind": "pv", "capacity": 200},
            ],
            "storage": [{"name": "battery", "bus": 3, "energy": 300, "power": 50}],
            "load_profile": [0.6, 1, 0.8],
            "tolerance": 1e-4,
        },
        turbines={
            "candidates": [{"bus": bus, "gas_node": "end"} for bus in (2, 4, 6)],
            "capex": 150,
            "fixed_cost": 4000,
            "ramp": 0.05,
        },
        gas={
            "nodes": [
                {"node": "gate", "supply": 500} | limits,
                {"node": "end", "demand": 20} | limits,
            ],
            "pipes": [{"from": "gate", "to": "end", "weymouth": 40, "line_pack": 20}],
            "tolerance": 1e-5,
        },
        time={"steps": 3, "duration": 8},
        solver={"gap": 1e-5},
        outages={"list": [{"outage": "east", "line": "2-3"}, {"outage": "west", "line": "2-5"}]},
        weather="pvlib:703165TY.csv",
        scenarios={"count": 3},
    )


@pytest.fixture
def lean(branched):
    """The same without gas, storage, ramps and fixed costs: its model is much quicker to build."""
    turbines = {"candidates": [{"bus": bus} for bus in (2, 4, 6)], "ramp": 1, "fixed_cost": 0}
    return branched | {
        "feeder": branched["feeder"] | {"storage": None, "tolerance": 1e-3},
        "turbines": branched["turbines"] | turbines,
        "gas": None,
    }
