from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelkit.errors import InputError
from modelkit.sweep.grid import cases_of, expand


def values(line):
    return [next(iter(job.swept.values())) for job in expand(["facility"], [line])]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("a=1,2.5,null,true,x", [1, 2.5, None, True, "x"]),
        ("a=range(0,6,2)", [0, 2, 4]),
        ("a=sort(3,1,2)", [1, 2, 3]),
        ("a=choice(4)", [4]),
        ("a=1,2,1.0", [1, 2]),
        ("a=007,010", ["007", "010"]),
        ("+a=[1,2],[]", [[1, 2], []]),
        ("a={b:1},{b:'x, y'}", [{"b": 1}, {"b": "x, y"}]),
        ("a='é.csv','b c.csv'", ["é.csv", "b c.csv"]),
        ("solver=glob(*,exclude=ex*)", ["quick"]),
    ],
)
def test_hydras_grammar(line, expected):
    assert values(line) == expected


@given(st.integers(-50, 50), st.integers(1, 12), st.integers(1, 30))
def test_a_range_gives_the_decimals_that_one_would_type(start, count, step):
    start, step = Decimal(start) / 10, Decimal(step) / 100
    expected = [float(start + index * step) for index in range(count)]
    assert values(f"a=range({start:.2f},{start + count * step:.2f},{step:.2f})") == expected


def test_every_combination_in_order_and_the_last_of_a_repeated_key():
    jobs = expand(["p", "q"], ["b=7,8", "a=1,2", "b=[5,6]"])
    assert [job.swept for job in jobs] == [{"case": c, "a": a} for c in "pq" for a in (1, 2)]
    assert (jobs[3].case, jobs[3].overrides) == ("q", ["a=2", "b=[5,6]"])


def test_cases_are_swept_like_any_key():
    assert cases_of("starter,facility") == ["starter", "facility"]
    assert cases_of("glob(tunnel_?)") == ["tunnel_1", "tunnel_2"]
    with pytest.raises(InputError, match="Did you mean 'facility'"):
        cases_of("starter,facilty")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["a=interval(0,1)"], "list the values"),
        (["a=range(3,3)"], "no values"),
        (["a=range(0,1,0)"], "step other than 0"),
        (["a=range(0,1.5,0)"], "step other than 0"),
        (["a=range(0,10000000000)"], "limit"),
        (["a=range(50)", "b=range(50)", "c=range(50)"], "125,000 jobs"),
        (["a=1,'1'"], "two of its values read as 1"),
        (["output=x.nc"], "hydra.sweep.dir"),
    ],
)
def test_refusals(lines, cause):
    with pytest.raises(InputError, match=cause):
        expand(["facility"], lines)
