import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit import InputError

#: Monday, an hour before the peak and an hour in it.
TIME = {"start": "2023-01-02 16:00", "steps": 4, "duration": 0.5, "weight": 2}
#: With taxes the tariffs are 0.125 and 0.25. The expected flag is 0.02.
TERMS = {
    "peak_hours": [17, 20],
    "peak_price": 0.2,
    "taxes": {"state": 0.15, "federal": 0.05},
    "flags": {
        "green": {"surcharge": 0, "probability": 0.5},
        "red": {"surcharge": 0.04, "probability": 0.5},
    },
}


def grid(**terms):
    return {"grid": {"buy": 0.1, "import_limit": 500, "net_metering": TERMS | terms}}


def metered(flows, least=1, **terms):
    """Bought and sold outside the peak, then bought and sold in it, in kWh."""
    load, sun = np.multiply(flows, [1, 0, 1, 0]), np.multiply(flows, [0, 1, 0, 1]) / 500
    return {
        "time": TIME,
        "demands": {"load": {"power": load.tolist()}},
        "generators": {"pv": {"existing": 500, "availability": sun.tolist(), "min_output": least}},
        "grids": grid(**terms),
    }


def published_bill(flows, off_peak=0.1, peak=0.2, taxes=0.2, flag=0.02):
    """Equation (50), as printed."""
    bought, sold, peak_bought, peak_sold = flows
    taxed, peak_taxed = off_peak / (1 - taxes), peak / (1 - taxes)
    if bought < sold:
        credit = peak_sold - (bought - sold) * taxed / peak_taxed
        return (
            bought * (taxed - off_peak) + peak_bought * (peak_taxed + flag) - credit * (peak + flag)
        )
    if peak_bought < peak_sold:
        credit = sold - (peak_bought - peak_sold) * peak_taxed / taxed
        return (
            bought * (taxed + flag) - credit * (off_peak + flag) + peak_bought * (peak_taxed - peak)
        )
    outside = bought * (taxed + flag) - sold * (off_peak + flag)
    return outside + peak_bought * (peak_taxed + flag) - peak_sold * (peak + flag)


@pytest.mark.parametrize(
    ("flows", "regime", "billed", "bill"),
    [
        # 100 x 0.145 - 40 x 0.12 + 50 x 0.27 - 10 x 0.22
        ([100, 40, 50, 10], 1, 100, 21.0),
        # 60 spare kWh are worth 30 in the peak: 40 x 0.025 + 50 x 0.27 - (10 + 30) x 0.22
        ([40, 100, 50, 10], 2, 10, 5.7),
        # 20 spare kWh are worth 40 off the peak: 100 x 0.145 - (40 + 40) x 0.12 + 10 x 0.05
        ([100, 40, 10, 30], 3, 20, 5.4),
    ],
)
def test_each_regime_matches_a_bill_computed_by_hand(system, flows, regime, billed, bill):
    result = system(**metered(flows))
    assert result.objective == pytest.approx(bill)
    assert result.bill.item() == pytest.approx(bill)
    assert result.billed_energy.item() == pytest.approx(billed)
    assert result.billing_regime.item() == regime


@settings(max_examples=3)
@given(st.lists(st.integers(0, 300), min_size=4, max_size=4), st.floats(0.1, 0.5))
def test_any_flows_are_billed_as_published(system, flows, peak):
    owed = 0.1 * (flows[0] - flows[1]) + peak * (flows[2] - flows[3])
    flows = flows if owed >= 0 else [flows[1], flows[0], flows[3], flows[2]]
    result = system(**metered(flows, peak_price=peak))
    assert result.objective == pytest.approx(published_bill(flows, peak=peak), abs=1e-6)
    assert result.bill.item() == pytest.approx(result.objective, abs=1e-6)


def test_no_credit_is_left_over(system):
    """Imports are worth 4 + 10, which 140 kWh offset. Only the taxes, 1 + 2.5, remain."""
    result = system(**metered([40, 400, 50, 0], least=0))
    assert result.sold.sum() == pytest.approx(140)
    assert result.objective == pytest.approx(3.5)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_each_scenario_has_its_own_regime_and_tariff(system, method):
    flows = {"sunny": [100, 160, 50, 0], "late": [100, 0, 50, 70]}
    cases = {
        name: {"set": {"generators": metered(each)["generators"]}} for name, each in flows.items()
    }
    cases["late"]["set"]["grids.grid.buy"] = 0.15
    keys = metered(flows["sunny"])
    keys["grids"]["spare"] = {"buy": 9}
    result = system(**keys, scenarios={"cases": cases}, risk={"beta": 1}, method=method)
    bills = [published_bill(flows["sunny"]), published_bill(flows["late"], off_peak=0.15)]
    assert result.scenario_cost.values == pytest.approx(bills)
    assert result.billing_regime.sel(grid="grid").values.tolist() == [2, 3]
    assert result.bill.sel(grid="spare").isnull().all()


def test_only_the_named_sources_export(system):
    """Diesel at 0.15 would earn 0.22 in the peak. It may only replace the 10 kWh bought there."""
    keys = metered([100, 0, 10, 0], sources=["pv"])
    keys["generators"]["diesel"] = {"existing": 50, "marginal_cost": 0.15}
    assert system(**keys).objective == pytest.approx(14.5 + 1.5)


def test_contracts_cap_imports_and_are_charged_with_taxes(system):
    terms = {
        "peak_hours": [17, 20],
        "taxes": {"all": 0.2},
        "off_peak_contract": {"demand": 12, "charge": 2},
        "peak_contract": {"demand": 6, "charge": 8},
    }
    result = system(
        time={"start": "2023-01-02", "steps": 84, "duration": 2},
        demands={"load": {"power": 10, "shedding_cost": 9}},
        grids={"grid": {"buy": 0.1, "net_metering": terms}},
    )
    assert result.cost.sel(term="demand_charge") == pytest.approx(12 * (24 + 48) / 0.8)
    days = result.bought.values.reshape(7, 12)
    assert days[4, 7:11] == pytest.approx([10, 9, 6, 10])  # 16:00 to 18:00 is half in the peak.
    assert days[5:] == pytest.approx(10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sell=0.1", "give buy, and no sell"),
        ("buy=0", "must be above 0"),
        ("import_limit=null", "needs a limit on imports"),
        ("net_metering.peak_price=0.05", "below the off-peak tariff"),
        ("net_metering.peak_hours=null", "peak_price needs peak_hours"),
        ("net_metering.peak_hours=[20,17]", "a later end"),
        ("net_metering.taxes.state=25", "taxes are shares"),
        ("net_metering.flags.red.probability=0.6", "add up to 1.1"),
        ("net_metering.sources=[pvv]", "Did you mean 'pv'"),
    ],
)
def test_bad_tariffs_are_explained(system, change, message):
    with pytest.raises(InputError, match=message):
        system(f"grids.grid.{change}", **metered([100, 40, 50, 10]))
