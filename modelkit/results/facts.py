"""The key figures and the small tables of a report."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from modelkit.results.story import has_costs
from modelkit.results.sweep_table import Jobs
from modelkit.results.words import (
    NEGLIGIBLE,
    cell,
    entries,
    headline,
    title_of,
    unit_of,
    with_unit,
)

_MOST_ROWS = 15
_MOST_JOBS = 500
_MOST_OUTCOMES = 6
_STATUS = {
    "optimal": "solved to the gap that was asked for",
    "feasible": "stopped early: a better plan may exist",
    "simulated": "evaluated, with no proof that it is the best",
}


class Tile(NamedTuple):
    title: str
    value: str
    remark: str = ""
    is_warning: bool = False


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: One letter for each column: `n` for a number, `t` for text, `p` for preformatted text.
    kinds: str
    remark: str = ""
    is_wide: bool = False


def result_facts(result: xr.Dataset) -> tuple[list[Tile], list[Table]]:
    tiles, tables = [], []
    if np.isfinite(objective := result.attrs.get("objective", np.nan)):
        is_cost = has_costs(result) and np.isclose(result.cost.sum(), objective, rtol=1e-4)
        unit = unit_of(result.cost) if is_cost else ""
        title = "Total cost" if is_cost else "Objective"
        tiles.append(Tile(title, f"{cell(objective)} {unit}", "the objective" if is_cost else ""))
    if status := result.attrs.get("status"):
        tiles.append(Tile("Status", status, _STATUS.get(status, ""), status == "feasible"))
    if np.isfinite(gap := result.attrs.get("gap", np.nan)):
        share = "under 0.01%" if NEGLIGIBLE < gap < 1e-4 else f"{100 * round(gap, 4):z.4g}%"
        tiles.append(Tile("Gap", share, "the most that any other plan could gain"))
    elif status == "feasible":
        tiles.append(Tile("Gap", "unknown", "no bound was proven", is_warning=True))
    if has_costs(result):
        tables.append(_costs(result.cost))
    arrays = [a for a in headline(result) if not (a.name == "cost" and has_costs(result))]
    if scalars := [array for array in arrays if not array.ndim]:
        rows = [(title_of(array), cell(array.values[()]), unit_of(array)) for array in scalars]
        tables.append(Table("Key figures", (), rows, "tnt"))
    tables += [_values(array) for array in arrays if array.ndim and "time" not in array.dims]
    return tiles, tables


def _costs(cost: xr.DataArray) -> Table:
    terms = entries(cost)
    terms = terms[terms.value.abs() > NEGLIGIBLE]
    digits = 0 if terms.value.abs().max() >= 1000 else 2
    rows = [*zip(terms.label, terms.value, strict=True), ("Total", terms.value.sum())]
    remark = "A negative cost is a revenue or a saving." if (terms.value < 0).any() else ""
    texts = [(label, f"{value:z,.{digits}f}") for label, value in rows]
    return Table(with_unit("Costs", unit_of(cost)), (), texts, "tn", remark)


def _values(array: xr.DataArray) -> Table:
    rows, left_out = entries(array).dropna(), []
    if len(rows) > _MOST_ROWS and array.dtype.kind in "biuf":
        is_zero = rows.value.astype(float).abs() <= NEGLIGIBLE
        left_out += [f"{is_zero.sum():,} zeros"] if is_zero.any() else []
        rows = rows[~is_zero]
    if len(rows) > _MOST_ROWS:
        left_out.insert(0, f"{len(rows) - _MOST_ROWS:,} more values")
    texts = [(row.label, cell(row.value), row.unit) for row in rows[:_MOST_ROWS].itertuples()]
    remark = f"Not shown: {' and '.join(left_out)}." if left_out else ""
    return Table(title_of(array), (), texts, "tnt" if array.dtype.kind in "iuf" else "ttt", remark)


def sweep_facts(sweep: xr.Dataset) -> tuple[list[Tile], list[Table]]:
    jobs = Jobs.of(sweep)
    failed, objective = jobs.facts.drop(jobs.solved), jobs.objective()
    count = f"{len(jobs.solved):,} of {len(jobs.facts):,}"
    tiles, tables = [Tile("Jobs with a result", count, "", is_warning=not failed.empty)], []
    if objective.values.notna().any():
        for title, job in (
            ("Lowest objective", objective.values.idxmin()),
            ("Highest objective", objective.values.idxmax()),
        ):
            value = f"{cell(objective.values[job])} {objective.unit}"
            tiles.append(Tile(title, value, jobs.setting(job)))
    if np.isfinite(gap := jobs.facts.gap.max()):
        tiles.append(Tile("Largest gap", f"{gap:z.2%}", "the most that another plan could gain"))
    if not failed.empty:
        rows = [
            (row.job, jobs.setting(row.Index), row.status, row.cause or "It has not ended.")
            for row in failed.itertuples()
        ]
        columns = ("Job", "Swept values", "Status", "Cause")
        tables.append(Table("Jobs without a result", columns, rows, "tttp", is_wide=True))
    return tiles, tables + ([] if jobs.solved.empty else [_solved(jobs)])


def _solved(jobs: Jobs) -> Table:
    decisions = sorted(jobs.decisions(), key=lambda outcome: not outcome.spread)
    outcomes = [jobs.objective(), *decisions[:_MOST_OUTCOMES]]
    rows = [
        [
            jobs.facts.job[job],
            *(jobs.typed(job, key) for key in jobs.keys),
            jobs.facts.status[job],
            f"{gap:z.2%}" if np.isfinite(gap := jobs.facts.gap[job]) else "–",
            *(cell(outcome.values[job]) for outcome in outcomes),
        ]
        for job in jobs.solved[:_MOST_JOBS]
    ]
    columns = ["Job", *jobs.keys, "Status", "Gap", *(outcome.heading for outcome in outcomes)]
    kinds = "t" * (len(jobs.keys) + 2) + "n" * (len(outcomes) + 1)
    remark = f"The first {_MOST_JOBS} are shown." if len(jobs.solved) > _MOST_JOBS else ""
    return Table("Jobs with a result", columns, rows, kinds, remark, is_wide=True)
