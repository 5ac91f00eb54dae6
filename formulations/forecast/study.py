"""Train each method on the past, then follow the test period step by step and score it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from formulations.forecast.inputs import Inputs, load_inputs
from formulations.forecast.schema import Case
from modelkit.context import Context
from modelkit.forecast import interval_quality as quality
from modelkit.forecast.intervals import Forecaster, Method
from modelkit.results.assemble import described

__all__ = ["Case", "load", "solve"]

_MEASURES = {
    "picp": "coverage (PICP)",
    "pinaw": "mean width over range (PINAW)",
    "pinrw": "root-mean-square width over range (PINRW)",
}
_SEARCH = {
    "picp": "coverage of the ensemble",
    "pinaw": "PINAW of the ensemble",
    "cwc": "coverage-width criterion of the ensemble",
    "network_picp": "coverage of the best network",
    "network_pinaw": "PINAW of the best network",
}


def load(case: Case, context: Context) -> Inputs:
    context.refuse_extensions("a forecast")
    return load_inputs(case, context)


def solve(case: Case, inputs: Inputs, context: Context) -> xr.Dataset:
    ensembles = sum(len(set(method.hidden)) for method in case.methods.values())
    with context.progress("Training", ensembles) as advance:
        parts = [_test(case, method, inputs, advance) for method in case.methods.values()]
    result = xr.concat(parts, pd.Index(list(case.methods), name="forecaster"), join="outer")
    time = inputs.load.index[inputs.test :]
    result = result.assign_coords(time=time.tz_convert(None).rename("time"))
    actual = xr.DataArray(inputs.load.to_numpy()[inputs.test :], dims="time")
    result["actual"] = described(actual, inputs.unit, "actual value")
    result["coverage"] = described(100 * case.coverage, "%", "coverage asked for")
    result["lead"] = described(case.lead, "h", "lead time")
    headline = "picp pinaw mae"
    return result.assign_attrs(status="simulated", timezone=str(time.tz), headline=headline)


def _test(case: Case, method: Method, inputs: Inputs, advance: Callable[[], None]) -> xr.Dataset:
    forecaster = Forecaster(
        inputs.load[: inputs.known],
        [inputs.lead],
        case.coverage,
        method,
        drivers=inputs.drivers,
        holidays=inputs.holidays,
        seed=case.seed,
        advance=advance,
    )
    actual = inputs.load.to_numpy()[inputs.test :]
    band = np.array(forecaster.replay(inputs.load[inputs.known :]))[:, : len(actual), 0]
    result = xr.Dataset()
    titles = {"lower": "lower bound", "point": "point forecast", "upper": "upper bound"}
    for (name, title), values in zip(titles.items(), band, strict=True):
        result[name] = described(xr.DataArray(values, dims="time"), inputs.unit, title)
    (lower, point, upper), actual = band[:, ~np.isnan(actual)], actual[~np.isnan(actual)]
    for name, title in _MEASURES.items():
        result[name] = described(100 * getattr(quality, name)(lower, upper, actual), "%", title)
    result["pis"] = described(quality.pis(lower, upper, actual), "1", "symmetry (PIS)")
    cwc = quality.judge(lower, upper, actual, case.coverage, method.cost)
    result["cwc"] = described(100 * cwc, "%", "coverage-width criterion")
    result["mae"] = described(abs(point - actual).mean(), inputs.unit, "mean absolute error")
    networks, trace, search = forecaster.ensemble
    result["neurons"] = described(networks.hidden.shape[1], "1", "hidden neurons chosen")
    costs = pd.Series(trace).rename_axis("iteration")
    result["training_cost"] = described(costs, "1", "training cost of the median network")
    for name, title in _SEARCH.items():
        result[f"search_{name}"] = described(100 * search[name], "%", f"{title} in validation")
    return result
