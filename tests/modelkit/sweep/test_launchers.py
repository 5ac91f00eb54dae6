import os
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import Mock

import joblib
import numpy as np
import pytest

import modelkit
from modelkit.sweep.ray_instance import ray_instance
from modelkit.sweep.settings import compose_settings, share_cores

pytestmark = pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")


def needs(plugin):
    found = find_spec("hydra_plugins") and find_spec(f"hydra_plugins.hydra_{plugin}_launcher")
    return pytest.mark.skipif(not found, reason=f"needs the extra {plugin}")


@needs("joblib")
def test_joblib_workers_last_and_share_the_cores(toy):
    done = toy.command("x=range(6)", "hydra/launcher=cores", "hydra.launcher.n_jobs=2")
    assert done.returncode == 0, done.stderr
    sweep = modelkit.open_sweep("out").load()
    assert list(sweep.objective) == [0, 10, 20, 30, 40, 50]
    assert len(set(sweep.pid.values)) <= 2
    assert (sweep.threads == joblib.cpu_count() // 2).all() and (sweep.pools <= sweep.threads).all()
    toy.calls()
    assert toy.sweep("x=range(6)") == 0
    assert toy.calls() == []  # A result does not depend on its launcher.


@pytest.mark.parametrize(
    "launcher",
    [
        pytest.param("cores", marks=needs("joblib")),
        pytest.param("processes", marks=needs("submitit")),
        pytest.param("ray_local", marks=needs("ray")),
    ],
)
def test_a_worker_that_dies_takes_only_its_own_job(toy, launcher):
    done = toy.command("fault=die,none,raise", f"hydra/launcher={launcher}")
    assert done.returncode == 3, done.stderr
    sweep = modelkit.open_sweep("out")
    assert list(sweep.status) == ["crashed", "simulated", "error"]
    np.testing.assert_array_equal(sweep.objective, [np.nan, 10, np.nan])
    assert "job 0: Its process ended early" in done.stdout


@needs("submitit")
def test_the_slurm_preset_submits_one_array_and_a_refusal_is_explained(toy, tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("sbatch", "srun"):
        stand_in = tmp_path / "bin" / name
        stand_in.write_text('#!/bin/sh\ncp "$1" submitted.sh\necho no such partition >&2\nexit 1\n')
        stand_in.chmod(0o755)
    settings = ["hydra/launcher=slurm", "hydra.launcher.partition=long"]
    done = toy.command("x=1,2,3", *settings, PATH=f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    assert done.returncode == 2 and "no such partition" in done.stderr
    script = Path("submitted.sh").read_text()
    assert all(f"--{line}" in script for line in ("array=0-2", "partition=long", "cpus-per-task=1"))


@needs("joblib")
@needs("submitit")
@pytest.mark.parametrize(
    ("settings", "jobs", "expected"),
    [
        (["hydra/launcher=joblib"], 20, (1, None)),
        (["hydra/launcher=cores"], 3, (2, None)),
        (["hydra/launcher=cores", "hydra.launcher.n_jobs=2"], 20, (4, None)),
        (["hydra/launcher=cores", "hydra.launcher.n_jobs=99"], 20, (1, None)),
        (["hydra/launcher=submitit_local"], 20, (1, 8)),
        (["hydra/launcher=processes", "hydra.launcher.cpus_per_task=3"], 20, (3, 2)),
        (["hydra/launcher=slurm", "hydra.launcher.cpus_per_task=16"], 20, (16, None)),
    ],
)
def test_threads_and_jobs_at_a_time_on_eight_cores(toy, monkeypatch, settings, jobs, expected):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    config, _ = compose_settings(toy.folder / "toy.yaml", settings)
    assert share_cores(config, jobs) == expected
    assert config.hydra.launcher.get("n_jobs", 1) <= 8


def test_a_missing_launcher_names_its_extra(toy, capsys):
    if find_spec("ray"):
        pytest.skip("Ray is installed")
    assert toy.sweep("x=1,2", "hydra/launcher=ray_local") == 2
    assert "pip install 'energy-modelkit[ray]'" in capsys.readouterr().err


@needs("ray")
def test_plain_ray_is_kept_to_loopback_before_anything_starts(toy, monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    overrides = ["hydra/launcher=ray", "+hydra.launcher.ray.init.include_dashboard=true"]
    settings = compose_settings(toy.folder / "toy.yaml", overrides)[0].hydra.launcher.ray
    with ray_instance(settings):
        from ray._private import node, ray_constants

        assert not ray_constants.ENABLE_RAY_CLUSTER
        assert isinstance(node.Node.start_api_server, Mock)
        assert os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
    assert (settings.init.address, settings.init.include_dashboard) == ("local", False)
