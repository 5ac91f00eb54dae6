"""Random years: beta-distributed clearness, normal load, and Brownian prices."""

import numpy as np
import pandas as pd
import xarray as xr

from formulations.risk_averse.days import load_statistics, step_labels, sun_statistics
from formulations.risk_averse.schema import Price, RiskAverseCase
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.series import series_history
from modelkit.data.weather import PV, pv_output
from modelkit.errors import InputError

QUARTERS = pd.Index([1, 2, 3, 4], name="quarter")
#: No price falls below this share of today's.
_FLOOR = 0.01


def draw_years(
    case: RiskAverseCase, panels: pd.DataFrame, axis: Axis, context: Context
) -> xr.Dataset:
    """Over `sample`: `clearness`, `pv_output`, `load`, `tariff` and `diesel_price`."""
    count = case.scenarios.samples
    for_sun, for_load, for_tariff, for_diesel = np.random.default_rng(case.seed).spawn(4)
    sun, load = sun_statistics(case, axis, context), load_statistics(case, axis, context)
    years = xr.Dataset(coords={"time": axis.time, "quarter": QUARTERS} | step_labels(axis))
    clearness = draw_beta(for_sun, sun["mean"].values, sun.deviation.values, count)
    years["clearness"] = ("sample", "time"), clearness
    years["pv_output"] = _pv_output(case, panels, clearness, sun)
    power = for_load.normal(load["mean"].values, load.deviation.values, (count, len(axis.time)))
    years["load"] = ("sample", "time"), power.clip(min=0)
    tariff = _paths(case.tariff.price, for_tariff, count, context, "tariff.price", "kWh")
    years["tariff"] = "sample", tariff.mean(axis=1)
    if case.diesel:
        fuel = _paths(case.diesel.price, for_diesel, count, context, "diesel.price", None)
        years["diesel_price"] = ("sample", "quarter"), fuel.reshape(count, 4, 3).mean(axis=2)
    return years


def draw_beta(
    rng: np.random.Generator, mean: np.ndarray, deviation: np.ndarray, count: int
) -> np.ndarray:
    """Rows of beta-distributed values with these moments, as far as a value in [0, 1] can."""
    most = mean * (1 - mean)
    varies = (deviation > 1e-6) & (most > 1e-9)
    size = (most[varies] / deviation[varies] ** 2 - 1).clip(min=0.01)
    values = np.tile(mean, (count, 1))
    values[:, varies] = rng.beta(mean[varies] * size, (1 - mean[varies]) * size, (count, len(size)))
    return values


def brownian_paths(
    rng: np.random.Generator, start: float, drift: float, volatility: float, count: int
) -> np.ndarray:
    """Rows of twelve monthly prices."""
    paths = rng.normal(0, volatility, (count, 12))
    level = np.full(count, start)
    for month in range(12):
        level = paths[:, month] = (level * np.exp(drift) + paths[:, month]).clip(_FLOOR * start)
    return paths


def _paths(
    spec: Price, rng: np.random.Generator, count: int, context: Context, where: str, per: str | None
) -> np.ndarray:
    start, volatility = spec.start or 0.0, spec.volatility
    if spec.history:
        unit = per and f"{dict(context.case)['currency']}/{per}"
        past = series_history(spec.history, context, f"{where}.history", unit, low=1e-9)
        times = past.indexes["time"].tz_localize("UTC").tz_convert(past.timezone)
        monthly = pd.Series(past.values, times.tz_localize(None)).resample("MS").mean()
        if len(changes := monthly.diff().dropna()) < 2:
            raise InputError(f"{where}.history: it needs prices for three months in a row.")
        start, volatility = float(monthly.iloc[-1]), float(changes.std())
        context.note(f"{where}: its history gives start {start:.4g}, volatility {volatility:.3g}.")
    paths = brownian_paths(rng, start, spec.drift, volatility, count)
    if (floored := (paths <= _FLOOR * start).any(axis=1).mean()) > 0.01:
        context.note(
            f"{where}: {floored:.0%} of the paths fall to nearly zero, and are held there. "
            "The volatility is in money, not a share."
        )
    return paths


def _pv_output(
    case: RiskAverseCase, panels: pd.DataFrame, clearness: np.ndarray, sun: xr.Dataset
) -> xr.DataArray:
    """Per kW of each type, after the inverter."""
    ghi = clearness * sun.extraterrestrial.values
    air = np.broadcast_to(sun.temperature.values, ghi.shape)
    rows = {"ghi": ("row", ghi.ravel()), "temperature": ("row", air.ravel())}
    weather = xr.Dataset(rows, {"row": np.arange(ghi.size)})
    flat = {"tilt": 0, "derate": case.pv.inverter_efficiency}
    outputs = [
        pv_output(PV.model_validate(flat | thermal), weather, "pv").values.reshape(ghi.shape)
        for thermal in panels[["temperature_coefficient", "noct"]].to_dict("records")
    ]
    dims = ("sample", "panel", "time")
    return xr.DataArray(np.stack(outputs, axis=1), {"panel": panels.name.tolist()}, dims)
