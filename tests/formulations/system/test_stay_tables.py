"""Reading stays: dates, weekdays, clock changes, ACN-Data, and what is wrong with a table."""

import json

import pytest

from modelkit import InputError
from modelkit.runner import prepare

HEADER = "arrival,departure,energy\n"
SESSION = {
    "connectionTime": "Sat, 25 Mar 2023 08:00:00 GMT",
    "disconnectTime": "Sat, 25 Mar 2023 10:00:00 GMT",
    "kWhDelivered": 12,
    "stationID": "a",
}


@pytest.fixture
def read(tmp_path, write_case):
    """The site and the notes, for a week from Saturday. Rome's clocks change on Sunday."""

    def load(stays, file="stays.csv", time=None, unit="kW", **keys):
        if isinstance(stays, str):
            (tmp_path / file).write_text(stays, encoding="utf-8")
            stays = file
        case = write_case(
            formulation="system",
            power_unit=unit,
            time={"start": "2023-03-25", "steps": 168, "timezone": "Europe/Rome"} | (time or {}),
            grids={"mains": {"buy": 1}},
            vehicles={"cars": {"stays": stays, "power": 10} | keys},
        )
        job = prepare(case)
        return job.load(), " ".join(job.context.notes)

    return load


def hours(site):
    return list(zip(site.stay_begin.values.tolist(), site.stay_end.values.tolist(), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        HEADER + "2023-03-25 18:30,2023-03-26 06:00,5\n",
        HEADER + "2023-03-25T17:30Z,2023-03-26T06:00+02:00,5\n",
        HEADER + "25 Mar 2023 6:30 PM,06:00,5\n",
        "Date;Arrival;Departure;Energy (Wh)\n25.03.2023;18:30;6:00;5000\n",
        "days,arrival,departure,energy\nSaturday,18:30,06:00,5\n",
        HEADER + "Sat 18:30,Sun 6:00,5\n",
    ],
)
def test_night_of_the_clock_change_is_an_hour_shorter(read, table):
    site, _ = read(table)
    assert hours(site) == [(18.5, 29)]
    assert site.stay_energy.item() == pytest.approx(5)


def test_repeated_hour_is_taken_so_that_the_stay_makes_sense(read):
    site, notes = read(
        HEADER + "2023-10-29 02:40,2023-10-29 02:10,1\n", time={"start": "2023-10-29"}
    )
    assert hours(site) == [pytest.approx((2 + 40 / 60, 3 + 10 / 60))]
    assert "line 2: the clocks of Europe/Rome change" in notes


def test_weekend_stay_is_cut_or_wraps(read):
    row, time = (
        {"arrival": "Fri 12:00", "departure": "Sun 00:00", "energy": 36},
        {"timezone": "UTC"},
    )
    assert hours(read(row, time=time)[0]) == [(156, 192)]
    site, notes = read(row, time=time, cyclic=False)
    assert site.stay_energy.values == pytest.approx([24, 12])
    assert "cuts 2 of them" in notes


def test_acn_sessions_give_their_chargers_power(read):
    page = {
        "_items": [
            SESSION,
            SESSION | {"kWhDelivered": 4},
            SESSION | {"stationID": "b", "kWhDelivered": 2},
        ]
    }
    site, notes = read(json.dumps(page), "acn.json", unit="W", power=None)
    assert hours(site) == [(9, 11)] * 3
    assert site.stay_power.values == pytest.approx([6000, 5600, 1000])
    assert "90th percentile" in notes


def test_real_sessions_are_all_read(read, real_data):
    time = {"start": "2021-05-01", "steps": 154 * 24, "timezone": "America/Los_Angeles"}
    site, _ = read({"file": str(real_data("ev/acn_caltech.json"))}, time=time, power=None)
    assert site.sizes["stay"] == 2114
    assert site.stay_energy.sum() == pytest.approx(26_217, abs=1)


GOOD = HEADER + "2023-03-25 08:00,2023-03-25 12:00,5\n"


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (GOOD + "2023-03-25 09:00,2023-03-25 08:00,5\n", {}, "line 3: the departure is not after"),
        (GOOD + "soon,2023-03-25 08:00,5\n", {}, "stays.csv, line 3: 'soon' is not a date"),
        (GOOD + "2023-03-25 09:00,,5\n", {}, "line 3, column departure: a value is required"),
        (GOOD + "09:00,10:00,-5\n", {}, "line 3, column energy: should be greater"),
        (GOOD + "Mox 09:00,10:00,5\n", {}, "line 3: 'Mox' is not a weekday"),
        (GOOD.replace("2023", "2021"), {}, "set time.start=2021-03-25 time.steps=24"),
        (GOOD, {"battery": 4}, "line 2: 5 kWh do not fit in the battery"),
        (GOOD, {"discharge": {}}, "cars.battery: required"),
        (GOOD, {"power": None}, "cars.power: required"),
        (GOOD, {"count": 3, "chargers": 2, "existing": 50}, "3 vehicles are plugged in at 2023"),
        ("[{", {"file": "acn.json"}, "acn.json, line 1: this is not JSON"),
        (json.dumps([SESSION, {}]), {"file": "acn.json"}, "session 2: it has no connectionTime"),
    ],
)
def test_faults_are_named(read, table, keys, message):
    with pytest.raises(InputError, match=message):
        read(table, **keys)
