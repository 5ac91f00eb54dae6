"""Commitment, ramps, inflow and Kirchhoff's law, against PyPSA on the same random inputs."""

import logging

import numpy as np
import pytest
from pytest import approx

STEPS = 16


@pytest.fixture
def network():
    pypsa = pytest.importorskip("pypsa")
    logging.getLogger(pypsa.__name__).setLevel(logging.ERROR)
    network = pypsa.Network()
    network.set_snapshots(range(STEPS))
    return network


def optimum(network):
    status, _ = network.optimize(
        log_to_console=False, include_objective_constant=False, mip_rel_gap=0
    )
    assert status == "ok"
    return approx(network.objective, rel=1e-6)


def test_commitment_and_ramps(system, network):
    load = np.random.default_rng(1).uniform(10, 150, STEPS).round(1)
    units = {
        "base": (90, 1.0, 0.4, 60, 4, 3, 0.15, 0.2, "on"),
        "peaker": (60, 2.0, 0.3, 25, 2, 2, 0.4, 0.3, "off"),
    }
    network.add("Bus", "site")
    network.add("Load", "load", bus="site", p_set=load)
    network.add("Generator", "import", bus="site", p_nom=200, marginal_cost=7)
    network.add("Generator", "dump", bus="site", p_nom=200, p_min_pu=-1, p_max_pu=0)
    converters = {}
    for name, (size, price, least, start, up, down, rise, fall, state) in units.items():
        shared = {"marginal_cost": price, "min_up_time": up, "min_down_time": down}
        converters[name] = shared | {
            "input": "gas",
            "outputs": {"electricity": 1},
            "existing": size,
            "min_load": least,
            "start_cost": start,
            "ramp_up": rise,
            "ramp_down": fall,
            "initially": state,
        }
        committed = {
            "committable": True,
            "p_min_pu": least,
            "start_up_cost": start,
            "ramp_limit_start_up": least + rise,
            "ramp_limit_shut_down": least + fall,
            "up_time_before": 99 * (state == "on"),
            "down_time_before": 99 * (state == "off"),
        }
        limits = {"ramp_limit_up": rise, "ramp_limit_down": fall} | committed
        network.add("Generator", name, bus="site", p_nom=size, **shared, **limits)
    steam = {"existing": 30, "marginal_cost": 3, "ramp_up": 0.2, "ramp_down": 0.1}
    limits = {"ramp_limit_up": 0.2, "ramp_limit_down": 0.1}
    network.add("Generator", "steam", bus="site", p_nom=30, marginal_cost=3, **limits)
    result = system(
        demands={"load": {"power": load.tolist()}},
        converters=converters,
        generators={"steam": steam | {"initially": "free"}},
        grids={"gas": {"carrier": "gas", "buy": 0}, "mains": {"buy": 7, "sell": 0}},
    )
    assert result.objective == optimum(network)
    assert result.starts.sum() > 1


def test_inflow_and_a_meshed_network(system, network):
    random = np.random.default_rng(2)
    nodes, ends = list("abcd"), ["ab", "bc", "cd", "da", "ac", "ca"]
    loads, inflow = random.uniform(5, 40, (4, STEPS)), random.uniform(0, 9, STEPS) ** 2
    prices = dict(zip(nodes, [1, 6, 4, 9], strict=True))
    lines = {name: (random.uniform(0.1, 1), random.uniform(5, 20)) for name in ends}
    network.add("Bus", nodes)
    for node, load in zip(nodes, loads, strict=True):
        network.add("Load", node, bus=node, p_set=load)
        network.add("Generator", node, bus=node, p_nom=1000, marginal_cost=prices[node])
    for name, (x, size) in lines.items():
        network.add("Line", name, bus0=name[0], bus1=name[1], x=x, s_nom=size)
    pumped = {"efficiency_store": 0.8, "efficiency_dispatch": 0.9, "standing_loss": 0.01}
    pumped |= {"cyclic_state_of_charge": True, "inflow": inflow}
    network.add("StorageUnit", "lake", bus="d", p_nom=30, max_hours=2, **pumped)
    lake = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "self_discharge": 0.01}
    lake |= {"node": "d", "existing": 60, "hours": 2, "inflow": inflow.tolist()}
    result = system(
        nodes=nodes,
        demands={n: {"node": n, "power": p.tolist()} for n, p in zip(nodes, loads, strict=True)},
        generators={node: {"node": node, "marginal_cost": prices[node]} for node in nodes},
        links={
            name: {"from": name[0], "to": name[1], "reactance": x, "existing": size}
            for name, (x, size) in lines.items()
        },
        storage={"lake": lake},
    )
    assert result.objective == optimum(network)
    assert result.spill.sum() > 1
