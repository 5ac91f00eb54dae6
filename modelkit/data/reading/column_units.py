"""Give a record's columns the units that the file states in other places than their names."""

import numpy as np
import pandas as pd

from modelkit.data.files.text_table import Cells
from modelkit.data.meters.flows import is_serial_number
from modelkit.data.meters.stated_units import fits, row_units, title_unit, unit_in
from modelkit.data.meters.vocabulary import role, words
from modelkit.data.reading.record import Record
from modelkit.data.units import convert, is_energy, is_price
from modelkit.errors import InputError

_MOST_LABELS = 50


def add_stated_units(record: Record, cells: Cells) -> None:
    record.about |= cells.above
    for name in _bare(record):
        unit = unit_in(name) or unit_in(cells.above.get(name, ""))
        if unit and (unit_in(name) or is_energy(unit) or is_price(unit)):
            record.columns[name]["units"] = unit
    numeric = set(record.numeric)
    for name in [name for name in record.table if name not in numeric]:
        if _bare(record) and record.table[name].iloc[:200].nunique() <= _MOST_LABELS:
            labels = record.table[name].unique()
            if len(labels) <= _MOST_LABELS and (units := row_units(labels, name)):
                _from_rows(record, name, units)
    if cells.titles and (unit := title_unit(cells.titles)):
        for name in _measured(record, unit):
            note = f"{record.where}, column {name}: its unit, {unit}, is from the title rows."
            record.columns[name] |= {"units": unit, "note": note}
    if len(record.numeric) < 10 and _names_the_export(cells.titles):
        record.about = dict.fromkeys(record.numeric, "export") | record.about


def _names_the_export(titles: list[list[str]]) -> bool:
    """Whether a title says no more than injection or production, and none says consumption."""
    cells = [cell for row in titles for cell in row if cell and "export" not in words(cell).split()]
    roles = {role(cell, True) for cell in cells if len(words(cell).split()) <= 2}
    return bool({"export", "generation"} & roles) and not {"import", "consumption"} & roles


def _bare(record: Record) -> list[str]:
    return [
        name
        for name in record.numeric
        if "units" not in record.columns[name] and name not in record.row_units
    ]


def _measured(record: Record, unit: str) -> list[str]:
    return [
        name
        for name in _bare(record)
        if fits(unit, name) and not is_serial_number(record.table[name].to_numpy())
    ]


def _from_rows(record: Record, label: str, units: dict[str, str]) -> None:
    """The units of the column `label` are those of the values beside it, and of any flow."""
    labels, order = record.table[label], list(record.table)
    usual = units[labels[labels != ""].value_counts().index[0]]
    names = _measured(record, usual)
    before = [name for name in names if order.index(name) < order.index(label)]
    nearest = before[-1:] or names[:1]
    named = [name for name in names if role(name) != "plain"]
    for name in named or nearest if is_price(usual) else dict.fromkeys([*nearest, *named]):
        try:
            factors = {
                text: convert(np.ones(1), unit, usual, "")[0] for text, unit in units.items()
            }
        except InputError:  # Such as kWh and kVArh: the rows are read apart.
            record.row_units[name] = (label, units)
            continue
        if set(factors.values()) != {1}:
            record.table[name] *= pd.Series(factors).reindex(labels).fillna(1).to_numpy()
        record.columns[name]["units"] = usual
