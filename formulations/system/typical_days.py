"""A site on typical days."""

import xarray as xr

from formulations.components.common import is_label
from formulations.components.kind import kinds_of
from modelkit.context import Context
from modelkit.data.time.steps import without_noise
from modelkit.data.time.typical_days import TypicalDays, condense, group_days, steps_a_day


def on_typical_days(site: xr.Dataset, spec: TypicalDays | None, context: Context) -> xr.Dataset:
    """All scenarios share one sequence of days."""
    if spec is None:
        return site
    grouping = group_days(site, spec, _peak_days(site) if spec.peaks else [])
    typical = condense(site, grouping, spec.profile)
    if "real_step" in site.dims:  # A kind that has this dimension looks at the real days too.
        for name, series in site.data_vars.items():
            if "time" in series.dims:
                typical[f"real_{name}"] = series.rename(time="real_step")
    return typical


def _peak_days(site: xr.Dataset) -> list[int]:
    """The day of each carrier's highest demand, and of each generator's least available output."""
    steps, stress = steps_a_day(site), []
    if "demand" in site.dims:
        carriers = is_label(site, "carrier", site.demand_carrier)
        load = xr.dot(site.demand_power, carriers, dim="demand").coarsen(time=steps).max()
        stress += list(load.transpose("carrier", ...))
    if "generator" in site.dims:
        output = site.generator_availability.coarsen(time=steps).sum()
        stress += list(-output.transpose("generator", ...))
    stress += [daily for kind in kinds_of(site) for daily in kind.stress(site)]
    worst = [without_noise(daily.max(set(daily.dims) - {"time"}).values) for daily in stress]
    return sorted({int(daily.argmax()) for daily in worst if daily.max() > daily.min()})
