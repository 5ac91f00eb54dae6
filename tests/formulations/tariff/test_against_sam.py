"""Bills against NREL's System Advisor Model: its stored results, and PySAM on random loads."""

import json

import numpy as np
import pandas as pd
import pytest

LINES = {"energy": "energy", "flat_demand": "demand", "tou_demand": "tou_demand"}
LINES |= {"fixed": "fixed", "minimum": "minimum"}
HOSPITAL = "load/doe/SanFrancisco_Hospital.csv"


def test_published_rates_match_sam_charge_by_charge(real_data, bill_of):
    load = pd.read_csv(real_data(HOSPITAL)).iloc[:, 0].to_numpy()
    for _, sam in pd.read_csv(real_data("tariffs/sam_bills.tsv"), sep="\t").iterrows():
        bill = bill_of(str(real_data(f"tariffs/{sam.tariff}.json")), load).sum()
        for column, line in LINES.items():
            assert float(bill.get(line, 0)) == pytest.approx(sam[column], abs=0.011), (sam, line)


def test_the_model_costs_what_sam_bills(real_data, site):
    name = "scppd_lp1_kwh_per_kw"
    sam = pd.read_csv(real_data("tariffs/sam_bills.tsv"), sep="\t", index_col=0).loc[name]
    result = site(str(real_data(f"tariffs/{name}.json")), str(real_data(HOSPITAL)))
    assert result.objective == pytest.approx(sam.total, rel=1e-7)
    assert float(result.monthly_bill.sum()) == pytest.approx(sam.total, rel=1e-7)


def test_multi_tier_tou_by_hand(real_data, bill_of):
    """200 kW throughout. Tiers hold in some months, and weekday demand is free in some."""
    path = real_data("tariffs/multi_tier_tou.json")
    rate, bill = json.loads(path.read_text()), bill_of(str(path), np.full(8760, 200))
    for month, days in enumerate([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]):
        used, own = 200 * 24 * days, bill.isel(month=month)
        tiered = rate["energyweekdayschedule"][month][0] == 1
        energy = 20_000 * 0.078891 + (used - 20_000) * 0.06 if tiered else used * 0.061731
        assert float(own.energy) == pytest.approx(energy)
        assert float(own.tou_demand) == pytest.approx(100 * 24.368 + 100 * 17.031)
        assert float(own.fixed) == pytest.approx(3.298 * days)


def random_rate(rng, rules):
    def schedule():
        return np.repeat(rng.integers(0, 3, (12, 6)), 4, axis=1).tolist()

    def tiers(low, high, *ends, **more):
        rates = rng.uniform(low, high, len(ends) + 1)
        limits = [{"max": end} for end in ends] + [{}]
        return [{"rate": r} | end | more for r, end in zip(rates, limits, strict=True)]

    energy = [tiers(0.05, 0.3, 8000, 20000, sell=rng.uniform(0, 0.05)) for _ in range(3)]
    if rules != "Net Metering":
        # SAM then fills tiers hour by hour. That gives our bill if they rise alike in all periods.
        for period in energy:
            for tier, rise in zip(period, (0, 0.02, 0.05), strict=True):
                tier["rate"] = period[0]["rate"] + rise
    return {
        "dgrules": rules,
        "energyratestructure": energy,
        "demandratestructure": [tiers(2, 20, 70) for _ in range(3)],
        "flatdemandstructure": [tiers(2, 20, 60, 90) for _ in range(2)],
        "flatdemandmonths": rng.integers(0, 2, 12).tolist(),
        "fixedchargefirstmeter": 40,
        "fixedchargeunits": "$/month",
        "mincharge": rng.uniform(6000, 11000),
        "minchargeunits": "$/month",
    } | {
        f"{charge}{days}schedule": schedule()
        for charge in ("energy", "demand")
        for days in ("weekday", "weekend")
    }


def sam_bills(rate, load, output, **changes):
    utility = pytest.importorskip("PySAM.Utilityrate5")
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = utility.new()
    rates = URDBv8_to_ElectricityRates(rate) | {"rate_escalation": [0]} | changes
    model.assign(
        {
            "ElectricityRates": rates,
            "Lifetime": {
                "analysis_period": 1,
                "inflation_rate": 0,
                "system_use_lifetime_output": 0,
            },
            "SystemOutput": {"gen": output.tolist(), "degradation": [0]},
            "Load": {"load": load.tolist()},
        }
    )
    model.execute()
    return {name: np.array(value) for name, value in model.Outputs.export().items()}


def random_flows(rng, steps=8760):
    season = np.repeat(rng.uniform(0.5, 1.5, 12), steps // 12)
    sun = np.sin(np.arange(steps) / steps * 365 * 2 * np.pi - np.pi / 2).clip(min=0)
    return season * rng.uniform(30, 100, steps), sun * rng.uniform(0, 60, steps) * season


@pytest.mark.parametrize(
    ("seed", "rules"),
    list(enumerate(["Net Metering", "Net Billing Instantaneous", "Buy All Sell All"])),
)
def test_random_rates_and_loads_with_exports(bill_of, tmp_path, rules, seed):
    rng = np.random.default_rng(seed)
    rate, steps = random_rate(rng, rules), 8760 * (1 + seed % 2)
    load, output = random_flows(rng, steps)
    assert (output > load).sum() > 50
    if gross := rules == "Buy All Sell All":
        rate["mincharge"] = 0  # SAM counts the sales towards it.
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    flows = {"net": load, "exports": output} if gross else {"net": load - output}
    bill = bill_of("rate.json", duration=8760 / steps, **flows)
    sam = sam_bills(rate, load, output)
    assert bill.demand.values == pytest.approx(sam["year1_monthly_dc_fixed_with_system"])
    assert bill.tou_demand.values == pytest.approx(sam["year1_monthly_dc_tou_with_system"])
    total = bill.to_array().sum("variable").values
    assert total == pytest.approx(sam["year1_monthly_utility_bill_w_sys"])


def test_a_ratchet_matches_sam(bill_of, tmp_path):
    rng = np.random.default_rng(5)
    rate = random_rate(rng, "Net Billing Instantaneous") | {"mincharge": 0}
    rate |= {"lookbackpercent": 0.8, "lookbackrange": 4}
    load, output = random_flows(rng)
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    net = pd.Series(load - output, pd.date_range("2018", periods=8760, freq="h"))
    last_year = net.groupby(net.index.month).max().tolist()
    # The 1 makes SAM count each month's own peak too, which its URDB reader leaves out.
    shares = {"ur_billing_demand_lookback_percentages": [[80, 1]] * 12}
    sam = sam_bills(rate, load, output, ur_yearzero_usage_peaks=last_year, **shares)
    assert (sam["billing_demand_w_sys_ym"][1] > np.array(last_year) + 1).any()
    bill = bill_of("rate.json", net.to_numpy())
    assert bill.demand.values == pytest.approx(sam["year1_monthly_dc_fixed_with_system"])


def test_an_optimised_plan_costs_what_sam_bills_for_its_flows(site, tmp_path):
    rng = np.random.default_rng(7)
    rate = random_rate(rng, "Net Billing Instantaneous")
    for period in rate["demandratestructure"] + rate["flatdemandstructure"]:
        for tier, price in zip(period, sorted(tier["rate"] for tier in period), strict=True):
            tier["rate"] = price
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    load, output = random_flows(rng)
    pv = {"existing": 200, "availability": (output / 100).tolist()}
    result = site("rate.json", load, generators={"pv": pv})
    assert result.sold.sum() > 1000
    sam = sam_bills(rate, load, result.generation.values[0])
    months = result.monthly_bill.sum(["grid", "bill_charge"]).values
    assert months == pytest.approx(sam["year1_monthly_utility_bill_w_sys"])
    assert result.objective == pytest.approx(months.sum())
