"""Numbers as people write them: decimal commas, thousands separators, marks for a missing value."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

MISSING = (
    "",
    "-",
    "--",
    "–",
    "—",
    "?",
    "na",
    "n/a",
    "n/e",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
    "#nv",
    "unavailable",
    "unknown",
)

_PLAIN = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_SPACES = "[ '’\u00a0\u202f\u2009]"
_DRESSINGS = (
    (r"^'(.)|^=\"(.*)\"$", r"\1\2"),
    (rf"^(\(?[-−]?)(?:R?\$|€|£){_SPACES}*|{_SPACES}*[$€£%]$", r"\1"),
    (r"^[−–](.+)|^\((\d.*)\)$|^(\d[\d.,]*)-$", r"-\1\2\3"),
)
#: One mark before three digits: a decimal mark or a thousands separator.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_FORMS = {
    ".": rf"{_PLAIN}|[-+]?[1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}}(\.\d*)?",
    ",": r"[-+]?(\d+,?\d*|,\d+)([eE][-+]?\d+)?|[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?",
}


def matches(cells: pd.Series, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(pa.array(cells), f"^(?:{pattern})$")
    return np.array(found, dtype=bool)


def is_missing(cells: pd.Series) -> np.ndarray:
    return np.array(pc.is_in(pc.utf8_lower(pa.array(cells)), pa.array(MISSING)), dtype=bool)


def plain_numbers(cells: pd.Series) -> np.ndarray | None:
    """The fast way: None unless every cell is empty or a bare number with a decimal point."""
    text = pa.array(cells)
    try:
        text[:50].filter(pc.not_equal(text[:50], "")).cast(pa.float64())  # Failing is slow.
        values = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return None if pc.any(pc.is_inf(values)).as_py() else np.array(values, dtype=float)


def tidy(cells: pd.Series) -> pd.Series:
    """Numbers without what a spreadsheet's format adds: signs of money, spaces, brackets."""
    if matches(cells, r"[-+]?[.,\d]*([eE][-+]?\d+)?").all():
        return cells
    text = pa.array(cells)
    if matches(cells, ".*[０-９].*").any():
        text = pc.utf8_normalize(text, "NFKC")
    for pattern, plain in _DRESSINGS:
        text = pc.replace_substring_regex(text, pattern, plain)
    grouped = pc.match_substring_regex(text, rf"^[-+]?\d{{1,3}}({_SPACES}\d{{3}})+([.,]\d*)?$")
    text = pc.if_else(grouped, pc.replace_substring_regex(text, _SPACES, ""), text)
    return pd.Series(pd.array(text, cells.dtype), cells.index)


def is_percent(cells: pd.Series) -> np.ndarray:
    return matches(cells, r".*\d[ \x{a0}\x{202f}]?%")


def decimal_marks(cells: pd.Series) -> set[str]:
    """The decimal marks that tidy cells prove to be in use."""
    point, comma = (matches(cells, form) for form in _FORMS.values())
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def is_ambiguous(cells: pd.Series) -> np.ndarray:
    return matches(cells, _EITHER)


def to_numbers(cells: pd.Series, decimal: str) -> np.ndarray:
    """Tidy cells as numbers, NaN where they are none. `decimal` settles those that allow both."""
    values = np.full(len(cells), np.nan)
    left = np.arange(len(cells))
    for mark in sorted(_FORMS, key=lambda mark: mark != decimal):
        fits = matches(cells, _FORMS[mark])
        text = pc.replace_substring(pa.array(cells[fits]), "," if mark == "." else ".", "")
        values[left[fits]] = pc.replace_substring(text, ",", ".").cast(pa.float64())
        cells, left = cells[~fits], left[~fits]
    values[np.isinf(values)] = np.nan
    return values
