import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from modelkit import InputError
from modelkit.schema import validate
from modelkit.uncertainty.generators import Sampling, fit_generator, random_stream
from modelkit.uncertainty.sampling import markov
from modelkit.uncertainty.sampling.history import hour_of_year, standard_offset, to_days
from modelkit.uncertainty.sampling.rates import Rate, compound
from modelkit.uncertainty.sampling.resemblance import compare, statistics


@pytest.fixture(scope="module")
def history():
    """Seasonal sun, wind that persists for hours, and a price that falls with the wind."""
    time = pd.date_range("2016-01-01", "2018-12-31 23:00", freq="h")
    rng = np.random.default_rng(1)
    cloud, gust, market = lfilter([0.3], [1, -0.95], rng.normal(size=(3, len(time))))
    summer = -np.cos(2 * np.pi * time.dayofyear.to_numpy() / 365)
    height = 0.4 * summer - np.cos(2 * np.pi * time.hour.to_numpy() / 24)
    sun = height.clip(min=0) * 700 / (1 + np.exp(cloud - 1))
    columns = {"sun": sun, "wind": 4 * np.exp(0.4 * gust), "price": 50 - 10 * gust + 5 * market}
    return pd.DataFrame(columns, time)


@pytest.fixture(scope="module")
def generators(history):
    return {
        method: fit_generator(Sampling(method=method), history, solar=["sun"])
        for method in ("analogue", "markov")
    }


@pytest.fixture(scope="module")
def table(history, generators):
    drawn = {name: generator.draw(0, 0, 40) for name, generator in generators.items()}
    return compare({"history": to_days(history)} | drawn)


@pytest.mark.parametrize("method", ["analogue", "markov"])
def test_a_scenario_depends_only_on_the_seed_and_its_number(generators, method):
    draw = generators[method].draw
    first = draw(3, 5)["wind"]
    assert (draw(3, 4)["wind"] != first).mean() > 0.8
    assert (draw(5, 3)["wind"] != first).mean() > 0.8
    assert (draw(3, 5)["wind"] == first).all()


@pytest.mark.parametrize("method", ["analogue", "markov"])
def test_both_keep_the_distribution_and_the_night(generators, table, method):
    middle = table.quantiles.sel(quantity=["wind", "price"], quantile=[0.05, 0.5, 0.95])
    np.testing.assert_allclose(middle.sel(source=method), middle.sel(source="history"), rtol=0.04)
    days = generators[method].draw(0, 1, 5)["sun"].reshape(-1, 24)
    assert not days[:, [0, 1, 2, 3, 4, 20, 21, 22, 23]].any()


def test_only_the_default_keeps_seasons_and_neighbouring_hours(table):
    months = table.monthly_mean.sel(quantity="sun")
    error = abs(months / months.sel(source="history") - 1).mean("month")
    assert error.sel(source="analogue") < 0.04
    assert error.sel(source="markov") > 0.2
    linked = table.autocorrelation.sel(quantity="wind", lag=[1, 6, 24])
    np.testing.assert_allclose(
        linked.sel(source="analogue"), linked.sel(source="history"), atol=0.05
    )
    assert abs(linked.sel(source="markov", lag=1)) < 0.05


def test_winter_mornings_stay_dark_though_days_come_from_a_wide_window(history):
    generator = fit_generator(Sampling(window=60), history, solar=["sun"])
    january = generator.draw(0, 0, 20)["sun"].reshape(20, 365, 24)[:, :25]
    assert history.sun["2016-03-10 07:00"] > 0
    assert not january[..., 7].any()
    assert january[..., 12].all()


def test_variables_are_drawn_together_only_if_they_share_their_days(history, generators):
    def link(generator):
        drawn = generator.draw(0, 0, 20)
        return np.corrcoef(drawn["wind"].ravel(), drawn["price"].ravel())[0, 1]

    apart = history.assign(price=history.price["2018":], wind=history.wind[:"2017"])
    assert link(generators["analogue"]) == pytest.approx(history.corr().wind.price, abs=0.02)
    assert abs(link(fit_generator(Sampling(), apart))) < 0.1


@pytest.mark.parametrize("method", ["analogue", "markov"])
def test_gaps_and_part_years_are_never_drawn(history, method):
    wind = history.loc["2016-05-10 07:00":"2017-08-01", ["wind"]].copy()
    wind.loc["2017-02-01":"2017-02-09 03:00"] = np.nan
    drawn = fit_generator(Sampling(method=method), wind, utc_offset=9).draw(0, 0, 10)["wind"]
    assert np.isin(drawn, wind.dropna()).all()


def test_half_a_year_is_refused(history):
    with pytest.raises(InputError, match=r"sun has no whole day .* 10 days of 11 July"):
        fit_generator(Sampling(), history["2017-01":"2017-06"])


def test_unseen_histories_back_off():
    known, asked = np.array([0, 1, 2, 0, 1, 0, 2, 1, 1]), np.array([0, 1, 3, 1, 2, 2])
    pool, start, count = markov.successors(known, asked, order=2)
    following = [sorted(known[pool[s : s + n]]) for s, n in zip(start, count, strict=True)]
    assert following[1] == [0, 2]  # (0, 1) was seen twice.
    assert following[5] == [0, 1]  # (2, 2) never: what followed 2.
    assert following[2] == sorted(known)  # 3 never: any day.


def test_validation_finds_a_second_order_pattern_and_the_chain_repeats_it():
    pattern = np.resize([0.0, 0, 1, 1], 730)
    days = np.zeros((730, 24))
    days[:, 12] = pattern
    chains = markov.Chains.fit(days)
    assert (chains.order[12], chains.states[12], chains.order[0]) == (2, 5, 0)
    assert markov.validation_error(pattern, 1, 5) == pytest.approx(0.5, abs=0.01)
    noon = days.take(chains.positions(np.random.default_rng(0), 1))[12::24]
    assert (noon[4:] == 1 - noon[2:-2]).all()


def test_the_calendar_is_local_standard_time_without_29_february():
    zones = ["Europe/Rome", "Australia/Sydney", "America/New_York"]
    assert [standard_offset(zone) for zone in zones] == [1, 10, -5]
    times = pd.DatetimeIndex(["2019-12-31 23:00", "2020-02-29 11:00", "2020-03-01 11:00"])
    assert hour_of_year(times, 1).tolist() == [0, 58 * 24 + 12, 59 * 24 + 12]


def test_statistics_of_a_known_process():
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(0).normal(size=20 * 8760))
    assert statistics(noise).quantiles.sel(quantile=0.95) == pytest.approx(1.645, abs=0.03)
    found = statistics(noise + np.resize(np.arange(24), len(noise)))
    np.testing.assert_allclose(found.autocorrelation.sel(lag=[1, 3]), [0.8, 0.512], atol=0.01)
    np.testing.assert_allclose(found.monthly_mean, 11.5, atol=0.1)


def test_rates():
    def draws(**keys):
        rate = validate(Rate, {"low": 0.01, "high": 0.04} | keys)
        return np.array([rate.draw(random_stream(0, i, "rate"), 3) for i in range(500)])

    once = draws()
    assert (once == once[:, :1]).all()
    np.testing.assert_allclose(np.quantile(once, [0, 0.5, 1]), [0.01, 0.025, 0.04], atol=0.002)
    assert np.diff(draws(each_year=True)).all()
    assert draws(mode=0.01).mean() == pytest.approx(0.02, abs=0.001)
    assert compound(np.array([0.1, 0.2, 0.3])) == pytest.approx([1, 1.1, 1.32])
    with pytest.raises(InputError, match="low cannot be above high"):
        draws(high=0)
