"""A key that is given and does nothing gets a note."""

import pytest

import modelkit
from modelkit.cli import main
from modelkit.runner import prepare

STUDY = """
import xarray as xr
from pydantic import model_validator

from modelkit import schema
from modelkit.data.series import Series
from modelkit.data.series import constant
from modelkit.schema import Schema
from modelkit.schema import key


class Unit(Schema):
    on: bool = key(True)
    size: float = key(1.0)
    price: Series = key(constant(2.0))
    source: str = key("a", alias="from")
    filled: int = key(0)

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, given):
        return {"filled": 1} | given

    def idle(self):
        return {} if self.on else dict.fromkeys(["size", "price", "from", "filled"], "it is off")


class Case(schema.Case):
    units: dict[str, Unit] = key({})
    row: list[Unit] = key([])
    spare: Unit | None = key(None)

    def idle(self):
        return {"spare": "nothing fails.", "solver.gap": "nothing is solved"}


def load(case, context):
    return None


def solve(case, inputs, context):
    return xr.Dataset(attrs={"status": "simulated", "objective": 0.0, "gap": 0.0})
"""


@pytest.fixture
def case(tmp_path, write_case):
    (tmp_path / "idler.py").write_text(STUDY)
    return lambda **keys: write_case(formulation="idler.py", **keys)


def notes(case, *overrides):
    return prepare(case, overrides).context.notes


def test_each_idle_key_is_named_in_full(case):
    off = {"on": False, "size": 2}
    file = case(units={"a.1": off, "b": {"size": 2}}, row=[{}, {"on": False, "from": "b"}])
    assert notes(file) == [
        "units.a.1.size has no effect: it is off.",
        "row.1.from has no effect: it is off.",
    ]
    assert "units.b.size has no effect: it is off." in notes(file, "units.b.on=false")


def test_a_default_is_not_noted_even_if_it_is_written_out(case):
    assert not notes(case(units={"a": {"on": False, "size": 1, "price": 2}}, spare=None))


def test_an_idle_section_has_one_note(case):
    assert notes(case(spare={"on": False, "size": 2})) == ["spare has no effect: nothing fails."]


def test_what_a_preset_supplies_is_not_noted(case):
    assert not notes(case(), "solver=quick")
    assert notes(case(), "solver=quick", "solver.gap=0.2") == [
        "solver.gap has no effect: nothing is solved."
    ]


def test_runs_and_check_show_the_note(case, capsys):
    file = case(spare={})
    assert modelkit.run(file).notes == "spare has no effect: nothing fails."
    main(["check", str(file)])
    assert "spare has no effect" in "".join(capsys.readouterr())


def test_a_key_that_an_interpolation_reads_is_not_idle(case):
    assert not notes(case(units={"a": {"on": False, "size": 2}, "b": {"size": "${..a.size}"}}))


def test_the_keys_of_a_sweep_are_idle_in_a_single_run(case):
    assert notes(case(), "hydra.sweep.dir=x") == [
        "hydra.sweep.dir has no effect: only a sweep, with -m, uses it."
    ]


def test_in_a_bundled_case_only_overrides_are_noted():
    assert not notes("resilience", "uncertainty=robust", "ambiguity.radius=null", "solver=quick")
    assert not notes("brazil", "weather.file=sun.csv", "flags=red")
    assert notes("brazil", "weather.file=sun.csv", "climate={spread: 0.1}") == [
        "climate has no effect: weather is given."
    ]


SLIPPED = """\
formulation: system
time: {steps: 2}
demands: {d: {power: [0, 1]}}
grids: {g: {buy: [0.1, 1]}}
storage:
  b:
    capex: 100
    power:
    annual_cost: 50
"""


@pytest.mark.parametrize(
    "text",
    [
        SLIPPED,
        SLIPPED.replace("power:\n", "power:  # the inverter\n").replace("\n", "\r\n"),
        "\ufeff" + SLIPPED.replace("  b:\n", "  b: &store\n"),
    ],
    ids=["plain", "comment", "anchor"],
)
def test_a_key_left_empty_is_noted(tmp_path, text):
    (file := tmp_path / "site.yaml").write_bytes(text.encode())
    assert notes(file)[0].startswith("storage.b.power is empty (site.yaml, line 8)")


def test_an_empty_key_is_found_in_an_included_file_unless_it_is_filled(tmp_path):
    (tmp_path / "base.yaml").write_text(SLIPPED)
    (file := tmp_path / "site.yaml").write_text("defaults: [base, _self_]\nrolling:\nhorizon: 24\n")
    with pytest.raises(modelkit.InputError, match="horizon: unknown key"):
        notes(file)
    file.write_text("defaults: [base, _self_]\nrolling:\n")
    empty = [note.split(",")[0] for note in notes(file)[:2]]
    assert empty == ["storage.b.power is empty (base.yaml", "rolling is empty (site.yaml"]
    assert "is empty" not in str(notes(file, "storage.b.power.capex=5", "rolling=null"))


def test_null_is_meant(tmp_path):
    (file := tmp_path / "site.yaml").write_text(SLIPPED.replace("power:\n", "power: null\n"))
    assert "is empty" not in str(notes(file))
