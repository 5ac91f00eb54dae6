import numpy as np
import pytest

import modelkit
from formulations.ranking import plots

PLANS = [
    {"plan": "cheap", "cost": 10, "comfort": 1},
    {"plan": "middle", "cost": 12, "comfort": 4},
    {"plan": "plush", "cost": 20, "comfort": 5},
]


@pytest.fixture
def rank(write_case):
    def run(*overrides, **keys):
        defaults = {"table": PLANS, "criteria": {"cost": "min", "comfort": "max"}}
        return modelkit.run(write_case(formulation="ranking", **defaults | keys), list(overrides))

    return run


@pytest.fixture(scope="module")
def bolzano():
    return modelkit.run("ranking")


def test_scores_match_a_hand_calculation(rank):
    """Scaled, `middle` is 0.2 and 0.25 from the best, and 0.8 and 0.75 from the worst."""
    result = rank()
    near, far = np.hypot(0.2, 0.25), np.hypot(0.8, 0.75)
    assert result.alternative.values.tolist() == ["middle", "cheap", "plush"]
    assert result.score.values == pytest.approx([far / (near + far), 0.5, 0.5])
    assert result["rank"].sel(weighting="baseline").values.tolist() == [1, 2, 2]


def test_a_target_is_best_missed_on_neither_side(rank):
    result = rank(criteria={"cost": 13})
    assert result.score.to_series().to_dict() == pytest.approx(
        {"middle": 1, "cheap": 2 / 3, "plush": 0}
    )


def test_the_first_weighting_decides(rank):
    result = rank(weightings={"thrift": {"cost": 1}, "ease": {"comfort": 9, "cost": 1}})
    assert result.best.values.tolist() == ["cheap", "plush"]
    assert result.alternative[0] == "cheap"


def test_random_weights_give_the_known_shares(rank):
    """`a` scores the weight w on x, `b` scores 1 - w, and `c` always 0.7."""
    rows = [{"n": "a", "x": 1, "y": 0}, {"n": "b", "x": 0, "y": 1}, {"n": "c", "x": 0.7, "y": 0.7}]
    result = rank(table=rows, criteria={"x": "max", "y": "max"}).sortby("alternative")
    assert result.first_share.values == pytest.approx([0.3, 0.3, 0.4], abs=0.015)
    assert result.mean_rank.values == pytest.approx([2.2, 2.2, 1.6], abs=0.03)
    assert result.worst_rank.values.tolist() == [3, 3, 2]


def test_the_seed_fixes_the_draws(rank):
    first, again, other = (rank(seed=seed).mean_rank for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_bundled_case_has_the_papers_four_weightings(bolzano):
    by_group = bolzano.weight.groupby("group").sum().to_pandas()
    assert by_group.loc["baseline"].values == pytest.approx(1 / 3)
    for group in ("technical", "economic", "environmental"):
        expected = [0.6 if name == group else 0.2 for name in by_group.columns]
        assert by_group.loc[group].values == pytest.approx(expected)
    assert bolzano.value.sel(alternative="Scenario 5", criterion="MCF") == 0.830840


def test_min_max_gives_table_1_where_its_rows_hold_both_extremes():
    result = modelkit.run("ranking", ["scaling=minmax", "stability.draws=0"])
    names = [f"Scenario {n}" for n in (1, 2, 3, 4, 7, 10)]
    published = [0, 0.998265, 1, 0.944072, 0.831685, 0.681686]
    assert result.scaled.sel(alternative=names, criterion="BSE").values == pytest.approx(
        published, abs=2e-6
    )


def test_a_spreadsheet_export_is_ranked_and_saved(rank, tmp_path):
    (tmp_path / "plans.csv").write_text("Cost;Comfort;Name\n10,5;2;Süd\n9,5;2;Nord\n", "cp1252")
    rank(table="plans.csv", label="name", output="out.nc")
    result = modelkit.open_result(tmp_path / "out.nc")
    assert result.alternative.values.tolist() == ["Nord", "Süd"]
    assert "alike in comfort" in result.notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"criteria": {"cots": "min"}}, "no column 'cots'. Did you mean 'cost'"),
        ({"criteria": {"cost": "low"}}, "should be max, min or the number"),
        ({"criteria": {"cost": {"goal": "min", "weight": 2}}}, "alone in its own"),
        ({"table": [*PLANS, {"plan": "new", "cost": 3}]}, "row 3, column comfort: a finite"),
        ({"table": [*PLANS, PLANS[0]]}, "row 3, column plan: each alternative needs a name"),
        ({"table": [PLANS[0] | {"cost": "dear"}]}, "'dear' is not a number"),
        ({"table": []}, "no rows to rank"),
        ({"sweep": "runs"}, "either table or sweep"),
        ({"weightings": {"mine": {"confort": 1}}}, "no group 'confort'. Did you mean 'comfort'"),
        ({"weightings": {"mine": {"cost": 0}}}, "a weight above zero"),
    ],
)
def test_bad_input_is_named(rank, keys, message):
    with pytest.raises(modelkit.InputError, match=message):
        rank(**keys)


def test_the_report_names_the_winner(bolzano):
    assert f"baseline is {bolzano.alternative.values[0]}," in plots.summary(bolzano)
    bars = plots.figures(bolzano)["Ranking under each weighting"].data
    assert [bar.name for bar in bars] == bolzano.weighting.values.tolist()
    assert list(bars[0].x) == bolzano.score.values.tolist()
