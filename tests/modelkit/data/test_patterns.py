"""A pattern is averaged over each step."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit.context import Context
from modelkit.data.axis import Time, make_axis
from modelkit.data.series import Series, resolve_series
from modelkit.schema import Case

FEBRUARY = [0, 1] + [0] * 10


def resolve(series, folder=".", **time):
    axis = make_axis(Time(**time))
    context = Context(Case(formulation="system"), folder)
    return axis, resolve_series(Series(**series), axis, context, "power").values


def test_long_steps_hold_the_hours_of_a_month():
    axis, values = resolve({"monthly": FEBRUARY}, duration=730)
    assert values @ axis.duration == pytest.approx(28 * 24)


def test_monthly_factors_meet_the_rows_of_their_own_month(tmp_path):
    (tmp_path / "a.csv").write_text("time,kW\n2023-01-31,10\n2023-02-01,4\n")
    series = {"file": "a.csv", "monthly": FEBRUARY}
    assert resolve(series, tmp_path, start="2023-01-31", duration=48, steps=1)[1] == [2]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    start=st.sampled_from(["2024-03-30 18:00", "2024-10-26 05:00", "2024-03-09", "2024-04-06"]),
    zone=st.sampled_from(["Europe/Rome", "America/New_York", "Australia/Lord_Howe", "UTC"]),
    duration=st.sampled_from([0.75, 3, 7, 24, 168, 730]),
    seed=st.integers(0, 99),
)
def test_the_mean_is_that_of_the_quarter_hours(start, zone, duration, seed):
    daily, weekend, monthly = (np.random.default_rng(seed + n).random(n) for n in (24, 48, 12))
    series = {"daily": list(daily), "weekend": list(weekend), "monthly": list(monthly)}
    axis, values = resolve(series, start=start, timezone=zone, duration=duration, steps=12)
    fine = pd.date_range(axis.time[0], periods=int(48 * duration), freq="15min", tz="UTC")
    fine = fine.tz_convert(zone)
    each = np.where(
        fine.dayofweek < 5, daily[fine.hour], weekend[fine.hour * 2 + fine.minute // 30]
    )
    assert values == pytest.approx((each * monthly[fine.month - 1]).reshape(12, -1).mean(axis=1))
