"""Tax, escalation, incentives and loans, against sums written out by hand."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks import reopt
from formulations.components.finance import (
    SiteFinance,
    annuity,
    discount_factors,
    purchase_annuities,
)
from formulations.components.investment import Sizing, purchases_of
from formulations.components.purchases import PAYMENTS
from formulations.system.business.returns import internal_rate, payback
from modelkit.errors import InputError
from modelkit.schema import validate


def payments(finance, **keys):
    unit = purchases_of(validate(Sizing, keys))["new_capacity"]
    return dict(zip(PAYMENTS, unit.payments(validate(SiteFinance, finance)), strict=True))


def test_a_credit_and_macrs_with_a_bonus():
    paid = payments(
        {"years": 7, "tax_rate": 0.25},
        capex=1000,
        grant=0.2,
        tax_credit=0.3,
        depreciation="macrs5",
        bonus_depreciation=0.6,
    )
    basis = 800 * (1 - 0.3 / 2)
    shares = [0, 0.6 + 0.4 * 0.2, *(0.4 * s for s in (0.32, 0.192, 0.1152, 0.1152, 0.0576)), 0]
    assert paid["investment"][0] + paid["grant"][0] == 800
    assert paid["tax_credit"][:3] == approx([0, -240, 0])
    assert paid["tax"] == approx(-0.25 * basis * np.array(shares))


@pytest.mark.parametrize(
    ("plan", "shares"),
    [(2.5, [0.4, 0.4, 0.2]), ([0.5, 0, 0.3], [0.5, 0, 0.3]), ("none", [0, 0, 0])],
)
def test_other_schedules_keep_the_whole_basis(plan, shares):
    paid = payments({"years": 3, "tax_rate": 0.5}, capex=2, tax_credit=0.3, depreciation=plan)
    assert -paid["tax"][1:] == approx(shares)


def test_replacement_in_stated_years_is_deducted_at_once():
    finance = {"years": 12, "tax_rate": 0.2, "discount_rate": 0}
    paid = payments(finance, capex=100, replacement=50, replacement_years=[10, 4, 30], lifetime=8)
    assert np.flatnonzero(paid["replacement"]).tolist() == [4, 10]
    assert paid["tax"][[4, 10]] == approx([-10, -10])
    assert paid["salvage"][12] == approx(-40 * 6 / 8)


def test_a_loan_is_repaid_and_its_interest_deducted():
    loan = {"share": 0.5, "rate": 0.1, "years": 2}
    paid = payments({"years": 3, "tax_rate": 0.3, "loan": loan}, capex=520, grant={"per_unit": 100})
    assert paid["loan"] == approx([-210, 121, 121, 0])
    assert paid["tax"] == approx([0, -0.3 * 21, -0.3 * 11, 0])


@given(
    rate=st.sampled_from([0, 0.03, 0.2]),
    years=st.floats(0.5, 40),
    life=st.floats(0.7, 50),
    salvage=st.booleans(),
    term=st.integers(1, 50),
)
def test_a_loan_at_the_discount_rate_leaves_the_plain_annuity(rate, years, life, salvage, term):
    loan = {"rate": rate, "years": term}
    finance = SiteFinance(discount_rate=rate, years=years, salvage=salvage, loan=loan)
    table = purchases_of(Sizing(capex=1, lifetime=life))["new_capacity"].payments(finance)
    assert annuity(finance, table) == approx(sum(purchase_annuities(finance, life)))


def test_output_fades_from_the_second_year_and_returns_with_a_replacement():
    finance = SiteFinance(discount_rate=0.1, years=4)
    unit = purchases_of(Sizing(capex=1, lifetime=3))["new_capacity"]
    value = (1.05 / 1.1) ** np.arange(1, 5)
    assert unit.retained(finance, 0.1, 0.05) == approx(value @ [1, 0.9, 0.81, 1] / value.sum())


@given(st.lists(st.floats(1, 100), min_size=1, max_size=30), st.floats(-0.5, 3))
def test_the_rate_of_return_makes_the_flows_worthless(gains, rate):
    factors = discount_factors(
        SiteFinance(years=len(gains)).model_copy(update={"discount_rate": rate})
    )
    flows = np.array([-factors[1:] @ gains, *gains])
    assert internal_rate(flows, 0.05) == approx(rate, abs=1e-8)


def test_of_two_rates_the_one_that_agrees_with_the_npv_is_given():
    flows = np.array([-100, 230, -132.0])  # Worth nothing at 10% and at 20%.
    assert internal_rate(flows, 0.15) == approx(0.2)
    assert np.isnan(internal_rate(flows, 0.05))
    assert np.isnan(internal_rate(np.array([0, 5.0, -1]), 0.05))


def test_payback_is_the_last_crossing():
    assert payback(np.array([-10, 8, 8, -12, 8.0])) == approx(3.75)
    assert payback(np.array([-10, 4, 4.0])) == np.inf


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grant": 200}, "per_unit: 200"),
        ({"grant": {"per_unit": 200}}, "more than capex"),
        ({"depreciation": "macrs"}, "depreciation: should be straight-line years"),
        ({"depreciation": [20, 80]}, "add up to 100"),
        ({"tax_credit": 30}, "tax_credit"),
        ({"replacement_years": [5, 5]}, "twice"),
    ],
)
def test_a_fault_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        validate(Sizing, {"capex": 100} | keys)


def test_purchases_cost_what_they_do_in_reopt(real_data):
    """The runs themselves are solved in `benchmarks/reopt.py`."""
    money = json.loads(real_data("reopt/wind_battery_result.json").read_text())["Financial"]
    run = reopt.wind_run()
    store = run.keys["storage"]["battery"]
    specs = {
        "wind": run.keys["generators"]["wind"],
        "battery": store,
        "battery_power": store["power"],
    }
    total = dict.fromkeys(PAYMENTS, 0)
    for name, keys in specs.items():
        own = {key: value for key, value in keys.items() if key in Sizing.model_fields}
        for payment, amounts in payments(run.keys["finance"], **own).items():
            total[payment] += run.sizes[name] * amounts @ 1.08 ** -np.arange(26)
    assert total["investment"] == approx(money["initial_capital_costs"], rel=1e-4)
    assert sum(total.values()) == approx(money["lifecycle_capital_costs"], rel=1e-4)
