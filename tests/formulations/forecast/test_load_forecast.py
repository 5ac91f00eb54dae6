import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import modelkit
from formulations.forecast import plots
from formulations.forecast.sources import stand_in
from modelkit import InputError

QUICK = {"members": 3, "hidden": 8, "gradient_steps": 300, "annealing": {"iterations": 10}}
HOLIDAYS = ["2023-01-18", "2023-02-01", "2023-02-14", "2023-02-23", "2023-03-06", "2023-04-12"]


@pytest.fixture
def meter(tmp_path):
    """110 days in local time, through a change of the clocks. The last has weather only."""
    time = pd.date_range("2023-01-01", periods=110 * 24, freq="h", tz="Europe/Rome")
    clock, rng = time.tz_localize(None), np.random.default_rng(0)
    working = (time.dayofweek < 5) & ~clock.normalize().isin(pd.to_datetime(HOLIDAYS))
    air = rng.normal(10, 3, len(time))
    load = 100 + 40 * working - 2 * air + rng.normal(size=len(time))
    load[-24:] = np.nan
    table = pd.DataFrame({"time": clock, "load (kW)": load, "air": air})
    table.to_csv(tmp_path / "meter.csv", index=False)
    return table


@pytest.fixture
def forecast(write_case, meter):
    def run(*overrides, **keys):
        defaults = {
            "formulation": "forecast",
            "load": {"file": "meter.csv", "timezone": "Europe/Rome"},
            "drivers": ["air"],
            "test_start": "2023-04-01",
            "methods": {"quick": QUICK},
        }
        return modelkit.run(write_case(**defaults | keys), list(overrides)).isel(forecaster=0)

    return run


def test_the_bundled_case(tmp_path):
    smaller = ["methods.lube.members=6", "methods.lube.annealing={iterations: 600, samples: 500}"]
    smaller += ["methods.gradient.gradient_steps=500", "methods.conformal.gradient_steps=500"]
    modelkit.run("load_forecast", [*smaller, f"output={tmp_path / 'out.nc'}"])
    result = modelkit.open_result(tmp_path / "out.nc")
    assert "stand-in" in result.notes
    assert 90 <= result.picp.sel(forecaster="conformal") <= 92
    assert result.pinaw.sel(forecaster="conformal") < result.pinaw.sel(forecaster="lube") / 2
    assert (
        result.neurons.sel(forecaster="lube") == result.search_cwc.sel(forecaster="lube").idxmin()
    )
    assert f"method {result.cwc.idxmin().item()} held" in plots.summary(result)
    figures = plots.figures(result)
    assert {"Coverage by month", "Search over hidden sizes", "Annealing"} < set(figures)
    assert all(figure.layout.yaxis.title.text for figure in figures.values())


def test_a_users_file_with_weather_for_the_day_after(forecast, meter):
    result = forecast()
    assert result.time[0] == np.datetime64("2023-03-31 22:00")
    assert result.actual.values == pytest.approx(
        meter["load (kW)"][-result.time.size :], nan_ok=True
    )
    assert result.actual.units == "kW"
    assert np.isfinite(result.upper).all()
    assert result.actual[-24:].isnull().all()
    known = result.dropna("time", subset=["actual"])
    held = (known.lower <= known.actual) & (known.actual <= known.upper)
    assert result.picp == pytest.approx(100 * float(held.mean()))
    width = float((known.upper - known.lower).mean())
    assert result.pinaw == pytest.approx(100 * width / np.ptp(known.actual.values))
    assert result.mae < forecast("drivers=[]", "load.column=load").mae * 0.7


def test_no_forecast_reads_the_load_of_its_last_24_hours(forecast, meter, tmp_path):
    """From the test's very start, so training must have stopped a day before it."""
    before = forecast()
    meter.loc[meter.time >= "2023-03-31 01:00", "load (kW)"] *= 2
    meter.to_csv(tmp_path / "meter.csv", index=False)
    after = forecast()
    assert after.upper[0] == before.upper[0]
    assert after.upper[1] != before.upper[1]


def test_holidays_from_a_list_or_a_file(forecast, tmp_path):
    rows = [f"Feast;{pd.Timestamp(day):%d.%m.%Y}" for day in HOLIDAYS]
    (tmp_path / "days.csv").write_text("\n".join(["Name;Date", *rows]))
    listed = forecast(holidays=HOLIDAYS)
    xr.testing.assert_equal(listed.point, forecast(holidays="days.csv").point)
    (tmp_path / "bare.txt").write_text("\n".join(HOLIDAYS))
    xr.testing.assert_equal(listed.point, forecast(holidays="bare.txt").point)
    errors = [abs(r.point - r.actual).sel(time="2023-04-12").mean() for r in (listed, forecast())]
    assert errors[0] < errors[1] / 2


def test_the_matlab_file_keeps_its_hours_and_weekdays(forecast, tmp_path):
    load = np.round(stand_in(0)["load"].values[:1000] * 400).astype(np.uint16)
    data = {"NumDate": 731947 + np.arange(1000) / 24, "SYSLoad": load, "DryBulb": load // 500}
    savemat(tmp_path / "iso.mat", {"data": data | {"DewPnt": load * 0}})
    result = forecast(load="iso.mat", drivers=None, test_start="2004-02-01")
    assert result.actual.values.tolist() == load[31 * 24 :].tolist()
    assert "no forecast beyond the data" in result.notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lead": 1.5}, "lead: 1.5 h is not a multiple of the 1 h step"),
        ({"lead": 0.1}, "lead: 0.1 h is not a multiple"),
        ({"test_start": "2023-01-10"}, "before the test from 2023-01-10: Training needs 16 days"),
        ({"test_start": "2022-01-01"}, "Training needs over two weeks"),
        ({"test_start": "2024-01-01"}, "test_start: the load ends at 2023-04-20"),
        (
            {"load": {"file": "meter.csv", "column": "air", "timezone": "Europe/Rome"}},
            "drivers.air: this is the load itself",
        ),
        (
            {
                "drivers": ["aire"],
                "load": {"file": "meter.csv", "column": "load", "timezone": "Europe/Rome"},
            },
            "Did you mean 'air'",
        ),
        ({"load": None, "drivers": ["wind"]}, "drivers: there is no 'wind'"),
        ({"load": "bad.mat"}, "not ISO New England's MATLAB file"),
        ({"holidays": "bad.csv"}, "bad.csv, line 3, column date: '2023-02-30'"),
        ({"holidays": "none.csv"}, "none.csv: the column date has no dates"),
        ({"drivers": ["aire"]}, "drivers: there is no column 'aire'. Did you mean 'air'"),
        ({"methods": {}}, "methods: "),
    ],
)
def test_bad_input(forecast, tmp_path, keys, message):
    (tmp_path / "bad.mat").write_text("load\n1\n")
    (tmp_path / "bad.csv").write_text("date\n2023-02-01\n2023-02-30\n")
    (tmp_path / "none.csv").write_text("date\n")
    with pytest.raises(InputError, match=message):
        forecast(**keys)


def test_new_england_in_2009(real_data):
    files = [f"load={real_data('load/isone/DBLoadData.mat')}"]
    files += [f"holidays={real_data('load/isone/holidays.csv')}"]
    only = ["~methods.lube", "~methods.gradient", "test_start=2009-01-01"]
    result = modelkit.run("load_forecast", files + only).squeeze("forecaster")
    assert result.time.size == 8760
    assert result.picp >= 90
    assert result.pinaw <= 12
