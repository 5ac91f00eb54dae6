"""The site in an outage, built by its kinds' own equations, as a matrix to cut events from.

Only stored amounts pass from one step to the next. So an event is a run of the matrix's rows and
columns, whose *inputs* are the amounts that it starts with, followed by the design.
"""

import copy
import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from scipy import sparse

from formulations.components.buses import fixed_demand, flows_of, supplies
from formulations.components.common import add_flow, add_up, is_label
from formulations.components.investment import capacity_of, for_each
from formulations.components.kind import BuildOptions, Kind, kinds_of
from formulations.components.kinds.grid.connection import Connection
from formulations.components.kinds.outage.events import Events, SiteOutage
from formulations.components.kinds.storage.physics import Losses
from formulations.components.steps import Steps, previous
from formulations.components.vintages import design_grid
from modelkit.solve.core.matrices import Layout, Matrices
from modelkit.solve.modelling import new_model

#: A variable or its values by name; None if there is none.
Lookup = Callable[[str], Any]
#: The kinds that `_island_site` prepares. Any other says how it runs through `Kind.islanded`.
_PLANT = ("generator", "converter", "storage", "link", "grid")
#: What protects equipment or saves money in normal operation gives way in an outage.
_WAIVED = (
    (True, "storage_cyclic"),
    (0, "storage_min_level storage_end storage_smoothing_cost storage_overuse_cost"),
    (0, "storage_wear_cost generator_min_output generator_price converter_price"),
    (0, "converter_start_cost converter_min_up_time converter_min_down_time"),
    (np.inf, "storage_power_step storage_max_cycles storage_max_daily_cycles"),
    (np.inf, "generator_ramp_up generator_ramp_down converter_ramp_up converter_ramp_down"),
)
_LATEST: dict[Any, "Island"] = {}


def takes_part(kind: Kind) -> bool:
    return kind.dim in _PLANT or type(kind).islanded is not Kind.islanded


def amounts(site: xr.Dataset) -> dict[str, str]:
    """The variables that pass from step to step, each with its dimension."""
    kinds = [kind for kind in kinds_of(site) if takes_part(kind)]
    found = {s.name: kind.dim for kind in kinds for s in kind.state if s.measure == "amount"}
    return found | ({"fuel_left": "fuel_stock"} if "fuel_stock" in site.dims else {})


def variables_of(model: Model) -> Lookup:
    return dict(model.variables.items()).get


def highest_level(site: xr.Dataset, lookup: Lookup) -> Any:
    size, faded = for_each(lookup("capacity"), site, "storage"), lookup("faded")
    return site.storage_max_level * (size if faded is None else size - faded.fillna(0))


def island_of(outage: SiteOutage) -> "Island":
    """A run needs the same island for every plan and trial, and building one is slow."""
    real, line = outage.real, outage.line
    longest = max(float(real.outage_curve_length.max()), float(real.outage_length.max()))
    steps = np.arange(-1, line.ends(np.array([line.count - 1]), longest)[0])
    digest = hashlib.sha256(outage["cuts"].values.tobytes() + steps.tobytes())
    for name in sorted(map(str, real.variables)):
        if not name.startswith(("outage", "cost_factor")):
            values = real.variables[name].values
            digest.update(
                repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
            )
    key = digest.digest(), *map(type, kinds_of(real))
    island = _LATEST.pop(key, None) or Island(outage, steps)
    _LATEST[key] = island
    for old in list(_LATEST)[:-2]:
        _LATEST.pop(old, None)
    island = copy.copy(island)
    island.outage = outage
    return island


class Island:
    """Its rows and columns are in the order of scenario and step."""

    def __init__(self, outage: SiteOutage, steps: np.ndarray) -> None:
        #: From the step before the first, until an event that starts in the last has ended.
        self.steps = steps
        self.outage, self.site = outage, _island_site(outage, steps)
        self.model = _build(self.site)
        self.layout, whole = Layout(self.model), Matrices.of(self.model)
        whole.matrix.eliminate_zeros()
        self.width = len(whole.cost)
        place = self._places(self.model.variables, self.layout.columns, self.width)
        row_place = self._places(self.model.constraints, self.layout.rows, len(whole.row_lower))
        held = self._table(amounts(self.site))
        rows = _in_order(row_place, self._stays_in_its_step(whole, place, row_place, held))
        #: Where the columns are in `model`.
        self.columns = _in_order(place, (whole.lower < 0) | (whole.upper > 0))
        self.data = whole.take(rows, self.columns)
        if _can_idle_freely(self.site):
            self.data.integer[:] = False
        every = np.arange(len(outage.scenarios) * len(self.steps) + 1)
        #: The first row and column of each place, which is a step of a scenario.
        self.row_at = row_place[rows].searchsorted(every)
        self.column_at = place[self.columns].searchsorted(every)
        self.place = place[self.columns]
        position = np.full(self.width + 1, -1)
        position[self.columns] = np.arange(len(self.columns))
        #: By place, the columns of the amounts at its end; -1 for one that is absent.
        self.held = position[held]
        #: The critical energy that a unit of each column loses.
        self.loss = np.zeros(len(self.columns) + 1)
        hours = np.tile(self.site.duration.values, len(outage.scenarios))
        self.loss[position[self._table({"shortfall": "demand"})]] = hours[:, None]
        self.loss = self.loss[:-1]
        #: The variables of the design, and the rows' terms in them.
        self.design_names, self.design = self._design(whole.matrix[rows])

    @property
    def switched(self) -> bool:
        """Whether it matters that units are either on or off."""
        return bool(self.data.integer.any())

    def first(self, events: Events) -> np.ndarray:
        """The place of each event's first step."""
        return events.scenario * len(self.steps) + events.start + 1

    def window(self, first: int, steps: int) -> tuple[Matrices, sparse.csr_array, np.ndarray]:
        """One event's own program, its rows' terms in its inputs, and its columns here."""
        rows = np.arange(self.row_at[first], self.row_at[first + steps])
        columns = np.arange(self.column_at[first], self.column_at[first + steps])
        held = self.held[first - 1]
        stored = self.data.matrix[rows][:, held] @ sparse.diags_array(1.0 * (held >= 0))
        inputs = sparse.hstack([stored, self.design[rows]], format="csr")
        return self.data.take(rows, columns), inputs, columns

    def _places(self, group: Any, numbers_of: Callable[[str], Any], count: int) -> np.ndarray:
        """The place of each row or column; -1 for one without a step."""
        places = np.full(count + 1, -1)
        for name in group:
            if "time" in (numbers := numbers_of(name)).dims:
                table = self._by_place(numbers)
                places[table] = np.arange(len(table))[:, None]
        return places[:-1]

    def _by_place(self, numbers: xr.DataArray) -> np.ndarray:
        numbers = numbers.reindex(time=self.site.time, fill_value=-1).transpose("time", ...)
        return self.outage.each(numbers).reshape(len(self.outage.scenarios) * len(self.steps), -1)

    def _table(self, names: dict[str, str]) -> np.ndarray:
        none = np.empty((len(self.outage.scenarios) * len(self.steps), 0), int)
        return np.hstack([none, *(self._by_place(self.layout.columns(name)) for name in names)])

    def _stays_in_its_step(
        self, whole: Matrices, place: np.ndarray, row_place: np.ndarray, held: np.ndarray
    ) -> np.ndarray:
        """Whether each row has only its step's columns, the amounts before it, and the design."""
        entries, carried = whole.matrix.tocoo(), np.isin(np.arange(self.width), held)
        back = row_place[entries.row] - place[entries.col]
        fits = (place[entries.col] < 0) | (back == 0) | ((back == 1) & carried[entries.col])
        return np.bincount(entries.row, ~fits, len(row_place)) == 0

    def _design(self, matrix: sparse.csr_array) -> tuple[list[str], sparse.csr_array]:
        """The variables without a step that rows use. A row sees those of its own scenario."""
        names, parts = [], []
        for name, variable in self.model.variables.items():
            if "time" not in variable.dims:
                table = self.outage.flat(self.layout.columns(name))
                columns, at = np.unique(table, return_index=True)
                where = columns[columns >= 0], at[columns >= 0] % table.shape[1]
                shape = self.width, table.shape[1]
                chosen = sparse.csr_array((np.ones(len(where[0])), where), shape)
                if (part := matrix @ chosen).count_nonzero() or name == "capacity":
                    names.append(name)
                    parts.append(part)
        return names, sparse.hstack(parts, format="csr")


def _in_order(place: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    chosen = np.flatnonzero(wanted & (place >= 0))
    return chosen[np.argsort(place[chosen], kind="stable")]


def _island_site(outage: SiteOutage, steps: np.ndarray) -> xr.Dataset:
    real, line = outage.real, outage.line
    times = real.indexes["time"][0] + pd.to_timedelta(line.hours(0, steps), "h").round("s")
    site = real.isel(time=steps % line.count).assign_coords(time=times.as_unit("ns").values)
    kinds: list[Kind] = []
    for kind in kinds_of(site):
        changed = site if kind.dim in _PLANT else kind.islanded(site)
        if changed is not None:
            site, kinds = changed, [*kinds, kind]
        elif kind.dim != "fuel_stock":
            site = site.drop_dims(kind.dim)
    site["grid_import_limit"] = site.grid_import_limit.where(~outage["cuts"], 0)
    if "storage" in site.dims:  # A level is counted from `min_level`, which only holds back use.
        site["storage_floor"] = site.storage_min_level
    for value, names in _WAIVED:
        site.update(
            {name: xr.full_like(site[name], value) for name in names.split() if name in site}
        )
    return site.assign_attrs(kinds=kinds)


def _build(site: xr.Dataset) -> Model:
    """Nothing is sold, demand may go short, and a surplus may be dumped."""
    model = new_model(site.timezone)
    limits = site.component_min, site.component_max
    model.add_variables(*limits, name="capacity", mask=site.component_sized)
    model.add_variables(0, 1, coords=design_grid(site, "component"), name="built")
    for kind in kinds_of(site):
        if kind.dim == "grid":
            grid = Connection.add(model, Steps.of(site, "grid"), site.grid_import_limit, 0)
            model.add_constraints(grid.bought <= capacity_of(model, site, "grid"), name="import")
        else:
            kind.add(model, site, BuildOptions(shortfall_penalty=1.0))
    if "storage" in site.dims:
        model.remove_constraints("maximum_level")
        floor = site.storage_floor * capacity_of(model, site, "storage")
        highest = highest_level(site, variables_of(model))
        model.add_constraints(model.variables["level"] + floor <= highest, name="maximum_level")
    if "fuel_stock" in site.dims:
        _burn_fuel(model, site)
    supply = add_up(supplies(site, flows_of(model)))
    model.add_constraints(supply >= fixed_demand(site), name="balance", mask=site.attached)
    model.add_objective(model.variables["shortfall"].sum())
    return model


def _burn_fuel(model: Model, site: xr.Dataset) -> None:
    left = add_flow(model, site, "fuel_left", "fuel_stock")
    burnt = add_up(
        (model.variables[flow] * site[f"fuel_stock_per_{dim}"]).sum(dim)
        for dim, flow in (("generator", "generation"), ("grid", "bought"))
        if dim in site.dims
    )
    after = Losses().after(previous(site, left), 0, burnt, site.duration)
    model.add_constraints(left - after == 0, name="fuel_continuity")


def _can_idle_freely(site: xr.Dataset) -> bool:
    """Whether only units switch whose input has no limit. They may as well run at full load."""
    if any(kind.switches(site) for kind in kinds_of(site) if kind.dim != "converter"):
        return False
    if "converter" not in site.dims:
        return True
    limited = np.isfinite(site.grid_import_limit) | for_each(site.component_sized, site, "grid")
    if "fuel_stock" in site.dims:
        limited = limited | (site.fuel_stock_per_grid > 0).any("fuel_stock")
    endless = ~limited.any(set(limited.dims) - {"grid"})
    same = is_label(site, "node", site.grid_node).dot(is_label(site, "node", site.converter_node))
    fed = (endless * same * (site.grid_carrier == site.converter_input)).any("grid")
    runs = (site.converter_availability >= site.converter_min_load) | ~site.converter_switched
    return bool((fed | ~site.converter_switched).all() and runs.all())


def narrowed(data: Matrices, inputs: np.ndarray) -> Matrices:
    """A program in which the rows' terms `inputs` are known."""
    return replace(data, row_lower=data.row_lower - inputs, row_upper=data.row_upper - inputs)
