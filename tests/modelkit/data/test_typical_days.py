import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from modelkit.data.axis import Time, make_axis
from modelkit.data.time.typical_days import TypicalDays, condense, dates, group_days


def data(values, **time):
    axis = make_axis(Time(steps=len(values), **time))
    return axis.dataset().assign(
        power=axis.array(np.array(values, float)), limit=axis.array(np.inf)
    )


@pytest.mark.parametrize("zone", ["UTC", "Europe/Rome", "Australia/Sydney"])
def test_the_calendar_gives_three_days_a_month(zone):
    year = data(np.arange(8760), start="2019-01-01", timezone=zone)
    spec = TypicalDays(by="calendar", holidays=["01-01", "2019-01-02", "2018-01-03"])
    days = condense(year, group_days(year, spec, []))
    assert days.sizes["time"] == 864
    assert dates(year).equals(pd.date_range("2019-01-01", "2019-12-31"))
    # January 2019 has 23 weekdays, 4 Saturdays and 4 Sundays; here, two weekdays are holidays.
    january = days.real_days[days.sequence[[2, 4, 5]]]
    assert january.values.tolist() == [21, 4, 6]
    assert days.weight.sum() == approx(8760)


def test_clusters_find_the_kinds_of_day_and_leave_a_peak_day_alone():
    kinds = np.array([0, 1, 0, 2, 1, 1, 0, 2, 0])
    noise = np.random.default_rng(0).normal(0, 0.1, (9, 2))
    year = data((np.array([[1, 9], [9, 1], [5, 5]])[kinds] + noise).ravel(), duration=12)
    grouping = group_days(year, TypicalDays(count=3), [8])
    assert pd.factorize(grouping.sequence)[0].tolist() == [0, 1, 0, 2, 1, 1, 0, 2, 3]
    assert condense(year, grouping).power[-2:].values == approx(year.power[-2:].values)


@given(st.lists(st.integers(-50, 50), min_size=24, max_size=24), st.integers(1, 14))
def test_mean_days_keep_totals_and_stay_within_the_data(values, count):
    year = data(values, duration=12)
    days = condense(year, group_days(year, TypicalDays(count=count), []))
    assert days.sizes["typical_day"] == min(count, 12)
    assert float(days.power @ days.weight) == approx(float(year.power @ year.weight), abs=1e-6)
    assert min(values) <= days.power.min() and days.power.max() <= max(values)
    assert np.isinf(days.limit).all() and days.indexes["time"].is_monotonic_increasing


def test_a_medoid_keeps_its_shape_and_the_total():
    year = data([0, 9, 2, 4, 4, 5], duration=12)
    days = condense(year, group_days(year, TypicalDays(count=1), []), "medoid")
    assert days.power.values == approx([8 / 3, 16 / 3])
