"""Bills for given flows, each against a calculation by hand."""

import json

import numpy as np
import pytest

from modelkit.errors import InputError


def hours_priced(bill_of, when, steps=8760, holidays=(), **time):
    tariff = {"energy": {"in": {"price": 1, "when": when}, "out": 0}, "holidays": list(holidays)}
    return float(bill_of(tariff, np.ones(steps), **time).energy.sum())


@pytest.mark.parametrize(
    ("when", "hours"),
    [
        ({"days": "weekdays", "hours": "08:30-21:30"}, 261 * 13),
        ({"hours": [22, 6]}, 365 * 8),
        ({"hours": [[7, 9], "17-20"], "months": "nov-feb"}, 120 * 5),
        ({"dates": "12-20..01-06"}, 18 * 24),
        ([{"days": "sat"}, {"days": ["sat", "sun"], "hours": [0, 1]}], 52 * 25),
    ],
)
@pytest.mark.parametrize("duration", [1, 730])
def test_windows_hold_on_any_step(bill_of, when, hours, duration):
    assert hours_priced(bill_of, when, 8760 // duration, duration=duration) == pytest.approx(hours)


def test_holidays_count_as_sundays(bill_of):
    """In 2018 these are 2 April, 28 May, 22 November and 25 December; 1 April is a Sunday."""
    holidays = ["easter+1", "last mon of may", "4th thu of nov", "12-25", "2018-04-01"]
    assert hours_priced(bill_of, {"days": "weekdays"}, holidays=holidays) == 257 * 24
    bill = bill_of(
        {"holidays": holidays, "fees": {"x": {"price": 1, "when": {"days": "holidays"}}}},
        np.ones(8760),
    )
    assert (bill.fees / 24).values.tolist() == [0, 0, 0, 2, 1, 0, 0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize(("start", "hours"), [("2018-03-25", 2), ("2018-10-28", 4)])
def test_hours_follow_the_local_clock(bill_of, start, hours):
    when = {"hours": [1, 4]}
    assert hours_priced(bill_of, when, 20, start=start, timezone="Europe/Berlin") == hours


def test_a_ratchet_looks_back_around_the_year(bill_of):
    load = np.full(365, 100)
    load[330] = 500  # November
    charge = {"price": 10, "ratchet": {"share": 0.8, "months": 3}}
    bill = bill_of({"demand": {"flat": charge}}, load, duration=24)
    assert (bill.demand / 10).values == pytest.approx([400, 400, *[100] * 8, 500, 400])
    charge["ratchet"] |= {"earlier_peak": 200}
    bill = bill_of({"demand": {"flat": charge}}, load, duration=24)
    assert (bill.demand / 10).values == pytest.approx([160, 160, 160, *[100] * 7, 500, 400])


def test_peaks_are_averaged_over_the_meters_interval(bill_of):
    load = np.zeros(31 * 96)
    load[[5, 6, 7]] = 40, 100, 20
    for minutes, peak in ((15, 100), (30, 60), (60, 40)):
        tariff = {"demand": {"flat": {"price": 1, "averaging": minutes}}}
        bill = bill_of(tariff, load, duration=0.25, timezone="Asia/Kolkata")
        assert bill.demand.item() == pytest.approx(peak)


def test_a_part_year_is_scaled_with_its_tiers(bill_of):
    """A week at 2 kW stands for twelve months of 1,460 kWh."""
    tiers = [{"up_to": 1000, "price": 0.1}, {"price": 0.3}]
    tariff = {"energy": {"all": {"tiers": tiers}}, "demand": 5, "fixed": {"per_day": 1}}
    bill = bill_of(tariff, np.full(168, 2), weight=None).sum()
    assert [bill.energy, bill.demand, bill.fixed] == pytest.approx([12 * 238, 120, 365])


def test_a_season_that_starts_within_a_month_shares_its_demand_charge(bill_of):
    tariff = {
        "seasons": {"summer": "06-11..09-30", "winter": "10-01..06-10"},
        "demand": {name: {"price": p, "when": name} for name, p in (("summer", 9), ("winter", 3))},
    }
    assert bill_of(tariff, np.ones(365), duration=24).demand[5] == pytest.approx(7)


def test_taxes_fall_on_the_charges_that_they_name(bill_of):
    taxes = {"duty": {"rate": 0.1, "on": ["energy"]}, "vat": {"rate": 0.2, "compound": True}}
    tariff = {"energy": 1, "fixed": 50, "exports": 0.5, "taxes": taxes}
    bill = bill_of(tariff, [100, -10] + [0] * 742)
    assert bill.taxes.item() == pytest.approx(10 + 0.2 * 160)


RATE = {
    "energyratestructure": [
        [{"rate": 0.1, "adj": 0.02, "max": 10, "unit": "kWh daily"}, {"rate": 0.2}]
    ],
    "flatdemandstructure": [[{"rate": 10, "max": 1}, {"rate": 5}]],
    "fueladjustmentsmonthly": [0.01] + [0] * 11,
    "fixedchargefirstmeter": 120,
    "fixedchargeunits": "$/year",
    "demandreactivepowercharge": 0.5,
    "something_new": 1,
}
BULK = {
    "energyRateStrux": [{"energyRateTiers": RATE["energyratestructure"][0]}],
    "flatDemandStrux": [{"flatDemandTiers": RATE["flatdemandstructure"][0]}],
    "energyWeekdaySched": [[0] * 24] * 12,
} | {name: value for name, value in RATE.items() if "structure" not in name}


@pytest.mark.parametrize(
    ("content", "unit", "load"),
    [({"items": [RATE]}, "USD/kWh", 2), ([BULK], "USD/kWh", 2), (RATE, "USD/MWh", 0.002)],
)
def test_a_urdb_rate_in_any_wrapping_and_unit(bill_of, tmp_path, content, unit, load):
    (tmp_path / "rate.json").write_text(json.dumps(content))
    bill = bill_of("rate.json", np.full(744, load), unit)
    paid = [bill[line].item() for line in ("energy", "demand", "fees", "fixed")]
    assert paid == pytest.approx([310 * 0.12 + 1178 * 0.2, 15, 14.88, 10])
    assert "not modelled (demandreactivepowercharge, something_new)" in bill.notes


def test_keys_beside_a_file_add_to_it(bill_of, tmp_path):
    (tmp_path / "rate.yaml").write_text("energy: 0.1\ndemand: 7\nfixed: 3")
    night = {"night": {"price": 0, "when": {"hours": [0, 12]}}}
    bill = bill_of({"file": "rate.yaml", "demand": {}, "energy": night}, np.ones(744))
    assert bill.to_array().sum() == pytest.approx(37.2 + 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"energy": {"a": {"price": 1, "when": {"hours": [0, 8]}}}}, "no price applies on Mon"),
        ({"energy": {"a": 1, "b": 2}}, "a and b have no `when`"),
        ({"seasons": {"summer": [6]}, "demand": {"a": {"price": 1, "when": "sumer"}}}, "'summer'"),
        ({"demand": {"a": {"price": 1, "when": {"hours": [7, 25]}}}}, "no time of day"),
        ({"holidays": ["31-12"]}, "write '31-12' like"),
        ({"energy": {"a": {"tiers": [{"price": 1}, {"price": 2}]}}}, "higher up_to"),
        ("<html>", "line 1: this is not JSON"),
        ('{"items": []}', "holds no rate"),
        (json.dumps([RATE | {"label": "a"}, RATE | {"label": "b"}]), "set `label`"),
        (json.dumps(RATE | {"energyweekdayschedule": [[1] * 24] * 12}), "names period 1"),
        (json.dumps(RATE | {"mincharge": "n/a"}), "rate.json: mincharge: 'n/a' is not a number"),
    ],
)
def test_faults_are_named(bill_of, tmp_path, given, message):
    if isinstance(given, str):
        (tmp_path / "rate.json").write_text(given)
    with pytest.raises(InputError, match=message):
        bill_of("rate.json" if isinstance(given, str) else given, np.ones(24))
