"""The plan beside its baseline. In a year of two steps, the sun shines in the first."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import modelkit
from modelkit.errors import InputError
from modelkit.terminal import print_result

LOAD = {"load": {"power": [10, 10]}}
PV = {"availability": [1, 0], "capex": 250}
SITE = {
    "time": {"steps": 2, "weight": 100},
    "finance": {"discount_rate": 0.1, "years": 5},
    "demands": LOAD,
    "generators": {"pv": PV},
    "grids": {"grid": {"buy": 1, "emissions": 0.5}},
}
WORTH = 1.1 ** -np.arange(6.0)


def adds_up(result):
    gain = result.baseline_life_cycle_cost - result.life_cycle_cost
    assert [result.npv, result.discounted_cash_flow.sum()] == approx([float(gain)] * 2)
    assert result.cash_flow_part.sum("payment").values == approx(result.cash_flow.values)


def test_every_figure_by_hand(system, capsys, tmp_path):
    result = system(**SITE, sensitivity=0.1)
    adds_up(result)
    npv = 1000 * WORTH[1:].sum() - 2500
    figures = {"baseline_cost": 2000, "savings": 1000, "upfront_cost": 2500, "npv": npv}
    figures |= {"payback": 2.5, "self_sufficiency": 0.5, "self_consumption": 1}
    figures |= {"avoided_emissions": 500, "baseline_cost_of_energy": 1}
    figures["discounted_payback"] = 3 + (2500 - 1000 * WORTH[1:4].sum()) / (1000 * WORTH[4])
    assert {name: result[name].item() for name in figures} == approx(figures)
    assert result.cash_flow.values == approx([-2500, *[1000] * 5])
    assert result.cash_flow @ (1 + result.irr) ** -result.year == approx(0, abs=1e-4)

    moved, gain = result.npv_sensitivity.to_pandas() - npv, 100 * WORTH[1:].sum()
    assert moved.loc["price of pv ±10%"].tolist() == approx([250, -250])
    assert moved.loc["prices of grid ±10%"].tolist() == approx([-gain, gain])
    # Nothing can be sold, so more sun or less demand leaves PV idle.
    assert moved.loc["output of pv ±10%"].tolist() == approx([-gain, 0], abs=1e-6)
    assert moved.loc["demand ±10%"].tolist() == approx([-gain, 0], abs=1e-6)

    print_result(result, Path("result.nc"))
    assert capsys.readouterr().out.startswith("The business case")
    assert "pays back in 2.5 years" in modelkit.summary(result)
    cumulative = modelkit.figures(result)["Cumulative cash flow"].data[-1]
    assert cumulative.y[-1] == approx(npv)
    page = modelkit.report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("What moves the net present value") < page.index("The plan in detail")


@pytest.mark.parametrize("basis", ["annual", "lifetime"])
def test_each_price_escalates_at_its_own_rate_after_tax(system, basis):
    """PV replaces power from the grid, and a heat pump on PV's power replaces gas."""
    pv = PV | {"capex": 100, "om": 5, "depreciation": 5, "degradation": 0.1, "min": 20, "max": 20}
    result = system(
        **SITE
        | {
            "finance": SITE["finance"] | {"tax_rate": 0.3, "om_escalation": 0.02, "basis": basis},
            "demands": {"load": {"power": [30, 10]}, "heat": {"power": 4, "carrier": "heat"}},
            "generators": {"pv": pv},
            "converters": {
                "boiler": {"input": "gas", "outputs": {"heat": 1}},
                "pump": {"input": "electricity", "outputs": {"heat": 4}, "annual_cost": 10},
            },
            "grids": {
                "grid": {"buy": 1, "escalation": 0.05},
                "gas": {"buy": 0.6, "carrier": "gas", "escalation": -0.03},
            },
        }
    )
    adds_up(result)
    year = np.arange(1, 6)
    power = 1.05**year
    kept = (power * WORTH[1:]) @ 0.9 ** (year - 1) / (power @ WORTH[1:])
    saved = (2000 * kept - 200) * power + 480 * 0.97**year - 100 * 1.02**year - 10
    assert result.cash_flow.values == approx([-2000, *(0.7 * saved + 0.3 * 400)])
    assert result.savings == approx(2000 * kept - 200 + 480 - 110)
    assert result.baseline_cost == approx(
        0.7
        * (4000 * power + 480 * 0.97**year)
        @ WORTH[1:]
        / (WORTH[1:].sum() if basis == "annual" else 1)
    )
    assert (
        "min of pv" in result.business_remarks and "annual_cost of pump" in result.business_remarks
    )


def test_scenarios_give_the_spread_and_the_chance_of_a_loss(system):
    cases = {
        "cheap": {"probability": 0.25, "set": {"grids.grid.buy": 0.5, "finance.years": 4}},
        "rising": {"probability": 0.75, "set": {"grids.grid.escalation": 0.1}},
    }
    result = system(**SITE, scenarios={"cases": cases}, risk={"beta": 0.1, "alpha": 0.8})
    adds_up(result)
    assert result.scenario_npv.values == approx([500 * WORTH[1:5].sum() - 2500, 2500])
    assert result.scenario_payback[0] == np.inf and result.chance_of_loss == 0.25
    assert "chance of a loss is 25%" in modelkit.summary(result)


def test_a_tariff_escalates_with_its_grid_and_is_billed_before_and_after(system):
    """Under gross metering, the tariff's costs lie on the generator's own variable."""
    tariff = {"energy": 1, "exports": 0.8, "fixed": {"per_day": 6}, "metering": "gross"}
    grid = {"tariff": tariff, "escalation": 0.1, "export_sources": ["pv"]}
    finance = SITE["finance"] | {
        "om_escalation": 0.5,
        "loan": {"share": 0.4, "rate": 0, "years": 4},
    }
    result = system("generators.pv.max=10", **SITE | {"grids": {"grid": grid}, "finance": finance})
    adds_up(result)
    assert result.cash_flow.values[:3] == approx([-1500, 880 - 250, 968 - 250])
    assert [result.baseline_monthly_bill.sum(), result.monthly_bill.sum()] == approx([2050, 1250])
    assert result.baseline_running_cost == approx(2050)
    before, after = modelkit.figures(result)["Bills before and after"].data
    assert sum(before.y) - sum(after.y) == approx(800)
    assert "A loan pays 1,000 EUR" in modelkit.summary(result)


def test_a_cap_binds_the_plan_alone(system):
    result = system("generators.pv.capex=500", **SITE, caps={"emissions": 500})
    adds_up(result)
    assert result.npv == approx(1000 * WORTH[1:].sum() - 5000)
    assert "caps.emissions" in result.business_remarks
    assert "does not pay" in modelkit.summary(result)


ISLAND = SITE | {"grids": {}, "generators": {"pv": PV, "diesel": {"capex": 50, "marginal_cost": 1}}}


@pytest.mark.parametrize("demands", [LOAD, {"load": {"power": 10, "shedding_cost": 9}}])
def test_a_site_that_cannot_run_says_so(system, demands):
    result = system(**ISLAND | {"demands": demands})
    assert "npv" not in result and result.upfront_cost == approx(3000)
    assert "cannot run without building" in result.business_remarks


@pytest.mark.parametrize(
    ("baseline", "flows"),
    [
        ({"build": ["diesel"]}, [-2500, 1000]),
        ({"cost": 3000, "escalation": 0.1}, [-3000, 2300]),
        ({"set": {"grids.line": {"buy": 2, "capex": 20}}}, [-2800, 3000]),
    ],
)
def test_a_named_baseline(system, baseline, flows):
    result = system(**ISLAND, baseline=baseline)
    adds_up(result)
    assert result.cash_flow.values[:2] == approx(flows)


def test_own_formulas_keep_their_names_and_may_bind_the_plan_alone(system):
    own = {
        "constraints": {"solar": "capacity[pv] >= 12"},
        "expressions": {"npv": "2 * capacity[pv]"},
        "costs": {"roof": "3 * capacity[pv]"},
    }
    assert "baseline.drop" in system(**SITE, **own).business_remarks
    result = system("finance.tax_rate=0.5", **SITE, **own, baseline={"drop": ["solar"]})
    assert result.npv == approx(24)
    assert result.business_npv == approx((500 - 36) * WORTH[1:].sum() - 3000)


def test_the_replay_gives_the_npv_of_all_days(system):
    sun = [1, 0, 0.9, 0, 0.2, 0, 0.5, 0]
    result = system(
        **SITE
        | {
            "time": {"steps": 8, "duration": 12, "weight": 10},
            "demands": {"load": {"power": 10}},
            "generators": {"pv": {"availability": sun, "capex": 100, "min": 20, "max": 20}},
        },
        typical_days={"count": 1, "peaks": False},
    )
    adds_up(result)
    assert result.savings == approx(120 * 40)
    assert result.replay_npv == approx(120 * 34 * WORTH[1:].sum() - 2000)
    assert "typical days" in result.business_remarks


def test_there_is_none_where_nothing_can_be_built_or_none_is_wanted(system):
    assert "npv" not in system(**SITE, baseline=False)
    assert "npv" not in system(**SITE | {"generators": {"pv": {"existing": 5}}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"baseline": {"build": ["pvv"]}}, "baseline.build: 'pvv' .* Did you mean 'pv'"),
        ({"baseline": {"drop": ["rule"]}}, "baseline.drop: 'rule'"),
        ({"baseline": {"set": {"finance.years": 3}}}, "the same for the plan and its baseline"),
        ({"baseline": {"set": {"grids.grid.by": 3}}}, "baseline.set: .*grids.grid.by"),
        ({"baseline": {"cost": 1, "build": ["pv"]}}, "not both"),
        ({"grids": {"grid": {"buy": 1, "degradation": 0.1}}}, "grids.grid.degradation"),
    ],
)
def test_a_fault_names_its_key(system, keys, message):
    with pytest.raises(InputError, match=message):
        system(**SITE | keys)
