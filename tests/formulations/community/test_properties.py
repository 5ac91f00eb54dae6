import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

SLACK = 1e-6
seeds = st.integers(0, 10**6)


def random_case(seed, lossless=False):
    random = np.random.default_rng(seed)

    def some(low, high, count=None):
        return np.round(random.uniform(low, high, count), 3).tolist()

    members = [
        {
            "name": f"m{number}",
            "load": some(0.1, 2),
            "pv": some(0, 4) * int(random.random() < 0.7),
            "battery": some(1, 12) * int(number == 0 or random.random() < 0.7),
            "power": some(0.2, 4) if random.random() < 0.5 else None,
            "efficiency": 1 if lossless else some(0.7, 1),
            "start": some(0.05, 1),
        }
        for number in range(random.integers(1, 6))
    ]
    hours = int(random.integers(20, 75))
    sun = np.sin(np.arange(hours) * np.pi / 12 - np.pi / 2).clip(min=0)
    return {
        "members": members,
        "load": some(0, 2, hours),
        "pv": (sun * some(0, 1.5, hours)).tolist(),
        "forecast": {"days": int(random.integers(2))},
        "noise": {"load": some(0, 0.6), "pv": some(0, 0.6)},
        "batteries": {"reserve": some(0.05, 0.8), "offer_level": some(0.05, 0.6)},
        "requests": {"power": some(0, 1, hours)} if seed % 2 else {"share": some(0, 1)},
        "prices": {
            "buy": some(0.2, 0.5, hours),
            "sell": some(-0.02, 0.1, 1)[0],
            "sharing": some(0, 0.1),
            "flexibility": 0.1,
        },
    }


def check_physics(result, case):
    def column(name):
        return xr.DataArray(np.array([m[name] for m in case["members"]], float), dims="member")

    capacity, efficiency, power = column("battery"), column("efficiency"), column("power")
    for level, charge, discharge in (
        (result.level, result.charge, result.discharge),
        (
            result.scheduled_level,
            result.scheduled_charge,
            result.scheduled_discharge + result.flexibility,
        ),
    ):
        stored = (charge * efficiency - discharge / efficiency).cumsum("time")
        assert abs(level - column("start") * capacity - stored).max() < SLACK
        assert ((level >= 0.05 * capacity - SLACK) & (level <= capacity + SLACK)).all()
        assert not (charge + discharge > power + SLACK).any()
        assert min(charge.min(), discharge.min()) >= -SLACK
    supply = result.generation + result.bought + result.discharge
    assert abs(supply - result.consumption - result.sold - result.charge).max() < SLACK
    assert (result.flexibility <= result.offer + SLACK).all()
    assert (result.flexibility.sum("member") <= result.request + SLACK).all()
    assert (abs(result.imbalance) <= abs(result.deviation) + SLACK).all()
    assert (result.imbalance * result.deviation >= -SLACK).all()
    assert result.cost.sum() == pytest.approx(result.objective)


@settings(max_examples=15)
@given(seed=seeds)
def test_the_rule_conserves_energy_keeps_limits_and_enlarges_no_deviation(community, seed):
    case = random_case(seed)
    check_physics(community(**case), case)


@settings(max_examples=6)
@given(seed=seeds)
def test_balancing_leaves_no_more_imbalance_than_no_balancing(community, seed):
    case = random_case(seed, lossless=True)
    balanced, left_alone = community(**case), community("balancing.enabled=false", **case)
    assert left_alone.imbalance.values == pytest.approx(balanced.forecast_error.values, abs=SLACK)
    assert abs(balanced.imbalance).sum() <= abs(left_alone.imbalance).sum() + SLACK


@settings(max_examples=5)
@given(seed=seeds)
def test_the_optimal_schedule_is_never_worse_than_the_rule(community, seed):
    case = random_case(seed)
    rule, best = community(**case), community("dispatch=optimal", **case)
    check_physics(best, case)
    assert best.status == "optimal"
    assert best.objective <= rule.objective + SLACK
    assert best.gain == pytest.approx(rule.objective - best.objective)
    assert abs((best.flexibility - rule.flexibility).sum("member")).max() < SLACK
    assert (best.scheduled_level[-1] >= rule.scheduled_level[-1] - SLACK).all()


def test_with_true_forecasts_the_bills_add_up_to_the_models_objective(community):
    result = community(
        "dispatch=optimal", **random_case(3) | {"noise": {}, "forecast": {"days": 0}}
    )
    assert result.bill.sum() == pytest.approx(result.objective)
    assert result.settled_gain == pytest.approx(float(result.gain))
