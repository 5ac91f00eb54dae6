"""The input series as the run understood them, in a figure for each unit."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import xarray as xr

from modelkit.reporting.charts import explained, over_time
from modelkit.reporting.words import with_unit
from modelkit.results.input_series import has_input_series

_CAPTION = "As they were read, and converted to the case's units. Check their size and timing."


def input_figures(result: xr.Dataset) -> dict[str, go.Figure]:
    if not has_input_series(result) or "input_profile" not in result:
        return {}
    groups: dict[str, list[xr.DataArray]] = {}
    for profile in result.input_profile:
        groups.setdefault(str(profile.input_profile_unit.values), []).append(profile)
    figures = {}
    for unit, profiles in groups.items():
        lines = {str(profile.input_drawn.values): _dated(profile) for profile in profiles}
        title = with_unit("Input series", "" if unit == "1" else unit)
        figure = over_time(lines, title, str(profiles[0].input_timezone.values))
        figure.update_layout(showlegend=True).update_xaxes(autorange=True)
        figures[title] = explained(figure, _CAPTION)
    return figures


def _dated(profile: xr.DataArray) -> xr.DataArray:
    count = np.flatnonzero(profile.notnull().values).max(initial=0) + 1
    passed = pd.to_timedelta(np.round(np.arange(count) * float(profile.input_step) * 3600), "s")
    return xr.DataArray(profile.values[:count], {"time": profile.input_start.values + passed})
