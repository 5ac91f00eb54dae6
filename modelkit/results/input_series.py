"""The input series of a run, as variables of its result and as lines of text."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from modelkit.context import Context, InputSeries

DIM = "input_series"
_DRAWN = "input_drawn"


def input_dataset(series: Mapping[str, InputSeries]) -> xr.Dataset:
    if not series:
        return xr.Dataset()

    def over(dim: str, names: list[str], field: str, units: str, title: str) -> xr.Variable:
        values = np.array([getattr(series[name], field) for name in names])
        unit = {} if values.dtype.kind == "M" else {"units": units}
        return xr.Variable(dim, values, unit | {"long_name": title})

    keys, own = list(series), "see input_unit"
    drawn = [key for key in keys if series[key].profile.size]
    profiles = np.full((len(drawn), max(one.profile.size for one in series.values())), np.nan, "f4")
    for row, key in zip(profiles, drawn, strict=True):
        row[: series[key].profile.size] = series[key].profile
    variables = {
        "input_per_year": over(DIM, keys, "per_year", "see input_per_year_unit", "sum in a year"),
        "input_mean": over(DIM, keys, "mean", own, "mean of the input series"),
        "input_least": over(DIM, keys, "least", own, "least value of the input series"),
        "input_peak": over(DIM, keys, "peak", own, "peak of the input series"),
        "input_profile": xr.Variable(
            (_DRAWN, "input_point"),
            profiles,
            {"units": "see input_profile_unit", "long_name": "input series in even steps"},
        ),
    }
    coords = {
        DIM: xr.Variable(DIM, np.array(keys)),
        "input_source": over(DIM, keys, "source", "1", "file and column, or pattern"),
        "input_unit": over(DIM, keys, "unit", "1", "unit"),
        "input_per_year_unit": over(DIM, keys, "per_year_unit", "1", "unit of the sum"),
        _DRAWN: xr.Variable(_DRAWN, np.array(drawn)),
        "input_profile_unit": over(_DRAWN, drawn, "unit", "1", "unit"),
        "input_start": over(_DRAWN, drawn, "start", "", "start of the first point, in UTC"),
        "input_step": over(_DRAWN, drawn, "step", "h", "length of a point"),
        "input_timezone": over(_DRAWN, drawn, "timezone", "1", "local time zone"),
    }
    return xr.Dataset(variables, coords)


def with_input_series(result: xr.Dataset, context: Context) -> xr.Dataset:
    """The result with the run's input series, unless the case has taken one of their names."""
    result, record = without_input_series(result), input_dataset(context.series)
    if taken := {*record.variables, *record.dims} & {*result.variables, *result.dims}:
        context.note(f"The name '{min(map(str, taken))}' is taken, so no input series are saved.")
        return result
    return result.assign_coords(record.coords).assign(record.data_vars)


def has_input_series(result: xr.Dataset) -> bool:
    names = {"input_per_year", "input_mean", "input_least", "input_peak", "input_source"}
    return names <= set(result.variables) and DIM in result["input_source"].dims


def without_input_series(result: xr.Dataset) -> xr.Dataset:
    """What the study itself has found."""
    if not has_input_series(result):
        return result
    return result.drop_dims([DIM, _DRAWN], errors="ignore")


def input_lines(result: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """The key of each series, its figures in words, and its source."""
    if not has_input_series(result):
        return
    for key, row in result.input_per_year.to_dataframe().iterrows():
        mean, least, peak = (
            _figure(float(result[f"input_{name}"].loc[key])) for name in ("mean", "least", "peak")
        )
        unit = "" if row.input_unit == "1" else f" {row.input_unit}"
        words = f"mean {mean}{unit}, from {least} to {peak}"
        if np.isfinite(total := row.input_per_year):
            words = f"{_figure(total)} {row.input_per_year_unit} a year, peak {peak}{unit}"
        yield str(key), words, row.input_source


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9) + 0:.4g}"
