"""A schedule and its operation as a result, and the check of that result."""

from typing import Any

import numpy as np
import xarray as xr

from formulations.community.balancing import Operation
from formulations.community.batteries import Fleet, Schedule
from formulations.community.settlement import imbalance_charges, settle
from modelkit.errors import SolveError
from modelkit.results.assemble import described

_HEADLINE = "cost bill settled_cost energy self_consumption self_sufficiency imbalance_removed"
#: What an optimal result repeats from the rule's, as `rule_NAME`.
_COMPARED = ("bill", "settled_cost", "self_consumption", "self_sufficiency", "imbalance_removed")


def make_result(community: xr.Dataset, schedule: Schedule, operation: Operation) -> xr.Dataset:
    result = xr.Dataset(
        coords={dim: community[dim] for dim in ("time", "member", "interval")},
        attrs={"status": "simulated", "timezone": community.timezone, "headline": _HEADLINE},
    )
    result["capacity"] = described(community.capacity, "kWh", "battery capacity")
    _add_flows(result, community, schedule, operation)
    _add_money(result, community)
    _add_totals(result)
    _check(result, community)
    return result.assign_attrs(objective=float(result.cost.sum()))


def _add_flows(
    result: xr.Dataset, community: xr.Dataset, schedule: Schedule, operation: Operation
) -> None:
    def add(name: str, values: Any, title: str, dim: str = "time", units: str = "kWh") -> None:
        array = xr.DataArray(np.asarray(values), dims=(dim, "member")[: np.ndim(values)])
        result[name] = described(array, units, title)

    forecast = (community.load_forecast - community.pv_forecast).values
    net = (community.consumption - community.pv).values + operation.charge - operation.discharge
    add("scheduled_charge", schedule.charge, "day-ahead charge")
    add("scheduled_discharge", schedule.discharge, "day-ahead discharge")
    add("baseline", forecast + schedule.charge - schedule.discharge, "day-ahead net import")
    add("offer", schedule.offer, "flexibility offered")
    add("request", schedule.request, "flexibility requested")
    add("flexibility", schedule.flexibility, "flexibility delivered")
    add("scheduled_level", schedule.level(Fleet.of(community)), "planned level after the hour")
    add("consumption", community.consumption, "metered load")
    add("generation", community.pv, "metered PV output")
    add("charge", operation.charge, "metered charge")
    add("discharge", operation.discharge, "metered discharge")
    add("level", operation.level, "battery level after the hour")
    add("bought", net.clip(min=0), "metered import")
    add("sold", (-net).clip(min=0), "metered export")
    shared = np.minimum(result.bought.sum("member"), result.sold.sum("member"))
    add("shared", shared, "energy that members export and others import")
    for name, title in (
        ("forecast_error", "imbalance with no balancing at all"),
        ("deviation", "imbalance before the interval's correction"),
        ("imbalance", "imbalance left"),
    ):
        add(name, getattr(operation, name), title, "interval", "kW")


def _add_money(result: xr.Dataset, community: xr.Dataset) -> None:
    money, flexibility = community.currency, result.flexibility.values
    planned = settle(community, result.baseline.values - flexibility, flexibility)
    metered = settle(community, (result.bought - result.sold).values, flexibility)
    bill = metered.sum("term") + imbalance_charges(community, result.imbalance.values)
    result["cost"] = described(planned.sum("member"), money, "cost of the schedule")
    result["bill"] = described(bill, money, "bill as metered, with imbalance")
    result["settled_cost"] = described(bill.sum(), money, "sum of the bills")


def _add_totals(result: xr.Dataset) -> None:
    flows = (
        *("consumption", "generation", "bought", "sold"),
        *("scheduled_charge", "scheduled_discharge", "offer", "flexibility"),
    )
    by_member = result[list(flows)].sum("time").to_dataarray("flow")
    result["member_energy"] = described(by_member, "kWh", "energy over the run")
    result["energy"] = described(by_member.sum("member"), "kWh", "energy")
    made, load = result.generation.sum("member"), result.consumption.sum("member")
    net = (result.bought - result.sold).sum("member")
    for name, lost, whole, title in (
        ("self_consumption", (-net).clip(0, made), made, "share of PV kept in the community"),
        ("self_sufficiency", net.clip(0, load), load, "share of load met from within"),
        (
            "imbalance_removed",
            abs(result.imbalance),
            abs(result.forecast_error),
            "share of imbalance removed",
        ),
    ):
        share = 1 - float(lost.sum() / whole.sum()) if whole.sum() > 1e-9 else np.nan
        result[name] = described(share, "1", title)


def add_comparison(result: xr.Dataset, rule: xr.Dataset) -> None:
    """Put the rule's figures beside an optimal schedule's."""
    for name in _COMPARED:
        title = f"by the rule: {rule[name].long_name}"
        result[f"rule_{name}"] = described(rule[name], rule[name].units, title)
    money = result.bill.units
    result["gain"] = described(
        rule.objective - result.objective, money, "gain over the rule, as scheduled"
    )
    result["settled_gain"] = described(
        rule.settled_cost - result.settled_cost, money, "gain over the rule, as metered"
    )
    result.attrs["headline"] += " gain settled_gain rule_self_consumption rule_imbalance_removed"


def _check(result: xr.Dataset, community: xr.Dataset) -> None:
    """Add up the reported flows again: levels, their limits and the community's meter."""
    efficiency = community.efficiency
    stored = (result.charge * efficiency - result.discharge / efficiency).cumsum("time")
    off_schedule = result.bought - result.sold - result.baseline + result.flexibility
    imbalance = result.imbalance.values.reshape(result.sizes["time"], -1).mean(axis=1)
    errors = {
        "a battery's balance": result.level - community.start - stored,
        "a battery's limits": result.level
        - result.level.clip(community.min_level, result.capacity),
        "the community's balance": off_schedule.sum("member") - imbalance,
    }
    size = 1 + float(result.capacity.max() + result.consumption.max() + result.generation.max())
    for what, error in errors.items():
        if not (missed := abs(error.values).max()) <= 1e-5 * size:
            raise SolveError(f"The operation misses {what} by {missed:.2g} kWh.")
