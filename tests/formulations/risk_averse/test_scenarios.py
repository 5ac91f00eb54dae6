import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from formulations.risk_averse.days import extraterrestrial, representative_days
from formulations.risk_averse.sampling import brownian_paths, draw_beta
from modelkit import InputError
from modelkit.runner import prepare

FEW = ["scenarios={samples: 40, count: 3, elbow_range: 3}"]


def load(*overrides):
    return prepare("brazil", [*FEW, *overrides]).load()


@given(st.floats(0.1, 0.9), st.floats(0, 0.25))
def test_clearness_has_the_asked_moments(mean, deviation):
    values = draw_beta(np.random.default_rng(0), np.array([mean]), np.array([deviation]), 20_000)
    assert 0 <= values.min() <= values.max() <= 1
    assert (values.mean(), values.std()) == pytest.approx((mean, deviation), abs=0.01)


def test_prices_drift_and_spread_with_the_root_of_time():
    rng = np.random.default_rng(0)
    assert brownian_paths(rng, 2, 0.01, 0, 1)[0, -1] == pytest.approx(2 * np.exp(0.12))
    spread = brownian_paths(rng, 2, 0, 0.05, 20_000).std(axis=0)
    assert spread == pytest.approx(0.05 * np.sqrt(np.arange(1, 13)), rel=0.03)


def test_the_days_add_up_to_a_year():
    axis = representative_days("America/Sao_Paulo")
    assert axis.weight.sum() == 8760
    assert axis.weight[axis.local.dayofweek < 5].sum() == 260 * 24


def test_the_equinox_sun_at_the_equator():
    """A half sine of 12 hours: the solar constant times 24 / pi, peaking at local noon."""
    day = extraterrestrial(pd.date_range("2023-03-21", periods=24, freq="h"), 0, -45)
    assert day.sum() == pytest.approx(1376 * 24 / np.pi, rel=0.01)
    assert day.argmax() == 15


def test_scenarios_are_the_means_of_their_clusters_and_repeat_with_the_seed():
    found = load().scenarios
    members = found.sample_tariff.groupby(found.sample_scenario)
    assert members.mean().values == pytest.approx(found.tariff.values)
    assert members.count().values / 40 == pytest.approx(found.probability.values)
    assert found.elbow_curve[0] == pytest.approx(4 * 40)
    assert (found.elbow_curve.diff("clusters") < 0).all()
    xr.testing.assert_identical(found, load().scenarios)
    assert not found.equals(load("seed=1").scenarios)


def test_hot_cells_yield_less():
    found = load("climate.spread=0", "climate.clearness=[0.5,0.5,0.5,0.5]").scenarios
    noon = found.pv_output.isel(scenario=0, panel=1, time=12)
    times = pd.date_range("2023-01-01 15:00", "2023-03-31 15:00")
    sun = 0.5 * extraterrestrial(times, -21.6889, -43.3444).mean()
    cell = 26 + (45.2 - 20) / 800 * sun
    assert noon == pytest.approx(0.984 * sun / 1000 * (1 - 0.003768 * (cell - 25)))


def test_own_load_and_price_files(tmp_path):
    times = pd.date_range("2021-01-01", "2021-12-31 23:30", freq="30min")
    power = 100 * times.quarter + times.hour + 1000 * (times.dayofweek > 4)
    pd.Series(power / 1000, times, name="load (MW)").to_csv(tmp_path / "l.csv", index_label="time")
    (tmp_path / "fuel.csv").write_text(
        "month,price\n2021-01-01,1\n2021-02-01,1.2\n2021-03-01,1.1\n"
    )
    files = [f"load.power={tmp_path}/l.csv", f"diesel.price.history={tmp_path}/fuel.csv"]
    job = prepare("brazil", [*FEW, "load.spread=0", *files])
    found = job.load().scenarios
    expected = (
        100 * found.step_quarter + found.step_hour + 1000 * (found.step_day_type == "weekend")
    )
    assert found["load"].isel(scenario=0).values == pytest.approx(expected.values)
    assert "diesel.price: its history gives start 1.1, volatility 0.212." in job.context.notes

    short = (tmp_path / "l.csv").read_text().splitlines()[:5000]
    (tmp_path / "l.csv").write_text("\n".join(short))
    with pytest.raises(InputError, match=r"load\.power: there is no value for quarter 3, weekday"):
        load(*files)


def test_inmet_and_anp_files(real_data):
    station = real_data("brazil/INMET_NE_SE_A409_ARACAJU_01-01-2020_A_31-12-2020.CSV")
    prices = real_data("brazil/mensal-brasil-desde-jan2013.xlsx")
    history = (
        f"{{file: '{prices}', column: 'PREÇO MÉDIO REVENDA', "
        "select: {PRODUTO: 'OLEO DIESEL S10'}, fill: interpolate, scale: 0.1818}"
    )
    found = load(f"weather={station}", f"diesel.price.history={history}").scenarios
    axis = representative_days("Etc/GMT+3")
    yearly = found.pv_output.isel(panel=1).weighted(found.probability).mean("scenario")
    # The station measured 1,768 kWh/m², of which heat and the inverter take about a tenth.
    assert yearly.values @ axis.weight == pytest.approx(0.9 * 1768, rel=0.03)
    assert 1 < found.diesel_price.mean() < 1.2
    with pytest.raises(InputError, match="more than the sun gives"):
        load(f"weather={{file: '{station}', longitude: 37}}")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("climate=null", "give weather"),
        ("finance.discount_rate=0.05", "is nominal"),
        ("flags.green.probability=1", "add up to 1.6125"),
        ("pv.panels=[{name: grid, power: 0.4, area: 2, cost: 1}]", "'grid' is taken"),
        ("pv.panels=[{name: a, power: 400, area: 2, cost: 1}]", "power"),
        ("scenarios.prices=[{probability: 0.5, off_peak: 0.1}]", "add up to 0.5"),
        ("scenarios.prices=[{probability: 1, off_peak: 0.2, peak: 0.1}]", "peak is below"),
    ],
)
def test_bad_inputs_are_explained(override, message):
    with pytest.raises(InputError, match=message):
        load(override)
