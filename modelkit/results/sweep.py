"""A sweep's folder as one Dataset, with a dimension for each swept key."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from modelkit.errors import InputError
from modelkit.results.job_record import RESULT, job_folders, label, read_record
from modelkit.results.netcdf import FORMAT_VERSION
from modelkit.results.stack import Outline, Place, Stack, outline

#: What is known of every job: the value where there is none, the units and the long name.
_FACTS: dict[str, tuple[Any, str, str]] = {
    "status": ("missing", "1", "how the job ended"),
    "objective": (np.nan, "1", "objective"),
    "gap": (np.nan, "1", "relative gap"),
    "seconds": (np.nan, "s", "run time"),
    "cause": ("", "1", "why the job has no result"),
    "job": ("", "1", "the job's folder"),
}
#: The results' attributes that the sweep takes, where all jobs agree.
_SHARED = ("formulation", "description", "headline", "timezone", "versions")


class _Job(NamedTuple):
    swept: dict[str, Any]
    facts: dict[str, Any]
    result: Outline | None


def open_sweep(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep, finished or not. Variables are read when they are used.

    Numbers are NaN where a job failed, or lacks a variable or a label that another job has.
    """
    jobs = _jobs(Path(folder).expanduser())
    keys = list(dict.fromkeys(key for job in jobs for key in job.swept))
    axes = {key: _axis([job.swept.get(key) for job in jobs]) for key in keys}
    grid = {key: len(labels) for key, (labels, _) in axes.items()}
    placed: dict[Place, _Job] = {}
    for number, job in enumerate(jobs):
        first = placed.setdefault(tuple(places[number] for _, places in axes.values()), job)
        if first is not job:
            twins = f"{first.facts['job']} and {job.facts['job']}"
            raise InputError(f"{folder}: the jobs {twins} have the same swept values.")
    results = {at: job.result for at, job in placed.items() if job.result is not None}
    sweep = _stacked(Stack(grid, results))
    for key, (labels, _) in axes.items():
        sweep.coords[key] = (key, labels, {"long_name": key})
    facts = {}
    for name, (default, units, title) in _FACTS.items():
        values = np.full(tuple(grid.values()), default, object)
        for at, job in placed.items():
            values[at] = job.facts.get(name, default)
        attrs = {"units": units, "long_name": title}
        facts[f"job_{name}" if name in keys else name] = (keys, values.astype(type(default)), attrs)
    sweep = sweep.assign(facts)[[*facts, *sweep.variables]]
    sweep.attrs = {"swept_keys": json.dumps(keys), "format_version": FORMAT_VERSION}
    for name in _SHARED:
        if len(given := {result.attrs.get(name) for result in results.values()} - {None}) == 1:
            sweep.attrs[name] = given.pop()
    return sweep


def _jobs(sweep: Path) -> list[_Job]:
    try:
        folders = job_folders(sweep)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{sweep}: no such folder.") from None
    except OSError as error:
        raise InputError(f"{sweep}: cannot read it: {error.strerror}.") from None
    if not folders:
        raise InputError(f"{sweep}: this is not a sweep's folder; it has no JOB/{RESULT}.")
    return [_job(folder) for folder in folders]


def _job(folder: Path) -> _Job:
    """A result speaks for itself; the record speaks for a job without one."""
    record = read_record(folder)
    try:
        result = outline(folder.absolute() / RESULT)
        swept = dict(json.loads(result.attrs["swept"]))
    except (OSError, ValueError, RuntimeError, KeyError, TypeError):
        cause = f"{RESULT} is missing, damaged or not from a sweep. Run the sweep again."
        if record is None:
            raise InputError(f"{folder}: {cause}") from None
        record = record.afresh("missing", cause) if record.has_result else record
        facts = {"job": folder.name, "status": record.status, "cause": record.cause}
        return _Job(record.swept, facts, None)
    if (version := result.attrs.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"{folder / RESULT}: result format {version} needs a newer modelkit.")
    return _Job(swept, result.attrs | {"job": folder.name}, result)


def _axis(values: list[Any]) -> tuple[np.ndarray, list[int]]:
    """A key's labels, and each job's place among them. Only numbers and booleans stay so."""
    kinds = {type(value) for value in values}
    if not (kinds <= {int, float} or kinds == {bool}):
        values = list(map(label, values))
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return np.array(list(places)), [places[value] for value in values]


def _stacked(stack: Stack) -> xr.Dataset:
    """The results' own arrays. One named like a swept key or a fact gets `result_` in front."""

    def free(name: Any) -> str:
        if name.startswith("#"):
            return str(name[1:])
        return f"result_{name}" if name in stack.grid or name in _FACTS else str(name)

    variables: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for name, array, is_coordinate in stack.arrays():
        renamed = xr.Variable(list(map(free, array.dims)), array.data, array.attrs)
        (coords if is_coordinate else variables)[free(name)] = renamed
    return xr.Dataset(variables, coords)
