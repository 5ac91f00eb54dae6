import gc
import itertools
import os
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, settings

import modelkit

gc.set_threshold(100_000)  # As the command does.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("MODELKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture
def real_data():
    """The path of a validation file. The test is skipped where it is absent."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"no validation data: {name}")
        return DATA / name

    return find


@pytest.fixture
def write_case(tmp_path):
    """Write keys as a case file, and return its path."""
    numbers = itertools.count()

    def write(**keys):
        path = tmp_path / f"case{next(numbers)}.yaml"
        path.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
        return path

    return write


@pytest.fixture
def system(write_case):
    """Run a `system` case in which, by default, steps count once and a purchase is paid once."""

    def run(*overrides, **keys):
        defaults = {
            "formulation": "system",
            "time": {"weight": 1},
            "finance": {"discount_rate": 0, "years": 1},
            "solver": {"gap": 0},
        }
        return modelkit.run(write_case(**defaults | keys), list(overrides))

    return run
