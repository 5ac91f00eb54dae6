"""Links between nodes. Capacity limits the power that enters, in either direction."""

from collections.abc import Iterable, Mapping
from typing import Self

import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import (
    Loader,
    add_flow,
    fields,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of
from formulations.components.kind import BuildOptions, Flow, Kind
from formulations.components.kinds.link import kirchhoff
from modelkit.schema import key
from modelkit.solve.modelling import add_cost


class Link(Sizing):
    source: str = key(doc="The node that forward flow leaves.", alias="from")
    to: str = key(doc="The node that it reaches.")
    carrier: str = key("electricity", "What flows.")
    length: float = key(1.0, "Multiplies `loss`, `reactance` and the sizing costs.", gt=0)
    loss: float = key(0.0, "Share of the flow lost, per unit of length.", ge=0, lt=1)
    one_way: bool = key(False, "Allow forward flow only.")
    marginal_cost: float = key(0.0, "Per unit sent.", "EUR/kWh", ge=0)
    reactance: float | None = key(
        None, "Per unit of length, in any one unit. Such links obey Kirchhoff's voltage law.", gt=0
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.source == self.to:
            raise ValueError("from and to are the same node.")
        if self.loss * self.length >= 1:
            raise ValueError("loss times length must be below 1.")
        return self

    def idle(self) -> dict[str, str]:
        priced = self.capex or self.annual_cost or self.fixed_cost or self.om
        reason = {"length": "the link has no loss and no costs to multiply"}
        return super().idle() | ({} if priced or self.loss or self.reactance else reason)


class Links(Kind):
    key, dim, Spec, rank = "links", "link", Link, 50
    doc = "Links by name."
    flows = (
        Flow(
            "forward",
            "flow entering a link at its start",
            -1,
            opposite="backward",
            at="from",
            reaches=("to", "efficiency"),
        ),
        Flow(
            "backward",
            "flow entering a link at its end",
            -1,
            at="to",
            reaches=("from", "efficiency"),
        ),
    )
    prices = ("marginal_cost",)

    def ports(self, spec: Link) -> Iterable[tuple[str | None, str]]:
        return [(spec.source, spec.carrier), (spec.to, spec.carrier)]

    def load(self, specs: Mapping[str, Link], loader: Loader) -> xr.Dataset:
        rows = {
            name: fields(spec, "to", "carrier", "one_way", "marginal_cost")
            | {"from": spec.source, "efficiency": 1 - spec.loss * spec.length}
            | kirchhoff.load(spec, (spec.reactance or 0.0) * spec.length)
            for name, spec in specs.items()
        }
        table = tabulate("link", rows)
        kirchhoff.note_surprises(table, specs, loader.context)
        return table

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        forward = add_flow(model, site, "forward", "link")
        backward = add_flow(model, site, "backward", "link", mask=~site.link_one_way).fillna(0)
        model.add_constraints(
            forward + backward <= capacity_of(model, site, "link"), name="link_limit"
        )
        if site.link_marginal_cost.any():
            price = site.cost_factor * hours(site) * site.link_marginal_cost
            add_cost(model, "transport", price * (forward + backward))
        kirchhoff.add(model, site, forward - backward)

    def baseline(self, site: xr.Dataset) -> xr.Dataset:
        """A line that is not there today has no part in any loop."""
        return kirchhoff.without_absent_lines(site)

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        return kirchhoff.check(result, site)
