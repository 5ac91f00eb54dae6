"""The model against brute force and against PyPSA."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

UNITS = st.lists(st.tuples(st.integers(1, 12), st.integers(1, 120)), min_size=1, max_size=5)


@settings(max_examples=6)
@given(
    units=UNITS, loads=st.tuples(st.integers(1, 20), st.integers(1, 20)), price=st.integers(1, 200)
)
def test_base_load_matches_enumeration(plan, units, loads, price):
    """Existing units and one candidate, which is best sized to fill a gap that they leave."""
    hours = (1, 2)
    mixes = [
        (sum(size for size, _ in chosen), sum(size * cost for size, cost in chosen))
        for count in range(len(units) + 1)
        for chosen in itertools.combinations(units, count)
    ]

    def running_cost(load, new):
        return min(
            cost + 20 * extra + 100 * (load - size - extra)
            for (size, cost), extra in itertools.product(mixes, (0, new))
            if size + extra <= load
        )

    best = min(
        price * new + sum(h * running_cost(load, new) for h, load in zip(hours, loads, strict=True))
        for new in range(16)
    )
    coal = {"source": "coal", "node": "a"}
    result = plan(
        periods=[{"name": f"p{i}", "hours": h} for i, h in enumerate(hours)],
        profiles=[{"profile": "d", "period": f"p{i}", "factor": f} for i, f in enumerate(loads)],
        demands=[{"name": "town", "node": "c", "power": 1, "profile": "d"}],
        more=[
            coal | {"name": f"unit {i}", "capacity": size, "variable_cost": cost}
            for i, (size, cost) in enumerate(units)
        ],
        candidates=[coal | {"name": "new", "capacity": 15, "investment": price}],
    )
    assert result.objective == approx(best)
    assert result.cost.sum() == approx(best)


@pytest.mark.filterwarnings("ignore")
def test_a_case_without_binaries_matches_pypsa(plan):
    """Three years with a retirement, lossy lines, and plants and a line to build."""
    pypsa = pytest.importorskip("pypsa")
    years, hours = [2030, 2031, 2032], {"day": 3000, "night": 5760}
    breeze, load = {"day": 0.9, "night": 0.4}, np.array([90, 55, 100, 62, 130, 71.0])
    rent = {"wind": 150_000, "new gas": 60_000, "line": 30_000}

    network = pypsa.Network()
    network.set_snapshots(pd.MultiIndex.from_product([years, list(hours)]))
    network.investment_periods = years
    network.snapshot_weightings["objective"] = list(hours.values()) * 3
    network.investment_period_weightings["objective"] = [1.07**-age for age in range(3)]
    network.add("Bus", ["a", "b", "c"])
    network.add("Load", "town", bus="c", p_set=load)
    network.add(
        "Generator",
        "gas",
        bus="b",
        p_nom=70,
        p_max_pu=0.9,
        marginal_cost=60,
        build_year=2012,
        lifetime=20,
    )
    wind = {"bus": "a", "p_max_pu": list(breeze.values()) * 3, "marginal_cost": 10}
    link = {"bus0": "a", "bus1": "c", "efficiency": 0.93, "marginal_cost": 1}
    for year in years:
        new = {"p_nom_extendable": True, "build_year": year, "lifetime": 2}
        network.add("Generator", f"wind {year}", capital_cost=rent["wind"], **wind, **new)
        network.add(
            "Generator",
            f"new gas {year}",
            bus="c",
            marginal_cost=100,
            capital_cost=rent["new gas"],
            **new,
        )
        network.add("Link", f"line {year}", capital_cost=rent["line"], **link, **new)
    network.add("Link", "ab", bus0="a", bus1="b", efficiency=0.97, p_nom=25)
    network.add("Link", "bc", bus0="b", bus1="c", efficiency=0.95, p_nom=80)
    network.optimize(multi_investment_periods=True, log_to_console=False)

    def bought(name):
        return {"name": name, "lifetime": 2, "investment": rent[name] * (1 + 1 / 1.07)}

    steps = itertools.product(years, hours)
    old = {"capacity": 70, "outage": 0.1, "variable_cost": 60, "year": 2012, "lifetime": 20}
    result = plan(
        horizon={"first": 2030, "last": 2032},
        finance={"discount_rate": 0.07},
        periods=[{"name": name, "hours": length} for name, length in hours.items()],
        profiles=[{"profile": "breeze", "period": p, "factor": f} for p, f in breeze.items()]
        + [
            {"profile": "load", "year": year, "period": period, "factor": power}
            for (year, period), power in zip(steps, load.tolist(), strict=True)
        ],
        demands=[{"name": "town", "node": "c", "power": 1, "profile": "load"}],
        plants=[{"name": "gas", "source": "gas", "node": "b"} | old],
        candidates=[
            bought("wind") | {"source": "wind", "node": "a", "profile": "breeze"},
            bought("new gas") | {"source": "gas", "node": "c"},
        ],
        connections=[
            {"from": "a", "to": "b", "loss": 0.03, "capacity": 25, "one_way": True},
            {"from": "b", "to": "c", "loss": 0.05, "capacity": 80, "one_way": True},
        ],
        candidate_connections=[
            bought("line") | {"from": "a", "to": "c", "loss": 0.07, "variable_cost": 1}
        ],
    )
    assert result.objective == approx(network.objective, rel=1e-8)
    theirs = network.generators.p_nom_opt
    assert theirs.filter(like="wind").sum() > 50 and result.total_connection_built > 50
    assert result.built.sel(plant="wind").values == approx(theirs.filter(like="wind").values)
