import numpy as np
import pytest
import xarray as xr

from formulations.components.tariff.bill import monthly_bill
from formulations.components.tariff.billing_calendar import Calendar
from formulations.components.tariff.reading import read_tariff, step_prices
from formulations.components.tariff.schema import Tariff
from formulations.components.tariff.terms import Account
from modelkit.context import Context
from modelkit.data.axis import Time, make_axis
from modelkit.schema import Case, validate


@pytest.fixture
def bill_of(tmp_path):
    """The bill for a net load, by charge and month, without a model. 2018 starts on a Monday."""

    def bill(tariff, net, unit="USD/kWh", exports=None, **time):
        net = np.atleast_2d(net).astype(float)
        context = Context(Case(formulation="system"), tmp_path)
        axis = make_axis(Time(**{"start": "2018-01-01", "steps": net.size, "weight": 1} | time))
        terms = read_tariff(validate(Tariff, tariff), context, "tariff", unit)
        prices = step_prices(terms, axis, context, "tariff", False)
        sell = prices.energy if terms.metering == "net" else prices.exports
        imports = net.clip(min=0)
        calendar = Calendar(axis.dataset(), terms)
        account = Account(terms, calendar, prices.energy, sell, prices.fees, net)
        lines = monthly_bill(account, imports, imports - net if exports is None else exports, {})
        return xr.Dataset(
            {line: ("month", paid[0]) for line, paid in lines.items()},
            {"month": account.months.labels},
            {"notes": "\n".join(context.notes)},
        )

    return bill


@pytest.fixture
def site(system):
    """A load behind a tariff, from Monday 1 January 2018."""

    def run(tariff, load, *overrides, grid=None, time=None, **keys):
        return system(
            *overrides,
            time={"start": "2018-01-01", "weight": 1} | (time or {}),
            demands={"load": {"power": load.tolist() if isinstance(load, np.ndarray) else load}},
            grids={"mains": {"tariff": tariff} | (grid or {})},
            baseline={"solve": False},
            **keys,
        )

    return run
