"""Forecast every test day from the days before it, by each method, and score the forecasts."""

import numpy as np
import pandas as pd
import xarray as xr

from formulations.weather_forecast.inputs import Case, Inputs, load_inputs
from modelkit.context import Context
from modelkit.forecast.day_ahead import NETWORKS, forecast_days
from modelkit.results.assemble import described

__all__ = ["Case", "load", "solve"]


def load(case: Case, context: Context) -> Inputs:
    context.refuse_extensions("a forecast")
    return load_inputs(case, context)


def solve(case: Case, inputs: Inputs, context: Context) -> xr.Dataset:
    weather, steps, test = inputs.weather, inputs.steps_a_day, inputs.split[1]
    names, methods = list(map(str, weather)), list(dict.fromkeys(case.methods))
    epochs = len(names) * len(set(methods) & set(NETWORKS)) * case.network.epochs
    with context.progress("Training", epochs) as advance:
        settings = (inputs.split, case.network, case.seed, advance)
        forecasts = [
            [forecast_days(inputs.days(name), method, *settings)[test:].ravel() for name in names]
            for method in methods
        ]
    time = weather.indexes["time"][test * steps :]
    time = time.append(time[-steps:] + pd.Timedelta("1D"))
    forecast = xr.DataArray(forecasts, {"forecaster": methods, "quantity": names, "time": time})
    actual = weather.to_dataarray("quantity").reindex(time=time)
    error = forecast - actual
    hour = xr.DataArray(np.arange(len(time)) % steps * 24 / steps, {"time": time}, name="hour")
    variables = {
        "actual": (actual, "actual value"),
        "forecast": (forecast, "day-ahead forecast"),
        "rmse": ((error**2).mean("time").T ** 0.5, "root-mean-square error"),
        "mae": (abs(error).mean("time").T, "mean absolute error"),
        "hourly_rmse": ((error**2).groupby(hour).mean() ** 0.5, "root-mean-square error by hour"),
    }
    result = xr.Dataset(
        {name: described(values, "see unit", title) for name, (values, title) in variables.items()}
    )
    result = result.assign_coords(unit=("quantity", [weather[name].units for name in names]))
    result.hour.attrs = {"units": "h", "long_name": "hour of the day, in standard time"}
    return result.assign_attrs(status="simulated", timezone=weather.timezone, headline="rmse mae")
