"""Every bundled case runs and reports from a wheel, in an empty folder."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from modelkit.catalog import bundled_cases
from tests.quick import QUICK

SCRIPT = """
import json, sys
import formulations, modelkit.cli
assert all(m.__file__.startswith(sys.argv[1]) for m in (formulations, modelkit)), modelkit.__file__
for case, overrides in json.loads(sys.argv[2]).items():
    assert modelkit.cli.main([f"case={case}", *overrides]) == 0, case
    assert modelkit.cli.main(["report", f"{case}.nc"]) == 0, case
"""
SHARES = 4


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    from hatchling.builders.wheel import WheelBuilder

    folder = tmp_path_factory.mktemp("wheel")
    builder = WheelBuilder(str(Path(__file__).parents[1]))
    (wheel,) = builder.build(directory=str(folder), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def test_the_wheel_takes_two_import_names(installed):
    names = {path.name for path in installed.iterdir() if not path.name.endswith(".dist-info")}
    assert names == {"modelkit", "formulations"}


@pytest.mark.parametrize("share", range(SHARES))
def test_cases_run_and_report(installed, tmp_path, share):
    cases = {name: QUICK.get(name, []) for name in list(bundled_cases())[share::SHARES]}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, str(installed), json.dumps(cases)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr[-3000:]
    assert "A general version stands in" not in run.stdout + run.stderr
    assert {page.stem for page in tmp_path.glob("*.html")} == set(cases)
