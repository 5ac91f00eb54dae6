"""Files with no dates or no year, and data that cover more or less than a year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from modelkit import InputError, read
from modelkit.data.axis import Time, make_axis
from modelkit.data.series import Series, infer_axis, resolve_series

ROME = "Europe/Rome"


@pytest.fixture
def resolve(context):
    def run(spec, weather=None, unit="kW", others=None, **time):
        spec = Series.model_validate(spec)
        case = {"load": spec} | (others or {})
        axis = infer_axis(Time(**time), case, context, weather)
        return axis, resolve_series(spec, axis, context, "load", unit).values

    return run


@pytest.fixture
def monthly_load(write):
    """A file in which each step holds its month's number."""

    def save(first, end, step="6h"):
        times = pd.date_range(first, end, freq=step, inclusive="left")
        return write("time,kW", *(f"{time:%F %R},{time.month}" for time in times)).name

    return save


def utc_year(**attrs):
    times = pd.date_range("2019", "2020", freq="h", inclusive="left")
    return xr.Dataset(coords={"time": ("time", times, {"weather": "w"})}, attrs=attrs)


@pytest.mark.parametrize(
    ("rows", "year"), [(8760, 2023), (8784, 2024), (17520, 2023), (35040, 2023)]
)
def test_a_years_count_of_rows_is_that_year(write, resolve, context, rows, year):
    path = write(*map(str, np.arange(rows) % 7))
    axis, values = resolve(path.name, timezone=ROME)
    assert axis.local[0] == pd.Timestamp(year, 1, 1, tz=ROME)
    assert (axis.duration * axis.weight).sum() == (8784 if year == 2024 else 8760)
    assert list(values) == list(np.arange(rows) % 7)
    assert "from local midnight on 1 January" in context.notes[0]
    assert "row" in read(path).dims
    assert read(path, timezone=ROME).indexes["time"].equals(axis.time)


def test_such_a_year_is_placed_by_date(write, resolve, monthly_load):
    file = write(*map(str, pd.date_range("2023", periods=8760, freq="h").month)).name
    assert list(resolve(file, start="30 Jun 2025 23:00", steps=2)[1]) == [6, 7]
    prices = {"buy": Series(file=monthly_load("2023-07-01", "2024-07-01"))}
    axis, values = resolve(file, others=prices)
    assert list(values) == list(axis.local.month)
    assert resolve({"file": file, "calendar": True}, start="01.07.2023", steps=8760)[1][0] == 7


@pytest.mark.parametrize("rows", [48, 8760])
@pytest.mark.parametrize("zone", [ROME, "America/Denver"])
def test_the_first_row_is_at_local_midnight_beside_weather_in_utc(write, resolve, rows, zone):
    axis, values = resolve(write("9", *["1"] * (rows - 1)).name, utc_year(), timezone=zone)
    assert (axis.local[0], values[0], len(values)) == (pd.Timestamp("2019", tz=zone), 9, rows)


def test_month_day_and_hour_place_rows_in_any_year(write, resolve):
    rows = [f"May,{day},{hour},{day * 100 + hour}" for day in (14, 15) for hour in range(24)]
    file = write("Month,Day,Hour,Load", *rows).name
    axis, values = resolve(file, start="2026-05-15", timezone=ROME)
    assert (list(values), axis.local[0].day) == (list(range(1500, 1524)), 15)


def test_thirteen_months_count_each_season_once(monthly_load, resolve, context):
    axis, values = resolve(monthly_load("2022-06-01", "2023-07-01"))
    hours = pd.Series(axis.duration * axis.weight).groupby(values).sum()
    assert list(hours) == approx(24 * pd.date_range("2023", periods=12, freq="MS").days_in_month)
    assert "each season counts once" in context.notes[0]
    longer = make_axis(Time(start="2021-01-01", duration=24, steps=365 * 2 + 31))
    assert longer.weight[[0, 40, 365, 400, -1]] == approx([1 / 3, 1 / 2, 1 / 3, 1 / 2, 1 / 3])


def test_fill_completes_eleven_months(monthly_load, resolve, context):
    file = monthly_load("2023-02-01", "2024-01-01")
    assert len(resolve(file)[1]) == 334 * 4
    assert "`fill` on the series completes the year" in context.notes[-1]
    axis, values = resolve({"file": file, "fill": "week"})
    assert (len(values), set(axis.weight), set(values[-124:])) == (365 * 4, {1}, {12})
    prices = {"buy": Series(file=monthly_load("2023", "2024"))}
    axis, values = resolve({"file": file, "fill": "week"}, others=prices)
    assert (axis.time[0], set(values[:124])) == (pd.Timestamp("2023"), {2})
    with pytest.raises(InputError, match="set `fill` to complete"):
        resolve(file, start="2023-01-01")
    with pytest.raises(InputError, match="the data run from"):
        resolve({"file": file, "fill": "week"}, start="2024-01-01", steps=1460)


def test_a_summer_is_noted_as_a_biased_year(monthly_load, resolve, context):
    resolve(monthly_load("2023-04-01", "2023-10-01"))
    assert "only 183 days" in context.notes[0] and "biased" in context.notes[0]


@pytest.mark.parametrize("text", ["12.03.2024", "12 Mar 2024", "March 12, 2024", "12.3.2024 00:00"])
def test_spellings_of_the_start(text):
    assert make_axis(Time(start=text, steps=1)).time[0] == pd.Timestamp("2024-03-12")


@pytest.mark.parametrize(
    ("header", "value", "hint"),
    [
        ("price", 85, "EUR/MWh it is 0.085"),
        ("price", 28, "ct/kWh it is 0.28"),
        ("price (EUR/MWh)", 0.3, "EUR/kWh it is 0.3"),
        ("price", 0.3, None),
    ],
)
def test_an_implausible_price_is_noted(write, resolve, context, header, value, hint):
    resolve(write(f"time,{header}", f"2024-01-01,{value}").name, unit="EUR/kWh")
    assert hint in context.notes[0] if hint else not context.notes


@pytest.mark.parametrize("method", [{}, {"typical_days": {"by": "calendar"}}])
def test_a_run_over_thirteen_months_pays_for_one_year(monthly_load, system, method):
    result = system(
        demands={"load": {"power": monthly_load("2022-06-01", "2023-07-01", "12h")}},
        grids={"grid": {"buy": 0.1, "peak_charge": 1}},
        time={},
        **method,
    )
    energy = 24 * sum(pd.date_range("2023-01-01", "2023-12-31").month)
    assert result.objective == approx(0.1 * energy + sum(range(1, 13)))
