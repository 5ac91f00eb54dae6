import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from modelkit.results.job_record import Record
from modelkit.results.netcdf import write_result


@pytest.fixture
def plan():
    """A result of a formulation that has no plots, with these components."""

    def make(names=("pv", "battery"), sizes=(12.0, 30.0), steps=3, **attrs):
        time = pd.date_range("2024-06-01", periods=steps, freq="h")
        output = np.outer(sizes, np.arange(steps) % 24)
        variables = {
            "capacity": ("component", list(sizes), {"units": "see unit", "long_name": "capacity"}),
            "output": (("component", "time"), output, {"units": "kW", "long_name": "output"}),
            "cost": ("term", [120.0, -20.0], {"units": "EUR", "long_name": "cost"}),
        }
        coords = {"component": list(names), "time": time, "term": ["investment", "sales"]}
        coords["unit"] = ("component", ["kW", "kWh", *["kW"] * len(names)][: len(names)])
        facts = {"status": "optimal", "objective": 100.0, "gap": 0.0123, "format_version": 1}
        facts |= {"formulation": "mine", "headline": "capacity cost", "timezone": "Europe/Rome"}
        return xr.Dataset(variables, coords, facts | attrs)

    return make


@pytest.fixture
def saved(tmp_path):
    def save(result, name="plan.nc"):
        write_result(result, tmp_path / name)
        return tmp_path / name

    return save


@pytest.fixture
def swept(tmp_path):
    """A sweep's folder, from each job's swept values and its result or the cause of its failure."""

    def write(*jobs):
        for number, (values, outcome) in enumerate(jobs):
            folder = tmp_path / "sweep" / str(number)
            if isinstance(outcome, str):
                Record("case.yaml", [], values, ".", "", status="infeasible", cause=outcome).write(
                    folder
                )
            else:
                write_result(outcome.assign_attrs(swept=json.dumps(values)), folder / "result.nc")
        return tmp_path / "sweep"

    return write
