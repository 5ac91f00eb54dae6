"""The business case as result variables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.finance import discount_factors
from formulations.components.purchases import PAYMENTS
from formulations.system.business.energy import delivered, own_shares
from formulations.system.business.ledger import Ledger, by_scenario
from formulations.system.business.returns import internal_rate, payback
from formulations.system.planning import Planned
from modelkit.results.assemble import described

Figures = dict[str, xr.DataArray]
_PERCENTILES = pd.Index([10, 50, 90], name="percentile")


def expected(site: xr.Dataset, values: Any) -> Any:
    """The mean over the first axis, which runs over the scenarios."""
    return np.tensordot(by_scenario(site, site.get("probability", 1.0)), values, 1)


def of_the_plan(planned: Planned, ledger: Ledger) -> Figures:
    """The figures that need no baseline."""
    site, money = planned.site, planned.site.currency
    found = {
        "upfront_cost": described(expected(site, ledger.upfront_cost()), money, "investment"),
        "running_cost": described(
            expected(site, ledger.running_cost()), f"{money}/a", "running cost with the plan"
        ),
    }
    loans = [books.finance.loan.share if books.finance.loan else 0 for books in ledger.books]
    if borrowed := expected(site, loans * ledger.upfront_cost()):
        found["borrowed"] = described(borrowed, money, "part of it that is borrowed")
    for name, share in own_shares(site, planned.result).items():
        found[name] = _in_percent(described(share, "1", name.replace("_", "-")))
    return found | _cost_of_energy(planned, "cost_of_energy", "cost of energy")


def of_the_baseline(today: Planned, planned: Planned) -> Figures:
    """The figures that need the baseline's operation, and not only its costs."""
    found = _cost_of_energy(today, "baseline_cost_of_energy", "cost of energy in the baseline")
    if "emissions" in today.result or "emissions" in planned.result:
        before, after = (
            expected(one.site, by_scenario(one.site, one.result.get("emissions", 0.0)))
            for one in (today, planned)
        )
        found["baseline_emissions"] = described(before, "kg/a", "emissions in the baseline")
        found["avoided_emissions"] = described(before - after, "kg/a", "CO₂ avoided")
    if (bill := today.result.get("monthly_bill")) is not None:
        bill = bill.reset_coords(drop=True)
        found["baseline_monthly_bill"] = described(bill, bill.units, "bill in the baseline")
    return found


def compared(site: xr.Dataset, plan: Ledger, today: Ledger) -> Figures:
    """A cash flow is what the baseline pays less what the plan pays, so a gain is positive."""
    money = site.currency
    before, after = _padded(today.payments()), _padded(plan.payments())
    parts = before - after
    parts[abs(parts) < 1e-9 * max(abs(before).max(), abs(after).max())] = 0
    discount = _padded([discount_factors(books.finance) for books in plan.books])
    flows = parts.sum(axis=1)
    worth = flows * discount
    rates = np.array([books.finance.discount_rate for books in plan.books])
    whole = (before.sum(axis=1) * discount).sum(axis=1)
    in_basis = whole * by_scenario(site, site.basis_factor / site.present_value_factor)
    saved = today.running_cost() - plan.running_cost()
    saved[abs(saved) < 1e-9 * abs(today.running_cost())] = 0
    year, mean = pd.RangeIndex(flows.shape[1], name="year"), expected(site, flows)
    by_kind = [pd.Index(PAYMENTS, name="payment"), year]
    cost_unit = money if site.basis == "lifetime" else f"{money}/a"
    found = {
        "baseline_cost": (expected(site, in_basis), cost_unit, "cost of the baseline"),
        "baseline_life_cycle_cost": (expected(site, whole), money, "baseline's life-cycle cost"),
        "baseline_running_cost": (
            expected(site, today.running_cost()),
            f"{money}/a",
            "running cost in the baseline",
        ),
        "savings": (expected(site, saved), f"{money}/a", "savings"),
        "npv": (expected(site, worth).sum(), money, "net present value"),
        "irr": (internal_rate(mean, expected(site, rates)), "1", "internal rate of return"),
        "payback": (payback(mean), "a", "simple payback"),
        "discounted_payback": (payback(expected(site, worth)), "a", "discounted payback"),
        "cash_flow": (xr.DataArray(mean, [year]), money, "cash flow against the baseline"),
        "discounted_cash_flow": (
            xr.DataArray(expected(site, worth), [year]),
            money,
            "present value of the cash flow",
        ),
        "cash_flow_part": (
            xr.DataArray(expected(site, parts), by_kind),
            money,
            "cash flow by kind of payment",
        ),
    }
    if anyway := expected(site, today.upfront_cost()):
        found["baseline_upfront_cost"] = (anyway, money, "investment in the baseline")
    figures = {name: described(*figure) for name, figure in found.items()}
    if "scenario" in site.dims:
        figures |= _spread(site, flows, worth.sum(axis=1), saved, rates)
    return figures | {name: _in_percent(figures[name]) for name in figures if "irr" in name}


def _spread(
    site: xr.Dataset, flows: np.ndarray, npv: np.ndarray, saved: np.ndarray, rates: np.ndarray
) -> Figures:
    money, chance = site.currency, site.probability.values
    each = {
        "npv": (npv, money, "net present value"),
        "savings": (saved, f"{money}/a", "savings"),
        "irr": (list(map(internal_rate, flows, rates)), "1", "internal rate of return"),
        "payback": (list(map(payback, flows)), "a", "simple payback"),
    }
    found = {
        f"scenario_{name}": described(
            xr.DataArray(values, [site.indexes["scenario"]]), units, f"{title} in the scenario"
        )
        for name, (values, units, title) in each.items()
    }
    spread = np.percentile(npv, _PERCENTILES, weights=chance, method="inverted_cdf")
    loss = chance[npv < -1e-9 * abs(flows).max()].sum()
    return found | {
        "npv_percentile": described(
            xr.DataArray(spread, [_PERCENTILES]), money, "net present value by percentile"
        ),
        "chance_of_loss": _in_percent(described(loss, "1", "chance of a loss")),
    }


def _cost_of_energy(planned: Planned, name: str, title: str) -> Figures:
    amount, unit = delivered(planned.site, planned.result)
    if not amount:
        return {}
    cost = float(planned.result.annual_cost) / amount
    return {name: described(cost, f"{planned.site.currency}/{unit}", title)}


def _in_percent(share: xr.DataArray) -> xr.DataArray:
    return share.assign_attrs(shown_as="%")


def _padded(tables: list[np.ndarray]) -> np.ndarray:
    """Scenarios may differ in the project's length."""
    joined = np.zeros((len(tables), *tables[0].shape[:-1], max(t.shape[-1] for t in tables)))
    for row, table in zip(joined, tables, strict=True):
        row[..., : table.shape[-1]] = table
    return joined
