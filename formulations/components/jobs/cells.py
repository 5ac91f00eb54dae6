"""A cell is one job in one step. Only these get variables, so a model grows with the jobs' hours.

On typical days a job uses the steps that stand for its real ones, so a stay overnight may pass from
one typical day to another. A typical step then draws the mean of its real steps.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.jobs.table import FIELDS, by_scenario, jobs_of, step_edges
from modelkit.solve.modelling import refuse_oversize

_TIMES = ["begin", "end", "usual_begin", "usual_end"]


@dataclass(frozen=True)
class RealSteps:
    """The case's own steps. Arrays run through them twice, for jobs that wrap around the end."""

    edges: np.ndarray
    duration: np.ndarray
    #: The site's step that stands for each, and its part in that step's mean.
    stand_in: np.ndarray
    share: np.ndarray
    #: The steps of a day, on typical days; otherwise 0.
    day: int

    @classmethod
    def of(cls, site: xr.Dataset) -> Self:
        duration, weight = site.real_step_duration.values, site.real_step_weight.values
        stand_in, day = np.arange(len(duration)), 0
        if "typical_day" in site.dims:
            day = len(duration) // site.sizes["day"]
            stand_in = (site.sequence.values[:, None] * day + np.arange(day)).ravel()
        share = weight / np.bincount(stand_in, weight)[stand_in]
        duration, stand_in, share = (np.tile(once, 2) for once in (duration, stand_in, share))
        return cls(step_edges(duration), duration, stand_in, share, day)

    def holding(self, moment: pd.Series) -> np.ndarray:
        return self.edges.searchsorted(moment.to_numpy() + 1e-9, "right") - 1


@dataclass(frozen=True)
class Cells:
    steps: RealSteps
    jobs: pd.DataFrame
    #: The cells that are modelled, job by job and in order of time, with their job's fields.
    #: `row` is the job's in `jobs`, `real` the real step, `step` the site's, and `share` what a
    #: unit of the cell's power adds to the component's.
    table: pd.DataFrame
    #: The cells of every job: its `row`, its `real` step, and the modelled `cell` that it follows.
    members: pd.DataFrame

    @classmethod
    def of(cls, site: xr.Dataset, owner: str, dim: str) -> Self:
        steps, jobs = RealSteps.of(site), jobs_of(site, owner, dim)
        first = steps.holding(jobs.begin)
        length = (steps.edges.searchsorted(jobs.end.to_numpy() - 1e-9) - first).clip(min=1)
        refuse_oversize(int(length.sum()))
        row, position = spread(length)
        real = first[row] + position
        leader = _leaders(jobs, steps, first, length)
        leads = leader == np.arange(len(jobs))
        cell = (np.cumsum(length * leads) - length)[leader][row] + position
        own = leads[row]
        table = jobs.iloc[row[own]].reset_index(drop=True)
        table = table.assign(
            row=row[own],
            position=position[own],
            real=real[own],
            step=steps.stand_in[real[own]],
            duration=steps.duration[real[own]],
            opens=steps.edges[real[own]],
            closes=steps.edges[real[own] + 1],
            share=np.bincount(cell, jobs["count"].to_numpy()[row] * steps.share[real]),
        )
        table["slot"] = table.groupby(["scenario", "step"]).cumcount()
        return cls(steps, jobs, table, pd.DataFrame({"row": row, "real": real, "cell": cell}))

    def part_of_step(self, begin: str = "begin", end: str = "end") -> np.ndarray:
        """The share of each cell's step that lies between two of its job's times."""
        cells = self.table
        hours = np.minimum(cells[end], cells.closes) - np.maximum(cells[begin], cells.opens)
        return (hours.where(hours > 1e-9, 0) / cells.duration).to_numpy()

    def usual_power(self) -> np.ndarray:
        """What each cell of freely drawn energy takes if nothing is moved."""
        cells = self.table
        hours = (cells.usual_end - cells.usual_begin).where(cells.run == 0, np.inf)
        rate = np.minimum(cells.power, cells.energy / cells.efficiency / hours).fillna(0)
        return rate.to_numpy() * self.part_of_step("usual_begin", "usual_end")

    def runs(self, site: xr.Dataset, owner: str) -> pd.DataFrame:
        """The `power` that a run draws in a `cell` if it begins in the cell `start`.

        A run may begin with its window, or with any later step that leaves it time to finish.
        """
        cells = self.table
        begins = np.maximum(cells.begin, cells.opens)
        starts = np.flatnonzero((cells.run > 0) & (begins + cells.run <= cells.end + 1e-6))
        at = cells.iloc[starts]
        ends = np.minimum(begins.iloc[starts] + at.run, at.end).to_numpy()
        length = (self.steps.edges.searchsorted(ends - 1e-9) - at.real.to_numpy()).clip(min=1)
        refuse_oversize(int(length.sum()))
        option, later = spread(length)
        start, power = starts[option], np.zeros(len(option))
        drawn = cells.iloc[start + later].assign(begin=begins.to_numpy()[start])
        for (scenario, number), found in drawn.groupby(["scenario", "owner"]).indices.items():
            shape = by_scenario(site, f"{owner}_shape")[scenario, number]
            shape, part = shape[~np.isnan(shape)], drawn.iloc[found]
            done = np.linspace(0, 1, len(shape) + 1), np.append(0, shape.cumsum()) / shape.sum()
            before, after = (
                np.interp((part[edge] - part.begin) / part.run, *done)
                for edge in ("opens", "closes")
            )
            power[found] = (after - before).round(12) * part.energy / part.duration
        return pd.DataFrame({"start": start, "cell": start + later, "power": power})


def spread(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each entry's run, and its position in that."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (lengths.cumsum() - lengths)[run]


def _leaders(
    jobs: pd.DataFrame, steps: RealSteps, first: np.ndarray, length: np.ndarray
) -> np.ndarray:
    """Jobs that are alike, on the same typical days, follow the plan of the first of them."""
    rows = pd.Series(np.arange(len(jobs)))
    if not steps.day or jobs.empty:
        return rows.to_numpy()
    day, sequence = first // steps.day, steps.stand_in[:: steps.day]
    last = (first + length - 1) // steps.day
    keys = jobs[["scenario", "owner", *FIELDS]].drop(columns="count")
    keys[_TIMES] = keys[_TIMES].sub(steps.edges[day * steps.day], axis=0).round(7)
    keys["days"] = [sequence[a : b + 1].tobytes() for a, b in zip(day, last, strict=True)]
    alike = keys.groupby(list(keys), dropna=False).ngroup()
    # Two runs on one real day need not start together.
    twin = rows.groupby([alike, day]).cumcount() * (jobs.run > 0)
    return rows.groupby([alike, twin]).transform("first").to_numpy()
