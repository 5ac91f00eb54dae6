"""The labels of a set: text, numbers or times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.errors import InputError, suggest


def as_text(label: Any) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def to_utc(label: Any, zone: str) -> Any:
    """A time as models hold it, or NaT. Text that states no zone is local time."""
    if isinstance(label, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(label)
    if not isinstance(label, str) or not label[:1].isdigit():
        return pd.NaT
    try:
        time = pd.to_datetime(label, format="ISO8601").as_unit("ns")
    except ValueError:
        return pd.NaT
    if time.tz is None:
        time = time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return time.tz_convert(None)


def to_local(times: Any, zone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times).tz_localize("UTC").tz_convert(zone).tz_localize(None)


def find(index: pd.Index, labels: Sequence[Any] | np.ndarray, zone: str) -> np.ndarray:
    """The position of each label, however it is spelt (`7` or `'7'`); -1 where it is absent."""
    codes, distinct = pd.factorize(pd.Series(labels), use_na_sentinel=False)
    if index.dtype.kind == "M":
        wanted = pd.DatetimeIndex([to_utc(label, zone) for label in distinct])
    elif index.dtype.kind in "iuf":
        wanted = pd.to_numeric(pd.Index(map(as_text, distinct), dtype=object), errors="coerce")
    else:
        wanted = pd.Index(map(as_text, distinct))
    return index.get_indexer(wanted)[codes]


def locate(index: pd.Index, labels: Sequence[Any] | np.ndarray, zone: str) -> np.ndarray:
    """The position of each label, which must be there."""
    positions = find(index, labels, zone)
    if (positions < 0).any():
        label = as_text(labels[int(positions.argmin())])
        if index.dtype.kind in "Miuf" and len(index) > 6:
            ends = index[[0, -1]]
            first, last = to_local(ends, zone) if index.dtype.kind == "M" else ends
            hint = f"It runs from {first} to {last}."
        else:
            hint = suggest(label, index)
        raise InputError(f"'{label}' is not a label of {index.name}. {hint}")
    return positions


def first_place(flags: xr.DataArray, zone: str) -> str:
    """Where `flags` is first true, as ` at site north, hour 3`; empty for a scalar."""
    places = []
    for dim, at in zip(
        flags.dims, np.unravel_index(flags.values.argmax(), flags.shape), strict=True
    ):
        index = flags.get_index(dim)[[at]]
        places.append(f"{dim} {(to_local(index, zone) if index.dtype.kind == 'M' else index)[0]}")
    return f" at {', '.join(places)}" if places else ""
