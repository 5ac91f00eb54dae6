"""Billing periods: which steps each one covers, and how often it is paid in a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.axis import HOURS_A_YEAR


@dataclass(frozen=True)
class Billing:
    #: Over `billing_period` and `time`: the hours of a year that a step stands for in a period.
    #: A typical day has hours in every period that holds one of its real days.
    hours: xr.DataArray
    #: Over `billing_period`: how often its bill is paid in a year.
    bills: xr.DataArray


def billing(site: xr.Dataset, monthly: bool = True) -> Billing:
    """Steps that stand for a year have twelve monthly bills, or one yearly bill."""
    start, step, weight = real_steps(site)
    duration = site.duration.values[step]
    period = months_of(start, duration, site.timezone) // (1 if monthly else 12)
    periods = pd.RangeIndex(int(period.max()) + 1, name="billing_period")
    hours = np.zeros((len(periods), site.sizes["time"]))
    np.add.at(hours, (period, step), duration * weight)
    bills = count_bills(period, duration, duration * weight, monthly)
    return Billing(
        xr.DataArray(hours, [periods, site.indexes["time"]]), xr.DataArray(bills, [periods])
    )


def count_bills(
    period: np.ndarray, duration: np.ndarray, hours: np.ndarray, monthly: bool
) -> np.ndarray:
    """How often each period is billed in a year, from steps that stand for `hours` of it."""
    length = HOURS_A_YEAR / (12 if monthly else 1)
    covered, represented = np.bincount(period, duration), np.bincount(period, hours)
    # A whole month that is weighted 1 is paid once, however many days it has.
    whole = (covered / length).round() * represented / covered.clip(min=1e-9)
    bills = np.where(covered >= 0.9 * length, whole, represented / length)
    if _is_a_year(represented.sum()):
        bills *= (12 if monthly else 1) / bills.sum()
    return bills


def months_billed(site: xr.Dataset) -> float:
    """The months that the steps stand for. A leap year has twelve too."""
    hours = float((site.duration * site.weight).sum())
    return 12.0 if _is_a_year(hours) else 12 * hours / HOURS_A_YEAR


def real_steps(site: xr.Dataset) -> tuple[pd.DatetimeIndex, np.ndarray, np.ndarray]:
    """For each real step: its start in UTC, the site's step that stands for it, and its weight."""
    time = site.indexes["time"]
    if "typical_day" not in site.dims:
        return time, np.arange(len(time)), site.weight.values
    count = len(time) // site.sizes["typical_day"]
    step = (site.sequence.values[:, None] * count + np.arange(count)).ravel()
    day = np.arange(site.sizes["day"]).repeat(count)
    start = time[step] + pd.to_timedelta(day - site.central_day.values[step // count], "D")
    return start, step, site.weight.values[step] / site.real_days.values[step // count]


def _is_a_year(hours: float) -> bool:
    return abs(hours / HOURS_A_YEAR - 1) < 0.005


def months_of(start: pd.DatetimeIndex, duration: np.ndarray, zone: str) -> np.ndarray:
    """Each step's local month, counted from the first. A step over a day long goes by its middle.

    The few hours by which a year in UTC spills over the ends of the local year belong to the month
    at the other end.
    """
    moment = start + pd.to_timedelta(np.where(duration > 24, duration / 2, 0), "h")
    local = moment.tz_localize("UTC").tz_convert(zone)
    month = (local.year * 12 + local.month).to_numpy()
    count = month - month[0]
    years = round(duration.sum() / HOURS_A_YEAR)
    return count % (12 * years) if years and count[-1] == 12 * years else count
