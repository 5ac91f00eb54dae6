"""A user's time-series files as a Dataset over `time`: UTC, stamped at the start of each step."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.files.table_bounds import find_column
from modelkit.data.reading.even_steps import dated_rows, regular
from modelkit.data.reading.file_contents import Record
from modelkit.data.reading.formats import read_record
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.weather_quantities import (
    IRRADIANCE,
    check_plausible,
    in_common_unit,
    quantity_of,
    zero_nights,
)
from modelkit.data.time.clock import Stamps, localize, seconds
from modelkit.data.units import convert, currency_note, split_unit
from modelkit.errors import InputError, Problems
from modelkit.schema import validate

#: Formats whose columns keep their own names and units.
PLAIN = ("CSV", "TSV", "xlsx", "Parquet", "NetCDF")
AS_WRITTEN = "as written"
_MOST_LABELS = 500
_ID_NAME = r"(?i)(\b|_)(id|meter|node|bus|site|station|scenario|home|building|member)(\b|_)"

FilePath = str | os.PathLike[str]


def read(path: FilePath | Sequence[FilePath], **options: Any) -> xr.Dataset:
    """Read a file, or join several in time. Gaps are NaN. docs/data.md lists the options.

    A file with no times runs over `row`, unless `start` is given. One that lists several
    things under the same times gains a dimension, named after the column that labels them.
    """
    how = validate(ReadOptions, options)
    data = assemble(read_records(path, how), how)
    problems = Problems()
    for name in data:
        if fault := data[name].attrs.get("fault"):
            problems.add(fault)
    problems.raise_any()
    return data


def read_records(path: FilePath | Sequence[FilePath], options: ReadOptions) -> list[Record]:
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise InputError("Name at least one file to read.")
    return [read_record(Path(name).expanduser(), options, str(name)) for name in paths]


def assemble(
    records: Sequence[Record], options: ReadOptions, local: str | None = None
) -> xr.Dataset:
    """Join records. Times with no zone are on the clock of `options.timezone`, else of `local`.

    A column that cannot be trusted says why in its attribute `fault`.
    """
    first, where = records[0], ", ".join(record.where for record in records)
    notes = [note for record in records for note in record.notes]
    records = [first, *(_like(record, first, notes) for record in records[1:])]
    stamped = _with_stamps(records, options, options.timezone or local or "UTC")
    unzoned = any(record.stamps and not record.stamps.zoned for record in stamped)
    clock = options.timezone or local or "UTC"
    known = options.timezone or first.timezone or (local if unzoned else None)
    zone = known or "UTC"
    if stamped[0].stamps is None:
        table = pd.concat([record.table for record in records], ignore_index=True)
        data = _dataset(table.rename_axis("row"))
    else:
        data = _dated(stamped, options, clock, zone, notes)
    data.attrs = first.attrs | {"source": where} | ({"timezone": known} if known else {})
    if len(records) > 1:
        data.attrs.pop("typical_year", None)
    if "time" in data.dims:
        data.attrs["clock"] = (
            AS_WRITTEN if unzoned and not options.timezone else _clock(stamped[0], clock)
        )
    for name in data:
        data[name].attrs = dict(first.columns.get(str(name), {}))
        if faults := [record.faults[name] for record in records if name in record.faults]:
            data[name].attrs["fault"] = faults[0]
    data = _standardise(data, zone, notes)
    return data.assign_attrs(notes="\n".join(dict.fromkeys(notes)))


def _clock(record: Record, given: str) -> str:
    assert record.stamps
    if np.isnan(record.stamps.offset).any():
        return record.stamps.zone or given
    hours = np.unique(record.stamps.offset) / 3600
    return " and ".join(f"UTC{hour:+g}" if hour else "UTC" for hour in hours)


def _like(record: Record, first: Record, notes: list[str]) -> Record:
    """A later file, with the first one's column names and units."""
    if (record.stamps is None) != (first.stamps is None):
        raise InputError(f"{first.where} and {record.where} cannot be joined: only one has times.")
    record = replace(
        record, table=record.table.copy(), columns=dict(record.columns), faults=dict(record.faults)
    )
    for name in first.numeric:
        own = find_column(name, record.numeric) or find_column(split_unit(name)[0], record.numeric)
        if own is None or (own != name and own in first.table):
            continue
        record.rename(own, name)
        stated, wanted = (part.columns.get(name, {}).get("units") for part in (record, first))
        if stated and wanted and stated != wanted:
            place = f"{record.where}, column {own}"
            try:
                record.table[name] = convert(record.table[name].to_numpy(), stated, wanted, place)
            except InputError as error:
                record.faults[name] = f"{error} That is the unit in {first.where}."
            notes += filter(None, [currency_note(stated, wanted, place)])
    if not set(record.numeric) & set(first.numeric):
        raise InputError(f"{first.where} and {record.where} have no column in common.")
    for name in set(record.table) & set(first.table):
        if (name in record.numeric) != (name in first.numeric):
            record.table = record.table.drop(columns=name)
    return record


def _with_stamps(records: Sequence[Record], options: ReadOptions, zone: str) -> Sequence[Record]:
    """Give files with no times those that `start` and `step` state."""
    if records[0].stamps is not None or options.start is None:
        return records
    start = pd.Timestamp(options.start)
    start = start.tz_convert(None) if start.tz else localize(pd.DatetimeIndex([start]), zone)[0]
    table = pd.concat([record.table for record in records])
    if (
        len(table) * (options.step or 1) > 400 * 8760
        or start.year + len(table) * (options.step or 1) / 8760 > 2260
    ):
        raise InputError(f"{records[0].where}: with this `step` its rows run for centuries.")
    wall = pd.DatetimeIndex(start + seconds(np.arange(len(table)) * (options.step or 1) * 3600))
    return [replace(records[0], table=table, stamps=Stamps(wall, 0.0))]


def _dated(
    records: Sequence[Record], options: ReadOptions, clock: str, zone: str, notes: list[str]
) -> xr.Dataset:
    units = {name: records[0].columns.get(name, {}).get("units") for name in records[0].numeric}

    def joined(parts: Sequence[Record]) -> pd.DataFrame:
        rows = [dated_rows(part, clock, notes) for part in parts if len(part.table)]
        return regular(rows, units, zone, options.duplicates, notes)

    label = _label_column(records[0])
    if label is None or any(label not in record.table for record in records):
        return _dataset(joined(records))
    names = list(dict.fromkeys(name for record in records for name in record.table[label].unique()))
    tables = [joined([_rows_of(record, label, name) for record in records]) for name in names]
    parts = [_dataset(table.select_dtypes(float)) for table in tables]
    return xr.concat(parts, pd.Index(names, name=label, dtype=object), join="outer").transpose(
        "time", ...
    )


def _label_column(record: Record) -> str | None:
    """The column that tells apart rows with the same time, if most rows share theirs."""
    assert record.stamps
    if record.stamps.wall.is_unique:
        return None
    times = pd.DataFrame({"wall": record.stamps.wall, "hour": record.stamps.hour})
    if times.duplicated().mean() < 0.25:
        return None
    for name in sorted(record.table, key=lambda name: name in record.numeric):
        labels = record.table[name]
        repeated = labels.nunique() <= min(_MOST_LABELS, len(labels) / 2) and labels.notna().all()
        named = name not in record.numeric or re.search(_ID_NAME, name)
        if repeated and named and times.assign(label=labels.array).duplicated().mean() < 0.01:
            return name
    return None


def _rows_of(record: Record, label: str, name: object) -> Record:
    assert record.stamps
    keep = (record.table[label] == name).to_numpy(bool)
    stamps = record.stamps
    offset = np.broadcast_to(stamps.offset, len(keep))[keep]
    hour = None if stamps.hour is None else stamps.hour[keep]
    stamps = replace(stamps, wall=stamps.wall[keep], offset=offset, hour=hour)
    return replace(record, table=record.table[keep].drop(columns=label), stamps=stamps)


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    """Numbers are variables, and labels are coordinates."""
    dim = table.index.name
    table = table.rename(columns={dim: f"{dim} column"})
    numbers = {name: (dim, table[name].to_numpy()) for name in table.select_dtypes(float)}
    labels = {n: (dim, table[n].fillna("").to_numpy(object)) for n in table if n not in numbers}
    return xr.Dataset(numbers, {dim: table.index} | labels)


def _standardise(data: xr.Dataset, zone: str, notes: list[str]) -> xr.Dataset:
    """Convert an export's weather to the common units, and mark what is implausible."""
    plain = data.format in PLAIN
    for name in map(str, data if len(data.dims) == 1 else []):
        quantity = quantity_of(split_unit(name)[0].lower() if plain else name)
        if quantity is None or (plain and quantity not in IRRADIANCE):
            continue
        where = f"{data.source}, column {data[name].attrs.get('long_name', name)}"
        try:
            if not plain:
                data[name] = in_common_unit(data[name], quantity, where)
            check_plausible(data[name], quantity, where, zone)
        except InputError as error:
            data[name].attrs.setdefault("fault", str(error))
    if data.format == "INMET":
        data, count = zero_nights(data)
        notes += [
            f"{data.source}: radiation that is empty at night is zero ({count:,} steps)."
        ] * bool(count)
    return data
