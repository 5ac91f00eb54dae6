"""What the optimiser does under a tariff. Every run also compares its costs with the bill."""

import numpy as np
import pytest

from modelkit.errors import InputError

#: Each step is a day of January, or a quarter of one.
DAILY, QUARTERS = {"duration": 24, "steps": 31}, {"duration": 6, "steps": 124}
STORE = {"store": {"existing": 60, "charge_efficiency": 1, "discharge_efficiency": 1}}
PV = {"pv": {"existing": 30, "availability": {"daily": [0, 1, 0, 0]}}}
EVENING = {"daily": [10, 10, 10, 30]}


def paid(result, charge):
    return float(result.monthly_bill.sel(bill_charge=charge).sum())


def test_a_store_shaves_the_peak_in_the_window_only(site):
    charge = {"price": 10, "when": {"hours": [18, 24], "days": "weekdays"}}
    result = site(
        {"energy": 0.1, "demand": {"peak": charge}}, EVENING, time=QUARTERS, storage=STORE
    )
    assert paid(result, "tou_demand") == pytest.approx(200)
    assert result.objective == pytest.approx(200 + 0.1 * 360 * 31)
    assert "price" in result  # Only an LP has prices.


@pytest.mark.parametrize(
    ("prices", "fuel", "cost"),
    [
        ((0.1, 0.3), 0.2, 0.1 * 3000 + 0.2 * 4440),
        ((0.3, 0.1), 0.2, 0.3 * 3000 + 0.1 * 4440),
        ((0.3, 0.1), 0.17, 0.17 * 7440),
    ],
)
def test_rising_tiers_are_filled_and_falling_ones_are_all_or_nothing(site, prices, fuel, cost):
    tiers = [{"up_to": 3000, "price": prices[0]}, {"price": prices[1]}]
    engine = {"engine": {"existing": 10, "marginal_cost": fuel}}
    result = site({"energy": {"all": {"tiers": tiers}}}, 10, time=DAILY, generators=engine)
    assert result.objective == pytest.approx(cost)


def test_a_peak_is_not_overstated_to_widen_a_cheap_tier(site):
    tiers = [{"up_to": 100, "price": 0.1}, {"price": 0.3}]
    tariff = {"energy": {"all": {"tiers": tiers, "tier_unit": "kWh/kW"}}}
    result = site(tariff, [20] + [10] * 30, time=DAILY)
    assert result.objective == pytest.approx(0.1 * 2000 + 0.3 * 5680)


def test_a_ratchet_makes_one_peak_worth_shaving(site):
    """A kW off January's peak saves 10, and 8 in each of two more months. The engine's costs 24."""
    keys = {"time": {"duration": 24}, "generators": {"e": {"existing": 50, "marginal_cost": 1}}}
    load = [200] + [100] * 89
    tariff = {"energy": 0, "demand": {"flat": {"price": 10, "ratchet": 0.8}}}
    assert site(tariff, load, **keys).objective == pytest.approx(50 * 24 + 1500 + 2 * 1200)


def test_the_mean_of_three_peaks_is_kept_within_a_step(site):
    tiers = [{"up_to": 5, "amount": 20}, {"up_to": 10, "amount": 35}, {"amount": 90}]
    tariff = {"energy": 0, "demand": {"capacity": {"tiers": tiers, "peaks": 3}}}
    engine = {"engine": {"existing": 9, "marginal_cost": 0.5}}
    result = site(tariff, [14, 11, 8] + [4] * 28, time=DAILY, generators=engine)
    assert result.objective == pytest.approx(35 + 3 * 24 * 0.5)


def test_coincident_peaks_bill_the_mean_import_at_their_times(site):
    triad = {"price": 12, "per": "month", "at": ["2018-01-03 19:00", "01-09 07:30"]}
    result = site({"energy": 0, "coincident": {"triad": triad}}, EVENING, time=QUARTERS)
    assert paid(result, "coincident_demand") == pytest.approx(12 * 20)


@pytest.mark.parametrize(
    ("contract", "power", "cost"),
    [
        ({"price": 2}, 20, 40),
        ({"choices": {18: 10, 24: 30, 36: 31}}, 24, 30),
        ({"price": 2, "power": 15, "excess_price": 5}, 15, 55),
    ],
)
def test_a_contracted_power(site, contract, power, cost):
    tariff = {"energy": 0, "contracts": {"power": contract}}
    result = site(tariff, EVENING, time=QUARTERS, storage=STORE)
    assert [result.contracted_power.item(), result.objective] == pytest.approx([power, cost])


def test_nothing_is_built_to_undercut_a_minimum_bill(site):
    engine = {"engine": {"capex": 1, "marginal_cost": 0}}
    result = site({"energy": 0.1, "fixed": 28, "minimum": 400}, 10, time=DAILY, generators=engine)
    assert result.capacity.sel(component="engine") == pytest.approx(5)


@pytest.mark.parametrize(
    ("terms", "daily"),
    [
        ({"exports": 0.05}, 180 * 0.2 - 120 * 0.05),
        ({"exports": 0.3, "metering": "gross"}, 240 * 0.2 - 180 * 0.3),
        ({"metering": "net", "fees": 0.01}, 60 * 0.2 + 180 * 0.01),
    ],
)
def test_metering(site, terms, daily):
    result = site({"energy": 0.2} | terms, 10, time=QUARTERS, generators=PV)
    assert result.objective == pytest.approx(31 * daily)


def test_a_net_surplus_earns_only_its_own_price(site):
    tariff = {"energy": 0.2, "metering": "net", "surplus_price": 0.03}
    assert site(tariff, 5, time=QUARTERS, generators=PV).objective == pytest.approx(-31 * 60 * 0.03)


def test_a_feed_in_tariff_pays_for_pv_and_not_for_stored_power(site):
    keys = {"time": {"duration": 6, "steps": 4}, "generators": PV, "storage": STORE}
    result = site({"energy": 0.1, "exports": 0.3}, 0, grid={"export_sources": ["pv"]}, **keys)
    assert result.objective == pytest.approx(-180 * 0.3)
    with pytest.raises(InputError, match="export_sources: 'py' is no generator"):
        site({"energy": 0.1, "exports": 0.3}, 0, grid={"export_sources": ["py"]}, **keys)


def test_a_tariff_beside_net_metering_and_a_peak_charge(site):
    grid = {"net_metering": {"taxes": {"icms": 0.2}}, "peak_charge": 3}
    result = site({"energy": 0.2, "demand": 4}, 10, grid=grid, time=QUARTERS, generators=PV)
    assert result.objective == pytest.approx(31 * (60 * 0.2 + 180 * 0.05) + 70)
    assert result.monthly_bill.sum() == pytest.approx(result.objective)


FULL = {
    "energy": {"day": {"price": 0.05, "when": {"hours": [6, 18]}}, "night": 0.02},
    "demand": {"flat": 4, "peak": {"price": 6, "when": {"hours": [18, 24], "days": "weekdays"}}},
    "contracts": {"power": 1},
    "fixed": 20,
    "taxes": {"vat": 0.25},
}
BUILT = {"store": STORE["store"] | {"existing": 0, "capex": 0.5}}


def test_methods_agree_over_draws_of_a_spot_price_and_a_demand_charge(site):
    draws = {
        "spot": {"key": "grids.mains.buy", "spread": 0.3},
        "peak": {"key": "grids.mains.tariff.demand.peak.price", "spread": 0.3},
    }
    keys = {"time": QUARTERS, "storage": BUILT, "scenarios": {"count": 3, "draws": draws}}
    whole, parts = (
        site(FULL, EVENING, f"method={method}", grid={"buy": 0.1}, **keys)
        for method in ("extensive", "benders")
    )
    assert parts.objective == pytest.approx(whole.objective)
    assert whole.contracted_power.dims == ("contract",)
    for charge in ("energy", "tou_demand"):
        assert np.ptp(whole.monthly_bill.sel(bill_charge=charge).values) > 1


@pytest.mark.parametrize("method", ["extensive", "days"])
def test_typical_days_recur_in_every_month(site, method):
    """All days are alike, so each month's three kinds of day lose nothing."""
    keys = {"time": {"duration": 6, "steps": 4 * 59}, "storage": BUILT, "method": method}
    result = site(FULL, EVENING, typical_days="calendar", **keys)
    assert result.monthly_bill.bill_month.values.tolist() == ["2018-01", "2018-02"]
    assert result.objective == pytest.approx(float(result.replay_cost), rel=1e-5)
    assert paid(result, "fixed") == 40


def test_rolling_carries_peaks_and_refuses_what_needs_a_whole_bill(site):
    store = {"store": STORE["store"] | {"start": 0}}
    keys = {"time": QUARTERS, "storage": store, "rolling": {"horizon": 96}}
    tariff = {"energy": 0.1, "demand": {"flat": {"price": 10, "ratchet": 0.5}}, "fixed": 7}
    assert paid(site(tariff, EVENING, **keys), "demand") == pytest.approx(200)
    with pytest.raises(InputError, match=r"(?s)tariff.minimum: not with rolling.*contracts.power"):
        site(FULL | {"minimum": 5}, EVENING, **keys)


def test_benders_leaves_peaks_and_tiers_with_the_operation(site):
    tiers = [{"up_to": 12, "price": 9}, {"price": 5}]
    tariff = FULL | {"demand": {"flat": {"tiers": tiers, "ratchet": 0.5}}, "minimum": 100}
    keys = {"time": QUARTERS, "storage": BUILT, "grid": {"peak_charge": 1}}
    whole, parts = (site(tariff, EVENING, f"method={m}", **keys) for m in ("extensive", "benders"))
    assert parts.attrs["method"] == "benders"
    assert parts.objective == pytest.approx(whole.objective)
