"""A key that is given and does nothing gets a note."""

import pytest

import modelkit
from modelkit.cli import main
from modelkit.runner import prepare

STUDY = """
import xarray as xr
from pydantic import model_validator

from modelkit import schema
from modelkit.data.series import Series, constant
from modelkit.schema import Schema, key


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
