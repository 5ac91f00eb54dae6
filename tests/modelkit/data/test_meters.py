"""A load, written as meters of many kinds write it, is read back across both clock changes."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from modelkit import InputError, read
from modelkit.context import Context
from modelkit.data.axis import Time
from modelkit.data.series import Series, infer_axis, resolve_series
from modelkit.schema import Case

CHANGES = [
    ("Europe/Rome", "2024-03-30"),
    ("Europe/Dublin", "2024-10-26"),
    ("America/Chicago", "2024-03-09"),
    ("America/Chicago", "2024-11-02"),
]
FLOWS = [
    ("Import", "Export"),
    ("Netzbezug", "Einspeisung"),
    ("Bezug", "Lieferung"),
    ("Levering", "Teruglevering"),
    ("Soutirage", "Injection"),
    ("Energia prelevata", "Energia immessa"),
    ("Consumo", "Excedentes"),
    ("Delivered", "Received"),
    ("Energia pobrana", "Energia oddana"),
    ("Förbrukning", "Inmatning"),
    ("A+", "A-"),
    ("1-1:1.29.0", "1-1:2.29.0"),
    ("energyFromGrid", "energyToGrid"),
    ("AI", "AE"),
    ("AE", "AS"),
]
REGISTERS = [("T1", "T2"), ("HT", "NT"), ("Day", "Night"), ("peak", "off-peak"), ("HP", "HC")]


class Meter:
    """Three local days of import and export, in kWh a step."""

    def __init__(self, zone, day, minutes=30, seed=0, flows=FLOWS[0], registers=REGISTERS[0]):
        last = pd.Timestamp(day) + pd.Timedelta(days=3)
        self.edges = pd.date_range(day, last, freq=f"{minutes}min", tz=zone)
        self.starts, self.ends = self.edges[:-1], self.edges[1:]
        self.zone, self.minutes, self.flows, self.registers = zone, minutes, flows, registers
        random = np.random.default_rng(seed)
        self.is_day = (self.starts.hour >= 7) & (self.starts.hour < 19)
        self.taken = random.integers(5, 200, len(self.starts)) / 100
        self.given = random.integers(1, 90, len(self.starts)) / 100 * self.is_day
        self.time, self.end = self.starts.strftime("%F %R"), self.ends.strftime("%F %R")

    def counter(self, energy, first):
        return (first + np.append(0, energy.cumsum())).round(3)


def csv(columns, *titles, **options):
    return "".join(f"{line}\n" for line in titles) + pd.DataFrame(columns).to_csv(
        index=False, **options
    )


def long(m, labels, values, **more):
    rows = {"Time": np.repeat(m.time, len(labels)), "Type": np.column_stack(labels).ravel()}
    return rows | {"Value": np.column_stack(values).ravel()} | more


def every(m, text):
    return np.full(len(m.time), text, object)


def unit_column(m):
    rows = {"Account": 70001234, "Start": m.time, "Quantity": m.taken * 1000, "UOM": "Wh"}
    return csv(rows | {"Cost": m.taken * 0.3, "notes": "", "source": "read"}), None


def unit_in_title(m):
    titles = "Kunde;Muster", "Anschlussleistung (kW);14", "Von;01.03.2024", "Einheit: kWh", ""
    return csv({"Zeit": m.time, "Wert": m.taken}, *titles, sep=";", decimal=","), None


def units_above_the_header(m):
    rows = {"Time": m.time, "Channel 1": m.taken * 60 / m.minutes, "Channel 2": m.given}
    return csv(rows, ",".join(["Direction", *m.flows]), "Unit,kW,kWh"), m.given


def by_column(m):
    rows = {"Meter ID": 4711, "Time": m.time, f"kWh {m.flows[1]}": m.given}
    return csv(rows | {f"{m.flows[0]} [kWh]": m.taken, "Reactive import (kVArh)": 0.1}), m.given


def by_label(m):
    labels = [every(m, f"{flow} (kWh)") for flow in m.flows] + [every(m, "Reactive (kVArh)")]
    return csv(long(m, labels, [m.taken, m.given, m.taken / 3])), m.given


def by_register(m):
    labels = [every(m, f"{flow} ") + np.where(m.is_day, *m.registers) for flow in m.flows]
    return csv(long(m, labels, [m.taken, m.given], Einheit="kWh")), m.given


def by_two_labels(m):
    rows = pd.concat(
        pd.DataFrame({"Time": m.time, "Flow": flow, "Rate": rate, "kWh": values * (m.is_day == on)})
        for flow, values in zip(m.flows, (m.taken, m.given), strict=True)
        for rate, on in zip(m.registers, (True, False), strict=True)
    )
    return csv(rows), m.given


def export_rows_by_day(m):
    rows = pd.DataFrame(long(m, [every(m, flow) for flow in m.flows], [m.taken, m.given]))
    return csv(rows[rows.Value > 0].assign(Unit="kWh")), m.given


def registers_and_their_total(m):
    rows = {"Time": m.time, f"{m.flows[0]} total (kWh)": m.taken}
    for name, on in zip(m.registers, (True, False), strict=True):
        rows[f"{m.flows[0]} {name} (kWh)"] = m.taken * (m.is_day == on)
    return csv(rows), None


def net(m):
    m.taken = m.taken * ~m.is_day
    return csv({"Time": m.time, "Net energy (kWh)": m.taken - m.given}), m.given


def counters(m):
    rows = {"Timestamp": m.edges.strftime("%F %R")}
    for flow, values in zip(m.flows, (m.taken, m.given), strict=True):
        for name, on in zip(m.registers, (True, False), strict=True):
            rows[f"{flow} {name} kWh"] = m.counter(values * (m.is_day == on), 3000)
    return csv(rows), m.given


def counters_by_label(m):
    rows = pd.concat(
        pd.DataFrame({"End time": m.edges.strftime("%F %R"), "OBIS": code, "Wh": values * 1000})
        for code, values in (("1.8.0", m.counter(m.taken, 812)), ("2.8.0", m.counter(m.given, 5)))
    )
    return csv(rows), m.given


def counter_with_reset_and_rollover(m):
    readings = m.counter(m.taken, 99_990) % 100_000
    readings[50:] -= readings[49]
    return csv({"time": m.edges.strftime("%F %R"), "energy (kWh)": readings.round(3)}), None


def counter_of_each_day(m):
    today = pd.Series(m.taken).groupby(m.starts.date).cumsum().round(3)
    return csv({"time": m.edges, "Energy today (kWh)": np.append(0, today)}), None


def ends(m):
    return csv({"Datum": m.ends.strftime("%d.%m.%Y %R"), "kWh": m.taken}), None


def ends_newest_first_in_utc(m):
    return csv({"t": m.ends.tz_convert("UTC")[::-1], "kWh": m.taken[::-1]}), None


def ends_under_their_own_date(m):
    rows = {"Date": m.starts.strftime("%F"), "Time": m.ends.strftime("%R"), "kWh": m.taken}
    return csv(rows), None


def constant_columns(m):
    rows = {"Billing from": "2024-02-01", "Created": "2025-01-05 09:12", "Length": "00:30"}
    rows |= {"Day": m.starts.strftime("%F"), "At": m.starts.strftime("%R"), "kWh": m.taken}
    return csv(rows), None


def changing_step(m, column="Start", minutes=0):
    half = 24 * 60 // m.minutes
    m.taken[:half] = np.repeat(m.taken[:half:2], 2)
    keep = np.append(np.arange(minutes > 0, half, 2), np.arange(half, len(m.taken)))
    energy = m.taken[keep] * np.where(keep < half, 2, 1)
    return csv({column: (m.end if minutes else m.time)[keep], "kWh": energy}), None


def changing_step_at_ends(m):
    return changing_step(m, "End", m.minutes)


def day_rows(m, names, values, **labels):
    rows = pd.DataFrame({"Date": m.starts.strftime("%F"), "name": names, "value": values})
    wide = rows.pivot(index="Date", columns="name", values="value")
    return wide[list(dict.fromkeys(sorted(names, key=list(names).index)))].assign(**labels)


def numbered_columns(m):
    number = pd.Series(1, m.starts.date).groupby(level=0).cumsum().to_numpy()
    tables = [
        day_rows(m, [f"P{n}" for n in number], values, Direction=flow, Unit="kWh", Total=9)
        for flow, values in zip(m.flows, (m.taken, m.given), strict=True)
    ]
    return pd.concat(tables).to_csv(), m.given


def timed_columns(m, ranges=False):
    step = pd.Timedelta(minutes=m.minutes)
    wall = m.starts.tz_localize(None)
    names = (wall.strftime("%R-") if ranges else "") + (wall + step).strftime("%R")
    again = np.where(wall.duplicated(), "*", "")
    table = day_rows(m, list(names + again), m.taken)
    titles = "Half-hourly data\nFrom,2024-01-01\nTo,2024-12-31\n"
    order = [name for name in table if "*" not in name]
    for name in (name for name in table if "*" in name):
        order.insert(len(order) // 2, name)
    return titles + table[order].to_csv().replace("*", ""), None


def ranged_columns(m):
    return timed_columns(m, ranges=True)


def a_column_for_each_day(m):
    number = pd.Series(1, m.starts.date).groupby(level=0).cumsum().to_numpy()
    return day_rows(m, list(number), m.taken).T.to_csv(), None


def hours_and_their_parts(m):
    passed = pd.Series(m.minutes, m.starts.date).groupby(level=0).cumsum().to_numpy() - m.minutes
    rows = {
        "Date": m.starts.date,
        "Hour": passed // 60 + 1,
        "Interval": passed % 60 // m.minutes + 1,
    }
    return csv(rows | {"Energy in kilowatt-hours": m.taken}), None


def last_minutes(m):
    return csv({"To": (m.ends - pd.Timedelta("1min")).strftime("%F %R"), "kWh": m.taken}), None


def json_records(m):
    rows = [
        {"intervalEnd": end.isoformat(), "consumption": {"value": value}, "cost": 0.2}
        for end, value in zip(m.ends, m.taken, strict=True)
    ]
    return json.dumps({"unit": "kWh", "updatedAt": "2025-01-01T08:00", "results": rows}), None


def json_lists(m):
    seconds = [time.timestamp() for time in m.starts]
    lists = {"unix_seconds": seconds, "import_kwh": list(m.taken), "export_kwh": list(m.given)}
    return json.dumps(lists), m.given


def green_button(m):
    def entry(content, **links):
        links = "".join(f'<link rel="{rel[:7]}" href="{to}"/>' for rel, to in links.items())
        return f"<entry>{links}<content>{content}</content></entry>"

    entries = []
    for n, direction in enumerate((1, 19)):
        fields = f"<e:flowDirection>{direction}</e:flowDirection><e:uom>72</e:uom>"
        fields += "<e:powerOfTenMultiplier>1</e:powerOfTenMultiplier>"
        entries += [entry(f"<e:ReadingType>{fields}</e:ReadingType>", self=f"Type/{n}")]
    for n, values in enumerate((m.taken, m.given)):
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:start>{time.timestamp():.0f}</e:start>"
            f"</e:timePeriod><e:value>{value * 100:.0f}</e:value></e:IntervalReading>"
            for time, value in zip(m.starts, values, strict=True)
        )
        blocks = f"Reading/{n}/IntervalBlock"
        entries += [entry("<e:MeterReading/>", related=blocks, related2=f"Type/{n}")]
        entries += [entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=blocks)]
    return f'<feed xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>', m.given


KINDS = [
    *(unit_column, unit_in_title, units_above_the_header, by_column, by_label, by_register),
    *(by_two_labels, export_rows_by_day, registers_and_their_total, net, counters),
    *(counters_by_label, counter_with_reset_and_rollover, counter_of_each_day, ends),
    *(ends_newest_first_in_utc, ends_under_their_own_date, constant_columns, changing_step),
    *(changing_step_at_ends, numbered_columns, timed_columns, ranged_columns, json_records),
    *(json_lists, green_button, a_column_for_each_day, hours_and_their_parts, last_minutes),
]


def as_load(path, zone="UTC", **keys):
    context = Context(Case(formulation="none"), path.parent)
    spec = Series(file=path.name, **keys)
    axis = infer_axis(Time(timezone=zone), {"power": spec}, context, None)
    return resolve_series(spec, axis, context, "power", "kW", low=0), "\n".join(context.notes)


def round_trip(kind, m, path):
    text, given = kind(m)
    path.write_text(text)
    power, _ = as_load(path, m.zone)
    assert list(power.indexes["time"]) == list(m.starts.tz_convert(None))
    assert_allclose(power, m.taken * 60 / m.minutes, atol=1e-6)
    return given


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(
    minutes=st.sampled_from([15, 30]),
    seed=st.integers(0, 999),
    flows=st.sampled_from(FLOWS),
    registers=st.sampled_from(REGISTERS),
    changes=st.sampled_from([CHANGES[:2], CHANGES[2:]]),
)
def test_a_load_comes_back(tmp_path, kind, minutes, seed, flows, registers, changes):
    for change in changes:
        m = Meter(*change, minutes, seed, flows, registers)
        given = round_trip(kind, m, tmp_path / "meter")
    data = read(tmp_path / "meter", timezone=m.zone)
    assert data["load"].units == "kW"
    assert_allclose(data["load"], m.taken * 60 / minutes, atol=1e-6)
    if given is not None:
        assert_allclose(data["export"], given * 60 / minutes, atol=1e-6)


@pytest.mark.parametrize("flows", FLOWS)
def test_each_language_tells_import_from_export(write, flows):
    data = read(write(f"time,{flows[1]} (W),{flows[0]} (W)", "2024-01-01 00:00,1000,3000"))
    assert (data["load"], data["export"]) == (3, 1)
    assert data[f"{flows[0]} (W)"] == 3000


def test_archives(tmp_path):
    m = Meter(*CHANGES[1])
    header, *rows = unit_column(m)[0].splitlines(keepends=True)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../later.csv", header + "".join(rows[100:]))
        archive.writestr("data/earlier.csv", header + "".join(rows[:100]))
        archive.writestr("terms.txt", "Thank you for being our customer.")
    (tmp_path / "a.gz").write_bytes(gzip.compress((header + "".join(rows)).encode()))
    for name in ("a.zip", "a.gz"):
        assert_allclose(as_load(tmp_path / name, m.zone)[0], m.taken * 2)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("gas.csv", "time,gas (m3)\n2024-01-01,4\n")
    with pytest.raises(InputError, match=r"different columns. Set `member`.*gas.csv"):
        read(tmp_path / "a.zip")
    assert_allclose(as_load(tmp_path / "a.zip", m.zone, member="*er.csv")[0], m.taken * 2)


def test_import_and_export_in_two_files(write):
    files = [
        write("time,type,kWh", *(f"2024-05-14 0{hour}:00,{flow},{value}" for hour in range(3)))
        for flow, value in (("Injection", 1), ("Offtake", 2))
    ]
    assert list(read(files)[["load", "export"]].to_dataarray().sum("time")) == [6, 3]


def test_a_counter_with_uneven_readings_keeps_its_energy(write):
    readings = {"00:00:00": 700, "00:30:00": 701, "01:30:00": 704, "01:30:09": "unavailable"}
    readings |= {"02:00:00": 705, "02:10:00": 0, "03:00:00": 709, "04:00:00": 710}
    rows = [f"sensor.grid_import,{value},2024-05-14T{time}Z" for time, value in readings.items()]
    rows += [f"sensor.grid_export,{30 + h},2024-05-14T0{h}:00:07Z" for h in range(5)]
    power, notes = as_load(write("entity_id,state,last_changed", *rows))
    assert_allclose(power, [2.5, 2.5, 4, 1])
    assert "it is a counter" in notes and "stray reading (1)" in notes


def test_a_changed_meter_and_the_counter_option(write):
    readings = [5000 + n for n in range(30)] + [71_230 + n for n in range(19)]
    times = pd.date_range("2024-05-14", periods=49, freq="h")
    path = write(csv({"time": times, "Zählerstand (kWh)": readings}))
    power, notes = as_load(path)
    assert_allclose(power, [1] * 48)
    assert "change of meter (1)" in notes
    assert_allclose(as_load(path, counter=False)[0], readings)
    ramp = write(csv({"time": times, "kWh": np.arange(49) * 2}))
    assert "`counter: true`" in as_load(ramp)[1]
    assert_allclose(as_load(ramp, counter=True)[0], [2] * 48)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    day=st.lists(st.integers(0, 300), min_size=24, max_size=24),
    base=st.sampled_from([0.2, 100]),
    rising=st.booleans(),
)
def test_a_daily_pattern_is_no_counter(write, day, base, rising):
    values = np.tile(base + np.array(sorted(day) if rising and base > 1 else day) / 100, 3)
    times = pd.date_range("2024-05-14", periods=72, freq="h")
    assert_allclose(read(write(csv({"time": times, "Usage (kWh)": values})))["load"], values)


def test_uneven_power_readings_name_the_option_that_reads_them(write):
    rows = [f"2024-05-14 {time},{value}" for time, value in (("00:00", 400), ("00:20", 1000))]
    path = write("time,power (W)", *rows, "2024-05-14 00:47,1000", "2024-05-14 01:00,2000")
    with pytest.raises(InputError, match="`step`"):
        as_load(path)
    assert_allclose(as_load(path, step=1)[0], [0.8, 2])


def test_two_meters_are_never_added_up(write):
    rows = [f"2024-05-14 0{h}:00,{n},{n + 0.5}" for h in range(4) for n in (1, 2)]
    path = write("time,Meter ID,Import (kWh)", *rows)
    with pytest.raises(InputError, match=r"`select: \{Meter ID: 1\}`"):
        as_load(path)
    assert_allclose(as_load(path, select={"Meter ID": "2"})[0], [2.5] * 4)
    with pytest.raises(InputError, match=r"column: .* Choose from: house \(kW\), barn \(kW\)\."):
        as_load(write("time,id,house (kW),barn (kW),cost", "2024-05-14 00:00,7,1,2,3"))


def test_an_unstated_unit_gets_both_readings(write):
    path = write("time,import,export", "2024-05-14 00:00,1,0", "2024-05-14 00:15,1,2")
    power, notes = as_load(path)
    assert_allclose(power, [1, 1])
    assert "as kW: 8,760 kWh a year. As kWh in each step they give 35,040" in notes
    power, notes = as_load(path, unit="kWh")
    assert_allclose(power, [4, 4])
    assert "no unit" not in notes
    assert_allclose(read(path, unit="kWh")["export_kW"], [0, 8])


def test_a_sheet_of_days_holds_energy_unless_told_otherwise(write):
    header = "date," + ",".join(f"HH{n:02}" for n in range(1, 49))
    path = write(header, "2024-05-14" + ",2" * 48)
    power, notes = as_load(path)
    assert_allclose(power, [4] * 48)
    assert "`unit: kW`" in notes
    for keys in ({}, {"column": "load"}, {"column": "value"}):
        assert_allclose(as_load(path, unit="kW", **keys)[0], [2] * 48)


def test_nem12_adds_its_streams_and_keeps_its_gaps(write):
    def stream(suffix, unit, minutes, value, *more):
        values = f",{value}" * (1440 // minutes)
        return [
            f"200,N1,E1E2,1,{suffix},,M,{unit},{minutes},",
            f"300,20240407{values},V,,,,",
            *more,
        ]

    lines = [*stream("E1", "KWH", 30, 1, "400,3,3,N,,"), *stream("E2", "Wh", 15, 250)]
    data = read(write("100,NEM12,1,A,B", *lines, *stream("Q1", "KVARH", 30, 9), "900"))
    assert_allclose(data["load"], [3] * 4 + [np.nan] * 2 + [3] * 90)
    assert data.time[0] == np.datetime64("2024-04-06T14:00")
