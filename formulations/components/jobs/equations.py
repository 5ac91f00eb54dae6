"""The equations of jobs: each gets its energy in its time, and a component draws their sum."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.common import grid_of, hours
from formulations.components.investment import capacity_of
from formulations.components.jobs.cells import Cells
from formulations.components.jobs.rows import Slots, add_listed, add_rows, filled, flat_positions
from formulations.components.jobs.table import NOISE
from formulations.components.kind import BuildOptions
from modelkit.solve.modelling import add_cost

#: No row adds up more steps than this, as all rows are stored as wide as the widest.
_LONGEST_ROW = 96


class Equations:
    """`owner` is the kind's dimension, and `dim` that of its jobs. `flow` is what it draws."""

    def __init__(
        self, model: Model, site: xr.Dataset, options: BuildOptions, owner: str, dim: str, flow: str
    ) -> None:
        self.model, self.site, self.penalty = model, site, options.shortfall_penalty
        self.owner, self.dim, self.flow = owner, dim, flow
        self.cells = Cells.of(site, owner, dim)
        self.table = cells = self.cells.table
        self.slots = Slots(site, f"{owner}_slot", cells)
        self.coords = grid_of(site, owner, "time")
        self.totals = flat_positions(self.coords, cells.scenario, cells.owner, cells.step)
        self.plugged = self.cells.part_of_step()

    def add(self) -> None:
        cells, runs = self.table, self.cells.runs(self.site, self.owner)
        runs = runs[(cells.managed | (cells.position == 0)).to_numpy()[runs.start]]
        can_start = np.isin(cells.index, runs.start)
        start = self.slots.add(self.model, f"{self.dim}_started", can_start, 0, 1, integer=True)
        draw, most = self._add_draw()
        give, most_given = self._add_discharge()
        share = cells.share.to_numpy()
        by_run = self.totals[runs.cell], start[runs.start], share[runs.cell] * runs.power.to_numpy()
        managed = self.site[f"{self.owner}_managed"] > 0.5
        limit = xr.where(managed, self.site.get(f"{self.owner}_limit", np.inf), np.inf)
        parts = [(self.totals, draw, share, most), (*by_run, 1.0)]
        self._add_total(self.flow, parts, limit)
        if most_given.any():
            self._add_total(f"{self.owner}_discharge", [(self.totals, give, share, most_given)])
        gain = (cells.efficiency * cells.duration).to_numpy()
        chain = cells.assign(
            label=np.maximum(draw, start),
            gain=np.where(can_start, 1, gain),
            reach=np.where(can_start, 1, gain * most),
            give=give,
            loss=cells.duration / cells.discharge_efficiency,
        )
        self._deliver(chain[can_start | (cells.run == 0)])
        self._share_capacity(draw, give)

    def _add_draw(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels of the power that is drawn freely, and its limit."""
        cells, usual = self.table, self.cells.usual_power()
        room = (cells.highest - cells.lowest) / cells.efficiency / cells.duration
        free = np.minimum(cells.power * self.plugged, room).where(cells.run == 0, 0)
        most = np.where(cells.managed, free, usual)
        least = np.where(cells.managed | (self.penalty is not None), 0, usual)
        return self.slots.add(self.model, f"{self.dim}_draw", most > 0, least, most), most

    def _add_discharge(self) -> tuple[np.ndarray, np.ndarray]:
        cells = self.table
        room = (cells.highest - cells.lowest) * cells.discharge_efficiency / cells.duration
        most = (np.minimum(cells.discharge_power * self.plugged, room) * cells.managed).to_numpy()
        return self.slots.add(self.model, f"{self.dim}_discharge", most > 0, 0, most), most

    def _add_total(self, name: str, parts: list[tuple[Any, ...]], limit: Any = np.inf) -> Any:
        """A variable over the components and `time` that adds up terms, each with its limit."""
        most = sum(filled(self.coords, at, factor * upper) for at, _, factor, upper in parts)
        total = self.model.add_variables(0, np.minimum(most, limit), self.coords, name=name)
        used = np.flatnonzero(np.asarray(most) > 0)
        terms = [(used, total.labels.values.ravel()[used], -1.0), *(part[:3] for part in parts)]
        add_rows(self.model, f"total_{name}", self.coords, terms, "=")
        return total

    def _deliver(self, chain: pd.DataFrame) -> None:
        """A job's steps are cut into stretches. Each has a row, and hands on what was received.

        That is never so little that full power could no longer finish the job, which is all that
        a rolling window needs to know of the steps beyond it. A run counts as an energy of 1.
        """
        if chain.empty:
            return
        is_run, by_job = chain.run > 0, chain.reach.groupby(chain.row)
        need, reach = chain.energy.where(~is_run, 1), by_job.transform("sum")
        need = need.where(abs(need - reach) > 2 * NOISE * need, reach)
        due = need - (reach - by_job.cumsum())
        last = chain.row != chain.row.shift(-1)
        day = self.cells.steps.day
        overnight = (chain.real % max(day, 1) == day - 1) & ~is_run & ~last
        stepwise = (chain.discharge_power > 0) | bool(self.site[f"{self.owner}_rolls"].any())
        closes = last | overnight | stepwise | ((chain.position + 1) % _LONGEST_ROW == 0)
        ends = chain.assign(
            need=need,
            due=due.where(abs(due) > NOISE * need, 0),
            highest=chain.highest.where(~is_run, 1),
            last=last,
            overnight=overnight,
        )[closes]
        after = self._add_received(ends)
        before = np.where(ends["last"].shift(fill_value=True), -1, np.roll(after, 1))
        stretch, own = (closes.cumsum() - closes).to_numpy(), np.arange(len(ends))
        terms = [
            (stretch, chain.label, chain.gain),
            (stretch, chain.give, -chain.loss),
            (own, self._add_missing(ends), 1.0),
            (own, before, 1.0),
            (own, after, -1.0),
        ]
        rhs = (ends.need * ends["last"]).to_numpy()
        add_rows(
            self.model, f"{self.owner}_energy", [self._names(ends, ends["last"])], terms, "=", rhs
        )

    def _add_received(self, ends: pd.DataFrame) -> np.ndarray:
        """What passes from one typical day to the next has no step, so that the days stay apart."""
        bounds = np.maximum(ends.lowest, ends.due).to_numpy(), ends.highest.to_numpy()
        overnight, name = ends.overnight.to_numpy(), f"{self.dim}_received"
        inner = ~ends["last"].to_numpy() & ~overnight
        slots = self.slots.coords, self.slots.at[ends.index]
        within = add_listed(self.model, name, *slots, inner, *bounds)
        number = (ends.overnight.groupby(ends.scenario).cumsum() - 1).clip(lower=0)
        coords = [*grid_of(self.site), pd.RangeIndex(number.max() + 1, name=f"{self.dim}_midnight")]
        at = flat_positions(coords, ends.scenario, number)
        across = add_listed(self.model, f"{name}_by_midnight", coords, at, overnight, *bounds)
        return np.maximum(within, across)

    def _add_missing(self, ends: pd.DataFrame) -> np.ndarray:
        """Energy is given up only as it falls due, so none of it can be discharged instead."""
        due = ends.due.clip(lower=0)
        most = (due - due.groupby(ends.row).shift(fill_value=0)).to_numpy()
        priced = ends.priced.to_numpy()
        used = (most > NOISE * ends.need.to_numpy()) & (priced | (self.penalty is not None))
        slots = self.slots.coords, self.slots.at[ends.index]
        labels = add_listed(self.model, f"{self.dim}_missing", *slots, used, 0, most)
        power = (ends.share * ends.energy.where(ends.run > 0, 1) / ends.duration).to_numpy()
        for name, term, price, own in (
            ("unserved", "shedding", self.site[f"{self.owner}_price"], used & priced),
            ("shortfall", "penalty", self.penalty, used & ~priced),
        ):
            if own.any():
                part = self.totals[ends.index][own], labels[own], power[own], most[own]
                total = self._add_total(f"{self.owner}_{name}", [part])
                add_cost(self.model, term, self.site.cost_factor * hours(self.site) * price * total)
        return labels

    def _share_capacity(self, draw: np.ndarray, give: np.ndarray) -> None:
        """All jobs share the capacity, and each has at most its own part while it is there."""
        cells, model = self.table, self.model
        if not cells.sharing.any():
            return
        capacity = capacity_of(model, self.site, self.owner)
        used = 1 * model.variables[self.flow]
        if f"{self.owner}_discharge" in model.variables:
            used = used + model.variables[f"{self.owner}_discharge"]
        present = filled(self.coords, self.totals, cells.sharing) > 0
        model.add_constraints(used <= capacity, name="charger_capacity", mask=present)
        # For a job that is there all through a step, the shared limit may say the same.
        apart = (cells.sharing != cells["count"]) | (cells.share != cells["count"])
        own = ((cells.sharing > 0) & (apart | (self.plugged < 1))).to_numpy() & (draw >= 0)
        cells, rows = cells[own], np.arange(own.sum())
        terms = [(rows, labels[own], cells.sharing) for labels in (draw, give)]
        sizes = capacity.labels.transpose(..., self.owner).values  # With periods, by scenario too.
        size = sizes[cells.scenario, cells.owner] if sizes.ndim > 1 else sizes[cells.owner]
        terms.append((rows, size, -self.plugged[own]))
        add_rows(model, "charger_rating", [self._names(cells, False, "plug")], terms, "<=")

    def _names(self, cells: pd.DataFrame, whole: Any, dim: str | None = None) -> pd.Index:
        """Labels for messages: a job's name, with the step's number unless the row is `whole`."""
        names = self.site.indexes[self.dim].to_numpy(object)[cells.job]
        steps = ", step " + (cells.position + 1).astype(str).to_numpy(object)
        names = names + np.where(whole, "", steps)
        if "scenario" in self.site.dims:
            scenarios = self.site.indexes["scenario"].astype(str).to_numpy(object)
            names = names + ", scenario " + scenarios[cells.scenario]
        return pd.Index(names, name=dim or self.dim, dtype=object)
