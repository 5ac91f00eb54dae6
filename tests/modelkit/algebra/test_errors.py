"""What is refused, and where the message points."""

import re

import pytest

from modelkit import InputError
from modelkit.algebra.syntax import Source


@pytest.mark.parametrize(
    ("formula", "cause", "underlined"),
    [
        ("sum(x) <= capacty", "Did you mean 'capacity'?", "capacty"),
        ("'é' * 0 + x <= 1", "needs numbers", "'é' * 0"),
        ("x[north] + x * x <= 1", "product of two variables", "x * x"),
        ("1 / x <= 1", "divisor cannot hold a variable", "1 / x"),
        ("x ** 2 <= 1", "would not be linear", "x ** 2"),
        ("x <= 9 ** 9 ** 9 ** 9", "power is too large", "9 ** 9 ** 9"),
        ("x <= 1 / (hour - 2)", "no value at hour 2", "1 / (hour - 2)"),
        ("sum(x - lag(x, hour)) <= 1", "start=... or cyclic=True", "lag(x, hour)"),
        ("sum(x, sit) <= 1", "Did you mean 'site'?", "sit"),
        ("sum(capacity, hour) <= x", "does not run over 'hour'", "hour"),
        ("summ(x) <= 1", "Did you mean 'sum'?", "summ"),
        ("sum(x, over=site) <= 1", "write sum(x, set", "sum(x, over=site)"),
        ("x['nort'] <= 1", "Did you mean 'north'?", "'nort'"),
        ("x[hour - 1] <= 1", "not a label", "hour - 1"),
        ("sum(x, where=site == 'nort') <= 1", "Did you mean 'north'?", "site == 'nort'"),
        ("sum(x, by=capacity) <= 1", "'to: SET'", "capacity"),
        ("x[[north]] + x <= 1", "different labels of site", "x[[north]] + x"),
        ("x < 1", "compares with <=, >= or ==", "x < 1"),
        ("0 <= x >= 1", "low <= x <= high", "0 <= x >= 1"),
        ("x = 1", "with ==", "="),
        ("x >= inf", "nothing can meet this", "x >= inf"),
        ("capacity <= 1", "holds no variable", "capacity <= 1"),
        ("x.lower <= 1", "a dot is not allowed", "x.lower"),
        ("open('f') <= x", "not a function", "open"),
        ("x <= (lambda: 1)", "not allowed", "lambda: 1"),
        ("x <= 1 # + 5", "comment", "#"),
    ],
)
def test_the_error_points_at_its_place(algebra, formula, cause, underlined):
    with pytest.raises(InputError) as refused:
        algebra(
            parameters={"capacity": {"dims": ["site"], "values": [1, 2]}},
            constraints={"rule": formula},
        )
    message, line, marks = str(refused.value).splitlines()
    assert "constraints.rule: " in message and cause in message
    assert line[marks.index("^") : len(marks)] == underlined


@pytest.mark.parametrize(
    "formula",
    ["(" * 500 + "1" + ")" * 500, "-" * 9000 + "1", "1+" * 9000 + "1", "1" * 10**6, "a\0", " "],
    ids=len,
)
def test_unreasonable_text_is_refused_briefly(formula):
    with pytest.raises(InputError) as refused:
        Source(formula, "key")
    assert len(str(refused.value)) < 500


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": {"minimize": "sum(x, site)"}}, "hour is left unsummed"),
        ({"objective": None}, "give minimize or maximize"),
        ({"expressions": {"a": "b", "b": "a + 1"}}, "a -> b -> a"),
        ({"expressions": {"site": "1"}}, "the name 'site' is taken"),
        ({"parameters": {"import": 1}}, "'import' is a reserved word"),
        ({"variables": {"x": {"dims": ["sit"]}}}, "variables.x: 'sit' is not a set"),
        ({"variables": {"x": {"upper": "hour"}}}, "runs over hour, which is not in"),
        ({"variables": {"x": {}, "y": {"upper": "x"}}}, "a bound cannot hold a variable"),
        ({"constraints": {"c": {"expression": "sum(x) >= 1", "where": "hour > 1"}}}, "runs over"),
        ({"constraints": {"c": {"expression": "x >= 1", "where": "0 / 0 > 1"}}}, "has no value"),
        ({"sets": {"site": ["a", "a"]}}, "the label 'a' stands twice"),
        ({"sets": {"site": {"range": [1, 10**12]}}}, "sets.site.range"),
        ({"sets": {s: {"range": [1, 10**5]} for s in ("site", "hour")}}, "the limit is"),
        ({"export": "model.txt"}, "should end in .lp or .mps"),
    ],
)
def test_faults_in_declarations(algebra, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        algebra(**keys)


def test_all_faults_are_reported_together(algebra):
    with pytest.raises(InputError, match="3 problems"):
        algebra(constraints={"a": "y <= 1", "b": "x <= z"}, objective={"minimize": "x"})
