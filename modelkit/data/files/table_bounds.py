"""Where the table is in a grid: its header among the titles, and its end among the footers."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from modelkit.data.files.dates import is_date
from modelkit.data.files.numbers import MISSING, matches
from modelkit.data.units import parse_unit, split_unit

_NUMBER = re.compile(r"[-+−]?[\d.,' \u00a0\u202f]*\d([eE][-+]?\d+)?")
_UNIT = re.compile(r"[(\[].*[)\]]|-|UTC|(?i:[dmy]{2,4}[-/.][ydmhs:/. -]+|hh:mm(:ss)?)")
_TOTAL = r"(?i)(grand )?(totale?s?|sum|summe|somma|suma|gesamt|average|mean|min|max)\s*:?"


def fold(name: object) -> str:
    """A header without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(filter(str.isalnum, plain)) or plain.strip()


def find_column(wanted: str, names: list[str]) -> str | None:
    """The one column of that name, whatever its case and spaces, with or without its unit."""
    if wanted in names:
        return wanted
    for spelling in (fold, bare_name):
        found = [name for name in names if spelling(name) == fold(wanted)]
        if len(found) == 1:
            return found[0]
    return None


def bare_name(header: str) -> str:
    """A folded header without its unit, even one in brackets that we do not know."""
    return fold(re.sub(r"(?<=\S) *[(\[].*[)\]]$", "", split_unit(header)[0]))


def find_header(rows: list[list[str]], expected: Collection[str] = ()) -> int | None:
    """The position of the header among a grid's first rows, or None if there is none."""
    filled = {n: row for n, row in enumerate(rows) if any(row) and not row[0].startswith("```")}
    if known := {fold(name) for name in expected}:
        hits = {
            n: len(known & {*map(fold, row), *map(bare_name, row)}) for n, row in filled.items()
        }
        if hits and max(hits.values()):
            return max(hits, key=hits.__getitem__)
    filled = {n: row for n, row in filled.items() if not row[0].startswith("# ")} or filled
    if not filled:
        return None
    first = _first_data_row(filled)
    above = [n for n in filled if first is None or n < first]
    if first is None:
        widest = Counter(_count(row) for row in filled.values()).most_common(1)[0][0]
        return next(n for n in above if _count(filled[n]) >= min(widest, max(2, 0.7 * widest)))
    if len(above) > 1 and is_unit_row(filled[above[-1]]):
        above.pop()
    wide = [n for n in above if _count(filled[n]) >= _count(filled[first]) / 2]
    return wide[-1] if wide else None


def _count(row: list[str]) -> int:
    return sum(map(bool, row))


def _first_data_row(rows: dict[int, list[str]]) -> int | None:
    """In a table of dated rows, or of numbers alone, the first of them."""
    dates = {n: _dated_columns(row) for n, row in rows.items()}
    votes: Counter[int] = Counter()
    for n, columns in dates.items():
        votes.update(dict.fromkeys(columns, 1 + _count(rows[n]) // 20))
    usual = votes.most_common(1)
    found = [n for n in rows if usual and usual[0][0] in dates[n]]
    # A few long rows, one for each day, outweigh the titles above them.
    share = sum(_count(rows[n]) for n in found) / sum(map(_count, rows.values()))
    if found and (
        len(found) > len(rows) / 2
        or usual[0][0] == 0
        or (share > 0.3 and _count(rows[found[-1]]) > 23)
    ):
        found = _without_titles(rows, found)
    else:
        found = [n for n, row in rows.items() if row[0] and all(map(_is_number, row))]
        if len(found) < len(rows) / 2:
            return None
    # A title may hold a date too; data are followed by more of their kind.
    following, members = dict(zip(rows, list(rows)[1:], strict=False)), set(found)
    first = next((n for n in found if following.get(n, n) in members), found[0])
    while (before := max((n for n in rows if n < first), default=None)) is not None:
        if not _is_faulty_data(rows[before], rows[first], is_top=before == min(rows)):
            break
        first = before
    return first


def _without_titles(rows: dict[int, list[str]], dated: list[int]) -> list[int]:
    """Leave out the dated rows above a header that heads most of the data."""
    members, order = set(dated), list(rows)
    for position, (above, row) in enumerate(itertools.pairwise(order[:60])):
        header = rows[above]
        if above in members or row not in members or above < dated[0]:
            continue
        is_new = header not in (rows[n] for n in order[:position])
        is_text = _count(header) > 23 or not any(map(_NUMBER.fullmatch, header))
        before, after = (
            sum(_count(rows[n]) for n in dated if (n > above) == side) for side in (False, True)
        )
        is_full = _count(header) >= max(2, _count(rows[row])) and not _dated_columns(header)
        if is_new and is_text and is_full and after > before and not re.match(r"\d", header[0]):
            dated = [n for n in dated if n > above]
    return dated


def cells_above(titles: list[list[str]], header: list[str]) -> dict[int, str]:
    """By position, the text over each column, in rows that describe the columns one by one."""
    width = max((n + 1 for n, name in enumerate(header) if name), default=0)
    above: dict[int, str] = {}
    for row in titles[-8:]:
        if width > 2 and len(row) >= width and row[width - 1] and not any(row[width:]):
            for position, cell in enumerate(row[1:width], start=1):
                above[position] = f"{above.get(position, '')} {cell}".strip()
    return above


def _is_faulty_data(row: list[str], data: list[str], is_top: bool) -> bool:
    """Whether a row just above the data is one of them, with a slip in it."""
    slip = r"[-+]?\d[\d\W]" if is_top else r"[-+]?(\d[\d\W]|inf )|#[A-Z]|\w+ \d+([.,]\d+)? $"
    return len(row) == len(data) and bool(re.match(slip, row[0] + " "))


def _dated_columns(row: list[str]) -> list[int]:
    return [n for n, cell in enumerate(row[:30]) if is_date(cell)]


def _is_number(cell: str) -> bool:
    return cell.lower() in MISSING or bool(_NUMBER.fullmatch(cell))


def is_unit_row(row: list[str]) -> bool:
    """Whether a row holds only units. Dashes alone may be missing values instead."""
    given = [cell for cell in row if cell]
    if not given or (row[0] and all(len(cell) == 1 and cell not in "%€$£W" for cell in given)):
        return False
    return all(_UNIT.fullmatch(cell) or (cell != "1" and parse_unit(cell)) for cell in given)


def unique_names(header: list[str]) -> list[str]:
    """A column with no name takes its position; a repeated name gets ` #2`."""
    seen: Counter[str] = Counter()
    names = []
    for position, cell in enumerate(header, start=1):
        name = " ".join(cell.split()) or f"column {position}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def body_rows(cells: pd.DataFrame, header: list[str]) -> tuple[np.ndarray, list[int]]:
    """Which rows hold data, and the lines of the footers that were left out.

    Empty rows, comments and repeats of the header are not data.
    """
    counts = np.sum([(cells[name] != "").to_numpy(bool) for name in cells], axis=0)
    first = cells.iloc[:, 0]
    keep = (counts > 0) & ~matches(first, "# .*|#|```\\w*")
    repeated = np.flatnonzero((first == header[0]).to_numpy(bool) & keep & any(header))
    if len(repeated):
        same = cells.iloc[repeated, : len(header)] == header[: cells.shape[1]]
        keep[repeated[same.all(axis=1).to_numpy(bool)]] = False
    tail = np.flatnonzero(keep)[-40:]
    footers: list[int] = []
    wide = _count(header) > 1
    for row in tail[:0:-1]:
        text = first.iloc[row]
        prose = counts[row] == 1 and not is_date(text) and not _is_number(text)
        apart = not counts[row - 1] or bool(re.search(r": |©|\S+ \S+ \S+ \S|^[#*]|^-{3}", text))
        if not (re.fullmatch(_TOTAL, text) or (prose and apart and (wide or " " in text))):
            break
        keep[row] = False
        footers.insert(0, int(cells.index[row]))
    return keep, footers
