import pytest

import modelkit
from formulations.risk_averse import plots
from formulations.risk_averse.schema import Finance

FEW = "scenarios={samples: 60, count: 3, elbow_range: 3}"
#: A steady 100 kW with no sun, at 0.1 and 0.3 a kWh, for one undiscounted year of 780 peak hours.
PLAIN = {
    "formulation": "risk_averse",
    "finance": {"years": 1, "discount_rate": 0},
    "climate": {"latitude": 0, "longitude": -45, "clearness": [0] * 4, "temperature": [25] * 4},
    "load": {"power": 100},
    "pv": {"panels": [{"name": "a", "power": 0.4, "area": 2, "cost": 1}], "area": 10},
    "tariff": {"price": {"start": 0.1}, "peak_premium": 0.2, "peak_hours": [17, 20]},
    "scenarios": {"samples": 2, "elbow_range": 1},
    "solver": {"gap": 1e-8},
}
GRID_ONLY = 100 * (8760 * 0.1 + 780 * 0.2)


@pytest.fixture(scope="module")
def neutral():
    return modelkit.run("brazil", [FEW, "risk.beta=0"])


def test_the_papers_factor_and_battery_cost():
    factor = Finance(discount_rate=0.12, inflation=0.062).factor()
    assert factor == pytest.approx(13.4646, abs=5e-5)
    assert 6278.71 * 67.27 * (1 + 0.0025 * factor) == pytest.approx(436.60e3, abs=20)


def test_brazil_fills_its_contract_with_type_2_panels(neutral):
    assert (neutral.panel_type.item(), neutral.panels.item()) == ("type_2", 4556)
    assert neutral.pv_capacity == pytest.approx(1799.62)
    assert neutral.diesel_capacity + neutral.battery_capacity == pytest.approx(0, abs=1e-3)
    yearly = 12 * (2000 * 2.70 + 1800 * 8.16) / (1 - 0.3147)
    assert neutral.cost.sel(term="demand_charge") == pytest.approx(yearly * 17.3437, rel=1e-4)
    bills = 17.3437 * (neutral.probability * neutral.bill).sum()
    assert bills + neutral.capacity_cost.sum() == pytest.approx(neutral.objective, rel=1e-4)


def test_risk_aversion_buys_diesel_and_both_methods_agree(neutral):
    averse, whole = (
        modelkit.run("brazil", [FEW, "risk.beta=1", "flags=normal", f"method={method}"])
        for method in ("benders", "extensive")
    )
    assert averse.objective == pytest.approx(whole.objective, rel=2e-6)
    assert averse.expected_cost == pytest.approx(whole.expected_cost.item(), rel=2e-4)
    assert averse.diesel_capacity > 500
    assert averse.expected_cost > neutral.expected_cost + 1e4
    assert averse.cvar < neutral.cvar - 1e4


def test_diesel_replaces_the_peak_and_burns_idle_fuel(write_case):
    diesel = {"capex": 50, "fuel": 0.2, "idle_fuel": 0.01, "price": {"start": 1}}
    result = modelkit.run(write_case(**PLAIN, diesel=diesel))
    assert result.diesel_capacity == pytest.approx(100)
    assert result.objective == pytest.approx(GRID_ONLY + 100 * (50 + 780 * (0.21 - 0.3)))


def test_the_battery_covers_the_peak_from_its_own_days_charge(write_case):
    """300 kWh take 300 / 0.9 from half of the capacity, and 300 / 0.81 to refill."""
    battery = {"capex": 10, "round_trip": 0.81, "min_level": 0.4, "max_level": 0.9}
    result = modelkit.run(write_case(**PLAIN, battery=battery))
    size = 300 / 0.9 / 0.5
    assert result.battery_capacity == pytest.approx(size)
    assert result.objective == pytest.approx(GRID_ONLY + 10 * size + 260 * 300 * (0.1 / 0.81 - 0.3))


def test_one_panel_type_fills_the_roof_though_a_mix_would_hold_more(write_case):
    panels = [
        {"name": "large", "power": 0.9, "area": 4, "cost": 1},
        {"name": "small", "power": 0.4, "area": 2, "cost": 1},
    ]
    sunny = {"climate": PLAIN["climate"] | {"clearness": [0.5] * 4}}
    result = modelkit.run(write_case(**PLAIN | sunny | {"pv": {"panels": panels, "area": 10}}))
    assert (result.panel_type.item(), result.panels.item()) == ("small", 5)


def test_scenarios_outside_the_tail_pay_their_true_bill(write_case):
    """The peak is at noon here, so the panels put it into surplus, in the third regime."""
    tariff = PLAIN["tariff"] | {"peak_hours": [11, 14], "off_peak_contract": {"demand": 400}}
    prices = [{"probability": 0.5, "off_peak": price} for price in (0.05, 0.1)]
    changes = {
        "climate": PLAIN["climate"] | {"clearness": [0.5] * 4},
        "pv": PLAIN["pv"] | {"area": 1500},
        "tariff": tariff | {"peak_contract": {"demand": 400}},
        "flags": {"red": {"surcharge": 0.02, "probability": 1}},
        "scenarios": {"samples": 1, "prices": prices},
        "risk": {"beta": 1, "alpha": 0.5},
    }
    result = modelkit.run(write_case(**PLAIN | changes))
    assert (result.billing_regime == 3).all()
    paid = result.scenario_cost - result.capacity_cost.sum()
    assert paid.values == pytest.approx(result.bill.values.ravel())


def test_the_report(neutral):
    text = plots.summary(neutral)
    assert "Build 4,556 panels of type_2 (1,800 kW). It does not pay to add a diesel set" in text
    figures = plots.figures(neutral)
    assert list(figures["Elbow curve"].data[0].y) == neutral.elbow_curve.values.tolist()
    dispatch = next(figure for title, figure in figures.items() if title.startswith("Dispatch"))
    assert dispatch.layout.xaxis.ticktext[:2] == ("Q1 weekday", "Q1 weekend")
