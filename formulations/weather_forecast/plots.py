"""Day-ahead weather forecasts in words and figures, from the result alone."""

import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import local_time, time_title, titled

_TITLES = {
    "ghi": "horizontal irradiance",
    "poa": "irradiance on the modules",
    "dni": "direct irradiance",
    "dhi": "diffuse irradiance",
    "wind_speed": "wind speed",
}


def summary(result: xr.Dataset) -> str:
    sentences = []
    for errors in result.rmse:
        ranked = errors.to_series().sort_values()
        listed = ", ".join(f"{name} {error:.3g}" for name, error in ranked.items())
        sentences.append(
            f"A day ahead, {_title(errors)} is best forecast by the method {ranked.index[0]} "
            f"(root-mean-square error in {errors.unit.item()}: {listed})."
        )
    return " ".join(sentences)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    zone, found = result.attrs["timezone"], {}
    local = local_time(result, zone)
    week = local > local[-1] - pd.Timedelta(days=8)
    for name in result.quantity.values:
        one = result.sel(quantity=name)
        title, unit = _title(one).capitalize(), one.unit.item()
        days = titled([], time_title(zone), f"{title} ({unit})")
        hours = titled([], "Hour of the day", f"Root-mean-square error ({unit})")
        for method in result.forecaster.values:
            by = one.sel(forecaster=method)
            days.add_scatter(x=local[week], y=by.forecast.values[week], name=method, line_width=1)
            hours.add_scatter(x=by.hour.values, y=by.hourly_rmse.values, name=method)
        days.add_scatter(x=local[week], y=one.actual.values[week], name="actual", line_width=2)
        found[f"{title}: the last week and the day after"] = days
        found[f"{title}: error by hour"] = hours
    return found


def _title(one: xr.Dataset | xr.DataArray) -> str:
    return _TITLES.get(one.quantity.item(), one.quantity.item())
