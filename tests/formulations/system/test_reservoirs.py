"""A store's inflow, its limits on cycles and its ageing, against hand calculations."""

import pytest
from pytest import approx

from formulations.system import plots
from modelkit import InputError


def site(load, buy, **store):
    return {
        "demands": {"load": {"power": load}},
        "grids": {"mains": {"buy": buy}},
        "storage": {"store": {"existing": 10} | store},
    }


def test_an_inflow_passes_through_is_stored_or_spills(system):
    """Of 50, 30 give the 15 that are needed at once, 10 fit in the store, and 10 spill."""
    keys = {"inflow": [50, 0], "discharge_efficiency": 0.5, "start": 0, "spill_cost": 0.1}
    result = system(**site([15, 8], 1, **keys))
    assert result.discharge.values.ravel() == approx([15, 5])
    assert result.spill.values.ravel() == approx([10, 0])
    assert result.objective == approx(3 + 1)
    assert "store spills 20% of its inflow." in plots.summary(result)


def test_a_reservoir_without_a_pump_keeps_its_water_across_windows(system):
    case = site([0, 0, 8], [0.1, 0.1, 1], inflow=[2, 1, 0], start=0, can_charge=False)
    assert system(rolling={"horizon": 2}, **case).objective == approx(5)


def test_a_wet_season_is_carried_into_a_dry_one_on_typical_days(system):
    """Two wet days leave 48 kWh each, of which the two dry days need 24 each. The rest spills."""
    case = site(1, 1, inflow=[3] * 4 + [0] * 4, existing=None, annual_cost=0.5, can_charge=False)
    days = {"count": 2, "peaks": False}
    result = system(time={"duration": 12, "weight": 1}, typical_days=days, method="days", **case)
    assert result.objective == approx(24, rel=1e-5)
    assert result.replay_cost == approx(24, rel=1e-5)
    assert (result.spill * result.duration * result.weight).sum() == approx(48, rel=1e-5)


def test_the_year_s_cycles_go_to_the_dearest_hours(system):
    """A cycle delivers 4 kWh. The steps count 100 times, so 150 cycles are 6 kWh in these."""
    keys = {"max_cycles": 150, "min_level": 0.5, "discharge_efficiency": 0.8}
    result = system(time={"weight": 100}, **site([0, 5, 0, 5], [0, 2, 0, 3], **keys))
    assert result.discharge.values.ravel() == approx([0, 2, 0, 4])
    assert result.cycles.item() == approx(150)


def test_each_day_has_its_own_cycles_also_if_no_window_sees_all_of_it(system):
    case = site([0, 2] * 4, [0.1, 1] * 4, max_daily_cycles=1.5, start=0)
    result = system(time={"duration": 6, "weight": 1}, rolling={"horizon": 12}, **case)
    assert 6 * result.discharge.values.reshape(2, 4).sum(axis=1) == approx([15, 15])


def test_cycles_take_capacity_away(system):
    """Over 10 years, 100 cycles of x kWh a year take 5 * 100 * x / 2000: x = 10 - x / 4."""
    case = site([0, 20], [0, 1], cycle_fade=0.0005)
    result = system(time={"weight": 100}, finance={"discount_rate": 0, "years": 10}, **case)
    assert result.discharge.values.ravel() == approx([0, 8])
    assert result.usable_capacity.item() == approx(8)


def test_rolling_points_to_the_daily_limit(system):
    with pytest.raises(InputError, match=r"store\.max_cycles: .* Set max_daily_cycles"):
        system(rolling={"horizon": 1}, **site(1, [1, 2], max_cycles=3, start=0))
