"""What all components share: their place in the network, and how their inputs are tabulated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.finance import SiteFinance
from formulations.components.purchases import Purchase
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.series import Series, resolve_series
from modelkit.errors import Problems
from modelkit.schema import Schema, key

#: What is counted over a year beside the cost, and may be capped.
ACCOUNTS = ("emissions", "primary_energy")
_FEW_PLACES = 3


class Placed(Schema):
    node: str | None = key(None, "Where it stands. Optional if there is one node.")


class Attached(Placed):
    carrier: str = key("electricity", "What flows.")


class Escalating(Schema):
    escalation: float | None = key(
        None,
        "Yearly rise of its prices: by default 0 for a grid, else `finance.om_escalation`.",
        gt=-1,
        lt=1,
    )


class Impact(Escalating):
    """For what supplies or converts energy."""

    emissions: float = key(0.0, "CO₂ per unit of energy generated, bought or converted.", "kg/kWh")
    primary_energy: float = key(0.0, "Primary energy per unit of that energy.", "kWh/kWh")


@dataclass
class Loader:
    """Turns components' specs into arrays. Faults are collected in `problems`."""

    axis: Axis
    context: Context
    weather: xr.Dataset | None = None
    default_node: str = "site"
    power_unit: str = "kW"
    currency: str = "EUR"
    #: Carriers that are not measured as energy, such as hydrogen in kg.
    units: Mapping[str, str] = field(default_factory=dict)
    finance: SiteFinance = field(default_factory=SiteFinance)
    problems: Problems = field(default_factory=Problems)
    #: Each series' values by key, once resolved. A scenario replaces some of them.
    known: dict[str, np.ndarray] = field(default_factory=dict)
    #: PV and wind output by key, over all of the weather file's times.
    history: dict[str, xr.DataArray] = field(default_factory=dict)
    #: What is bought beside capacities, by the model's variable and its label.
    purchases: dict[tuple[str, str], Purchase] = field(default_factory=dict)
    #: The case that is being loaded. A scenario or a baseline may have changed its keys.
    case: Any = None

    def series(
        self, spec: Series | None, where: str, unit: str | None = None, **limits: float
    ) -> Any:
        """A series' values; zeros if it is absent or faulty."""
        if spec is not None and where not in self.known:
            with self.problems.collect():
                series = resolve_series(spec, self.axis, self.context, where, unit, **limits)
                self.known[where] = series.values
        return self.known.get(where, np.zeros(len(self.axis.time)))

    def place(self, spec: Attached) -> dict[str, str]:
        return {"node": spec.node or self.default_node, "carrier": spec.carrier}

    def unit_of(self, carrier: str) -> str:
        """The unit of an amount of a carrier."""
        return self.units.get(carrier, f"{self.power_unit}h")

    def flow_unit(self, carrier: str) -> str:
        return rate_unit(self.unit_of(carrier))

    def price_unit(self, carrier: str) -> str:
        return f"{self.currency}/{self.unit_of(carrier)}"


def rate_unit(amount: str) -> str:
    return amount.removesuffix("h") if amount.endswith("Wh") else f"{amount}/h"


def units_of(site: xr.Dataset, measure: str) -> str:
    """The units of a `rate` or an `amount` of any of the site's carriers."""
    amounts = dict.fromkeys(site.carrier_unit.values.tolist())
    units = {"amount": amounts, "rate": map(rate_unit, amounts)}
    return " or ".join(units.get(measure, [measure]))


def tabulate(dim: str, rows: Mapping[str, Mapping[str, Any]]) -> xr.Dataset:
    """One variable `DIM_FIELD` for each field of the rows. Arrays run over `time`."""
    table = {}
    for name in next(iter(rows.values())):
        values = np.array([row[name] for row in rows.values()])
        table[f"{dim}_{name}"] = ((dim, "time")[: values.ndim], values)
    return xr.Dataset(table, {dim: np.array(list(rows), dtype=object)})


def fields(spec: Schema, *names: str) -> dict[str, Any]:
    return {name: getattr(spec, name) for name in names}


def grid_of(site: xr.Dataset, *dims: str) -> list[pd.Index]:
    """The coordinates of an operating variable: these dimensions, in every scenario."""
    dims = ("scenario", *dims) if "scenario" in site.dims else dims
    return [site.indexes[dim] for dim in dims]


def add_flow(
    model: Model, site: xr.Dataset, name: str, dim: str, upper: Any = np.inf, **options: Any
) -> Any:
    """A non-negative variable for every label of `dim` in every step."""
    coords = grid_of(site, dim, "time")
    return model.add_variables(0, upper, coords=coords, name=name, **options)


def hours(site: xr.Dataset) -> xr.DataArray:
    """The hours of a year that each step stands for."""
    return site.duration * site.weight


def expected(result: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """The mean over a result's scenarios, if the values run over them."""
    return (result.probability * values).sum("scenario") if "scenario" in values.dims else values


def is_label(site: xr.Dataset, dim: str, labels: xr.DataArray) -> xr.DataArray:
    """An incidence matrix: 1 where an entry of `labels` is that label of `dim`."""
    return (labels == site[dim]).astype(float)


def at_bus(site: xr.Dataset, flow: Any, node: xr.DataArray, carrier: xr.DataArray) -> Any:
    """Sum components' flows by the node and carrier that they feed."""
    incidence = is_label(site, "node", node) * is_label(site, "carrier", carrier)
    return sum_through(flow.fillna(0), incidence, str(node.dims[0]))


def sum_through(flow: Any, incidence: xr.DataArray, dim: str) -> Any:
    """The product with an incidence matrix. The sparse product saves memory where there are many
    places, but is far slower for a few."""
    if incidence.size <= _FEW_PLACES * incidence.sizes[dim]:
        return (flow * incidence).sum(dim)
    return flow @ incidence


def add_up(parts: Iterable[Any]) -> Any:
    first, *rest = parts
    return sum(rest, first)


def anywhere(condition: xr.DataArray, *dims: str) -> xr.DataArray:
    """Over `dims`: whether the condition holds in any step or scenario."""
    return condition.any([dim for dim in condition.dims if dim not in dims])


def pick(variable: Any, dim: str, positions: xr.DataArray) -> Any:
    """For each entry of `positions`, the variable at that position of `dim`."""
    picked = variable.isel({dim: positions})
    return type(picked)(picked.data.drop_vars(dim), picked.model, picked.name)
