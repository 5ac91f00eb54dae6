import numpy as np
from pytest import approx

import modelkit
from modelkit.reporting.story import figures


def test_dispatch_and_monthly_bars_add_up_to_the_demand(system):
    result = system(
        time={"start": "2023-01-01", "steps": 90 * 24, "weight": 1},
        demands={"d": {"power": 10}},
        generators={"pv": {"existing": 4}, "diesel": {"marginal_cost": 1}},
    )
    found = figures(result)
    *areas, demand = found["Dispatch of electricity"].data
    assert np.sum([area.y for area in areas], axis=0) == approx(demand.y)
    months = {bar.name: bar for bar in found["Monthly balance of electricity"].data}
    assert list(months["pv"].x) == ["Jan 2023", "Feb 2023", "Mar 2023"]
    assert months["pv"].y == approx(4 * 24 * np.array([31, 28, 31]))
    assert months["diesel"].y == approx(6 * 24 * np.array([31, 28, 31]))


def test_a_plan_without_a_bound_claims_no_gap(system):
    result = system(demands={"d": {"power": [1]}}, grids={"g": {"buy": 1}})
    assert "at most 5.00%" in modelkit.summary(result.assign_attrs(status="feasible", gap=0.05))
    unproven = result.assign_attrs(status="feasible", gap=float("nan"))
    assert "could save is not known" in modelkit.summary(unproven)
