"""Case files and results of earlier releases still open, whole. Never regenerate these samples."""

from pathlib import Path

import pytest
import xarray as xr
from pytest import approx

import modelkit
from modelkit.formulation import bundled_formulations
from modelkit.runner import prepare

SAMPLES = sorted((Path(__file__).parent / "released").glob("*/*/"))
each_sample = pytest.mark.parametrize("folder", SAMPLES, ids=lambda f: f"{f.parent.name}/{f.name}")


def test_every_formulation_has_a_sample():
    assert set(bundled_formulations()) <= {folder.name for folder in SAMPLES}


@each_sample
def test_the_case_and_its_result_open(folder):
    job = prepare(folder / "case.yaml")
    job.load()
    result = modelkit.open_result(folder / "result.nc")
    assert job.case.formulation == result.formulation == folder.name
    stored = xr.load_dataset(folder / "result.nc", decode_timedelta=False)
    xr.testing.assert_equal(result[list(stored)], stored)
    assert modelkit.summary(result) and modelkit.figures(result)


@pytest.mark.parametrize("name", ["system", "algebra", "expansion"])
def test_the_case_still_means_the_same(name):
    folder = Path(__file__).parent / "released" / "format_1" / name
    stored = modelkit.open_result(folder / "result.nc")
    assert modelkit.run(folder / "case.yaml").objective == approx(stored.objective, rel=1e-3)
