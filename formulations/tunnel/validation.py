"""How well both generators resemble the history, as result variables."""

import numpy as np
import xarray as xr

from formulations.tunnel.inputs import QUANTITIES, Site
from modelkit.results.assemble import described
from modelkit.uncertainty.sampling.history import to_days
from modelkit.uncertainty.sampling.resemblance import compare

_METHODS = ("analogue", "markov")
#: Scenario years behind the statistics and the fans.
_YEARS = 60
#: The fans show the weeks from 15 January and 15 July.
_WEEKS = {"January": 14, "July": 195}
_BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
_UNITS = "see quantity_unit"


def scenario_variables(site: Site) -> xr.Dataset:
    case = site.case
    generators = {
        method: site.generator if method == case.scenarios.method else site.fit(method)
        for method in _METHODS
    }
    drawn = {name: generator.draw(case.seed, 0, _YEARS) for name, generator in generators.items()}
    sources = {"history": {name: site.days[name] for name in QUANTITIES}} | drawn
    if site.holdout is not None:
        sources["holdout"] = to_days(site.holdout, site.utc_offset)
    table = compare(sources).rename(quantile="probability")
    result = xr.Dataset(
        {
            "series_mean": described(table["mean"], _UNITS, "mean"),
            "series_quantile": described(table.quantiles, _UNITS, "quantile of the hourly values"),
            "monthly_mean": described(table.monthly_mean, _UNITS, "monthly mean"),
            "autocorrelation": described(
                table.autocorrelation, "1", "autocorrelation about the month's mean day"
            ),
            "fan": described(_fan(drawn[case.scenarios.method]), _UNITS, "quantile over scenarios"),
        }
    )
    chains = [generators["markov"].walkers[(name,)] for name in QUANTITIES]
    for field, title in (("order", "order"), ("states", "number of states")):
        values = xr.DataArray(
            [getattr(chain, field) for chain in chains], dims=("quantity", "hour_of_day")
        )
        result[f"markov_{field}"] = described(values, "1", f"{title} of the hour's Markov chain")
    result["lag"].attrs["units"] = "h"
    units = ["W/m2", "m/s", f"{case.currency}/kWh"]
    return result.assign_coords(quantity_unit=("quantity", units), hour_of_day=np.arange(24))


def _fan(drawn: dict[str, np.ndarray]) -> xr.DataArray:
    hours = 24 * np.array(list(_WEEKS.values()))[:, None] + np.arange(168)
    bands = [np.quantile(drawn[name][:, hours], _BANDS, axis=0) for name in QUANTITIES]
    labels = {"quantity": QUANTITIES, "band": _BANDS, "week": _WEEKS, "hour_of_week": range(168)}
    return xr.DataArray(bands, [(dim, list(values)) for dim, values in labels.items()])
