"""A file as people save it gives the same result as a clean one."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit import InputError, read
from modelkit.cli import main
from modelkit.data.files import decoding as text
from modelkit.data.files import text_rows as grid

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]


def spell(value, decimal, thousands):
    if np.isnan(value):
        return ""
    return f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})


@settings(max_examples=60)
@given(data=st.data())
def test_series_survive_any_mix_of_forms(write, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    zone = pick("UTC", "Europe/Rome", "America/New_York", "Asia/Kolkata")
    start = pick("2024-02-28", "2024-03-30 20:00", "2023-10-28 20:00", "2021-12-31 21:00")
    times = pd.date_range(start, periods=pick(30, 100), freq=pick("15min", "h"), unit="ns")
    random = np.random.default_rng(data.draw(st.integers(0, 99)))
    values = random.uniform(-5000, 50000, len(times)).round(2)
    values[random.integers(len(times), size=pick(0, 3))] = np.nan
    local = times.tz_localize("UTC").tz_convert(zone)
    separator, decimal = pick(",", ";", "\t", "|"), pick(".", ",")
    thousands = pick("", " ", "'", ",."[decimal == ","])
    date, clock, apart = pick(*DATES), pick(*CLOCKS), pick(False, True)
    rows = [
        [*([f"{t:{date}}", f"{t:{clock}}"] if apart else [f"{t:{date} {clock}}"]), number]
        for t, number in zip(local, (spell(v, decimal, thousands) for v in values), strict=True)
    ]
    order = pick("rising", "falling", "shuffled")
    if order == "falling":
        rows.reverse()
    elif order == "shuffled" and local.tz_localize(None).is_unique:
        random.shuffle(rows)
    header = [*([" DATE", "Time "] if apart else ["Timestamp"]), "Süd"]
    lines = [
        separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
        for row in [header, *rows]
    ]
    lines.insert(9, pick("", separator * 2))
    title = pick([], ["Meter export", f"Created:{separator}2024-05-06", ""])
    footer = pick([], ["", "Source: the network operator"], [f"Total{separator * (1 + apart)}5"])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    path = write(*title, *lines, *footer, encoding=encoding, end=pick("\n", "\r\n", "\r"))

    result = read(path, timezone=zone)

    assert result.indexes["time"].equals(times)
    np.testing.assert_array_equal(result["Süd"], values)


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "nc"])
@given(values=st.lists(st.integers(-(10**7), 10**7), min_size=2, max_size=9))
@settings(max_examples=3)
def test_typed_files_round_trip(tmp_path, kind, values):
    times = pd.date_range("2024-02-29", periods=len(values) + 1, freq="15min", name="time")
    table = pd.DataFrame({"load": np.array([*values, 1234]) / 1000}, times)
    path = tmp_path / f"load.{kind}"
    savers = {"xlsx": table.to_excel, "parquet": table.to_parquet}
    savers.get(kind, table.to_xarray().to_netcdf)(path)
    result = read(path)
    assert list(result.indexes["time"]) == list(times)
    assert list(result["load"].values) == list(table["load"])


def test_typed_files_keep_their_zone_units_and_labels(tmp_path):
    times = pd.date_range("2024-07-01", periods=2, freq="h", tz="Europe/Rome", name="time")
    pd.DataFrame({"load": [1.0, 2.0]}, times).to_parquet(tmp_path / "a.parquet")
    zoned = read(tmp_path / "a.parquet")
    assert (zoned.timezone, zoned.time[0]) == ("Europe/Rome", np.datetime64("2024-06-30T22:00"))
    nodes = xr.DataArray([1.0, 10.0], {"node": ["NA", "NO"]})
    zoned.assign(load=(zoned["load"] * nodes).assign_attrs(units="MW")).to_netcdf(tmp_path / "a.nc")
    again = read(tmp_path / "a.nc", select={"node": "NO"})
    assert again.indexes["time"].equals(zoned.indexes["time"])
    assert (list(again["load"].values), again["load"].units) == ([10, 20], "MW")


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-14T18:00:00.000",
        "2024-03-14T18:00Z",
        "2024-03-14 19:00:00+01:00",
        "14.03.24 18:00",
        "3/14/2024 6:00 PM",
        "Thu 14 March 2024 18:00",
        "14. März 2024 18:00 Uhr",
        "14 de marzo de 2024 18h00",
        "14MAR2024:18:00:00",
        "20240314:1800",
        "202403141800",
        "1710439200",
        "1710439200000",
        "45365.75",
        "14.03.2024 18:00 - 14.03.2024 19:00",
    ],
)
def test_date_spellings(write, stamp):
    assert read(write("time;load", f"{stamp};1")).time == np.datetime64("2024-03-14T18:00")


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[("1.022,27", 1022.27), ("1,022.27", 1022.27), ("1 022,5", 1022.5), ("0,125", 0.125)],
        *[("1.234.567", 1234567), ("−4,5", -4.5), ("(4.5)", -4.5), ("4.5-", -4.5), (",8", 0.8)],
        *[("€ 12,50", 12.5), ("1,5E+3", 1500), ("12 kW", 12), ("１２", 12)],
    ],
)
def test_number_spellings(write, cell, number):
    assert read(write("time;load", f"2024-01-01;{cell}"))["load"] == number


def test_an_ambiguous_date_names_its_option(write):
    path = write("time,load", "03/04/2020 00:00,1", "03/04/2020 01:00,2")
    with pytest.raises(InputError, match=r"line 2, column time: '03/04/2020'.*`dates`"):
        read(path)
    assert read(path, dates="dmy").time[0] == np.datetime64("2020-04-03")
    assert read(path, dates="mdy").time[0] == np.datetime64("2020-03-04")


def test_an_ambiguous_number_names_its_option_unless_another_settles_it(write):
    path = write("time;load", "2020-01-01;1,234", "2020-01-02;987")
    with pytest.raises(InputError, match=r"line 2, column load: '1,234'.*`decimal`"):
        read(path)
    assert read(path, decimal="comma")["load"][0] == 1.234
    assert read(path, decimal=".")["load"][0] == 1234
    assert read(write("time;load;pv", "2020-01-01;1,234;0,5"))["load"] == 1.234
    assert read(write("time;load;pv", "2020-01-01;1,234;0.5"))["load"] == 1234


def test_units_come_from_the_header_or_the_row_below(write):
    data = read(write("time,Load [MW],pv_kw,price", ",,,EUR/MWh", "2024-01-01,1,2,3"))
    units = {name: data[name].units for name in data}
    assert units == {"Load [MW]": "MW", "pv_kw": "kw", "price (EUR/MWh)": "EUR/MWh"}


def test_labels_stay_text(write):
    data = read(write("time,a,b,c,d,load", "2024-01-01,NA,NO,on,007,1"))
    assert [data[name].item() for name in "abcd"] == ["NA", "NO", "on", "007"]
    assert list(data) == ["load"]


def test_a_file_with_no_times_runs_over_rows_until_it_is_given_some(write):
    path = write("load", "1,5", '""', "2,5")
    np.testing.assert_array_equal(read(path)["load"], [1.5, np.nan, 2.5])
    timed = read(path, start="2024-07-01", step=0.25, timezone="Europe/Rome")
    assert timed.time[-1] == np.datetime64("2024-06-30T22:30")
    assert read(write("1.5", "2.5")).sizes == {"row": 2}


def test_a_long_table_gains_a_dimension(write):
    rows = [
        f"2024-0{m}-01,{fuel},{m * k}" for m in (1, 2, 4) for fuel, k in (("gas", 1), ("oil", 9))
    ]
    path = write("month,fuel,price", *rows)
    np.testing.assert_array_equal(read(path).price.sel(fuel="oil"), [9, 18, np.nan, 36])
    np.testing.assert_array_equal(read(path, select={"Fuel": "GAS"}).price, [1, 2, np.nan, 4])


def test_a_workbook_with_several_tables_asks_for_the_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name, value in (("2023", 1.234), ("2024", 5)):
        sheet = book.create_sheet(name)
        for row in (["Title"], [], ["Date", "load"], [pd.Timestamp(name).to_pydatetime(), value]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="`sheet`: 2023, 2024"):
        read(tmp_path / "book.xlsx")
    assert read(tmp_path / "book.xlsx", sheet=2023, decimal=",")["load"] == 1.234


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "no table"),
        (["time,load"], "no rows"),
        (["time,load", "2024-01-01,1", "2024-01-02,x", "2024-01-03,3"], "line 3, column load: 'x'"),
        (["load", "#DIV/0!", "1", "2", "3"], "line 2, column load: '#DIV/0!'"),
        (["time,load", "2024-01-01,1", "2024-02-30,2"], "line 3, column time: '2024-02-30'"),
        (["time,load", "2024-13-01,1", "2024-01-02,2"], "line 2, column time"),
        (["time,load", "2024-01-01,1,5"], "line 2: there are more cells"),
        (["time,load", '2024-01-01,"1', "2024-01-02,2"], "line 2: a quotation mark"),
        (["time,ghi", "2024-01-01 12:00,-5"], "column ghi: -5 W/m2 at 2024-01-01 12:00"),
        (["t,a", "2024-01-01 00:00:00,1", "2024-01-01 00:00:01,1", "2104-01-01,1"], "the limit"),
        (["PK\x03\x04 cut short"], "damaged"),
        (["PAR1 cut short"], "damaged"),
        (["CDF\x01 cut short"], "NetCDF"),
        (['{"a": 1}'], "PVGIS JSON"),
    ],
)
def test_faults_name_their_place(write, lines, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        read(write(*lines, name="bad.csv"))


@settings(max_examples=100)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    *("time", "date", "hour", "year", "month", "load (kW)", "", '"', "-", "# a"),
                    *("2024-03-31", "2024-10-27 02:00", "2024-10-27 03:00Z", "1/2/24", "24:00"),
                    *("1", "25", "2024", "1,5", "1e999", "99999999999999", "NA", "Total"),
                ]
            ),
            max_size=4,
        ),
        max_size=6,
    ),
    st.sampled_from(",;"),
)
def test_any_jumble_is_read_or_refused_cleanly(write, rows, separator):
    path = write(*map(separator.join, rows), name="jumble.csv")
    try:
        assert read(path, timezone="Europe/Rome").data_vars
    except InputError as error:
        assert "jumble.csv" in str(error)


@pytest.mark.parametrize("label", ["a", "a,b", 'a "b"', "a\nb", '"a"'])
def test_a_long_file_of_quoted_cells(tmp_path, label):
    table = pd.DataFrame({"load": np.arange(9000.0), "label": ["plain"] * 8999 + [label]})
    table.to_csv(tmp_path / "a.csv", index=False, quoting=1)
    data = read(tmp_path / "a.csv")
    assert (data["load"][-1], data.label[0], data.label[-1]) == (8999, "plain", label)


def test_size_limits(tmp_path, write, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MOST_BYTES + 10**6)
    with pytest.raises(InputError, match="the limit is 500 MB"):
        read(tmp_path / "huge.csv")
    monkeypatch.setattr(grid, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="over 5 cells"):
        read(write("a,b", "1,2", "3,4"))


def test_inspect_prints_what_was_understood(write, capsys):
    path = write("Zeit;Last (kW)", *(f"01.07.2024 00:{m};1,5" for m in ("00", "15", "45")))
    assert main(["inspect", str(path), "timezone=Europe/Berlin"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for fact in (
        "format CSV",
        "period 2024-07-01 00:00 to 2024-07-01 00:45",
        "step 15 min",
        "time zone Europe/Berlin",
        "Last (kW) kW 1.5 1.5 1.5 1 step: 2024-07-01 00:30",
    ):
        assert fact in printed


def test_inspect_describes_a_faulty_file_and_then_fails(write, capsys):
    path = write("time,load", "2024-01-01,1", "2024-01-01,2", "2024-01-02,3")
    assert main(["inspect", str(path)]) == 2
    printed = capsys.readouterr()
    assert "24 h" in printed.out
    assert "duplicate times: 2024-01-01 00:00" in printed.err
    assert main(["inspect", str(path), "timezon=UTC"]) == 2
    assert "Did you mean 'timezone'" in capsys.readouterr().err
