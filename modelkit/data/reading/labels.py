"""Files that list several things under the same times: meters, registers, nodes or products."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from modelkit.data.meters.vocabulary import role, words
from modelkit.data.reading.record import Record
from modelkit.data.time.clock import Stamps
from modelkit.data.units import is_energy
from modelkit.errors import InputError

_MOST_LABELS = 500
_ID_NAME = re.compile(
    r"\b(id|meter|node|bus|site|station|scenario|home|building|member|mpan|mprn|ean|pod|nmi|cups|"
    r"channel|register|tariff?)\b"
)
_SENSOR = re.compile(r"(entity|statistic|sensor)( id| name)?")


def split_by_label(records: Sequence[Record]) -> tuple[str | None, dict[object, list[Record]]]:
    """The column that tells the things apart, and the records of each."""
    names = _label_columns(_as_one(records))
    if not names or any(name not in record.table for record in records for name in names):
        return None, {"": [_with_row_units(record) for record in records]}
    keys = [_joined(record.table, names) for record in records]
    parts = {
        label: [
            _with_row_units(record.take(rows), names)
            for record, key in zip(records, keys, strict=True)
            if (rows := (key == label).to_numpy(bool)).any()
        ]
        for label in dict.fromkeys(label for key in keys for label in key.unique())
    }
    return " / ".join(names), parts


def _as_one(records: Sequence[Record]) -> Record:
    """The files' rows together, since each file may hold one label; or else the first file."""
    first, stamps = records[0], [one.stamps for one in records if one.stamps]
    alike = all(list(one.table) == list(first.table) for one in records)
    if len(records) == 1 or not alike or any(one.hour is not None for one in stamps):
        return first
    wall = pd.DatetimeIndex(np.concatenate([one.wall for one in stamps]))
    return replace(first, table=pd.concat([one.table for one in records]), stamps=Stamps(wall))


def label_text(label: object) -> str:
    """A meter's number is written without a decimal point."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _joined(table: pd.DataFrame, names: list[str]) -> pd.Series:
    if len(names) == 1:
        return table[names[0]]
    first, second = (table[name].map(label_text).astype(str) for name in names)
    return first + " / " + second


def _label_columns(record: Record) -> list[str]:
    """The one or two columns that tell apart rows with the same time, or of different flows."""
    assert record.stamps
    if record.channel:
        return [record.channel]
    table, numeric = record.table, set(record.numeric)
    texts = [name for name in table if name not in numeric]
    apart = [name for name in texts if _mixes_quantities(record, name)][:1]
    if record.stamps.wall.is_unique:
        return apart
    times = pd.DataFrame({"wall": record.stamps.wall, "hour": record.stamps.hour})
    if times.duplicated().mean() < 0.25:
        return apart
    candidates = [
        name
        for name in [*texts, *(name for name in record.numeric if _ID_NAME.search(words(name)))]
        if 1 < table[name].nunique() <= min(_MOST_LABELS, len(table) / 2)
        and table[name].notna().all()
    ]
    # A label that names a direction says more than a code or a unit beside it.
    candidates.sort(key=lambda name: name not in apart)
    for names in [*zip(candidates), *itertools.combinations(candidates[:6], 2)]:
        labels = {f"label {name}": table[name].array for name in names}
        if times.assign(**labels).duplicated().mean() < 0.05:  # The autumn hour.
            return list(names)
    return apart


def _mixes_quantities(record: Record, name: str) -> bool:
    """Whether its rows must not be taken for one series, even if their times differ."""
    labels = record.table[name].unique()
    if not 1 < len(labels) <= 50:
        return False
    roles = {role(label, True) for label in labels}
    ways = ({"export", "generation"}, {"import", "consumption"}, {"either"})
    both_ways = sum(bool(way & roles) for way in ways) > 1
    return bool(both_ways or _SENSOR.fullmatch(words(name)))


def _with_row_units(record: Record, drop: Sequence[str] = ()) -> Record:
    """Rows with one label, with the unit that they state."""
    columns = dict(record.columns)
    for name, (label, units) in record.row_units.items():
        stated = {units[text]: text for text in record.table[label].unique() if text}
        if len(stated) > 1 and any(map(is_energy, stated)):
            raise InputError(
                f"{record.where}, column {name}: its rows are in {' and '.join(stated)}. "
                f"Choose with `select: {{{label}: {next(iter(stated.values()))}}}`."
            )
        if len(stated) == 1:
            columns[name] = columns[name] | {"units": next(iter(stated))}
    table = record.table.drop(columns=list(drop)) if drop else record.table
    return replace(record, table=table, columns=columns)


def select_hint(dim: str, labels: np.ndarray) -> str:
    """How to choose one label of a dimension that `split_by_label` has made."""
    texts = list(map(label_text, labels))
    names = dim.split(" / ")
    first = texts[0].split(" / ", len(names) - 1)
    pairs = ", ".join(
        f"{_quoted(name)}: {_quoted(text)}" for name, text in zip(names, first, strict=False)
    )
    return f"Choose with `select: {{{pairs}}}`, from: {', '.join(texts[:25])}."


def _quoted(text: str) -> str:
    return f'"{text}"' if re.search(r"[,:#\[\]{}]|^0\d|^$", text) else text
