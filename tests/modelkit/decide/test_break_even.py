import pytest
from hypothesis import given
from hypothesis import strategies as st

import modelkit
from modelkit.decide.break_even import break_even, find_crossing, main

KEY = "generators.own.capex"


@pytest.fixture
def site(write_case):
    """10 kW for 2 h at 3 a kWh: a generator pays below 6 a kW, and the cost is at most 60."""

    def write(**keys):
        defaults = {
            "formulation": "system",
            "time": {"weight": 1},
            "finance": {"discount_rate": 0, "years": 1},
            "demands": {"load": {"power": [10, 10]}},
            "generators": {"own": {"capex": 2}},
            "grids": {"grid": {"buy": 3}},
        }
        return write_case(**defaults | keys)

    return write


@given(st.floats(0.01, 9.99), st.sampled_from(["line", "cubic", "step", "ramp", "reversed"]))
def test_the_bracket_holds_the_crossing(root, shape):
    measure = {
        "line": lambda x: x - root,
        "cubic": lambda x: 1e4 * (x**3 - root**3),
        "step": lambda x: 1e3 if x < root else -1.0,
        "ramp": lambda x: 100 * max(root - x, 0),
        "reversed": lambda x: -5.0 * (x > root),
    }[shape]
    found = find_crossing(measure, 0, 10, 0, 1e-3)
    assert abs(found.inside - found.outside) <= 1e-3
    assert found.estimate == pytest.approx(root, abs=1e-3)
    assert len(found.trials) <= {"line": 4, "ramp": 16, "reversed": 16}.get(shape, 44)


def test_a_whole_number_key_is_tried_only_at_whole_numbers():
    found = find_crossing(lambda n: n * n, 1, 100, 50, 1, whole=True)
    assert (found.inside, found.outside, found.estimate) == (7, 8, 8)
    assert all(at == int(at) for at in found.trials)


def test_the_price_at_which_a_component_is_first_built(site):
    result = break_even(site(), KEY, 1, 9.5, "capacity.own", tolerance=0.6)
    left, right = result.break_even_bracket.values
    assert left <= 6 <= right <= left + 0.6
    assert result.capacity.sel(component="own") == pytest.approx(10)
    assert result.break_even_trials.units == "kW"


def test_the_command_meets_another_case_and_writes_only_on_request(site, tmp_path, capsys):
    rival, output = site(grids={"grid": {"buy": 2}}, generators={}), tmp_path / "even.nc"
    case = site(output="usual.nc")
    main([str(case), KEY, "1", "5", "objective", str(rival), f"output={output}"])
    assert f"Break-even: {KEY}=4 " in capsys.readouterr().out
    assert modelkit.open_result(output).break_even == pytest.approx(4, abs=0.004)
    assert not (tmp_path / "usual.nc").exists()
    main([str(case), KEY, "1", "5", "objective", str(rival), "seed=1", "--tolerance=9"])
    assert "overrides do not apply to the target" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"{KEY} 1 2", "Usage"),
        (f"{KEY} 1 x objective 0", "HIGH should be a number"),
        (f"{KEY} 2 1 objective 0", "LOW below HIGH"),
        (f"{KEY} 1 2 objective 0 --tolerance=0", "tolerance"),
        (f"{KEY} -1 2 objective 0", "greater than or equal to 0"),
        ("generators.own.capx 1 2 objective 0", "Did you mean 'capex'"),
        (f"{KEY} 1 2 capacty 0", "Did you mean 'capacity'"),
        (f"{KEY} 1 2 capacity 0", "as in capacity.own"),
        (f"{KEY} 1 2 capacity.grid 0", "not a number"),
        (f"{KEY} 1 2 objective 50", "no crossing of 50.* is 10, .* is 20"),
    ],
)
def test_bad_requests_are_explained(site, words, message):
    with pytest.raises(modelkit.InputError, match=message):
        main([str(site()), *words.split()])
