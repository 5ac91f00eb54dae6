import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit import InputError
from modelkit.forecast.conformal import track
from modelkit.forecast.interval_quality import picp
from modelkit.forecast.intervals import Forecaster, Method
from modelkit.forecast.predictors import Predictors, fill_from_past, warm_up

QUICK = {"members": 3, "hidden": 8, "gradient_steps": 300, "annealing": {"iterations": 20}}


def series(days, seed=0, freq="1h"):
    """A daily wave with unit noise, through a change of the clocks."""
    time = pd.date_range(
        "2024-03-01",
        periods=pd.Timedelta(days=days) // pd.Timedelta(freq),
        freq=freq,
        tz="Europe/Berlin",
    )
    noise = np.random.default_rng(seed).normal(size=len(time))
    return pd.Series(50 + 10 * np.sin(time.hour * np.pi / 12) + noise, time)


def quick(history, horizon=6, method=None, **options):
    return Forecaster(history, horizon, method=Method(**QUICK | (method or {})), **options)


@pytest.fixture(scope="module")
def trained():
    return quick(series(40, freq="30min")[: 28 * 48], 60)


def test_replay_equals_predicting_step_by_step(trained):
    """So a replay cannot have seen the future either."""
    coming = series(40, freq="30min").to_numpy()[28 * 48 :][:130].copy()
    coming[[3, 70]] = np.nan
    live, whole = copy.deepcopy(trained), np.array(copy.deepcopy(trained).replay(coming))
    for step, value in enumerate(coming):
        assert np.array(live.predict()) == pytest.approx(whole[:, step], abs=1e-3)
        live.observe(value)
    assert (np.diff(whole, axis=0) >= 0).all()


@settings(max_examples=10)
@given(st.sampled_from(["basic", "extended"]), st.integers(1, 400))
def test_inputs_read_every_value_only_once_it_is_known(kind, lead):
    load, target = series(40), np.array([warm_up(24, lead)])
    known = load.to_numpy().copy()
    known[target[0] - lead + 1 :] = np.nan
    full, cut = (
        Predictors(load.index, values, np.empty((0, len(load))), [], 24, kind, True).at(
            target, np.array([lead])
        )
        for values in (load.to_numpy(), known)
    )
    for one, other in zip(full, cut, strict=True):
        assert np.isfinite(other).all()
        assert one == pytest.approx(other)


def test_the_basic_inputs_by_hand():
    time = pd.date_range("2024-01-01", periods=400, freq="1h")
    warmth, holiday = -np.arange(400.0)[None], [pd.Timestamp("2024-01-11")]
    predictors = Predictors(time, np.arange(400.0), warmth, holiday, 24, "basic", False)
    inputs = predictors.at(np.array([245, 269]), np.array([24, 24])).network.T
    assert inputs[0].tolist() == [0, -245, 209.5, 221, 77, 5, 3, 24]
    assert inputs[1, 0] == 1


def test_intervals_are_near_the_true_ones():
    load = series(200)
    actual = load.to_numpy()[100 * 24 :]
    lower, point, upper = (part[:, 0] for part in quick(load[: 100 * 24]).replay(actual))
    assert 0.9 <= picp(lower, upper, actual) <= 0.92
    assert np.mean(upper - lower) == pytest.approx(2 * 1.695, rel=0.2)
    assert np.std(point - actual) < 1.15


def test_calibration_restores_coverage_when_the_noise_triples():
    load = series(200)
    actual = load.to_numpy()[60 * 24 :] + np.random.default_rng(1).normal(0, 8**0.5, 140 * 24)
    covered = []
    for method in ({}, {"calibration": None}):
        lower, _, upper = quick(load[: 60 * 24], [24], method).replay(actual)
        covered.append(picp(lower[500:-23, 0], upper[500:-23, 0], actual[523:]))
    assert covered[0] == pytest.approx(0.91, abs=0.01)
    assert covered[1] < 0.7


def test_tracking_by_hand():
    """Lead 2 is judged by the widening of two steps ago, and a missing value changes nothing."""
    needed = np.array([[0.5, 0.5], [0.5, 0.5], [np.nan, 0.5]])
    rows = track(needed, np.zeros((2, 2)), np.array([1, 2]), misses=0.1, gain=1)
    assert rows[2:] == pytest.approx(np.array([[0.9, 0.9], [0.8, 1.8], [0.8, 1.7]]))


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=30), st.integers(1, 10))
def test_tracking_holds_its_level_on_any_sequence(pattern, lead):
    needed = np.resize(pattern, 1500)[:, None]
    rows = track(needed, np.zeros((lead, 1)), np.array([lead]), misses=0.1, gain=0.1)
    assert np.mean(needed > rows[:1500]) == pytest.approx(0.1, abs=3 / (0.1 * 1500))


def test_drivers_narrow_the_interval_and_must_cover_the_horizon():
    load = series(61)
    warmth = pd.DataFrame({"warmth": np.random.default_rng(2).normal(size=len(load))}, load.index)
    load = (load + 8 * warmth.warmth)[:-6]
    informed = quick(load, drivers=warmth[:-6])
    with pytest.raises(InputError, match="drivers have no value for 2024-04-30 19:00"):
        informed.predict()
    narrow, wide = informed.predict(warmth[-6:]), quick(load).predict()
    assert (narrow.upper - narrow.lower).mean() < 0.5 * (wide.upper - wide.lower).mean()


def test_a_series_with_a_night_pause_is_never_forecast_below_zero():
    load = series(60)
    load *= load.index.hour > 4
    lower, point, upper = quick(load[:960], 24).replay(load[960:])
    assert lower.min() == 0
    assert point[:, 0][load[960:] == 0].mean() < 1
    assert picp(lower[:, 0], upper[:, 0], load.to_numpy()[960:]) > 0.87


@pytest.mark.parametrize("level", [0.0, -7.0])
def test_a_constant_series_is_forecast_exactly(level):
    assert np.array(quick(series(20) * 0 + level).predict()) == pytest.approx(level, abs=1e-4)


def test_gaps_are_filled_from_the_past_only():
    values = np.array([np.nan, 1, np.nan, 3, 4, np.nan, *range(6, 17), np.nan])
    assert fill_from_past(values, 2)[[0, 2, 5, 17]] == pytest.approx([np.nan, 1, 3, 3], nan_ok=True)


@pytest.mark.parametrize(
    ("history", "horizon", "message"),
    [
        (series(10), 24, "needs 16 days of values"),
        (series(30).drop(series(30).index[100]), 24, "after 2024-03-05 03:00"),
        (series(30, freq="7min"), 24, "does not divide a day"),
        (series(30).to_numpy(), 24, "pandas Series"),
        (series(30) * np.inf, 24, "infinite"),
        (series(30), 0, "at least one"),
    ],
)
def test_bad_histories(history, horizon, message):
    with pytest.raises(InputError, match=message):
        quick(history, horizon)
