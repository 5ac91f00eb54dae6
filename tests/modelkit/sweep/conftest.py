import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from modelkit.cli import main

# A formulation with no solver, which fails in the way that its case asks for.
TOY = """
import os, signal
from pathlib import Path

import xarray as xr
from threadpoolctl import threadpool_info

from modelkit import schema
from modelkit.results.assemble import described


class Case(schema.Case):
    x: float = schema.key(1, "A number.")
    fault: str = schema.key("none", "How to fail.")
    file: str = schema.key("factor.txt", "Holds a factor.")


def load(case, context):
    return float(context.path(case.file, "file").read_text())


def solve(case, factor, context):
    with (context.folder / "calls.txt").open("a") as calls:
        calls.write(f"{case.x:g}\\n")
    if case.fault == "raise":
        raise ZeroDivisionError("a slip")
    if case.fault == "outlive":
        record = Path("out/0/job.json")
        record.write_text(record.read_text().replace('"start": "', '"start": "later'))
    if case.fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if os.environ.get("DIE_WRITING") == f"{case.x:g}":
        def half(self, path, **options):
            Path(path).write_bytes(b"\\x89HDF half")
            os.kill(os.getpid(), signal.SIGKILL)
        xr.Dataset.to_netcdf = half
    pools = max(pool["num_threads"] for pool in threadpool_info())
    values = {"pid": os.getpid(), "threads": case.solver.threads or 0, "pools": pools}
    return xr.Dataset(
        {name: described(value, "1", name) for name, value in values.items()},
        attrs={"status": "simulated", "objective": case.x * factor},
    )
"""


class Toy:
    """The toy case in the working directory, swept into `out`."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        (folder / "toy.py").write_text(TOY)
        (folder / "factor.txt").write_text("10")
        (folder / "toy.yaml").write_text("formulation: toy.py\n")

    def sweep(self, *overrides):
        return main(["-m", "toy.yaml", "hydra.sweep.dir=out", *overrides])

    def command(self, *overrides, **environment):
        line = [sys.executable, "-m", "modelkit", "-m", "toy.yaml", "hydra.sweep.dir=out"]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])} | environment
        return subprocess.run([*line, *overrides], env=environment, capture_output=True, text=True)

    def calls(self):
        """The values of x that were solved since this was last asked."""
        file = self.folder / "calls.txt"
        values = sorted(map(float, file.read_text().split())) if file.exists() else []
        file.unlink(missing_ok=True)
        return values

    def record(self, number):
        return json.loads((self.out / str(number) / "job.json").read_text())

    def results(self):
        return sorted(path.parent.name for path in self.out.rglob("*.nc"))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Toy(tmp_path)
