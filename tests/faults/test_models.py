"""Small cases, each for one kind of wrong verdict. `models/expected.tsv` has the right values."""

import csv
from pathlib import Path

import pytest

import modelkit

MODELS = Path(__file__).parent / "models"
with (MODELS / "expected.tsv").open(encoding="utf-8") as table:
    ROWS = {row["case"].removesuffix(".yaml"): row for row in csv.DictReader(table, delimiter="\t")}

#: What a note or a refusal has to name.
NAMED = {
    "engine_benders": "method=extensive",
    "mixed_basis": "basis",
    "empty_power": "power",
    "free_output": "offset",
}


def cases(quantity):
    return pytest.mark.parametrize("name", [n for n in ROWS if ROWS[n]["quantity"] == quantity])


def run(name, *overrides):
    return modelkit.run(MODELS / f"{name}.yaml", list(overrides))


def reason(error, name):
    """Without the file's name, which would give the word away."""
    return str(error).replace(str(MODELS / f"{name}.yaml"), "").replace(f"{name}.yaml", "")


def right(name):
    """To the default gap."""
    return pytest.approx(float(ROWS[name]["right"]), rel=1.1e-4)


def assert_proven(result, name):
    assert result.attrs["objective"] == right(name)
    assert result.attrs["status"] == "optimal"
    assert 0 <= result.attrs["gap"] <= 1.01e-4


def test_every_file_has_a_row_that_is_tested():
    assert {path.stem for path in MODELS.glob("*.yaml")} == ROWS.keys()
    tested = {"objective", "objective or refusal", "replay_cost", "refusal", "note or refusal"}
    assert {row["quantity"] for row in ROWS.values()} == tested


@cases("objective")
def test_the_optimum_is_found_and_proven(name):
    result = run(name)
    assert_proven(result, name)
    assert result.sizes.get("iteration", 0) < 200, "rounds that gain nothing"


@cases("objective or refusal")
def test_a_method_solves_the_case_or_names_one_that_does(name):
    try:
        result = run(name)
    except (modelkit.InputError, modelkit.SolveError) as error:
        assert NAMED[name] in reason(error, name)
        assert getattr(error, "status", None) != "infeasible"
        result = run(name, NAMED[name])
    assert_proven(result, name)


@cases("replay_cost")
def test_a_replay_pays_the_peak_charge_and_sheds_nothing(name):
    result = run(name)
    assert float(result["replay_cost"]) == right(name)
    assert float(result["replay_shortfall"].sum()) == 0


@cases("refusal")
def test_a_contradiction_is_refused_by_its_key(name):
    with pytest.raises(modelkit.InputError) as caught:
        run(name)
    assert NAMED[name] in reason(caught.value, name)


@cases("note or refusal")
def test_a_likely_slip_is_pointed_out(name):
    try:
        said = run(name).attrs["notes"]
    except modelkit.InputError as error:
        said = reason(error, name)
    assert NAMED[name] in said
