"""Starts, minimum times and ramps, against hand calculations and brute force."""

from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from formulations.system import plots
from modelkit import InputError
from modelkit.solve.decomposition import independent_pieces


def plant(load, buy, sell=0, **keys):
    """An engine of 10 kW that runs from 5 kW, at 1 a kWh. A surplus can be given away."""
    engine = {"input": "gas", "outputs": {"electricity": 0.5}, "rated_on": "electricity"}
    return {
        "demands": {"load": {"power": load}},
        "converters": {"engine": engine | {"existing": 10, "min_load": 0.5} | keys},
        "grids": {"gas": {"carrier": "gas", "buy": 0.5}, "mains": {"buy": buy, "sell": sell}},
    }


def output(result):
    return result.converter_flow.sel(converter="engine", carrier="electricity").values


def test_a_short_gap_is_bridged_and_a_long_one_is_worth_a_start(system):
    """Idling costs 5 an hour and a start 7. A start is paid once, and weighted like its step."""
    case = plant([10, 0, 10, 0, 0, 10], 3, start_cost=7, initially="off")
    result = system(time={"weight": 2}, **case)
    assert result.on.values.ravel() == approx([1, 1, 1, 0, 0, 1])
    assert result.starts.values.ravel() == approx([1, 0, 0, 0, 0, 1])
    assert "engine starts 4 times a year." in plots.summary(result)
    assert result.cost.sel(term="starts") == approx(28)
    assert result.objective == approx(2 * (35 + 14))


def keeps_its_times(on, duration, up, down, initially):
    """Walks through the runs of a schedule. Only those cut short by its ends may be shorter."""
    cyclic = initially == "cyclic"
    steps = list(zip(on, duration, strict=True)) * (3 if cyclic else 1)
    runs = [(state, sum(d for _, d in run)) for state, run in groupby(steps, lambda s: s[0])]
    old = initially in ("cyclic", "free") or runs[0][0] == (initially == "on")
    return all(hours >= (up if state else down) for state, hours in runs[old:-1])


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_the_best_schedule_is_the_cheapest_of_all(system, seed):
    random = np.random.default_rng(seed)
    duration, buy = random.choice([0.5, 1, 2], 7), random.choice([0.1, 0.2, 3], 7)
    up, down, cost = random.choice([0, 1.5, 2, 3]), random.choice([0, 1, 2.5]), random.uniform(1, 4)
    initially = ["cyclic", "free", "on", "off"][seed % 4]

    def costs():
        for on in product([0, 1], repeat=7):
            if keeps_its_times(on, duration, up, down, initially):
                first = {"cyclic": on[-1], "free": on[0], "on": 1, "off": 0}[initially]
                made = np.array(on) * np.where(buy > 1, 8, 5)
                starts = (np.diff(on, prepend=first) > 0).sum()
                yield duration @ (made + (8 - made) * buy) + cost * starts

    keys = {"min_up_time": float(up), "min_down_time": float(down), "start_cost": float(cost)}
    case = plant(8, buy.tolist(), initially=initially, **keys)
    result = system(time={"duration": duration.tolist(), "weight": 1}, **case)
    assert result.objective == approx(min(costs()))


def test_modules_start_and_rest_one_by_one(system):
    """Two are bought. One must rest for two hours, so it idles through a gap of one."""
    keys = {"existing": None, "module": 10, "annual_cost": 1, "min_down_time": 2, "start_cost": 1}
    result = system(**plant([20, 5, 20, 5, 5], 9, initially="off", **keys))
    assert result.on.values.ravel() == approx([2, 2, 2, 1, 1])
    assert result.objective == approx(20 + 2 + 60)


def test_an_old_unit_of_another_size_cannot_take_over_a_module_s_run(system):
    """The module of 20 serves the first hour and the old 6 the second: two starts, not one."""
    keys = {"existing": 6, "module": 20, "max": 26, "annual_cost": 0.1, "start_cost": 1}
    result = system(**plant([20, 3], 9, initially="off", **keys))
    assert result.starts.values.ravel() == approx([1, 1])
    assert result.objective == approx(2 + 2 + 23)


def test_a_unit_ramps_from_its_minimum_load_and_back_to_it(system):
    """It must leave 5 + 1 behind it to stop, so it stays on for the last hour instead."""
    case = plant([10, 10, 10, 10, 0], 9, ramp_up=0.2, ramp_down=0.1, initially="off")
    result = system(**case)
    assert output(result) == approx([7, 9, 10, 10, 9])


def test_a_ramp_has_the_time_between_the_middles_of_two_steps(system):
    """Each kW is 0.5 of capacity to buy. From rest, a ramp of 0.1 gives 0.1, 0.3 and 0.5 of it."""
    keys = {"existing": None, "annual_cost": 0.5, "max": 20, "min_load": 0}
    case = plant(10, 9, ramp_up=0.1, initially="off", **keys)
    result = system(time={"duration": [1, 3, 1], "weight": 1}, **case)
    assert output(result) == approx([2, 6, 10])


def test_a_window_inherits_the_run_and_the_ramp_of_the_one_before(system):
    """One hour ahead, it starts for the first hour, and then must run for two more."""
    case = plant([10, 0, 0, 0, 10], 9, min_up_time=3, min_down_time=2, ramp_down=0.4)
    result = system("converters.engine.initially=off", rolling={"horizon": 1, "step": 1}, **case)
    assert output(result) == approx([10, 6, 5, 0, 0])


def test_each_scenario_has_its_own_schedule_and_minimum_time(system):
    cases = {"quick": {}, "slow": {"set": {"converters.engine.min_up_time": 3}}}
    case = plant([10, 0, 0, 0], 9, min_up_time=1, start_cost=2)
    result = system(scenarios={"cases": cases}, **case)
    assert result.scenario_cost.values == approx([12, 22])


NIGHTS = [0, 0, 0, 10, 10, 0, 0, 0, 0, 0, 0, 10, 10, 0, 0, 0]


def test_typical_days_repeat_and_real_days_follow_each_other(system):
    """Each real night is one run of 12 hours. A typical day has 6, so it must idle for 6 more."""
    case = plant(NIGHTS, 9, min_up_time=12, start_cost=4, ramp_up=0.1)
    days = {"count": 2, "peaks": False}
    result = system(time={"duration": 6, "weight": 1}, typical_days=days, method="days", **case)
    assert result.objective == approx(4 * (60 + 30 + 4))
    assert result.replay_cost == approx(2 * (120 + 4))


def test_a_generator_is_shown_how_to_become_an_engine(system):
    with pytest.raises(InputError, match=r"converters: \{NAME: \{input: diesel.*start_cost: 5"):
        system(generators={"diesel": {"existing": 1, "start_cost": 5}})


def test_a_ramp_needs_a_capacity(system):
    with pytest.raises(InputError, match=r"converters\.engine: a ramp is a share of its capacity"):
        system(**plant(1, [1], existing=None, min_load=0, ramp_up=0.1))


def test_a_long_replay_is_switched_one_day_after_another(system, monkeypatch):
    """A night is too short a run, so two share a start and idle through the day between them."""
    monkeypatch.setattr(independent_pieces, "dive", None)  # No piece is left to be dived into.
    monkeypatch.setattr(independent_pieces, "_HARD", 0)
    case = plant([8, 0, 0, 8] * 4, 9, min_up_time=18, start_cost=4, idle_input=0.1)
    result = system(time={"duration": 6, "weight": 1}, typical_days=1, **case)
    assert result.replay_cost == approx(2 * (6 * (4 * 8 + 2 * 5) + 36 * 0.5 + 4))
