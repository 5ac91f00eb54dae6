import subprocess
import sys

import linopy
import pytest
import xarray as xr
import yaml
from pytest import approx

import modelkit
from modelkit.cli import main

SHORT = ["time.steps=8"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_writes_a_result_that_plain_xarray_opens(tmp_path, capsys):
    assert main(["case=starter", *SHORT, "output=out/plan.nc"]) == 0
    printed = capsys.readouterr().out
    assert "battery" in printed and "plan.nc" in printed and "HiGHS" not in printed
    assert "HiGHS" in (tmp_path / "out/plan.log").read_text()
    result = xr.load_dataset(tmp_path / "out/plan.nc")
    assert all({"units", "long_name"} <= set(array.attrs) for array in result.data_vars.values())
    assert float(result.cost.sum()) == approx(result.objective)
    assert (result.status, result.format_version) == ("optimal", 1)
    assert yaml.safe_load(result.config)["time"]["steps"] == 8
    assert "723170TYA" in result.input_hashes and "linopy" in result.versions


def test_help_and_list_import_nothing_heavy():
    code = (
        "import sys, modelkit.cli as c; c.main(['list']); c.main(['--help']); print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "starter" in printed
    assert not {"numpy", "hydra", "pydantic"} & set(printed)


def test_init_copies_a_case_that_checks_and_never_overwrites(tmp_path, capsys):
    assert main(["init", "offgrid_battery", "my site"]) == 0
    copy = tmp_path / "my site/offgrid_battery.yaml"
    assert main(["check", str(copy), *SHORT]) == 0
    assert "capacity(component)" in capsys.readouterr().out
    copy.write_text("mine")
    assert main(["init", "offgrid_battery", "my site"]) == 2
    assert copy.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["case=startr"], "Did you mean 'starter'"),
        (["lst"], "Did you mean 'list'"),
        (["missing.yaml"], "missing.yaml: no such case file"),
        (["output=x.nc"], "Name one case"),
        (["starter", "solver.gapp=1"], "solver.gapp: unknown key. Did you mean 'gap'"),
        (["starter", "storage.batery.capex=1"], "Did you mean 'battery'"),
        (["starter", "storage.battery.charge_efficiency=95"], "storage.battery.charge_efficiency"),
        (["starter", "seed=1,2"], "add -m"),
        (["starter", "seed=[1"], "Cannot read the override"),
        (["starter", "seed=${nowhere}"], "nowhere"),
        (["starter", "weather.file=météo (1).csv"], "there is no file"),
        (["starter", "formulation=sytem"], "Did you mean 'system'"),
        (["starter", "solver=exct"], "exct"),
        (["starter", "output=."], "is a folder"),
        (["starter", *SHORT, "solver.name=higs"], "Did you mean 'highs'"),
    ],
)
def test_bad_input_exits_with_2(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_infeasible_case_exits_with_3_and_keeps_the_earlier_result(tmp_path, capsys):
    assert main(["starter", *SHORT]) == 0
    before = (tmp_path / "starter.nc").read_bytes()
    dark = ["grids.grid.import_limit=0", "generators.wind.max=0", "+storage.battery.max=0"]
    assert main(["starter", *SHORT, *dark]) == 3
    assert "electricity balance at node site, 1 January" in capsys.readouterr().err
    assert (tmp_path / "starter.nc").read_bytes() == before


def test_output_never_replaces_a_file_that_is_no_result(tmp_path):
    (tmp_path / "load.csv").write_text("precious")
    assert main(["starter", "output=load.csv"]) == 2
    assert (tmp_path / "load.csv").read_text() == "precious"


def test_runs_in_one_process_are_independent_and_leave_no_trace(tmp_path):
    first, dearer, again = (
        modelkit.run("starter", [*SHORT, *extra]) for extra in ([], ["grids.grid.buy=9"], [])
    )
    assert dearer.objective > first.objective == again.objective
    assert linopy.options["semantics"] == "legacy"
    assert not list(tmp_path.iterdir())


def test_a_built_model_can_be_extended_and_solved_with_plain_linopy():
    model = modelkit.build("starter", SHORT)
    model.add_constraints(model.variables["capacity"].sel(component="pv") >= 150)
    model.solve("highs", output_flag=False)
    expected = modelkit.run("starter", [*SHORT, "generators.pv.min=150"]).objective
    assert model.objective.value == approx(expected)


def test_paths_follow_the_case_file_or_the_command_line(tmp_path):
    for folder, power in ((tmp_path / "site", 2), (tmp_path, 5)):
        folder.mkdir(exist_ok=True)
        (folder / "load.csv").write_text(f"time,kW\n2024-01-01 00:00,{power}\n2024-01-01 01:00,0\n")
    (tmp_path / "site/a.v2.yml").write_text(
        "formulation: system\ntime: {weight: 1}\ndemands: {d: {power: load.csv}}\n"
        "grids: {g: {buy: 1}}\noutput: here.nc\n"
    )
    assert modelkit.run("site/a.v2.yml").objective == approx(2)
    assert (tmp_path / "site/here.nc").exists()
    assert modelkit.run("site/a.v2.yml", ["demands.d.power=load.csv"]).objective == approx(5)


def test_an_override_that_names_another_source_replaces_the_old_one():
    result = modelkit.run("starter", [*SHORT, "demands.load.power.value=7", "solver=exact"])
    assert (result["load"] == 7).all()
    assert yaml.safe_load(result.config)["solver"] == {"gap": 0}
