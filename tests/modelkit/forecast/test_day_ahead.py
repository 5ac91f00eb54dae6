import numpy as np
import pytest
from scipy.special import expit

from modelkit.forecast.day_ahead import Network, forecast_days

SMALL = Network(window=3, hidden=6, epochs=25, learning_rate=0.03)
SPLIT = (400, 450)


def days():
    """Four steps a day. The first is always zero; the second follows minus its own last value;
    the third copies the last day's fourth, which is noise."""
    values = np.random.default_rng(0).normal(size=(500, 4))
    values[:, 0] = 0
    for day in range(1, 500):
        values[day, 1] = -0.9 * values[day - 1, 1] + 0.4 * values[day, 1]
    values[1:, 2] = values[:-1, 3]
    return values


def test_the_rules_by_hand():
    values = np.array([[1, 10], [2, 20], [6, np.nan], [4, 40]])
    rules = [
        forecast_days(values, name, (2, 3), Network(window=2))
        for name in ("persistence", "average")
    ]
    assert np.isnan(rules[0][:2]).all()
    assert rules[0][2:].tolist() == [[2, 20], [6, 20], [4, 40]]
    assert rules[1][2:].tolist() == [[1.5, 15], [4, 20], [5, 30]]


def test_the_cell_follows_the_lstm_equations():
    lstm = pytest.importorskip("modelkit.forecast.lstm", exc_type=ImportError)
    rng = np.random.default_rng(0)
    weights, past = lstm.initial_weights(2, 3, 1, rng), rng.normal(size=(2, 1, 5))
    gates, bias, dense, offset = (np.asarray(part[1]) for part in weights)
    hidden = memory = np.zeros(3)
    for value in past[1, 0]:
        forget, admit, candidate, emit = (np.append(hidden, value) @ gates + bias).reshape(4, 3)
        memory = expit(forget) * memory + expit(admit) * np.tanh(candidate)
        hidden = expit(emit) * np.tanh(memory)
    assert lstm.predict(weights, past)[1, 0, 0] == pytest.approx(
        (hidden @ dense + offset)[0], abs=1e-6
    )


@pytest.mark.parametrize("method", ["diurnal", "lstm"])
def test_what_each_network_can_learn_and_that_it_never_looks_ahead(method):
    pytest.importorskip("optax")
    values = days()
    values[100] = np.nan
    forecast = forecast_days(values, method, SPLIT, SMALL)
    error = np.sqrt(((forecast[:-1] - values)[450:] ** 2).mean(axis=0))
    assert error[0] < 0.1
    assert error[1] < 0.55
    assert error[2] > 0.8 if method == "diurnal" else error[2] < 0.3
    assert error[3] > 0.8
    values[450:] += 5
    changed = forecast_days(values, method, SPLIT, SMALL)
    np.testing.assert_array_equal(changed[:451], forecast[:451])
    assert (changed[451] != forecast[451]).any()
