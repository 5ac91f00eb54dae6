"""Links between nodes. Capacity limits the power that enters, in either direction."""

from collections.abc import Mapping
from typing import Self

import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import (
    Contribution,
    Loader,
    add_flow,
    at_bus,
    fields,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of
from modelkit.schema import key
from modelkit.solve.modelling import add_cost


class Link(Sizing):
    source: str = key(doc="The node that forward flow leaves.", alias="from")
    to: str = key(doc="The node that it reaches.")
    carrier: str = key("electricity", "What flows.")
    length: float = key(1.0, "Multiplies `loss` and the sizing costs.", gt=0)
    loss: float = key(0.0, "Share of the flow lost, per unit of length.", ge=0, lt=1)
    one_way: bool = key(False, "Allow forward flow only.")
    marginal_cost: float = key(0.0, "Per unit sent.", "EUR/kWh", ge=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.source == self.to:
            raise ValueError("from and to are the same node.")
        if self.loss * self.length >= 1:
            raise ValueError("loss times length must be below 1.")
        return self


def load(specs: Mapping[str, Link], loader: Loader) -> xr.Dataset:
    rows = {
        name: fields(spec, "to", "carrier", "one_way", "marginal_cost")
        | {"from": spec.source, "efficiency": 1 - spec.loss * spec.length}
        for name, spec in specs.items()
    }
    return tabulate("link", rows)


def add(model: Model, site: xr.Dataset) -> Contribution:
    forward = add_flow(model, site, "forward", "link")
    backward = add_flow(model, site, "backward", "link", mask=~site.link_one_way).fillna(0)
    model.add_constraints(forward + backward <= capacity_of(model, site, "link"), name="link_limit")
    if site.link_marginal_cost.any():
        price = site.cost_factor * hours(site) * site.link_marginal_cost
        add_cost(model, "transport", price * (forward + backward))
    kept, carrier = site.link_efficiency, site.link_carrier
    at_start = at_bus(site, kept * backward - forward, site.link_from, carrier)
    at_end = at_bus(site, kept * forward - backward, site.link_to, carrier)
    return Contribution(at_start + at_end)
