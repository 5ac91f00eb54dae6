"""What `modelkit inspect` prints: how a file was understood."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from modelkit.data.reading.options import SeriesOptions
from modelkit.data.reading.read import AS_WRITTEN, assemble, read_records, with_all_notes
from modelkit.data.time.gaps import step_hours, word_gaps
from modelkit.errors import InputError
from modelkit.schema import validate


def describe(paths: Sequence[str], options: dict[str, Any]) -> tuple[str, list[str]]:
    """The description, and the faults that would stop a run."""
    how = validate(SeriesOptions, options)
    records = read_records(paths, how)
    faults = []
    try:
        data = assemble(records, how, as_year=bool(how.timezone))
    except InputError as error:  # Duplicates need not hide all else.
        data = assemble(records, how.model_copy(update={"duplicates": "first"}))
        faults.append(str(error))
    data = with_all_notes(data)
    faults += [data[name].attrs["fault"] for name in data if "fault" in data[name].attrs]
    lines = [f"{title:11}{text}" for title, text in _facts(data)]
    notes = [f"note: {note}" for note in data.attrs["notes"].splitlines()]
    return "\n".join([*lines, "", *_columns(data), *notes]), list(dict.fromkeys(faults))


def _facts(data: xr.Dataset) -> Iterator[tuple[str, str]]:
    typical = ", a typical year" * (
        "typical_year" in data.attrs and "typical" not in data.attrs["format"]
    )
    yield "file", data.attrs["source"]
    yield "format", data.attrs["format"] + typical
    if "time" not in data.dims:
        yield (
            "period",
            f"{data.sizes['row']:,} rows with no times; give start= and step= to add them",
        )
        return
    times, zone = data.indexes["time"], data.attrs.get("timezone")
    local = times.tz_localize("UTC").tz_convert(zone or "UTC")
    shown = "" if data.attrs["clock"] == AS_WRITTEN else f" ({zone or 'UTC'})"
    yield "period", f"{local[0]:%Y-%m-%d %H:%M} to {local[-1]:%Y-%m-%d %H:%M}{shown}"
    yield "step", f"{_word_step(float(np.median(step_hours(times))))}, {len(times):,} steps"
    if data.attrs["clock"] == AS_WRITTEN:
        yield "time zone", "none stated: times are taken as written, unless timezone= is given"
    else:
        yield (
            "time zone",
            data.attrs["clock"]
            + (f"; local time is {zone}" if zone not in (None, data.attrs["clock"]) else ""),
        )
    if "latitude" in data.attrs and "longitude" in data.attrs:
        yield "site", f"latitude {data.attrs['latitude']:g}, longitude {data.attrs['longitude']:g}"
    for dim in set(data.dims) - {"time"}:
        yield "labels", f"{dim}: {', '.join(map(str, data[dim].values))}"


def _word_step(hours: float) -> str:
    if hours > 600:
        return f"{round(hours / 730)} month{'s' * (hours > 1000)}"
    return f"{hours * 60:g} min" if hours < 1 else f"{hours:g} h"


def _columns(data: xr.Dataset) -> Iterator[str]:
    rows = [("column", "units", "min", "mean", "max", "gaps")]
    for name, column in data.items():
        values = column.values[~np.isnan(column.values)]
        figures = [f"{f(values):.6g}" if len(values) else "-" for f in (np.min, np.mean, np.max)]
        missing = np.isnan(column.values).reshape(len(column), -1).all(axis=1)
        gaps = (
            "none"
            if not missing.any()
            else "empty"
            if missing.all()
            else word_gaps(column, missing, data.attrs.get("timezone", "UTC"), most=2)
        )
        unit = column.attrs.get("units", "-")
        unit += f" at {column.height:g} m" if "height" in column.attrs else ""
        title = f"{name} ({column.attrs['zone']})" if "zone" in column.attrs else str(name)
        if "made_from" in column.attrs:
            title = f"{name} = {column.attrs['made_from']}"
        rows.append(
            (
                title[:59] + "…" if len(title) > 60 else title,
                unit,
                figures[0],
                figures[1],
                figures[2],
                "see below" if "fault" in column.attrs else gaps,
            )
        )
    widths = [max(len(row[n]) for row in rows) for n in range(5)]
    for row in rows:
        cells = (
            f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>", widths, strict=False)
        )
        yield "  ".join([*cells, row[-1]])
