"""The manual's kind of component, in one file outside the package, works with every method."""

import json
import re
from pathlib import Path

import pytest
from pytest import approx

import modelkit

MANUAL = (Path(__file__).parents[3] / "docs" / "extending.md").read_text("utf-8")
SOURCE = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
#: Each day has a cheap half and a dear half of two steps each.
SITE = {
    "kinds": ["inertia.py"],
    "time": {"steps": 12, "duration": 6, "weight": 1},
    "demands": {"d": {"power": 3}},
    "grids": {"g": {"buy": {"daily": [0.1, 0.1, 0.5, 0.5]}}},
    "masses": {"m": {"annual_cost": 1}},
}
#: 36 kWh move to the cheap half of each day, which takes 36 / 8 kW of mass.
BY_HAND = 3 * 72 * 0.1 + 4.5


@pytest.fixture(autouse=True)
def inertia(tmp_path):
    (tmp_path / "inertia.py").write_text(SOURCE, encoding="utf-8")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"method": "benders"},
        {"typical_days": 1},
        {"typical_days": 1, "method": "days"},
        {"method": "benders", "scenarios": {"cases": {"a": {}, "b": {}}}},
    ],
    ids=str,
)
def test_every_method_finds_the_hand_calculation(system, keys):
    result = system("solver.gap=1e-6", **SITE | keys)
    assert result.objective == approx(BY_HAND, rel=1e-5)
    assert result.method == keys.get("method", "extensive")
    assert result.capacity.sel(component="m") == approx(4.5, rel=1e-3)
    assert float(result.get("replay_cost", BY_HAND)) == approx(BY_HAND, rel=1e-5)


def test_it_rolls_and_carries_its_state(system):
    keys = {"masses": {"m": {"existing": 4.5}}, "rolling": {"horizon": 24, "step": 6}}
    assert system(**SITE | keys).objective == approx(BY_HAND - 4.5)


def test_opposite_flows_and_overrides_follow_from_the_kind(system):
    result = system("masses.m.leak=0.1", "masses.m.max=5", "grids.g.buy=-1", **SITE)
    assert result.preheating.max() > 1
    assert (result.preheating * result.coasting).max() < 1e-9


def test_it_shows_in_the_report_without_its_code(system, tmp_path):
    system(f"output={tmp_path / 'plan.nc'}", **SITE)
    (tmp_path / "inertia.py").unlink()
    result = modelkit.open_result(tmp_path / "plan.nc")
    drawn = {trace.name for trace in modelkit.figures(result)["Dispatch of electricity"].data}
    assert {"m preheating", "m coasting", "g import"} <= drawn
    assert "4.5 kW of m" in modelkit.summary(result).replace("4.50", "4.5")
    assert "inertia.py" in json.loads(result.input_hashes)


def test_its_own_check_stops_a_wrong_model(system, tmp_path):
    (tmp_path / "inertia.py").write_text(SOURCE.replace("<= 8 * size", "<= 16 * size"), "utf-8")
    with pytest.raises(modelkit.SolveError, match="misses the limit of a mass"):
        system(**SITE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("class Masses(Kind)", "class Masses", "inertia.py defines no subclass of Kind"),
        ("def add(", "def build(", "Masses lacks add"),
        ('"warmth", "heat in', '"level", "heat in', "uses 'level', which another kind has"),
        ('"masses", "mass"', '"limits", "mass"', "has the key 'limits' already"),
        ("class Mass(", "class Mass((", r"inertia.py, line \d+: SyntaxError"),
        ("from modelkit.schema", "from modelkit.shema", r"line \d+: ModuleNotFoundError"),
    ],
)
def test_a_faulty_kind_is_named(system, tmp_path, old, new, message):
    (tmp_path / "inertia.py").write_text(SOURCE.replace(old, new), "utf-8")
    with pytest.raises(modelkit.InputError, match=message):
        system(**SITE)


def test_a_missing_file_is_named(system):
    with pytest.raises(modelkit.InputError, match=r"kinds: there is no 'inertai.py'.*inertia.py"):
        system(**SITE | {"kinds": ["inertai.py"]})
