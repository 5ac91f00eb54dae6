"""A `community` case as one checked Dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from formulations.community.profiles import Profiles, for_member
from formulations.community.schema import CommunityCase, Member
from formulations.community.tariff import CANNOT
from formulations.components.tariff.simple import SimpleTariff
from modelkit.context import Context
from modelkit.data.axis import Axis, Time
from modelkit.data.series import Series, constant, infer_axis, resolve_series
from modelkit.data.table import load_table
from modelkit.data.weather import load_weather
from modelkit.errors import InputError, Problems


def load_community(case: CommunityCase, context: Context) -> xr.Dataset:
    """Arrays over `time` (hours), `member` and `interval` (the times of measurement)."""
    members = _members(case, context)
    weather = load_weather(case.weather, context) if case.weather and not case.pv else None
    if case.weather and case.pv:
        context.note("weather is not used, since pv is given. To use it, set pv to null.")
    hours = _hours(case, members, context, weather)
    intervals = _intervals(hours, case.balancing.minutes)
    community = xr.Dataset(
        {"day": ("time", pd.factorize(hours.local.date)[0])} | _batteries(case, members),
        {"time": hours.time, "member": members.name.to_numpy(object)},
        {"timezone": hours.timezone, "currency": case.currency},
    ).assign_coords(interval=intervals.time.values)
    problems = Problems()
    with problems.collect():
        community.update(Profiles(case, context, hours, intervals, weather).tabulate(members))
    for name, spec, high in (
        ("power", case.requests.power, np.inf),
        ("share", case.requests.share, 1),
    ):
        with problems.collect():
            unit = "kW" if name == "power" else None
            community[f"request_{name}"] = resolve_series(
                spec or constant(0), hours, context, f"requests.{name}", unit, low=0, high=high
            )
    with problems.collect():
        if given := case.prices.tariff:
            unit, has_spot = f"{case.currency}/kWh", case.prices.buy is not None
            tariff = SimpleTariff.read(given, context, "prices.tariff", unit, has_spot, CANNOT)
            community.attrs["tariff"] = tariff
        community.update(_prices(case, hours, context, community.attrs.get("tariff")))
    problems.raise_any()
    return community


def _members(case: CommunityCase, context: Context) -> pd.DataFrame:
    members = load_table(case.members, Member, context, "members")
    places, problems = np.array(members.attrs["places"]), Problems()
    members.attrs = {}
    if members.empty:
        raise InputError("members: the table has no rows.")
    for place in places[members.name.duplicated()]:
        problems.add(f"{place}: an earlier member has the same name.")
    for place in places[(members.battery > 0) & (members.start < case.batteries.min_level)]:
        problems.add(f"{place}: start is below batteries.min_level.")
    if members.pv.any() and not (case.pv or case.weather):
        problems.add("pv: some members have PV, so give its output here, or give weather.")
    if not members.pv.any() and (case.pv or case.weather):
        context.note("No member has PV: the column pv of members is absent or zero.")
    if not members.load.any() and not members.pv.any():
        problems.add("members: every load and pv is zero.")
    problems.raise_any()
    return members


def _hours(
    case: CommunityCase, members: pd.DataFrame, context: Context, weather: xr.Dataset | None
) -> Axis:
    """Whole hours. `time.days` counts local days, which have 23 or 25 where the clock changes."""
    # A forecast has no say in the period, and may still name its files by member.
    series: dict[str, Any] = {"load": None, "pv": None, "forecast": None}
    for kind in ("load", "pv"):
        owners = members.name[members[kind] > 0]
        if (spec := getattr(case, kind)) and len(owners):
            series[kind] = for_member(spec, owners.iloc[0], context)
    days = case.time.days
    if not days and not any(spec.file or spec.values for spec in series.values() if spec):
        days = 1
    steps = days and 24 * days + 2
    time = Time(start=case.time.start, steps=steps, duration=1, timezone=case.time.timezone)
    axis = infer_axis(time, case.model_copy(update=series), context, weather)
    if days is None:
        return axis
    within = pd.factorize(axis.local.date)[0] < days
    return replace(
        axis, time=axis.time[within], duration=axis.duration[within], weight=axis.weight[within]
    )


def _intervals(hours: Axis, minutes: int) -> Axis:
    count = len(hours.time) * 60 // minutes
    time = pd.date_range(hours.time[0], periods=count, freq=f"{minutes}min", name="time", unit="ns")
    return replace(hours, time=time, duration=np.full(count, minutes / 60), weight=np.ones(count))


def _batteries(case: CommunityCase, members: pd.DataFrame) -> dict[str, tuple[str, np.ndarray]]:
    capacity = case.batteries.scale * members.battery.to_numpy(float)
    columns = {
        "capacity": capacity,
        "power": members.power.astype(float).fillna(np.inf).to_numpy(),
        "efficiency": members.efficiency.to_numpy(float),
        "start": capacity * members.start.to_numpy(float),
    }
    for name in ("reserve", "offer_level", "min_level"):
        columns[name] = capacity * getattr(case.batteries, name)
    return {name: ("member", values) for name, values in columns.items()}


def _prices(
    case: CommunityCase, hours: Axis, context: Context, tariff: SimpleTariff | None
) -> dict[str, xr.DataArray]:
    unit, problems, prices = f"{case.currency}/kWh", Problems(), {}
    for name, spec in case.prices:
        low = 0 if name in ("sharing", "imbalance") else -np.inf
        with problems.collect():
            if isinstance(spec, Series):
                prices[name] = resolve_series(spec, hours, context, f"prices.{name}", unit, low=low)
    problems.raise_any()
    if tariff:
        once = replace(hours, weight=np.ones(len(hours.time)))
        for side in ("buy", "sell"):
            prices[side] = tariff.apply(side, prices.get(side, hours.array(0.0)), once)
    spread = prices["buy"] - prices["sell"]
    sharing = prices.setdefault("sharing", spread.clip(min=0))
    if (resale := (sharing > spread + 1e-9).values).any():
        raise InputError(
            f"prices: at {hours.local[resale.argmax()]:%Y-%m-%d %H:%M}, sell plus sharing is "
            "above buy, so members would gain by selling to each other what they buy."
        )
    return {f"{name}_price": price for name, price in prices.items()}
