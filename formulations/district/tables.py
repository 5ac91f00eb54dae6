"""The district's tables: nodes, branches, the heating schedule and the catalogue."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from formulations.district.schema import DistrictCase
from modelkit.context import Context
from modelkit.data.table import load_table
from modelkit.data.time.typical_days import Day
from modelkit.errors import InputError, Problems, suggest
from modelkit.schema import Schema, key

TECHNOLOGIES = ("pv", "engine", "boiler", "heat_pump", "battery", "tank")
#: Each network, and what it carries.
NETWORKS = {"pipe": "heat", "cable": "electricity"}


def _capacity(doc: str, unit: str = "kW") -> Any:
    return key(0.0, doc, unit, ge=0)


class Node(Schema):
    name: str = key(doc="Its name.", pattern=r"^[^.]+$")
    x: float = key(doc="Position to the east.", unit="m")
    y: float = key(doc="Position to the north.", unit="m")
    grid: bool = key(False, "Whether it is connected to the public grid.")
    electricity: float = key(0.0, "Demand.", "MWh/a", ge=0)
    heat: float = key(0.0, "Demand.", "MWh/a", ge=0)
    pv: float = _capacity("Installed today.")
    engine: float = _capacity("Installed today.")
    boiler: float = _capacity("Installed today.")
    heat_pump: float = _capacity("Installed today.")
    battery: float = _capacity("Installed today.", "kWh")
    tank: float = _capacity("Installed today.", "kWh")
    max_pv: float = _capacity("Most in all; empty if no more fits.")
    max_engine: float = _capacity("Most in all.")
    max_boiler: float = _capacity("Most in all.")
    max_heat_pump: float = _capacity("Most in all.")
    max_battery: float = _capacity("Most in all.", "kWh")
    max_tank: float = _capacity("Most in all.", "kWh")

    @model_validator(mode="after")
    def _holds_what_it_has(self) -> Self:
        for name in TECHNOLOGIES:
            if 0 < getattr(self, f"max_{name}") < getattr(self, name):
                raise ValueError(f"max_{name} is the total, so it cannot be below {name}.")
        return self


class Branch(Schema):
    source: str = key(doc="One end.", alias="from")
    to: str = key(doc="The other end.")
    length: float | None = key(None, "By default the straight line.", "m", gt=0)
    group: str = key("", "A label for `routes`.")
    pipe: float = _capacity("Heat that it can carry today.")
    cable: float = _capacity("Power that it can carry today.")


class Season(Schema):
    """Demand is flat while the heating is on. It is off on Sundays and holidays."""

    first: Day = key(doc="First day, as MM-DD.", max_length=5)
    last: Day = key(doc="Last day, as MM-DD.", max_length=5)
    share: float = key(doc="Of the year's heat, relative to the other rows.", ge=0)
    weekday_on: float = key(doc="Local time.", unit="h", ge=0, le=24)
    weekday_off: float = key(doc="Local time.", unit="h", ge=0, le=24)
    saturday_on: float = key(0.0, "Local time.", "h", ge=0, le=24)
    saturday_off: float = key(0.0, "Local time.", "h", ge=0, le=24)

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.weekday_off <= self.weekday_on or self.saturday_off < self.saturday_on:
            raise ValueError("the heating must go off after it comes on.")
        return self


class Unit(Schema):
    """Empty cells take the technology's values."""

    name: str = key(doc="The model's name.", pattern=r"^[^.]+$")
    technology: Literal["pv", "engine", "boiler", "heat_pump", "battery", "tank"] = key(
        doc="What it is."
    )
    size: float = key(doc="Capacity; of a store, in kWh.", unit="kW", gt=0)
    price: float | None = key(None, "Else `fixed_cost` plus `capex` times size.", "EUR", ge=0)
    efficiency: float | None = key(None, "Of an engine, a boiler or a store.")
    cop: float | None = key(None, "Of a heat pump.")
    heat_ratio: float | None = key(None, "Of an engine.")
    min_load: float | None = key(None, "Of an engine or a heat pump.")
    min_load_efficiency: float | None = key(None, "Of an engine.")
    min_load_heat_ratio: float | None = key(None, "Of an engine.")


@dataclass(frozen=True)
class Tables:
    #: Indexed by name.
    nodes: pd.DataFrame
    branches: pd.DataFrame
    catalogue: pd.DataFrame


def load_tables(case: DistrictCase, context: Context) -> Tables:
    nodes = load_table(case.nodes, Node, context, "nodes")
    if nodes.empty:
        raise InputError("nodes: the table has no rows.")
    branches = load_table(case.branches, Branch, context, "branches")
    catalogue = pd.DataFrame(columns=list(Unit.model_fields))
    if case.catalogue:
        catalogue = load_table(case.catalogue, Unit, context, "catalogue")
    problems = Problems()
    ends = pd.Series(map(frozenset, zip(branches.source, branches.to, strict=True)), dtype=object)
    for table, labels in ((nodes, nodes.name), (branches, ends), (catalogue, catalogue.name)):
        for row in np.flatnonzero(labels.duplicated()):
            problems.add(f"{table.attrs['places'][row]}: it repeats an earlier row.")
    names = list(nodes.name)
    for place, pair in zip(branches.attrs["places"], ends, strict=True):
        if len(pair) == 1:
            problems.add(f"{place}: from and to are the same node.")
        for name in pair.difference(names):
            problems.add(f"{place}: '{name}' is not in nodes. {suggest(name, names)}")
    for name in case.demands.keys() - set(names):
        problems.add(f"demands.{name}: it is not in nodes. {suggest(name, names)}")
    for name in set(case.routes or ()) - set(branches.group):
        problems.add(f"routes: no branch has the group '{name}'. {suggest(name, branches.group)}")
    problems.raise_any()
    nodes = nodes.set_index("name")
    return Tables(nodes, _with_lengths(branches, nodes, case), catalogue)


def _with_lengths(branches: pd.DataFrame, nodes: pd.DataFrame, case: DistrictCase) -> pd.DataFrame:
    start, end = (nodes.loc[branches[side], ["x", "y"]].values for side in ("source", "to"))
    length = branches.length.astype(float).fillna(pd.Series(np.hypot(*(end - start).T)))
    problems = Problems()
    for place, metres in zip(branches.attrs["places"], length, strict=True):
        if metres == 0:
            problems.add(f"{place}: its nodes are at the same position, so it needs a length.")
        for network in NETWORKS:
            if getattr(case, network).loss * metres >= 1000:
                problems.add(f"{place}: over {metres:,.0f} m, {network}.loss leaves nothing.")
    problems.raise_any()
    return branches.assign(length=length)
