"""What each member's meter pays under a tariff, beyond the price of each kWh."""

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import add_up
from formulations.components.tariff.bill import monthly_bill
from formulations.components.tariff.linear import Linear, Writer
from formulations.components.tariff.model import Charges
from formulations.components.tariff.simple import SimpleTariff
from formulations.components.tariff.terms import Account
from modelkit.data.axis import Axis
from modelkit.solve.modelling import add_cost

_RESALE = "members could then gain by buying and selling in the same hour, to share it"
CANNOT = {
    "metering": "members' exports are settled by `sharing` and `sell`",
    "open_contracts": "no power is chosen for a member, or limits it",
    "falling_tiers": _RESALE,
    "minimum": _RESALE,
}
TERM = "tariff_charges"


def _account(community: xr.Dataset) -> Account:
    tariff: SimpleTariff = community.attrs["tariff"]
    ones = np.ones(community.sizes["time"])
    axis = Axis(community.indexes["time"], ones, ones, community.timezone)
    return tariff.account(axis, community.load_forecast.transpose("member", "time").values)


def charges(community: xr.Dataset, bought: np.ndarray, sold: np.ndarray) -> dict[str, np.ndarray]:
    """By member, for flows over hour and member. Empty without a tariff."""
    if "tariff" not in community.attrs:
        return {}
    account = _account(community)
    return {
        TERM: add_up(monthly_bill(account, bought.T, sold.T, account.powers).values()).sum(axis=1)
    }


def add_charges(model: Model, community: xr.Dataset) -> None:
    if "tariff" not in community.attrs:
        return
    account, writer = _account(community), Writer(model, "tariff", community.indexes["member"])
    flows = (Linear.of(model.variables[name], "time") for name in ("bought", "sold"))
    charging = np.minimum(community.power, community.capacity / community.efficiency)
    ceiling = account.load + charging.values[:, None]
    payments = Charges(writer, account, next(flows), next(flows), lambda: ceiling).payments
    total = add_up((1 + account.tariff.markup(one.line)) * one.paid.sum() for one in payments)
    add_cost(model, TERM, writer.total(total))
