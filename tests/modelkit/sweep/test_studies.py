"""Studies that read a sweep's folder."""

import xarray as xr

import modelkit
from modelkit.cli import main


def test_scenarios_split_over_jobs_merge_to_the_same_answer(toy):
    size = ["scenarios.count=4"]
    parts = ["-m", "case=tunnel_1", *size, "hydra.sweep.dir=out"]
    assert main([*parts, "scenarios.parts=2", "scenarios.part=0,1"]) == 0
    merged = modelkit.run("tunnel_1", [*size, "scenarios.merge=out"])
    xr.testing.assert_allclose(merged, modelkit.run("tunnel_1", size))
    assert (modelkit.open_sweep("out").best_npv.count("scenarios.part") == 1).all()


def test_a_ranking_is_redone_only_when_the_sweep_that_it_reads_has_grown(toy, capsys):
    (toy.folder / "rank.yaml").write_text(
        "formulation: ranking\ndescription: ~10 plans\ncriteria: {objective: {goal: min}}"
    )
    rank = ["-m", "rank.yaml", "sweep=out", "hydra.sweep.dir=ranks"]
    toy.sweep("x=1,2")
    assert main(rank) == main(rank) == 0
    assert capsys.readouterr().out.count("reused") == 1
    toy.sweep("x=1,2,3")
    assert main(rank) == 0
    assert modelkit.open_sweep("ranks").sizes["alternative"] == 3
