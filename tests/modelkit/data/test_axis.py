import numpy as np
import pandas as pd
import pytest
import xarray as xr

from modelkit import InputError
from modelkit.data.axis import Time, make_axis
from modelkit.schema import validate


def quarters(count, **attrs):
    return xr.Dataset(
        coords={"time": pd.date_range("2024", periods=count, freq="15min")}, attrs=attrs
    )


@pytest.mark.parametrize(
    ("keys", "steps", "weight"),
    [
        ({}, 8760, 1),
        ({"start": "2024-01-01", "timezone": "Asia/Tokyo"}, 8784, 1),
        ({"steps": 24}, 24, 365),
        ({"duration": 3}, 2920, 1),
        ({"steps": 8760 + 8784}, 17544, 0.5),
        ({"duration": [6, 18], "weight": 2}, 2, 2),
    ],
)
def test_steps_and_their_weight_in_a_year(keys, steps, weight):
    axis = make_axis(Time(**keys))
    assert (len(axis.time), *set(axis.weight)) == (steps, weight)


def test_the_start_is_local_and_steps_are_kept_in_utc():
    axis = make_axis(Time(start="2024-03-31", duration=[1, 2, 1], timezone="Europe/Rome"))
    assert list(axis.time.hour) == [23, 0, 2]
    assert list(axis.local.hour) == [0, 1, 4]
    assert axis.dataset().timezone == "Europe/Rome"


def test_what_is_left_open_follows_the_data():
    axis = make_axis(Time(), quarters(10, longitude=-80))
    assert (len(axis.time), axis.duration[0], axis.timezone) == (10, 0.25, "Etc/GMT+5")
    later = make_axis(Time(start="2024-01-01 00:30", duration=1), quarters(10))
    assert (len(later.time), later.time[0]) == (2, np.datetime64("2024-01-01T00:30"))
    with pytest.raises(InputError, match="the data end"):
        make_axis(Time(start="2025-01-01"), quarters(10))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"steps": 10**12}, "steps: should be less than or equal to 10000000"),
        ({"duration": 0.0003}, "the limit is 10,000,000"),
        ({"duration": 1e-9}, "at least a second"),
        ({"duration": 1e300}, "200 years"),
        ({"steps": 3, "duration": [1, 2]}, "one entry per step"),
        ({"start": "03/04/2020"}, "not a date like"),
        ({"timezone": "Europe/Roma"}, "Did you mean 'Europe/Rome'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        make_axis(validate(Time, keys))
