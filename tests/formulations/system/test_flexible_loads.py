"""Flexible loads against hand calculations and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formulations.system.plots import figures, summary
from modelkit import InputError


@pytest.fixture
def load(system):
    def run(buy, time=None, grid=None, case=None, **keys):
        return system(
            time={"start": "2023-01-02", "weight": 1} | (time or {}),
            grids={"mains": {"buy": buy} | (grid or {})},
            flexible_loads={"pump": {"compare": False} | keys},
            **{"baseline": {"solve": False}} | (case or {}),
        )

    return run


def drawn(result):
    return result.flexible_load_draw.values.ravel()


def test_energy_moves_within_its_window(load):
    windows = {"start": "01:00", "end": "04:30"}
    result = load([0, 5, 2, 3, 1], windows=windows, energy=7, power=4, compare=True)
    assert drawn(result) == pytest.approx([0, 0, 4, 1, 2])
    assert result.flexible_load_saving == pytest.approx(4 * 5 + 3 * 2 - 13)
    assert "Managing the flexible loads saves 13 EUR/a" in summary(result)
    assert "Flexible loads through the day" in figures(result)


def test_overlapping_windows_share_the_power(load):
    windows = [{"start": "00:00", "end": "02:00", "energy": 3}] * 2
    assert drawn(load([1, 2], windows=windows, power=4)) == pytest.approx([4, 2])


def test_run_keeps_its_shape_and_is_not_interrupted(load):
    """Parts of 45 minutes at 4 and 8 kW give 5 kW in the first hour and 4 in the second."""
    keys = {"windows": {"start": "00:30", "end": "05:00"}, "duration": 1.5, "shape": [4, 8]}
    result = load([1, 9, 2, 3, 5], compare=True, **keys)
    assert drawn(result) == pytest.approx([0, 0, 5, 4, 0])
    assert result.flexible_load_unshifted.values.ravel() == pytest.approx([2, 7, 0, 0, 0])
    assert result.flexible_load_saving == pytest.approx(65 - 22)


def test_run_that_is_too_dear_is_skipped_whole(load):
    keys = {"windows": {"start": 0, "end": 2}, "duration": 2, "power": 3, "unserved_cost": 4}
    result = load([1, 9], **keys)
    assert result.window_unserved.item() == pytest.approx(6)
    assert result.objective == pytest.approx(24)


def test_run_whose_window_is_mostly_cut_off_is_left_out(load):
    result = load([1, 1], windows={"start": 1, "end": 5}, duration=1, power=3)
    assert result.objective == 0
    assert "no run takes place" in result.attrs["notes"]


def test_profile_is_served_sooner_or_later(load):
    """The 6 kWh may come one hour sooner or two later, at 4 kW at most."""
    keys = {"profile": [0, 0, 6, 0, 0, 0], "advance": 1, "delay": 2, "power": 4}
    assert drawn(load([0, 3, 9, 8, 2, 0], **keys)) == pytest.approx([0, 2, 0, 0, 4, 0])


def test_rolling_finishes_a_run_that_an_earlier_window_began(load):
    keys = {"windows": {"start": 0, "end": 6}, "duration": 3, "shape": [1, 2, 3]}
    result = load([9, 9, 1, 1, 1, 9], case={"rolling": {"horizon": 4, "step": 1}}, **keys)
    assert drawn(result) == pytest.approx([0, 0, 1, 2, 3, 0])


def test_run_crosses_midnight_on_typical_days(load):
    keys = {"windows": {"start": 12, "end": 12}, "duration": 12, "shape": [2, 1]}
    case = {"typical_days": {"count": 2, "peaks": False}, "method": "days"}
    result = load({"daily": [2, 9, 9, 1]}, {"duration": 6, "steps": 16}, case=case, **keys)
    assert result.objective == pytest.approx(4 * 6 * (2 * 1 + 1 * 2))
    assert result.replay_cost == pytest.approx(result.objective)


def test_scenarios_may_have_other_shapes(load):
    longer = {"flexible_loads.pump": {"shape": [1, 5, 1], "duration": 3}}
    case = {"scenarios": {"cases": {"short": {}, "long": {"set": longer}}}}
    result = load([3, 2, 1, 4], case=case, windows={"start": 0, "end": 4}, duration=1, shape=[2])
    assert result.scenario_cost.values == pytest.approx([2, 11])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"power": 1}, "give either windows or a profile"),
        ({"windows": {"start": 0, "end": 2}, "power": 1}, "give `energy`, or the `duration`"),
        ({"windows": {"start": 0, "end": 2}, "shape": [1]}, "shape needs a duration"),
        (
            {"windows": {"start": 0, "end": 2}, "power": 1, "duration": 3},
            "3 h does not fit in row 0",
        ),
        ({"windows": {"start": 0, "end": 2}, "power": 1, "energy": 3}, "3 kWh wanted, 2 possible"),
    ],
)
def test_bad_keys_are_named(load, keys, message):
    with pytest.raises(InputError, match=message):
        load([1, 1], **keys)


@settings(max_examples=2)
@given(
    st.lists(st.integers(0, 9), min_size=6, max_size=6),
    st.lists(st.integers(1, 5), min_size=2, max_size=3),
)
def test_two_runs_behind_a_priced_connection_match_brute_force(load, buy, shape):
    def cost(starts):
        power = sum(np.pad(shape, (start, 6 - start - len(shape))) for start in starts)
        return power @ buy + 4 * power.max()

    best = min(map(cost, itertools.product(range(7 - len(shape)), range(1, 6 - len(shape)))))
    windows = [{"start": 0, "end": 6}, {"start": 1, "end": 5}]
    result = load(buy, grid={"capex": 4}, windows=windows, shape=shape, duration=len(shape))
    assert result.objective == pytest.approx(best)
