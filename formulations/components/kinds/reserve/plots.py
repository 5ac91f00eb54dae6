"""What the report says and shows of each reserve."""

import plotly.graph_objects as go
import xarray as xr

from formulations.components.common import expected, hours, rate_unit
from modelkit.reporting.charts import explained, local_time, stacked_area, time_title, titled


def sentences(result: xr.Dataset) -> list[str]:
    short = result.reserve_missing > 1e-6 * result.reserve_required.max()
    lasting = expected(result, (hours(result) * short).sum("time")).to_series()
    return [
        f"The reserve {name} is short in {count:,.0f} h of the year."
        if count
        else f"The reserve {name} is held at all times."
        for name, count in lasting.items()
    ]


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    """Who holds it, over time. Of scenarios, the mean is shown."""
    zone, found = result.attrs["timezone"], {}
    x, title = local_time(result, zone), time_title(zone)
    if "typical_day" in result.dims:
        x, title = (result.duration.cumsum() - result.duration).values / 24, "Typical day"
    for name in result.reserve.values:
        one = result.sel(reserve=name)
        holders = one.provider.values if "provider" in one.dims else ()
        parts = {str(holder): one.reserve_held.sel(provider=holder) for holder in holders}
        parts["not held"] = one.reserve_missing
        least = 1e-6 * one.reserve_required.max()
        traces = [
            stacked_area(x, expected(result, part).values, label)
            for label, part in parts.items()
            if part.max() > least
        ]
        if traces:
            unit = rate_unit(
                str(result.carrier_unit.sel(carrier=one.reserve_carrier.item()).item())
            )
            figure = titled(traces, title, f"Reserve ({unit})").update_layout(showlegend=True)
            caption = "Where several could hold it at no cost, this is one of the ways to share it."
            found[f"Reserve {name}"] = explained(figure, caption)
    return found
