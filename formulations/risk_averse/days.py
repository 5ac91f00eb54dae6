"""The year as a weekday and a weekend day of each quarter, and the statistics of their hours."""

import numpy as np
import pandas as pd
import xarray as xr

from formulations.risk_averse.schema import Climate, RiskAverseCase
from modelkit.context import Context
from modelkit.data.axis import Axis, Time, make_axis
from modelkit.data.series import infer_axis, resolve_series
from modelkit.data.weather import Weather, load_weather
from modelkit.errors import InputError

#: A Wednesday and a Saturday in the middle of each quarter.
_DATES = ("02-15", "02-18", "05-17", "05-20", "08-16", "08-19", "11-15", "11-18")
_YEAR = 2023


def _labels(local: pd.DatetimeIndex) -> pd.DataFrame:
    day_type = np.where(local.dayofweek < 5, "weekday", "weekend")
    return pd.DataFrame({"quarter": local.quarter, "day_type": day_type, "hour": local.hour})


def representative_days(timezone: str) -> Axis:
    """192 hours. Each is weighted by the number of days like it in the year."""
    hours = [pd.date_range(f"{_YEAR}-{date}", periods=24, freq="h") for date in _DATES]
    local = pd.DatetimeIndex(np.concatenate(hours), name="time")
    days = _labels(pd.date_range(f"{_YEAR}-01-01", f"{_YEAR}-12-31"))
    counts = days.groupby(["quarter", "day_type"]).size().to_numpy(float)
    time = local.tz_localize(timezone).tz_convert(None).as_unit("ns")
    return Axis(time, np.ones(len(time)), counts.repeat(24), timezone)


def step_labels(axis: Axis) -> dict[str, tuple[str, np.ndarray]]:
    """The coordinates `step_quarter`, `step_day_type` and `step_hour`."""
    labels = _labels(axis.local)
    return {f"step_{name}": ("time", np.array(labels[name].tolist())) for name in labels}


def load_statistics(case: RiskAverseCase, axis: Axis, context: Context) -> xr.Dataset:
    """The `mean` and the standard `deviation` of the load in each representative hour."""
    spec = Time.model_validate({"duration": 1, "timezone": axis.timezone})
    year = infer_axis(spec, case.load, context, None)
    power = resolve_series(case.load.power, year, context, "load.power", "kW", low=0)
    record = _labels(year.local).assign(power=power.values)
    keys = ["quarter", "day_type", "hour"]
    grouped = record.groupby(keys).power
    found = pd.DataFrame({"mean": grouped.mean(), "deviation": grouped.std(ddof=0)})
    found["deviation"] = found.deviation.clip(lower=case.load.spread * found["mean"])
    return _on_steps(found, keys, axis, "load.power")


def sun_statistics(case: RiskAverseCase, axis: Axis, context: Context) -> xr.Dataset:
    """The same for the clearness index, with the `extraterrestrial` irradiance and `temperature`.

    Hours are weighted by their extraterrestrial irradiance, which keeps the year's energy.
    """
    if case.weather:
        record = _measured(case.weather, axis.timezone, context)
    else:
        assert case.climate
        record = _assumed(case.climate, axis.timezone)
    record["squares"] = record.ghi**2 / record.extraterrestrial.clip(lower=1e-9)
    keys = ["quarter", "hour"]
    means = record.drop(columns="day_type").groupby(keys).mean()
    above = means.extraterrestrial.clip(lower=1e-9)
    means["mean"] = means.ghi / above
    variance = (means.squares / above - means["mean"] ** 2).clip(lower=0)
    means["deviation"] = case.climate.spread if case.climate and not case.weather else variance**0.5
    return _on_steps(means.drop(columns=["ghi", "squares"]), keys, axis, "weather")


def _on_steps(table: pd.DataFrame, keys: list[str], axis: Axis, where: str) -> xr.Dataset:
    steps = table.reindex(pd.MultiIndex.from_frame(_labels(axis.local)[keys]))
    if (missing := steps.isna().any(axis=1)).any():
        first = ", ".join(f"{k} {v}" for k, v in zip(keys, steps.index[missing][0], strict=True))
        raise InputError(
            f"{where}: there is no value for {first.replace('day_type ', '')}. "
            "The record must reach every hour of the day in all four quarters."
        )
    return xr.Dataset({name: axis.array(steps[name].to_numpy()) for name in steps})


def _assumed(climate: Climate, timezone: str) -> pd.DataFrame:
    year = make_axis(Time.model_validate({"start": f"{_YEAR}-01-01", "timezone": timezone}))
    record = _labels(year.local)
    record["extraterrestrial"] = extraterrestrial(year.time, climate.latitude, climate.longitude)
    record["ghi"] = record.extraterrestrial * np.array(climate.clearness)[record.quarter - 1]
    return record.assign(temperature=np.array(climate.temperature)[record.quarter - 1])


def _measured(spec: Weather, timezone: str, context: Context) -> pd.DataFrame:
    """The hours that have both values. A gap costs only some samples, so it is left out."""
    weather = load_weather(spec, context)
    for name in ("ghi", "temperature"):
        if name not in weather:
            raise InputError(
                f"weather: {weather.source} has no {name}, but: {', '.join(map(str, weather))}. "
                "Name its column under weather.columns."
            )
    if not {"latitude", "longitude"} <= set(weather.attrs):
        raise InputError("weather: set weather.latitude and weather.longitude; the file has none.")
    hourly = weather[["ghi", "temperature"]].to_pandas().resample("h").mean()
    known = hourly.dropna()
    if len(known) < len(hourly):
        context.note(
            f"{weather.source}: {len(hourly) - len(known):,} hours with gaps are left out."
        )
    times = pd.DatetimeIndex(known.index)
    above = extraterrestrial(times, weather.attrs["latitude"], weather.attrs["longitude"])
    ghi = known.ghi.to_numpy().clip(0, above)
    if ghi.sum() < 0.97 * known.ghi.sum():
        raise InputError(
            f"weather: {1 - ghi.sum() / known.ghi.sum():.0%} of the radiation in {weather.source} "
            "is more than the sun gives at that time. Check its timezone, latitude and longitude."
        )
    return _labels(times.tz_localize("UTC").tz_convert(timezone)).assign(
        extraterrestrial=above, ghi=ghi, temperature=known.temperature.to_numpy()
    )


def extraterrestrial(starts: pd.DatetimeIndex, latitude: float, longitude: float) -> np.ndarray:
    """W/m² on a horizontal plane above the atmosphere, as the mean of each hour (UTC)."""
    from pvlib import irradiance, solarposition

    day = starts.dayofyear.to_numpy()[:, None]
    clock = (starts.hour + starts.minute / 60).to_numpy()[:, None] + (np.arange(6) + 0.5) / 6
    angle = 15 * (clock - 12) + longitude + solarposition.equation_of_time_spencer71(day) / 4
    zenith = solarposition.solar_zenith_analytical(
        np.radians(latitude), np.radians(angle), solarposition.declination_spencer71(day)
    )
    normal = irradiance.get_extra_radiation(day[:, 0])
    return normal * np.cos(zenith).clip(min=0).mean(axis=1)
