"""A case's own variables that supply a balance, or draw on one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import Loader, add_flow, tabulate
from formulations.components.kind import BuildOptions, Flow, Kind
from modelkit.algebra.blocks import as_blocks
from modelkit.schema import Variable, key


class SiteVariable(Variable):
    """A variable that supplies or draws is a power, and is never negative."""

    supplies: str | None = key(None, "The carrier whose balance it feeds.")
    draws: str | None = key(None, "The carrier whose balance it draws on.")
    node: str | None = key(None, "Where it does so. With `node` in `dims`, at every node.")

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.supplies and self.supplies == self.draws:
            raise ValueError("it cannot supply and draw the same carrier; declare two variables.")
        if self.node and "node" in self.dims:
            raise ValueError("give node, or put node in dims, but not both.")
        if (self.supplies or self.draws) and (self.lower or "").lstrip().startswith("-"):
            raise ValueError(
                "a flow is never negative. Declare one variable that supplies, and one that draws."
            )
        return self

    def idle(self) -> dict[str, str]:
        reason = {"node": "the variable neither supplies nor draws"}
        return super().idle() | ({} if self.supplies or self.draws else reason)


@dataclass(frozen=True)
class _Tap:
    """One variable at one bus."""

    variable: str
    node: str | None
    carrier: str
    feeds: bool


class OwnFlows(Kind):
    key, dim, Spec, rank = "variables", "own_flow", SiteVariable, 200
    doc = "Your own variables, by name."
    flows = (
        Flow("own_supply", "supply by the case's own variables", 1),
        Flow("own_draw", "use by the case's own variables", -1),
    )

    def specs(self, case: Any) -> dict[str, _Tap]:
        taps = {}
        for name, spec in case.variables.items():
            for carrier, feeds in ((spec.supplies, True), (spec.draws, False)):
                for node in case.nodes if "node" in spec.dims else [spec.node]:
                    label = f"{name} ({carrier})" if spec.supplies and spec.draws else name
                    label += f" at {node}" if "node" in spec.dims else ""
                    if carrier:
                        taps[label] = _Tap(name, node, carrier, feeds)
        return taps

    def load(self, specs: Mapping[str, _Tap], loader: Loader) -> xr.Dataset:
        rows = {
            label: vars(tap) | {"node": tap.node or loader.default_node}
            for label, tap in specs.items()
        }
        return tabulate(self.dim, rows)

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        """The variables are declared later, so each has a stand-in in the balance."""
        add_flow(model, site, "own_supply", self.dim, mask=site.own_flow_feeds)
        add_flow(model, site, "own_draw", self.dim, mask=~site.own_flow_feeds)

    def finish(self, model: Model, site: xr.Dataset) -> None:
        for label in site.indexes[self.dim]:
            tap = site.sel({self.dim: label})
            own = as_blocks(model, model.variables[tap.own_flow_variable.item()].fillna(0))
            if "node" in own.dims:
                own = own.sel(node=[tap.own_flow_node.item()])
            if others := [dim for dim in own.coord_dims if dim not in ("scenario", "time")]:
                own = own.sum(others)
            stand_in = model.variables["own_supply" if tap.own_flow_feeds else "own_draw"]
            stand_in = stand_in.sel({self.dim: label}, drop=True)
            model.add_constraints(stand_in - own == 0, name=f"flow of {label}")
