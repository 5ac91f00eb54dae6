"""A few typical days that stand for all the days of a case."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, model_validator

from modelkit.errors import InputError
from modelkit.schema import Schema, idle_if, key

WEEKDAY, SATURDAY, HOLIDAY = range(3)


def _date_or_anniversary(given: Any) -> str:
    text = str(given)
    try:
        date.fromisoformat(text if len(text) > 5 else f"2000-{text}")
    except ValueError:
        raise ValueError(f"write '{text}' as MM-DD or YYYY-MM-DD.") from None
    return text


#: `12-25` in every year, or `2019-04-22` in one.
Day = Annotated[str, BeforeValidator(_date_or_anniversary)]


class TypicalDays(Schema):
    """A number stands for `count`, and text for `by`."""

    by: Literal["cluster", "calendar"] = key(
        "cluster", "Group days that are alike; or each month's weekdays, Saturdays and Sundays."
    )
    count: int = key(12, "Number of clusters. Peak days come on top.", ge=1)
    profile: Literal["mean", "medoid"] = key(
        "mean", "A group's mean; or its most central day, scaled to the group's total."
    )
    peaks: bool = key(True, "Keep the days of highest demand and least sun or wind as they are.")
    holidays: list[Day] = key([], "Dates that count as Sundays: `12-25` or `2019-04-22`.")
    replay: bool = key(True, "Then run the design through every step, and report the error.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"by": given}
        return {"count": given} if type(given) in (int, float) else given

    def idle(self) -> dict[str, str]:
        by_calendar = self.by == "calendar"
        return idle_if(by_calendar, "count", "the calendar sets the days") | idle_if(
            not by_calendar, "holidays", "clusters do not follow the calendar"
        )


@dataclass(frozen=True)
class Grouping:
    """Typical days are numbered in the order of the real days that lend them their times."""

    #: The typical day of each real day.
    sequence: np.ndarray
    #: Each typical day's most central real day.
    central: np.ndarray


def day_kinds(local: pd.DatetimeIndex, holidays: list[str]) -> np.ndarray:
    """`WEEKDAY`, `SATURDAY` or `HOLIDAY`, which includes Sundays."""
    free = local.strftime("%m-%d").isin(holidays) | local.strftime("%Y-%m-%d").isin(holidays)
    return np.where(free, HOLIDAY, (local.dayofweek.to_numpy() - 4).clip(min=WEEKDAY))


def steps_a_day(data: xr.Dataset) -> int:
    duration = data.duration.values
    steps = round(24 / duration[0])
    if not np.allclose(duration * steps, 24):
        raise InputError("typical_days: the steps must be equally long, and divide 24 hours.")
    if spare := len(duration) % steps:
        whole = max(len(duration) - spare, steps)
        raise InputError(
            f"typical_days: {len(duration):,} steps are not whole days. Set time.steps={whole}."
        )
    return steps


def dates(data: xr.Dataset) -> pd.DatetimeIndex:
    """Days are runs of 24 hours from the first step. Each has the local date of its middle."""
    middles = data.indexes["time"][:: steps_a_day(data)] + pd.Timedelta(hours=11)
    local = middles.tz_localize("UTC").tz_convert(data.attrs["timezone"]).tz_localize(None)
    # Counted from the first, so that a change of the clocks cannot give a date twice.
    return pd.date_range(local[0].normalize(), periods=len(local), name="day", unit="ns")


def every_day(data: xr.Dataset) -> Grouping:
    days = np.arange(len(dates(data)))
    return Grouping(days, days)


def group_days(data: xr.Dataset, spec: TypicalDays, apart: list[int]) -> Grouping:
    """Group the days by all of `data` that varies over time. The days `apart` stay alone."""
    days, shapes = dates(data), _shapes(data)
    others = np.setdiff1d(np.arange(len(days)), apart)
    labels = -1 - np.arange(len(days))
    if spec.by == "calendar":
        months = (days.year * 12 + days.month).to_numpy()
        labels[others] = (months * 3 + day_kinds(days, spec.holidays))[others]
    elif spec.count < len(others):
        labels[others] = _cluster(shapes[others], spec.count)
    central = np.empty(len(days), dtype=int)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        distance = ((shapes[members] - shapes[members].mean(axis=0)) ** 2).sum(axis=(1, 2))
        central[members] = members[distance.round(9).argmin()]
    chosen, sequence = np.unique(central, return_inverse=True)
    return Grouping(sequence, chosen)


def _shapes(data: xr.Dataset) -> np.ndarray:
    """Each distinct series, scaled from 0 to 1, over day, step of the day and series."""
    steps = data.sizes["time"]
    rows = [
        array.transpose(..., "time").values.reshape(-1, steps)
        for array in data.data_vars.values()
        if "time" in array.dims and array.dtype.kind == "f"
    ]
    series = np.concatenate(rows)
    series = series[np.isfinite(series).all(axis=1)]
    series = series[np.ptp(series, axis=1) > 0]
    scaled = (series - series.min(axis=1, keepdims=True)) / np.ptp(series, axis=1, keepdims=True)
    distinct = list({row.tobytes(): row for row in scaled.round(6)}.values()) or [np.zeros(steps)]
    return np.transpose(distinct).reshape(-1, steps_a_day(data), len(distinct))


def _cluster(shapes: np.ndarray, count: int) -> np.ndarray:
    """Ward's hierarchical clustering, which needs no seed."""
    import tsam

    table = pd.DataFrame(shapes.reshape(-1, shapes.shape[2])).rename(columns=str)
    found = tsam.aggregate(
        table,
        count,
        period_duration=shapes.shape[1],
        temporal_resolution=1,
        cluster=tsam.ClusterConfig(method="hierarchical", representation="mean"),
        preserve_column_means=False,
        numerical_tolerance=1e-6,
    )
    return np.asarray(found.cluster_assignments)


def condense(data: xr.Dataset, grouping: Grouping, profile: str = "mean") -> xr.Dataset:
    """`data` on the typical days' steps, which take on the weights of the days they stand for.

    It gains `typical_day_of_step(time)`, `sequence(day)`, and over `typical_day`, the position of
    its `central_day` and the number of its `real_days`.
    """
    steps, count = steps_a_day(data), len(grouping.central)
    condensed = data.isel(time=(grouping.central[:, None] * steps + np.arange(steps)).ravel())
    weight = data.weight.values.reshape(-1, steps)
    groups = [np.flatnonzero(grouping.sequence == number) for number in range(count)]
    for name, array in data.data_vars.items():
        if "time" in array.dims and array.dtype.kind == "f" and count < len(weight):
            array = array.transpose(..., "time")
            days = array.values.reshape(*array.shape[:-1], -1, steps)
            typical = [
                _typical(days[..., members, :], weight[members], days[..., central, :], profile)
                for members, central in zip(groups, grouping.central, strict=True)
            ]
            condensed[name] = (array.dims, np.concatenate(typical, axis=-1))
    return condensed.assign(
        weight=("time", np.concatenate([weight[members].sum(axis=0) for members in groups])),
        typical_day_of_step=("time", np.arange(count).repeat(steps)),
        sequence=xr.DataArray(grouping.sequence, [dates(data)]),
        central_day=("typical_day", grouping.central),
        real_days=("typical_day", np.bincount(grouping.sequence)),
    ).assign_coords(typical_day=np.arange(count))


def _typical(days: np.ndarray, weight: np.ndarray, central: np.ndarray, profile: str) -> np.ndarray:
    """One day for `days`, whose last two axes are the day and the step."""
    mean = (days * weight).sum(axis=-2) / weight.sum(axis=0)
    if profile == "mean":
        return mean.clip(days.min(axis=-2), days.max(axis=-2))
    with np.errstate(invalid="ignore", divide="ignore"):
        factor = mean.sum(axis=-1) / central.sum(axis=-1)
    lowest, highest = days.min(axis=(-2, -1)), days.max(axis=(-2, -1))
    factor = np.where(np.isfinite(factor) & (lowest >= 0), factor, 1)
    return (central * factor[..., None]).clip(lowest[..., None], highest[..., None])
