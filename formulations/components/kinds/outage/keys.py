"""The keys of outages and fuel stocks, and their arrays."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, model_validator

from formulations.components.common import Loader, fields, tabulate
from formulations.components.investment import Sizing
from formulations.components.kinds.outage.island import takes_part
from formulations.components.kinds.outage.timeline import Timeline
from modelkit.data.time.clock import localize
from modelkit.data.time.moments import Moment
from modelkit.errors import suggest
from modelkit.reporting.words import listed
from modelkit.schema import Schema, idle_if, key

_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
_LONGEST = 8784.0
_LEAST_HORIZON = 48.0


class Outage(Schema):
    alternatives = ("start", "every")

    length: float = key(doc="How long it lasts.", unit="h", gt=0, le=_LONGEST)
    start: Annotated[list[Moment], _ONE_OR_MORE] | None = key(
        None, "When it starts, in local time: one time or a list. By default in any step."
    )
    every: float | None = key(None, "Instead, it may start at this interval.", "h", gt=0)
    announced: bool = key(False, "Stores are full when it starts.")
    grids: Annotated[list[str], _ONE_OR_MORE] | None = key(
        None, "The connections that fail; by default those for electricity."
    )
    survive: bool = key(True, "Plan for it. If false, the hours survived are only reported.")
    value_of_lost_load: float | None = key(
        None, "Allows critical demand to be lost, at this price.", "EUR/kWh", gt=0
    )
    frequency: float = key(1.0, "How often it happens, over all of its starts.", "1/a", ge=0)
    compare: bool = key(True, "Also plan without outages, to report what being prepared costs.")
    curve_length: float | None = key(
        None, "Where the survival curve ends: twice `length`, or 48.", "h", gt=0, le=2 * _LONGEST
    )
    curve_every: float | None = key(
        None, "Interval of the curve's starts: an hour, or more where that is slow.", "h", gt=0
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.start is not None and self.every:
            raise ValueError("give start or every, not both.")
        if self.start == [] or self.grids == []:
            raise ValueError("start and grids cannot be empty lists. Leave them out instead.")
        if self.curve_length and self.curve_length < self.length:
            raise ValueError("curve_length cannot be shorter than length.")
        return self

    def idle(self) -> dict[str, str]:
        unpriced = self.value_of_lost_load is None
        return idle_if(unpriced, "frequency", "there is no value_of_lost_load") | idle_if(
            not self.survive, "value_of_lost_load frequency compare", "survive is false"
        )


class FuelStock(Sizing):
    """Its capacity is the fuel at the start of every outage. Nothing is delivered during one."""

    feeds: Annotated[list[str], _ONE_OR_MORE] = key(
        doc="The generators, or the grids of a fuel, that draw on it in an outage.", min_length=1
    )
    consumption: float = key(1.0, "Fuel per unit that they generate or deliver.", "1/kWh", gt=0)
    unit: str | None = key(None, "A label for the fuel's unit, such as `L`.")

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not self.sized:
            raise ValueError("give existing, the fuel that is kept; or capex, to size the stock.")
        return self


def load_outages(specs: Mapping[str, Outage], loader: Loader) -> xr.Dataset:
    """Starts run over `real_step`, which typical days leave as it is."""
    case: Any = loader.context.case
    for group, need in (("demands", "demand to serve"), ("grids", "connection to lose")):
        if not getattr(case, group):
            loader.problems.add(f"outages: the case has no {group}, so there is no {need}.")
    _note_what_stands_idle(case, loader)
    rows, chances, cuts = {}, [], []
    for name, spec in specs.items():
        where, price = f"outages.{name}", spec.value_of_lost_load
        rows[name] = fields(spec, "length", "announced", "frequency", "compare") | {
            "planned": spec.survive,
            "priced": price is not None,
            "price": price or 0.0,
            "curve_length": spec.curve_length or max(2 * spec.length, _LEAST_HORIZON),
            "curve_every": spec.curve_every or 0.0,
        }
        chances.append(_chances(spec, where, loader))
        cuts.append(_failing_grids(spec, where, case, loader))
    table = tabulate("outage", rows).assign_coords(
        real_step=loader.axis.time.values, grid=np.array(list(case.grids), dtype=object)
    )
    return table.assign(
        outage_starts=(("outage", "real_step"), np.array(chances) > 0),
        outage_hours=("real_step", loader.axis.duration * loader.axis.weight),
        outage_listed=("outage", [spec.start is not None for spec in specs.values()]),
        outage_cuts=(("outage", "grid"), np.array(cuts, dtype=bool)),
    )


def _chances(spec: Outage, where: str, loader: Loader) -> np.ndarray:
    """1 in each step in which the outage may start."""
    axis = loader.axis
    line, chosen = Timeline(axis.duration), np.zeros(len(axis.time))
    if spec.start is None:
        steps = line.every(spec.every or 0.0)
    else:
        steps = np.array([_step_of(text, line, f"{where}.start", loader) for text in spec.start])
    lasts = line.hours(steps, line.ends(steps, spec.length))
    if (lasts > spec.length * (1 + 1e-6)).any():
        loader.context.note(
            f"{where}.length is no whole number of steps, so it is rounded up to "
            f"{'' if np.ptp(lasts) < 1e-9 else 'at most '}{lasts.max():g} h."
        )
    if spec.start and (line.ends(steps, spec.length) > len(chosen)).any():
        loader.context.note(f"{where} outlasts the last step, and goes on with the first.")
    chosen[steps] = 1
    return chosen


def _step_of(text: str, line: Timeline, where: str, loader: Loader) -> int:
    axis, given = loader.axis, pd.DatetimeIndex([pd.Timestamp(text)])
    moment = (given.tz_convert(None) if given.tz else localize(given, axis.timezone))[0]
    hour = (moment - axis.time[0]) / pd.Timedelta(hours=1)
    if not 0 <= hour < line.edges[-1]:
        first, last = (f"{axis.local[at]:%Y-%m-%d %H:%M}" for at in (0, -1))
        loader.problems.add(f"{where}: {text} is not among the steps, from {first} to {last}.")
        return 0
    step = int(axis.time.searchsorted(moment, side="right")) - 1
    if moment != axis.time[step]:
        loader.context.note(
            f"{where}: {text} lies inside a step, so the outage starts with that step, at "
            f"{axis.local[step]:%H:%M}."
        )
    return step


def _failing_grids(spec: Outage, where: str, case: Any, loader: Loader) -> list[bool]:
    names = spec.grids or [n for n, grid in case.grids.items() if grid.carrier == "electricity"]
    if not names and len(case.grids) > 1:
        loader.problems.add(f"{where}.grids: required, as no grid's carrier is electricity.")
    for name in names:
        if name not in case.grids:
            loader.problems.add(f"{where}.grids: '{name}' is no grid. {suggest(name, case.grids)}")
    return [name in names or not names for name in case.grids]


def _note_what_stands_idle(case: Any, loader: Loader) -> None:
    idle = [kind.key for kind in case.known_kinds if kind.specs(case) and not takes_part(kind)]
    if idle := [name for name in idle if name not in ("outages", "fuel_stocks")]:
        loader.context.note(
            f"What the case has under {listed(idle)} takes no part in an outage: it supplies "
            "nothing, and is not served. Add what is critical of it to demands."
        )
    if case.constraints:
        loader.context.note("The case's own constraints hold in normal operation, not in outages.")


def load_stocks(specs: Mapping[str, FuelStock], loader: Loader) -> xr.Dataset:
    """`fuel_stock_per_DIM` is the fuel for each unit that a generator or a grid supplies."""
    case: Any = loader.context.case
    if not case.outages:
        loader.context.note("fuel_stocks limit nothing, as there are no outages.")
    known, fed = [*case.generators, *case.grids], dict[str, str]()
    for name, spec in specs.items():
        where = f"fuel_stocks.{name}.feeds"
        for user in dict.fromkeys(spec.feeds):
            if user in case.converters:
                fuel = case.converters[user].input
                loader.problems.add(f"{where}: name the grid that supplies {fuel} to '{user}'.")
            elif user not in known:
                hint = suggest(user, known)
                loader.problems.add(f"{where}: '{user}' is no generator and no grid. {hint}")
            elif fed.setdefault(user, name) != name:
                loader.problems.add(f"{where}: '{user}' draws on {fed[user]} already.")
    table = xr.Dataset(coords={"fuel_stock": np.array(list(specs), dtype=object)})
    for dim, names in (("generator", case.generators), ("grid", case.grids)):
        if names:
            use = [[spec.consumption * (n in spec.feeds) for n in names] for spec in specs.values()]
            table[f"fuel_stock_per_{dim}"] = (("fuel_stock", dim), use)
            table.coords[dim] = np.array(list(names), dtype=object)
    return table
