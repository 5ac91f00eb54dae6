import sys

import numpy as np
import pandas as pd
import pytest

import modelkit
from formulations.weather_forecast import plots
from modelkit import InputError

RULES = "methods=[persistence,average]"


def test_the_bundled_case(tmp_path):
    pytest.importorskip("optax")
    smaller = ["network={window: 2, hidden: 4, epochs: 2}", "methods=[diurnal,persistence]"]
    modelkit.run("weather_forecast", [*smaller, f"output={tmp_path / 'out.nc'}"])
    result = modelkit.open_result(tmp_path / "out.nc")
    assert result.unit.values.tolist() == ["m/s", "W/m2"]
    assert (result.forecast >= 0).all()
    night = result.hourly_rmse.sel(quantity="ghi", hour=1)
    assert night.values.tolist() == [0, 0]
    assert "wind speed is best forecast by the method diurnal" in plots.summary(result)
    assert len(plots.figures(result)) == 4


def test_joined_files_through_a_change_of_the_clocks(write_case, tmp_path):
    """The wind gains 0.1 a day, so persistence is off by 0.1 and a week's average by 0.4."""
    time = pd.date_range("2023-02-01 07:00", periods=100 * 48, freq="30min", tz="Europe/Rome")
    table = pd.DataFrame({"time": time.tz_localize(None), "wind_speed": np.arange(4800) / 480})
    table[:2000].to_csv(tmp_path / "a.csv", index=False)
    table[2000:].to_csv(tmp_path / "b.csv", index=False)
    weather = {"file": ["a.csv", "b.csv"], "timezone": "Europe/Rome"}
    result = modelkit.run(write_case(formulation="weather_forecast", weather=weather), [RULES])
    assert result.rmse.values[0] == pytest.approx([0.1, 0.4])
    assert result.mae.values[0] == pytest.approx([0.1, 0.4])
    assert result.indexes["time"][0].hour == 23
    assert result.time.size == (10 + 1) * 48
    assert result.forecast[0, 0, -48:].values == pytest.approx(result.actual[0, -96:-48].values)


def test_without_the_extra_only_the_rules_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(InputError, match=r"pip install 'energy-modelkit\[lstm\]'"):
        modelkit.run("weather_forecast")
    assert (modelkit.run("weather_forecast", [RULES]).rmse > 0).all()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("quantities=[poa]", "quantities: the weather has no poa"),
        ("test=0.9", "leave 0 to train on"),
        ("test=0.001", "0 to test"),
        ("network.window=200", r"twice network.window \(400\)"),
    ],
)
def test_bad_input(override, message):
    with pytest.raises(InputError, match=message):
        modelkit.run("weather_forecast", [RULES, override])
