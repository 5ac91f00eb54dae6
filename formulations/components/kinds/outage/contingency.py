"""An outage in the model of a site: events that branch off from normal operation.

An event is there in full, or as cuts: tangents to its loss as a function of its inputs. Its
variables belong to the step in which it starts, so every method that splits a model by step, day
or scenario keeps the event together.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model
from scipy import sparse

from formulations.components.kinds.outage.events import Events, SiteOutage
from formulations.components.kinds.outage.handover import in_model
from formulations.components.kinds.outage.island import island_of
from formulations.components.kinds.outage.timeline import stand_ins
from modelkit.solve.core.solution import Solution
from modelkit.solve.modelling import add_cost


@dataclass(frozen=True)
class Cuts:
    """Each says that an event loses at least `constant + slopes @ inputs`."""

    event: np.ndarray
    constant: np.ndarray
    slopes: np.ndarray


@dataclass(frozen=True)
class Known:
    """What a model holds of an outage. Events are numbered as in `SiteOutage.events`."""

    in_full: np.ndarray
    cuts: tuple[Cuts, ...] = ()
    design_names: list[str] = field(default_factory=list)
    #: How many plans have been tried.
    rounds: int = 0
    #: The inputs with which the last plan survived each event; NaN where it did not.
    enough: np.ndarray | None = None


def lost_load_name(outage: str) -> str:
    """The model's expression for the energy that is lost in a year."""
    return f"lost load in {outage}"


def add_outage(model: Model, outage: SiteOutage, known: Known) -> None:
    """It needs every other kind in the model, and `price_loss` if it has a price."""
    events, name = outage.events(), outage.name
    allowed = None
    if outage["priced"]:
        table = _table_of_columns(f"{name} loss", outage, events)
        allowed = model.variables[f"{name} loss"].labels.values[table.at]

    def limit(title: str, chosen: np.ndarray, loss: Any, constant: np.ndarray) -> None:
        """The loss of the `chosen` events is nothing, or no more than is paid for."""
        if allowed is not None:
            paid = sparse.coo_array(
                (np.ones(len(chosen)), (np.arange(len(chosen)), allowed[chosen]))
            )
            loss = _widened(loss, model) - _widened(paid, model)
        _add_rows(model, title, outage, events[chosen], loss, "<=", -constant)

    if len(known.in_full):
        loss = _add_in_full(model, outage, events[known.in_full])
        limit(f"survival of {name}", known.in_full, loss, np.zeros(len(known.in_full)))
    if sum(len(cuts.event) for cuts in known.cuts):
        chosen = np.concatenate([cuts.event for cuts in known.cuts])
        slopes = sparse.coo_array(np.vstack([cuts.slopes for cuts in known.cuts]))
        loss = in_model(model, outage, events[chosen], known.design_names, slopes)
        constant = np.concatenate([cuts.constant for cuts in known.cuts])
        limit(f"readiness for {name}", chosen, loss, constant)


def price_loss(model: Model, outage: SiteOutage) -> None:
    """A variable for the energy that each event loses, and its cost."""
    events = outage.events()
    zeros, name = np.zeros(len(events)), f"{outage.name} loss"
    labels = _add_columns(model, name, outage, events, zeros, outage.energy(events))
    variable = model.variables[name]
    times = np.zeros(model._xCounter + 1)
    times[labels] = outage.times_a_year(events)
    lost = variable.fillna(0) * variable.labels.copy(data=times[variable.labels.values])
    lost = lost.sum([dim for dim in variable.dims if dim != "scenario"])
    model.add_expressions(lost, name=lost_load_name(outage.name))
    add_cost(model, "lost_load", outage.site.cost_factor * outage["price"] * lost)


def paid_losses(outage: SiteOutage, solution: Solution) -> np.ndarray:
    """The energy that a solution lets each event lose."""
    name = f"{outage.name} loss"
    return solution.value(name).values[_table_of_columns(name, outage, outage.events()).at]


def _add_in_full(model: Model, outage: SiteOutage, events: Events) -> sparse.csr_array:
    """The events' operation. Returns the loss of each, as terms in the model's variables."""
    island, name = island_of(outage), outage.name
    places = zip(island.first(events), events.steps, strict=True)
    programs, inputs, columns = zip(*(island.window(*place) for place in places), strict=True)
    numbers, at = np.arange(len(events)), np.concatenate(columns)
    owner = np.repeat(numbers, [len(own) for own in columns])
    data, labels = island.data, np.zeros(len(at), int)
    for word, integer in (("operation", False), ("switching", True)):
        if (own := data.integer[at] == integer).any():
            bounds = data.lower[at[own]], data.upper[at[own]]
            title = f"{name} {word}"
            labels[own] = _add_columns(model, title, outage, events[owner[own]], *bounds, integer)
    shape = (len(at), model._xCounter)
    relabel = sparse.csr_array((np.ones(len(at)), (np.arange(len(at)), labels)), shape=shape)
    of_row = events[np.repeat(numbers, [len(program.row_lower) for program in programs])]
    handed = in_model(model, outage, of_row, island.design_names, sparse.vstack(inputs).tocoo())
    rows = sparse.block_diag([program.matrix for program in programs], "csr") @ relabel + handed
    lower = np.concatenate([program.row_lower for program in programs])
    upper = np.concatenate([program.row_upper for program in programs])
    sign = np.where(lower == upper, "=", np.where(np.isfinite(upper), "<=", ">="))
    side = np.where(np.isfinite(upper), upper, lower)
    _add_rows(model, f"operation in {name}", outage, of_row, rows, sign, side)
    return sparse.csr_array((island.loss[at], (owner, labels)), shape=(len(events), shape[1]))


class _Table:
    """Lays out a list by scenario and by time, with a slot for each that shares both."""

    def __init__(
        self, outage: SiteOutage, scenario: np.ndarray, step: np.ndarray, times: pd.Index, slot: str
    ) -> None:
        used, step = np.unique(step, return_inverse=True)
        group = scenario * len(used) + step
        slots = pd.Series(group).groupby(group).cumcount().to_numpy()
        self.at: tuple[np.ndarray, ...] = (step, slots)
        self.coords = [times[used], pd.RangeIndex(slots.max() + 1, name=slot)]
        if "scenario" in outage.site.dims:
            self.at, self.coords = (
                (scenario, *self.at),
                [outage.site.indexes["scenario"], *self.coords],
            )

    def of(self, values: np.ndarray, empty: Any) -> xr.DataArray:
        """A second axis of `values` becomes the terms of an expression."""
        shape = (*map(len, self.coords), *values.shape[1:])
        table = np.full(shape, empty, dtype=values.dtype)
        table[self.at] = values
        dims = [*(index.name for index in self.coords), "_term"][: len(shape)]
        return xr.DataArray(table, {index.name: index for index in self.coords}, dims)

    @property
    def mask(self) -> xr.DataArray:
        return self.of(np.ones(len(self.at[0]), bool), False)


def _table_of_columns(name: str, outage: SiteOutage, events: Events) -> _Table:
    step, times = stand_ins(outage.site)[events.start], outage.site.indexes["time"]
    return _Table(outage, events.scenario, step, times, f"{name} part")


def _add_columns(
    model: Model,
    name: str,
    outage: SiteOutage,
    events: Events,
    lower: np.ndarray,
    upper: np.ndarray,
    integer: bool = False,
) -> np.ndarray:
    """A variable for each entry of `events`. Returns their labels."""
    table = _table_of_columns(name, outage, events)
    bounds = table.of(lower, 0), table.of(upper, 0)
    variable = model.add_variables(*bounds, name=name, mask=table.mask, integer=integer)
    return variable.labels.values[table.at]


def _add_rows(
    model: Model, name: str, outage: SiteOutage, events: Events, rows: Any, sign: Any, side: Any
) -> None:
    """A row for each entry of `events`, labelled with its start."""
    rows = sparse.csr_array(rows)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    counts = np.diff(rows.indptr)
    filled = np.arange(max(counts.max(), 1)) < counts[:, None]
    labels, factors = np.full(filled.shape, -1), np.zeros(filled.shape)
    labels[filled], factors[filled] = rows.indices, rows.data
    times = outage.site.indexes["real_step"]
    table = _Table(outage, events.scenario, events.start, times, "row")
    terms = xr.Dataset({"vars": table.of(labels, -1), "coeffs": table.of(factors, 0)})
    signs = sign if isinstance(sign, str) else table.of(sign, "=")
    expression = LinearExpression(terms, model)
    model.add_constraints(expression, signs, table.of(side, 0), name=name, mask=table.mask)


def _widened(rows: Any, model: Model) -> sparse.csr_array:
    rows = sparse.coo_array(rows)
    shape = (rows.shape[0], model._xCounter)
    return sparse.csr_array((rows.data, (rows.row, rows.col)), shape=shape)
