"""Series on a case's steps: units, resampling, gaps and zones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelkit import InputError
from modelkit.data.axis import Time
from modelkit.data.series import Series, infer_axis, resolve_series, series_history
from modelkit.data.units import convert


@pytest.fixture
def timed(write):
    """A file of values at even steps."""

    def save(name, values, start="2024-01-01", step="h"):
        times = pd.date_range(start, periods=len(values), freq=step)
        rows = (f"{time:%F %R},{value}" for time, value in zip(times, values, strict=True))
        return write(f"time,{name}", *rows).name

    return save


@pytest.fixture
def resolve(context):
    def run(spec, unit=None, low=-np.inf, high=np.inf, **time):
        spec = Series.model_validate(spec)
        axis = infer_axis(Time(**time), {"load": spec}, context, None)
        return resolve_series(spec, axis, context, "load", unit, low, high).values.tolist()

    return run


@pytest.mark.parametrize(
    ("header", "unit", "expected"),
    [
        ("load (kW)", "kW", 2.5),
        ("load [W]", "kW", 0.0025),
        ("load_mw", "kW", 2500),
        ("load (kWh)", "kW", 10),
        ("load in MWh", "MWh", 10),
        ("load (kWh)", None, 10),
        ("load (kW)", "kWh", 2.5),
        ("price (€/MWh)", "EUR/kWh", 0.0025),
        ("price [ct/kWh]", "EUR/MWh", 25),
        ("sun (kJ/m²)", "W/m2", 10_000 / 3600),
        ("sun (MJ/m2)", "W/m2", 1e7 / 3600),
        ("share (%)", None, 0.025),
        ("yield (kWh/kWp)", None, 10),
        ("load", "MW", 2.5),
    ],
)
def test_quarter_hours_are_averaged_or_summed_by_their_unit(timed, resolve, header, unit, expected):
    file = timed(header, [1, 2, 3, 4], step="15min")
    assert resolve(file, unit, duration=1) == pytest.approx([expected])


@given(
    values=st.lists(st.integers(0, 1000), min_size=12, max_size=12),
    minutes=st.sampled_from([5, 10, 20, 36, 45, 90, 180]),
)
def test_energy_is_conserved_on_any_steps(timed, resolve, values, minutes):
    power = resolve(timed("load (kWh)", values, step="15min"), "kW", duration=minutes / 60)
    assert sum(power) * minutes / 60 == pytest.approx(sum(values))


def test_units_that_do_not_fit_are_refused_or_noted(timed, resolve, context):
    file = timed("load (°C)", [1, 2])
    with pytest.raises(InputError, match=r"column load \(°C\): °C cannot be converted to kW"):
        resolve(file, "kW")
    assert resolve({"file": file, "unit": "MW"}, "kW") == [1000, 2000]
    assert resolve({"value": 80, "unit": "USD/MWh"}, "EUR/kWh", steps=1) == [0.08]
    resolve(timed("heat (therms)", [1]), "kW")
    assert "USD is counted as EUR" in context.notes[0]
    assert "'therms' is no known unit" in context.notes[1]
    assert convert(np.array([32.0, 212.0]), "°F", "K", "air") == pytest.approx([273.15, 373.15])


def test_a_mean_does_not_hide_an_implausible_row(timed, resolve):
    with pytest.raises(InputError, match=r"column load: the value -1 at 2024-01-01 01:00 is below"):
        resolve(timed("load", [5, -1]), low=0, duration=2)
    with pytest.raises(InputError, match=r"load: the value 95 .* is above 1"):
        resolve(95, high=1, steps=1)


def test_gaps_stop_only_the_runs_that_reach_them(timed, resolve):
    file = timed("kW", [1, 2, "", "", 5])
    with pytest.raises(InputError, match=r"csv, column kW.*02:00 to 2024-01-01 03:00.*`fill`"):
        resolve(file)
    assert resolve(file, steps=2) == [1, 2]


@pytest.mark.parametrize(
    ("how", "value"),
    [("interpolate", 226), ("previous", 196), ("day", 169), ("week", 1), ("zero", 0)],
)
def test_fills_are_recorded(timed, resolve, context, how, value):
    squares = ["" if n == 15 else n * n for n in range(17)]
    assert resolve({"file": timed("a", squares, step="12h"), "fill": how})[15] == value
    assert "column a: filled" in context.notes[0]
    assert "1 step: 2024-01-08 12:00" in context.notes[0]


def test_a_fault_in_another_column_does_not_matter(write, resolve):
    file = write("time, Load (kW) ,pv", "2024-01-01,1,2", "2024-01-02,3,oops").name
    assert resolve({"file": file, "column": "load"}) == [1, 3]
    with pytest.raises(InputError, match="line 3, column pv"):
        resolve({"file": file, "column": "pv"})
    with pytest.raises(InputError, match=r"load\.column: .* has several"):
        resolve(file)


def test_another_year_needs_the_calendar_option(timed, resolve):
    file = timed("a", [27, 28, 1], "2023-02-27", "D")
    with pytest.raises(InputError, match="`calendar: true`"):
        resolve(file, start="2024-02-28", steps=3)
    assert resolve({"file": file, "calendar": True}, start="2024-02-28", steps=3) == [28, 28, 1]


def test_monthly_figures_hold_for_their_months(write, resolve):
    file = write("month,gas (MWh)", "2024-01,744", "2024-02,1392").name
    assert resolve(file, "MW") == [1] * 744 + [2] * 696


def test_files_without_times(write, resolve):
    file = write("load (kWh)", "1", "3", "5", "7").name
    assert resolve(file, "kW", duration=0.5) == [2, 6, 10, 14]
    assert resolve({"file": file, "step": 1}, "kW", duration=2) == [2, 6]
    with pytest.raises(InputError, match="4 rows with no times, for 3 steps"):
        resolve(file, steps=3)


def test_patterns_follow_the_local_calendar(resolve):
    week = {"daily": [1], "weekend": [2]}
    assert resolve(week, start="2024-02-29", steps=5, duration=24) == [1, 1, 2, 2, 1]
    hours = {"daily": list(range(24))}
    assert resolve(hours, start="2024-03-31", steps=4, timezone="Europe/Rome") == [0, 1, 3, 4]
    assert resolve(hours, start="2024-10-27", steps=5, timezone="Europe/Rome") == [0, 1, 2, 2, 3]
    months = {"monthly": list(range(1, 13))}
    assert resolve(months, start="2024-01-31 23:00", steps=2, timezone="Asia/Tokyo") == [1, 2]


def test_history_joins_fills_and_converts(timed, context):
    files = [timed("p (EUR/MWh)", [50, 70], "2024-01-01 03:00"), timed("p (EUR/MWh)", [10, 30])]
    with pytest.raises(InputError, match="2024-01-01 02:00"):
        series_history(Series.model_validate(files), context, "price")
    spec = Series(file=files, fill="interpolate", timezone="Europe/Rome")
    history = series_history(spec, context, "price", "EUR/kWh")
    assert history.values.tolist() == [0.01, 0.03, 0.04, 0.05, 0.07]
    assert (history.time[0], history.timezone) == (np.datetime64("2023-12-31T23"), "Europe/Rome")


def test_a_run_lines_up_utc_and_local_files_and_records_its_repairs(timed, write, system):
    prices = [f"2024-06-30 {hour}:00,{hour}0" for hour in (21, 22, 23)]
    result = system(
        time={"timezone": "Europe/Rome", "weight": 1},
        demands={
            "load": {"power": {"file": timed("W", [2000, ""], "2024-07-01"), "fill": "previous"}}
        },
        grids={"grid": {"buy": write("time (UTC),EUR/MWh", *prices).name}},
    )
    assert result.objective == pytest.approx(2 * 0.22 + 2 * 0.23)
    assert (result.timezone, result.time[0]) == ("Europe/Rome", np.datetime64("2024-06-30T22"))
    assert "1 step: 2024-07-01 01:00 (Europe/Rome)" in result.notes


@pytest.mark.parametrize("keys", [{"mean": 4}, {"monthly": [2] * 12}])
def test_rescaling_a_file_is_noted(timed, resolve, context, keys):
    assert resolve({"file": timed("load", [1, 3])} | keys) == [2, 6]
    assert any(f"`{next(iter(keys))}` rescales it" in note for note in context.notes)
