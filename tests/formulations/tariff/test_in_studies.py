"""A tariff in the studies that are no `system` case."""

import pytest

import modelkit
from tests.quick import QUICK

DEAR_HOUR = {"dear": {"price": 2.5, "when": {"hours": [1, 2]}}, "rest": 0.5}


def test_a_controller_knows_the_tariff_and_forecasts_only_the_spot_price(write_case):
    def run(**more):
        tariff = {"energy": DEAR_HOUR, "fixed": {"per_day": 24}, "taxes": {"vat": 1}} | more
        case = write_case(
            formulation="control",
            load=10,
            time={"steps": 2},
            horizon={"hours": 2},
            storage={"capacity": 10, "power": 10, "start": 0},
            grid={"import_limit": 50, "buy": 0.5, "tariff": tariff},
        )
        return modelkit.run(case)

    result = run()
    assert result.buy.values.tolist() == [2, 6]
    assert result.operating_cost.values == pytest.approx([80 + 4, 40 + 4])
    with pytest.raises(modelkit.InputError, match=r"grid\.tariff\.demand: a controller"):
        run(demand=5)


def test_each_member_pays_for_its_own_peak(write_case):
    demand = {"flat": {"price": 3, "per": "day"}}
    case = write_case(
        formulation="community",
        dispatch="optimal",
        members=[{"name": "a"}, {"name": "b", "battery": 100}],
        load={"daily": [1, 3]},
        forecast={"days": 0},
        batteries={"reserve": 0.5},
        prices={"tariff": {"energy": 0.1, "demand": demand, "fixed": {"per_day": 1}}},
    )
    result = modelkit.run(case)
    assert result.bill.values == pytest.approx([4.8 + 9 + 1, 4.8 + 6 + 1])
    assert result.objective == pytest.approx(float(result.bill.sum()))


def test_a_feeder_buys_at_the_tariff(write_case):
    case = write_case(
        formulation="resilience",
        time={"steps": 2},
        feeder={
            "buses": [{"bus": "a"}, {"bus": "b", "load": 100}],
            "lines": [{"from": "a", "to": "b", "resistance": 0, "reactance": 0}],
            "nominal_voltage": 10,
        },
        grid={"tariff": {"energy": DEAR_HOUR, "fixed": 10}},
        normal_periods=3,
        penalty={"critical": 50, "other": 50},
    )
    assert modelkit.run(case).objective == pytest.approx(3 * 100 * 3 + 120)


def test_the_tunnel_pays_fixed_charges_with_and_without_modules():
    quick = [*QUICK["tunnel_1"], "finance.discount_rate=0", "finance.price_growth=0"]
    tariff = "grid.tariff={energy: 0.06, fixed: 50, taxes: {vat: 0.25}}"
    result = modelkit.run("tunnel_1", [*quick, "load=10", "grid.buy=0.1", tariff])
    assert result.baseline_cost.values == pytest.approx(3 * (87_600 * 0.2 + 12 * 62.5))
    assert result.cost.sel(term="standing_charge") == pytest.approx(3 * 12 * 62.5)
    assert result.objective == pytest.approx(float(result.life_cycle_cost.mean("scenario").min()))


def test_a_district_pays_a_demand_charge_at_each_connection():
    tariff = "electricity.tariff={demand: 10}"
    result = modelkit.run("padova_a", [*QUICK["padova_a"], "invest=false", tariff])
    peaks = result.bought.sel(grid=[g for g in result.grid.values if "grid" in g]).max("time")
    assert result.cost.sel(term="demand_charge") == pytest.approx(120 * float(peaks.sum()))
