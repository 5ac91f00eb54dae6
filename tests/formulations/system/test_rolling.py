"""`system` cases in a rolling horizon, against hand calculations and the all-seeing optimum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit import InputError, SolveError


@pytest.fixture
def rolled(system):
    def run(horizon, step=None, prorate=False, **keys):
        return system(rolling={"horizon": horizon, "step": step, "prorate_peaks": prorate}, **keys)

    return run


def site(buy, load=1, grid=(), **battery):
    return {
        "demands": {"load": {"power": load}},
        "grids": {"grid": {"buy": buy, **dict(grid)}},
        "storage": {"battery": {"existing": 2, "start": 0, **battery}},
    }


@pytest.mark.parametrize(("horizon", "cost"), [(1, 15), (2, 1 + 1 + 5), (3, 3)])
def test_a_longer_horizon_sees_more_of_the_dear_hours(rolled, horizon, cost):
    """With two hours in sight, it buys for the second at 1, and then for the third at 5."""
    result = rolled(horizon, 1, **site([1, 5, 9]))
    assert result.objective == pytest.approx(cost)
    assert result.cost.sum() == pytest.approx(cost)
    assert result.status == "simulated"


def test_the_level_and_its_loss_carry_across_windows(rolled):
    result = rolled(1, 1, **site([1, 1, 1], load=[0, 0, 1], start=1, self_discharge=0.5))
    assert result.level.values.ravel() == pytest.approx([1, 0.5, 0])
    assert result.objective == pytest.approx(0.75)


def test_a_peak_that_is_paid_already_is_free_to_use(rolled):
    """Forgetting the peak of 4, the second window would spread its import: 1 at 1 and 1 at 2."""
    keys = site([1, 1, 1, 2], load=[4, 0, 0, 2], grid={"peak_charge": 1e5})
    result = rolled(2, 2, **keys)
    assert result.bought.values.ravel() == pytest.approx([4, 0, 2, 0])
    assert result.peak.item() == pytest.approx(4)


def test_a_new_month_starts_a_new_peak(rolled):
    keys = site([1, 1, 1, 2], load=[4, 0, 0, 2], grid={"peak_charge": 1e5})
    result = rolled(2, 2, **keys, time={"weight": 1, "start": "2023-01-31 22:00"})
    assert result.peak.values.ravel() == pytest.approx([4, 1])


@pytest.mark.parametrize(("prorate", "cost"), [(False, 8 + 3), (True, 4 + 6)])
def test_a_prorated_peak_is_raised_for_a_gain_that_repeats(rolled, prorate, cost):
    """A kW more of peak costs 3 in all, and saves 2 in each of the two windows."""
    keys = site([1, 3, 1, 3], grid={"peak_charge": 3 * 730 / 4})
    assert rolled(2, 2, prorate, **keys).objective == pytest.approx(cost)


def test_negative_prices_do_not_burn_energy_in_the_store(rolled):
    result = rolled(2, 1, **site([-1] * 4, charge_efficiency=0.5, hours=1, start=1))
    assert np.minimum(result.charge, result.discharge).max() < 1e-6


def test_prices_are_those_of_the_window_that_acted(rolled):
    result = rolled(1, 1, **site([1, 5, 9]))
    assert result.price.values.ravel() == pytest.approx([1, 5, 9])


def test_an_end_level_seen_too_late_is_approached_and_noted(rolled):
    result = rolled(1, 1, **site([1, 1, 1], hours=2, end=1))
    assert result.level.values.ravel() == pytest.approx([0, 0, 1])
    assert "missed by 1" in result.notes


def test_an_infeasible_window_is_named(rolled):
    keys = site([1, 1, 1], grid={"import_limit": [5, 5, 0]})
    assert rolled(2, 1, **keys).objective == pytest.approx(3)
    with pytest.raises(SolveError, match=r"(?s)window from 2023-01-01 02:00.*electricity balance"):
        rolled(1, 1, **keys)


def test_what_needs_the_whole_period_is_refused_at_once(rolled):
    keys = site([1, 2], start="cyclic", capex=1) | {"caps": {"emissions": 5}}
    keys["demands"]["load"]["max_unserved"] = 0.1
    with pytest.raises(InputError, match="4 problems") as error:
        rolled(2, **keys)
    for cause in ("'battery' can be built", "battery.start", "caps.emissions", "max_unserved"):
        assert cause in str(error.value)


def test_own_constraints_hold_unless_they_outspan_a_window(rolled):
    keys = site([1, 5, 9, 9])
    capped = rolled(2, 1, **keys, constraints={"cap": "bought <= 1.5"})
    assert capped.bought.max() == pytest.approx(1.5)
    with pytest.raises(InputError, match="spans more steps"):
        rolled(2, 1, **keys, constraints={"total": "sum(bought) <= 10"})


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_it_never_beats_the_optimum_and_meets_it_when_it_sees_all(rolled, system, seed):
    random = np.random.default_rng(seed)
    buy, load = random.uniform(-1, 5, 8).tolist(), random.uniform(0, 2, 8).tolist()
    keys = site(buy, load, {"peak_charge": 100}, charge_efficiency=0.8, hours=1, start=0.5)
    keys["time"] = {"weight": 1, "duration": [1, 2] * 4}
    best = system(**keys).objective
    assert rolled(12, 1, **keys).objective == pytest.approx(best)
    assert rolled(3, 2, **keys).objective >= best - 1e-6
