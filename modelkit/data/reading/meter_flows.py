"""Add a meter's `load` and `export`, in kW, beside the columns of its file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.files.table_bounds import bare_name
from modelkit.data.meters.flows import Channel, Flow, find_flows
from modelkit.data.reading.dated_parts import Part
from modelkit.data.reading.labels import label_text
from modelkit.data.time.gaps import step_hours
from modelkit.data.units import is_amount, split_unit

_MOST_CHANNELS = 200


def note_counters(data: xr.Dataset, parts: Sequence[Part]) -> None:
    """Mark the columns that were counters, or may be."""
    for part in parts:
        for name, verdict in part.verdicts.items():
            own = str(part.label) if part.records[0].channel else name
            if own not in data.variables or verdict not in ("yes", "doubtful"):
                continue
            attrs, place = data.variables[own].attrs, f"{data.attrs['source']}, column {own}"
            if verdict == "yes":
                note = "it is a counter, so its differences are used. If not, set `counter: false`."
                lines = [*attrs.get("note", "").splitlines(), f"{place}: {note}"]
                attrs |= {"counter": 1, "per_step": 1, "note": "\n".join(dict.fromkeys(lines))}
            elif len(parts) == 1:
                note = "it hardly ever falls. If it is a meter's counter, set `counter: true`."
                attrs["doubt_as_energy"] = f"{place}: {note}"


def with_flows(data: xr.Dataset, parts: Sequence[Part]) -> xr.Dataset:
    """The attribute `flow` marks each. The file's own columns keep their names and values."""
    if len(parts) * len(parts[0].units) > _MOST_CHANNELS:
        return data
    times = data.indexes["time"]
    channels = [channel for part in parts for channel in _channels(part, times)]
    flows = find_flows(channels, step_hours(times))
    for name, flow in flows.items():
        first, *more = flow.channels
        is_column = not (more or first.label or flow.is_part) and first.column in data
        is_named = bare_name(first.column) == name and not (is_amount(first.unit) or first.per_step)
        # A lone power that does not say that it is consumed may be anything.
        is_bare = len(data) == 1 and first.role == "plain" and split_unit(first.column)[1] == "kW"
        is_alone = len(flows) == 1 and (is_named or is_bare or flow.assumed == "kW")
        if is_column and (is_alone or (first.column == name and first.unit in (None, "kW"))):
            data.variables[first.column].attrs["flow"] = name
            continue
        free = name if name not in data.variables else f"{name}_kW"
        data[free] = xr.Variable("time", flow.values, _attributes(name, flow, data))
    counted = [part for part in parts if part.counters]
    if len(counted) > 1 and "load" in flows:  # Each sensor begins and ends at a time of its own.
        known = np.flatnonzero(~np.isnan(flows["load"].values))
        data = data.isel(time=slice(known[0], known[-1] + 1)) if len(known) else data
    return data


def _channels(part: Part, times: pd.DatetimeIndex) -> list[Channel]:
    record, table = part.records[0], part.table
    table = table if table.index.equals(times) else table.reindex(times)
    shared = [
        str(labels[0])
        for name in record.table
        if name not in part.units and len(labels := record.table[name].iloc[:500].unique()) == 1
    ]
    channels = []
    for name in (name for name in part.units if name in table):
        label = label_text(part.label)
        own, label = (label, "") if record.channel else (name, label)
        channels.append(
            Channel(
                own,
                label,
                table[name].to_numpy(float),
                part.units[name],
                about=[record.about.get(own, ""), *shared],
                per_step=name in part.amounts or name in part.counters,
                is_counter=name in part.counters,
            )
        )
    return channels


def _attributes(name: str, flow: Flow, data: xr.Dataset) -> dict[str, object]:
    titles = " + ".join(channel.title for channel in flow.channels)
    if flow.is_part:
        titles = f"the {'positive' if name == 'load' else 'negative'} part of {titles}"
    attrs: dict[str, object] = {"units": "kW", "flow": name, "made_from": titles}
    own = [data.variables[one.column].attrs for one in flow.channels if one.column in data]
    if notes := dict.fromkeys(line for one in own for line in one.get("note", "").splitlines()):
        attrs["note"] = "\n".join(notes)
    attrs |= {key: one[key] for one in own for key in ("fault", "doubt_as_energy") if key in one}
    if flow.assumed:
        attrs["assumed"] = flow.assumed
    return attrs | ({"signed": 1} if flow.is_part else {})
