"""A generated stand-in for the braking energy that trams return at one substation.

Published (Roussineau 2018, section 6.4): 0.68 MWh a day, 0.46 kWh for each tram, a pause at
night, later service at weekends, and distinct weekdays, Saturdays and Sundays. The shapes of the
days and the spread between days are stand-ins.
"""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.axis import Axis
from modelkit.data.time.resample import to_axis
from modelkit.schema import Schema, key

# Traffic in each local hour, relative to a weekday's rush hour, in tenths.
_WEEKDAY = [2, 0, 0, 0, 1, 4, 8, 10, 10, 8, 7, 7, 8, 8, 8, 9, 10, 10, 9, 7, 5, 4, 4, 3]
_SATURDAY = [3, 2, 2, 1, 1, 2, 3, 4, 5, 6, 7, 7, 7, 7, 7, 7, 7, 7, 6, 5, 4, 4, 4, 3]
_SUNDAY = [3, 2, 2, 1, 1, 1, 2, 2, 3, 4, 4, 5, 5, 5, 5, 5, 5, 5, 5, 4, 4, 3, 3, 2]
_WEEK = np.array([_WEEKDAY] * 5 + [_SATURDAY, _SUNDAY], dtype=float)
_SLOTS = 96


class Braking(Schema):
    daily_energy: float = key(680.0, "Mean over a week.", "kWh", ge=0, le=1e9)
    event_energy: float = key(0.46, "Returned by one braking tram.", "kWh", ge=1e-3)
    spread: float = key(0.1, "Standard deviation of the logarithm of a day's traffic.", ge=0, le=1)


def braking_power(spec: Braking, axis: Axis, seed: int) -> np.ndarray:
    """Mean power in kW. Trams brake at random; a date's draws do not depend on the period."""
    end = axis.time[-1] + pd.Timedelta(hours=axis.duration[-1])
    days = pd.date_range(axis.time[0].normalize(), end.normalize())
    slots = pd.date_range(days[0], periods=len(days) * _SLOTS, freq="15min", name="time")
    local = slots.tz_localize("UTC").tz_convert(axis.timezone)
    share = _WEEK[local.dayofweek, local.hour] * 7 / _WEEK.sum() * 24 / _SLOTS
    expected = (share * spec.daily_energy / spec.event_energy).reshape(len(days), _SLOTS)
    events = []
    for day, means in zip(days, expected, strict=True):
        random = np.random.default_rng([seed, day.toordinal()])
        events.append(random.poisson(means * random.lognormal(-(spec.spread**2) / 2, spec.spread)))
    power = np.concatenate(events) * spec.event_energy * _SLOTS / 24
    return to_axis(xr.DataArray(power, [slots]), axis, "braking")
