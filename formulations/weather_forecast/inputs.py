"""The keys of a weather forecast, and the weather as whole days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from modelkit import schema
from modelkit.context import Context
from modelkit.data.axis import zone_of
from modelkit.data.weather import Quantity, Weather, load_weather
from modelkit.errors import InputError, suggest
from modelkit.forecast.day_ahead import NETWORKS, Name, Network, require_lstm
from modelkit.schema import idle_if, key

_DAY = pd.Timedelta("1D")


class Case(schema.Case):
    weather: Weather = key(doc="The site's weather; several years serve best.")
    quantities: list[Quantity] | None = key(
        None, "What to forecast. By default wind speed and irradiance.", min_length=1
    )
    methods: list[Name] = key(
        ["diurnal", "lstm", "persistence", "average"], "The methods to compare.", min_length=1
    )
    network: Network = key(Network(), "Settings that both LSTM methods share.")
    validation: float = key(0.15, "Share of the days, just before the test.", gt=0, lt=1)
    test: float = key(0.1, "The last share of the days.", gt=0, lt=1)

    def idle(self) -> dict[str, str]:
        return (
            super().idle()
            | idle_if(
                not set(self.methods) & set(NETWORKS),
                "network.hidden network.epochs network.patience "
                "network.learning_rate validation seed",
                "no method trains a network",
            )
            | {"solver": "this formulation calls no solver"}
        )


@dataclass(frozen=True)
class Inputs:
    #: Over `time`, which is whole days of standard time.
    weather: xr.Dataset
    steps_a_day: int
    #: The first day of validation, and of the test.
    split: tuple[int, int]

    def days(self, quantity: str) -> np.ndarray:
        return self.weather[quantity].values.reshape(-1, self.steps_a_day)


def load_inputs(case: Case, context: Context) -> Inputs:
    if set(case.methods) & set(NETWORKS):
        require_lstm()
    data = load_weather(case.weather, context)
    if data.attrs.get("typical_year"):
        context.note(
            "The weather is one typical year, joined from months of different years. It shows "
            "the methods at work; to compare them, give several real years."
        )
    weather, steps = _whole_days(data[_quantities(case, data)].assign_attrs(timezone=zone_of(data)))
    days = weather.time.size // steps
    split = (round(days * (1 - case.validation - case.test)), round(days * (1 - case.test)))
    inputs = Inputs(weather, steps, split)
    if not 2 * case.network.window <= split[0] < split[1] < days:
        raise InputError(
            f"validation, test: the weather's {days} whole days leave {max(split[0], 0)} to train "
            f"on, {split[1] - split[0]} to validate and {days - split[1]} to test. Training needs "
            f"twice network.window ({2 * case.network.window}), and the others one each."
        )
    for name in map(str, weather):
        known = np.isfinite(inputs.days(name))
        parts = np.split(known, [case.network.window, *split])[1:]
        for part, use in zip(parts, ("training", "validation", "test"), strict=True):
            if not part.any(axis=0).all():
                raise InputError(f"weather: {name} lacks a time of day on all of the {use} days.")
        if not known.all():
            context.note(f"{name}: {(~known).sum():,} missing values are not trained or tested on.")
    return inputs


def _quantities(case: Case, data: xr.Dataset) -> list[str]:
    has = [str(name) for name in data if data[name].notnull().any()]
    usual = [name for name in ("wind_speed", "ghi" if "ghi" in has else "poa") if name in has]
    wanted = list[str](dict.fromkeys(case.quantities or usual or ["wind_speed"]))
    for name in wanted:
        if name not in has:
            raise InputError(f"quantities: the weather has no {name}. {suggest(name, has)}")
    return wanted


def _whole_days(data: xr.Dataset) -> tuple[xr.Dataset, int]:
    """Days run from midnight in standard time, so that they all have the same steps."""
    time = data.indexes["time"]
    step = time[1] - time[0] if len(time) > 1 else _DAY
    if _DAY % step or (np.diff(time) != step).any():
        raise InputError("weather: its steps must be of one length, which divides a day.")
    offset = (time.tz_localize("UTC").tz_convert(data.timezone).tz_localize(None) - time).min()
    first, steps = int(((time[0] + offset).ceil("D") - offset - time[0]) / step), _DAY // step
    whole = max(0, len(time) - first) // steps * steps
    return data.isel(time=slice(first, first + whole)), steps
