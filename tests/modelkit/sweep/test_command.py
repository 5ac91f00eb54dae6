import json
import signal
from pathlib import Path

import numpy as np
import pytest

import modelkit
from modelkit.cli import main
from modelkit.sweep.folder import holding


def test_two_infeasible_jobs_of_three_give_three_records_and_both_causes(toy, capsys):
    key = "parameters.demand.values"
    demands = f"{key}=[400,1,1],[20,30,25],[1,1,500]"
    assert main(["-m", "case=facility", demands, "export=model.lp", "hydra.sweep.dir=out"]) == 3
    printed = capsys.readouterr().out
    assert "served at customer a" in printed and "served at customer c" in printed
    assert [toy.record(n)["status"] for n in range(3)] == ["infeasible", "optimal", "infeasible"]
    assert toy.results() == ["1"]
    assert (toy.out / "1/model.lp").exists() and not Path("model.lp").exists()
    assert json.loads(modelkit.open_result("out/1/result.nc").swept) == {key: [20, 30, 25]}
    sweep = modelkit.open_sweep("out")
    # Only the south site opens: 120 + 7 + 3 + 5.
    np.testing.assert_allclose(sweep.objective, [np.nan, 135, np.nan])
    assert "customer c" in sweep.cause.sel({key: "[1,1,500]"}).item()
    assert sweep["open"].isnull().all("site").values.tolist() == [True, False, True]


def test_bad_input_and_an_exception_stop_only_their_own_jobs(toy, capsys):
    assert toy.sweep("x=oops,2", "fault=raise,none") == 2
    statuses = modelkit.open_sweep("out").status
    assert statuses.values.tolist() == [["invalid", "invalid"], ["error", "simulated"]]
    assert "job 2: ZeroDivisionError: a slip" in capsys.readouterr().out
    assert "toy.py" in (toy.out / "2/error.log").read_text()


def test_a_kill_in_mid_write_loses_nothing(toy):
    assert toy.command("x=1,2,3", DIE_WRITING="2").returncode == -signal.SIGKILL
    assert list(toy.out.glob("1/.result*.tmp")) and toy.calls() == [1, 2]
    assert list(modelkit.open_sweep("out").status) == ["simulated", "running", "pending"]
    assert toy.sweep("x=1,2,3") == 0
    assert toy.calls() == [2, 3]
    assert list(modelkit.open_sweep("out").objective) == [10, 20, 30]
    assert not list(toy.out.rglob("*.tmp"))


def test_a_result_outlives_a_damaged_record_and_a_damaged_result_is_redone(toy):
    toy.sweep("x=1,2")
    toy.calls()
    (toy.out / "0/job.json").write_text("{")
    (toy.out / "1/result.nc").write_bytes((toy.out / "1/result.nc").read_bytes()[:900])
    assert list(modelkit.open_sweep("out").status) == ["simulated", "missing"]
    assert toy.sweep("x=1,2") == 0
    assert toy.calls() == [2]


@pytest.mark.parametrize(
    ("file", "addition"), [("factor.txt", "0"), ("toy.yaml", "seed: 4"), ("toy.py", "# Edited.")]
)
def test_a_changed_input_config_or_formulation_is_run_again(toy, file, addition):
    toy.sweep("x=1,2")
    toy.calls()
    Path(file).write_text(Path(file).read_text() + addition)
    assert toy.sweep("x=1,2") == 0
    assert toy.calls() == [1, 2]


def test_a_stale_result_does_not_stand_in_for_a_job_that_now_fails(toy):
    toy.sweep("x=1,2")
    assert toy.sweep("x=1,2", "fault=raise") == 3
    assert toy.results() == []
    assert modelkit.open_sweep("out").objective.isnull().all()


def test_a_worker_that_outlives_its_sweep_writes_nothing_into_the_next(toy):
    toy.sweep("fault=outlive")
    assert toy.calls() == [1] and toy.results() == []


def test_results_follow_their_values_as_the_sweep_narrows_and_widens(toy):
    toy.sweep("x=1,2,3")
    toy.calls()
    toy.sweep("x=3,4")
    assert (toy.calls(), toy.results()) == ([4], ["0", "1"])
    toy.sweep("x=4,3,2,1")
    assert toy.calls() == []
    assert modelkit.open_sweep("out").objective.to_series().to_dict() == {
        x: 10 * x for x in (4, 3, 2, 1)
    }


def test_a_mistyped_key_leaves_a_finished_sweep_alone(toy, capsys):
    toy.sweep("x=1,2")
    assert toy.sweep("x=1,2", "sead=1") == 2
    assert "Did you mean 'seed'" in capsys.readouterr().err
    assert toy.results() == ["0", "1"]


def test_a_case_file_can_hold_its_sweep(toy):
    hydra = "hydra: {sweep: {dir: mine}, sweeper: {params: {x: '1,2'}}}"
    Path("toy.yaml").write_text(f"formulation: toy.py\n{hydra}")
    assert main(["toy.yaml", "solver=exact,quick", "--multirun"]) == 0
    assert modelkit.open_sweep("mine").objective.sizes == {"x": 2, "solver": 2}
    assert "gap: 0.01" in modelkit.open_result("mine/1/result.nc").config


def test_other_peoples_folders_are_left_alone(toy, capsys):
    (toy.out / "1").mkdir(parents=True)
    (toy.out / "1/notes.txt").write_text("mine")
    assert toy.sweep("x=1,2") == 2
    assert "not a sweep's" in capsys.readouterr().err
    assert [path.name for path in toy.out.glob("*/*")] == ["notes.txt"]


def test_two_sweeps_do_not_share_a_folder(toy, capsys):
    with holding(toy.out):
        assert toy.sweep("x=1,2") == 2
    assert "another sweep is running" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("hydra/launcher=core", "Did you mean 'cores'"),
        ("hydra.sweep.dir=toy.py", "it is a file"),
        ("hydra.sweep.dir=a,b", "cannot be swept"),
        ("hydra.sweep.dri=a", "hydra.sweep.dri"),
        ("hydra.sweep.subdir=a", "always its number"),
        ("hydra.sweeper.max_batch_size=0", "1 or more"),
        ("~hydra/launcher", "name a launcher"),
        ("+hydra.launcher.cores=2", "'cores'"),
    ],
)
def test_bad_settings(toy, capsys, override, cause):
    assert toy.sweep("x=1,2", override) == 2
    assert cause in capsys.readouterr().err
    assert toy.calls() == []


def test_the_command_reports_a_sweep(toy):
    toy.sweep("x=1,oops")
    assert main(["report", "out", "output=page.html"]) == 0
    assert "oops" in Path("page.html").read_text(encoding="utf-8")


def test_a_result_without_an_objective_prints_none(toy, capsys):
    Path("factor.txt").write_text("nan")
    assert main(["toy.yaml"]) == 0
    assert "objective" not in capsys.readouterr().out.split("Result:")[0]
