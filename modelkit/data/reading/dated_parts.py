"""The records of each label as tables over common, even steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from modelkit.data.meters.counters import Verdict, can_count, judge
from modelkit.data.reading import even_steps
from modelkit.data.reading.options import ReadOptions, SeriesOptions
from modelkit.data.reading.record import Record
from modelkit.data.reading.uneven_rows import hours_of, on_steps, step_edges
from modelkit.data.time.clock import usual_step
from modelkit.data.units import is_amount, is_energy


@dataclass
class Part:
    """The rows with one label, or all rows of files that have no labels."""

    label: object
    records: Sequence[Record]
    #: The unit of each column of numbers, or None.
    units: dict[str, str | None]
    rows: list[pd.DataFrame]
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def counters(self) -> list[str]:
        return [name for name, verdict in self.verdicts.items() if verdict == "yes"]

    @property
    def amounts(self) -> list[str]:
        """The columns whose values add up over time."""
        columns = self.records[0].columns
        return [
            name
            for name, unit in self.units.items()
            if is_amount(unit) or (not unit and columns.get(name, {}).get("per_step"))
        ]


def dated_parts(
    labelled: dict[object, list[Record]],
    options: ReadOptions,
    clock: str,
    zone: str,
    notes: list[str],
) -> list[Part]:
    """Times with no zone are on `clock`, and messages give times in `zone`."""
    parts = [
        Part(
            label,
            records,
            _units(records[0], options),
            [even_steps.dated_rows(one, clock, notes) for one in records if len(one.table)],
        )
        for label, records in labelled.items()
    ]
    first = parts[0].records[0]
    if isinstance(options, SeriesOptions) and first.is_general and options.counter is not False:
        _find_counters(parts, bool(options.counter))
    if len(parts) > 1 and not first.channel:
        even_steps.share_lengths([rows for part in parts for rows in part.rows])
    step = even_steps.common_step([rows for part in parts for rows in part.rows])
    counted = any(part.counters for part in parts)
    is_asked = counted or options.step
    even = not is_asked or all(even_steps.keep_to(part.rows, step) for part in parts)
    # Beside a counter there may be the energy of each step, which keeps its own steps.
    has_steps = even and any(
        is_energy(part.units[name]) and name not in part.counters
        for part in parts
        for name in part.amounts
    )
    if (counted and not has_steps) or (options.step and not even):
        _share_steps(parts, options, clock, zone, notes)
        return parts
    for part in parts:
        part.table = even_steps.regular(
            part.rows, step, part.amounts, zone, options.duplicates, notes
        )
        if part.counters and len(times := pd.DatetimeIndex(part.table.index)) > 1:
            edges = times.append(times[-1:] + (times[-1] - times[-2]))
            readings = _readings(part, clock)[part.counters]
            passed = on_steps(readings, edges, part.counters, [], first.where, notes)
            part.table = part.table.assign(**{name: passed[name] for name in passed})
    return parts


def _units(record: Record, options: ReadOptions) -> dict[str, str | None]:
    given = options.unit if isinstance(options, SeriesOptions) else None
    units = {name: record.columns.get(name, {}).get("units") for name in record.numeric}
    if not given:
        return units
    return {
        name: given if (is_energy(unit) if unit else can_count(name, None)) else unit
        for name, unit in units.items()
    }


def _find_counters(parts: Sequence[Part], forced: bool) -> None:
    for part in parts:
        rows = even_steps.joined(part.rows)
        hours = hours_of(pd.DatetimeIndex(rows.index))
        for name, unit in part.units.items():
            title = f"{name} {part.label} {part.records[0].about.get(name, '')}"
            if name not in rows or not can_count(name, unit):
                continue
            verdict = judge(rows[name].to_numpy(float), hours, title, unit)
            part.verdicts[name] = verdict
    verdicts = [(part, name) for part in parts for name in part.verdicts]
    found = {part.units[name] for part, name in verdicts if part.verdicts[name] == "yes"}
    plausible = any(part.verdicts[name] in ("yes", "doubtful") for part, name in verdicts)
    for part, name in verdicts:
        never_falls = part.verdicts[name] != "no"
        if (never_falls and part.units[name] in found) or (
            forced and (never_falls or not plausible)
        ):
            part.verdicts[name] = "yes"


def _readings(part: Part, clock: str) -> pd.DataFrame:
    """The rows at the very times that they state, whichever end of a step those mark."""
    tables = []
    for record, rows in zip(
        (one for one in part.records if len(one.table)), part.rows, strict=True
    ):
        assert record.stamps
        if record.stamps.hour is not None:
            rows = rows.set_axis(rows.index + usual_step(pd.DatetimeIndex(rows.index)))
        elif record.stamps.at_end:
            stamps = replace(record.stamps, at_end=False)
            rows = even_steps.dated_rows(replace(record, stamps=stamps), clock, [])
        tables.append(rows)
    return even_steps.joined(tables).drop(columns=even_steps.MARKS)


def _share_steps(
    parts: Sequence[Part], options: ReadOptions, clock: str, zone: str, notes: list[str]
) -> None:
    where = ", ".join(dict.fromkeys(record.where for record in parts[0].records))
    tables = [_readings(part, clock) for part in parts]
    counted = [table for part, table in zip(parts, tables, strict=True) if part.counters]
    times = pd.DatetimeIndex(np.unique(np.concatenate([one.index for one in counted or tables])))
    if not counted and len(times) > 1:
        times = times.append(times[-1:] + np.median(np.diff(times.values)))
    step = options.step
    if not step and any(len(table.index.unique()) < len(times) for table in counted):
        own = [pd.DatetimeIndex(table.index.unique()) for table in counted]
        lengths = [
            np.diff(hours_of(step_edges(one, None, zone, where))).min()
            for one in own
            if len(one) > 1
        ]
        step = min(lengths, default=None)  # Sensors that report in turn make no finer steps.
    edges = step_edges(times, step, zone, where)
    if not times.isin(edges).all():
        minutes = (edges[1] - edges[0]).total_seconds() / 60
        notes.append(
            f"{where}: its times are uneven, and were spread over steps of {minutes:g} minutes. "
            "`step` sets another length, in hours."
        )
    for part, table in zip(parts, tables, strict=True):
        if not part.counters and part.records[0].stamps and part.records[0].stamps.at_end:
            table = table.shift(-1).iloc[:-1] if len(table) > 1 else table
        place = f"{where}, {part.label}" if part.label != "" else where
        part.table = on_steps(table, edges, part.counters, part.amounts, place, notes)
