"""A sweep's finished jobs as alternatives."""

import json
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from formulations.ranking.assessment import Assessment
from formulations.ranking.indicators import INDICATORS
from formulations.ranking.schema import Criterion, RankingCase
from modelkit.context import Context
from modelkit.errors import InputError, Problems, SolveError, suggest
from modelkit.results.netcdf import open_result

_ATTRIBUTES = ("objective", "gap", "seconds")
#: Digits beyond these are the solver's noise, which min-max scaling would blow up to a whole unit.
_DIGITS = 9


def read_sweep(case: RankingCase, context: Context) -> xr.DataArray:
    """Values over `alternative` and `criterion`, with the job and each swept key as coordinates."""
    assert case.sweep
    jobs = _finished_jobs(case.sweep, context)
    rows, settings = [], []
    with context.progress("Assessing", len(jobs)) as advance:
        for job in jobs:
            name = f"{case.sweep}/{job}/result.nc"
            result = open_result(context.path(name, "sweep"))
            settings.append(_swept(result, name))
            rows.append(_assess(result, settings[-1], name, case, context))
            advance()
    coords = [("alternative", _names(jobs, settings)), ("criterion", list(case.criteria))]
    values = xr.DataArray(rows, coords).assign_coords(job=("alternative", jobs))
    for key in dict.fromkeys(key for swept in settings for key in swept):
        column = [swept.get(key, np.nan) for swept in settings]
        numeric = all(type(value) in (int, float) for value in column)
        label = "swept_" + re.sub(r"[^\w.]", "_", key)
        values.coords[label] = ("alternative", column if numeric else list(map(str, column)))
    return values


def _finished_jobs(sweep: str, context: Context) -> list[str]:
    folder = context.locate(sweep)
    if not folder.is_dir():
        raise InputError(f"sweep: there is no folder {folder}.")
    try:
        jobs = [job for job in folder.iterdir() if job.is_dir() and not job.name.startswith(".")]
        jobs.sort(key=lambda job: (len(job.name), job.name))
        finished = [job.name for job in jobs if (job / "result.nc").is_file()]
    except OSError as error:
        raise InputError(f"sweep: cannot read {error.filename}: {error.strerror}.") from None
    if not finished:
        raise InputError(f"sweep: {folder} has no finished job, which would be JOB/result.nc.")
    if failed := [job.name for job in jobs if job.name not in finished]:
        context.note(f"These jobs have no result and are not ranked: {', '.join(failed)}.")
    if sweep in context.typed:
        context.typed |= {f"{sweep}/{job}/result.nc" for job in finished}
    return finished


def _swept(result: xr.Dataset, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(result.attrs.get("swept", "{}")))
    except (TypeError, ValueError):
        raise InputError(f"sweep: {name}: the attribute swept is not a JSON object.") from None


def _names(jobs: list[str], settings: list[dict[str, Any]]) -> list[str]:
    """The swept values, or the jobs' folders where those do not tell the jobs apart."""
    short = {key: ".".join(key.split(".")[-2:]) for swept in settings for key in swept}
    if len(set(short.values())) < len(short):
        short = {key: key for key in short}
    names = [" ".join(f"{short[key]}={value}" for key, value in s.items()) for s in settings]
    return names if all(names) and len(set(names)) == len(names) else jobs


def _assess(
    result: xr.Dataset, swept: dict[str, Any], file: str, case: RankingCase, context: Context
) -> list[float]:
    assessment = cache(lambda: Assessment(result, case.indicators, context))
    known = {name: result.attrs[name] for name in _ATTRIBUTES if name in result.attrs} | swept
    problems, row = Problems(), []
    for name, criterion in case.criteria.items():
        source = criterion.source or name
        try:
            value = _value(source, criterion, result, known, assessment)
            if not np.isfinite(value):
                raise InputError(f"{source} is {value}.")
            row.append(float(f"{value:.{_DIGITS}g}"))
        except InputError as error:
            problems.add(f"criteria.{name}: {Path(file).parent}: {error}")
        except SolveError as error:
            raise SolveError(f"The marginal run of {file} failed. {error}", error.status) from None
    problems.raise_any()
    return row


def _value(
    source: str,
    criterion: Criterion,
    result: xr.Dataset,
    known: dict[str, Any],
    assessment: Callable[[], Assessment],
) -> float:
    if source in result.data_vars:
        return _pick(result[source], criterion.select)
    if source not in known and source not in INDICATORS:
        choices = [*INDICATORS, *known, *result.data_vars]
        raise InputError(f"the result has no '{source}'. {suggest(source, choices)}")
    if criterion.select:
        raise InputError(f"{source} is one number, with no labels to select.")
    if source in INDICATORS:
        return round(INDICATORS[source](assessment()), _DIGITS)
    if not isinstance(known[source], int | float | np.number):
        raise InputError(f"{source} is {known[source]!r}, not a number.")
    return float(known[source])


def _pick(variable: xr.DataArray, select: dict[str, str]) -> float:
    """The one number that the labels leave. Nothing is summed unasked."""
    for dim, label in select.items():
        if dim not in variable.dims:
            hint = suggest(dim, variable.dims)
            raise InputError(f"{variable.name} does not run over '{dim}'. {hint}")
        labels = list(map(str, variable[dim].values))
        if label not in labels:
            raise InputError(f"there is no {dim} '{label}'. {suggest(label, labels)}")
        variable = variable.isel({dim: labels.index(label)})
    if variable.size != 1:
        dims = ", ".join(map(str, variable.dims))
        raise InputError(f"{variable.name} runs over {dims}: pick a label of each with select.")
    if variable.dtype.kind not in "biuf":
        raise InputError(f"{variable.name} is not a number.")
    return float(variable.item())
