"""YAML as people save it, and the limits on it."""

import pytest

from modelkit import InputError, overrides
from modelkit.config import resolve
from modelkit.data.files.case_yaml import load_yaml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_saved_on_windows(write, encoding):
    lines = ["name: “Città”", "site:", '\u00a0\u00a0file: "data\\new.csv"', "\t", "cost: 1e3"]
    content = load_yaml(write(*lines, encoding=encoding, end="\r\n"))
    assert content == {"name": "Città", "site": {"file": "data/new.csv"}, "cost": 1000}


def test_labels_stay_text(write):
    content = load_yaml(write("a: [NA, NO, on, 007, 12:30, 2024_01]", "007: 1", "1.10: 2", "on: 3"))
    labels = ["NA", "NO", "on", "007", "12:30", "2024_01"]
    assert content == {"a": labels, "007": 1, "1.10": 2, "on": 3}
    parsed = overrides.parse(["a=007", "a=NO", "a=[on,007]"])
    assert [override.value() for override in parsed] == ["007", "NO", ["on", "007"]]


def test_aliases_merge(write):
    content = load_yaml(write("a: &a {x: 1, y: 2}", "b: &b {<<: *a, y: 3}", "c: {<<: *b, x: 4}"))
    assert (content["b"], content["c"]) == ({"x": 1, "y": 3}, {"x": 4, "y": 3})


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a: 1", "a: 2"], "line 2: the key 'a' appears twice"),
        (["a:", "\tb: 1"], "line 2: .* tab"),
        (["a: [1, 2", "b: 3"], "line 2: .* starts on line 1"),
        (["a: !!int x"], "tag"),
        (["a: &a [*a]"], "needs a finished &a"),
        (["a: " + "[" * 100 + "]" * 100], "deeper than the limit of 40"),
        (["a0: &a0 [1]", *(f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(50))], "deeper"),
        (["a0: &a0 1", *(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]" for n in range(30))], "500,000"),
        (["#" * 11_000_000], "the limit is 10 MB"),
    ],
    ids=range(9),
)
def test_refusals(write, lines, message):
    with pytest.raises(InputError, match=f"case.yaml.*{message}"):
        load_yaml(write(*lines, name="case.yaml"))


@pytest.mark.parametrize(
    "double",
    [
        lambda name: f"${{g.{name}}}${{g.{name}}}",
        lambda name: [f"${{..{name}}}"] * 2,
        lambda name: f"${{oc.select:g.{name}}}${{g[{name}]}}",
    ],
)
def test_interpolations_cannot_blow_up(double):
    def doubled(times):
        return {"g": {"a0": "x"} | {f"a{n + 1}": double(f"a{n}") for n in range(times)}}

    assert str(resolve(doubled(3))["g"]["a3"]).count("x") == 8
    with pytest.raises(InputError, match="limit of 500,000"):
        resolve(doubled(60))


@pytest.mark.parametrize("config", [{"a": "${b}", "b": "${a}"}, {"a": {"b": "${a}"}}])
def test_circular_interpolations_are_refused(config):
    with pytest.raises(InputError, match=r"(?i)recursive|parent|circular"):
        resolve(config)


def test_overrides_have_the_same_limit_on_nesting():
    with pytest.raises(InputError, match="deeper than the limit"):
        overrides.parse(["a=" + "[" * 500 + "]" * 500])
