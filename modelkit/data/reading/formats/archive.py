"""Which files of a zip file hold the series, and how they fit together."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from modelkit.data.files.archives import unpacked
from modelkit.data.files.table_bounds import bare_name
from modelkit.data.files.text_rows import check_cells
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import PLAIN, Record
from modelkit.errors import InputError


def read_archive(
    path: Path, options: ReadOptions, where: str, read: Callable[[Path, ReadOptions, str], Record]
) -> list[Record]:
    """The files that have times, or else all. They must be of one kind, to be joined in time."""
    records: dict[str, Record] = {}
    faults: dict[str, str] = {}
    with unpacked(path, options.member, where) as files:
        for name, file in files.items():
            place = f"{where}/{name}"
            try:
                records[name] = read(file, options, place)
            except InputError as error:
                faults[name] = str(error).replace(str(file), place)
            check_cells(sum(record.table.size for record in records.values()), where)
        best = max(map(_rank, records.values()), default=None)
        records = {name: record for name, record in records.items() if _rank(record) == best}
        starts = {_first_line(files[name]) for name in records}
        for name in sorted(faults, key=lambda name: -files[name].stat().st_size):
            is_largest = files[name].stat().st_size >= max(f.stat().st_size for f in files.values())
            if not records or is_largest or _first_line(files[name]) in starts:
                raise InputError(faults[name] + " `member` picks other files." * (len(files) > 1))
        left_out = [name for name in files if name not in records]
    chosen = _merged(list(records.values()), where)
    if len({frozenset(map(bare_name, record.numeric)) for record in chosen}) > 1:
        raise InputError(
            f"{where}: its files have different columns. Set `member` to one of them, or to a "
            f"pattern with *: {', '.join(list(records)[:25])}."
        )
    if left_out:
        chosen[0].notes.append(
            f"{where}: left out {', '.join(left_out[:10])}. `member` picks files."
        )
    chosen[0].attrs["archive"] = where
    return chosen


def _rank(record: Record) -> tuple[bool, bool]:
    return record.stamps is not None, record.attrs["format"] not in PLAIN


def _first_line(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.readline(200)


def _merged(records: list[Record], where: str) -> list[Record]:
    """ERA5 comes as one file of sums and one of instants, over the same times."""
    if len(records) != 2 or any(record.attrs["format"] != "ERA5" for record in records):
        return records
    first, second = sorted(records, key=lambda record: "ghi" not in record.table)
    if not (first.stamps and second.stamps and first.stamps.wall.equals(second.stamps.wall)):
        return records
    table = first.table.join(second.table.drop(columns=first.table.columns, errors="ignore"))
    return [replace(first, where=where, table=table, columns=second.columns | first.columns)]
