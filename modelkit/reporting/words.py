"""Numbers and lists as a report's sentences and tables give them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

#: Below this, a solver's value is a zero.
NEGLIGIBLE = 1e-9


def amount(value: xr.DataArray | float) -> str:
    """Three significant digits, or the whole number."""
    number = float(value)
    if abs(number) < NEGLIGIBLE:
        return "0"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def rounded(value: float) -> str:
    """For reading at a glance: `497.0 billion`."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:#.4g} {word}".replace(". ", " ")
    return cell(value)


def cell(value: Any) -> str:
    """Any value, for a table."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return "–"
    if not isinstance(value, int | float | np.number):
        return str(value)
    if abs(float(value)) < NEGLIGIBLE:
        return "0"
    return f"{value:,.0f}" if abs(float(value)) >= 1000 else f"{value:.4g}"


def listed(parts: Sequence[str], most: int | None = None) -> str:
    """`a, b and c`; beyond `most`, `a, b and 7 more`."""
    if most is not None and len(parts) > most:
        parts = [*parts[:most], f"{len(parts) - most:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capital(text: str) -> str:
    """With a capital first letter, and the rest as it is: `PV` stays `PV`."""
    return text[:1].upper() + text[1:]


def title_of(array: xr.DataArray) -> str:
    return capital(str(array.attrs.get("long_name", array.name)))


def unit_of(array: xr.DataArray) -> str:
    """Empty for a plain number, and where the unit differs by label."""
    unit = str(array.attrs.get("units", "1"))
    return "" if unit == "1" or unit.startswith("see ") else unit


def with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def entries(array: xr.DataArray) -> pd.DataFrame:
    """The `label`, `value` and `unit` of each element."""
    source = str(array.attrs.get("units", "")).removeprefix("see ")
    units = array.coords[source] if source in array.coords else xr.DataArray(unit_of(array))
    axes = [array.get_index(dim).astype(str) for dim in array.dims]
    labels = pd.MultiIndex.from_product(axes).map(", ".join) if axes and array.size else ""
    table = pd.DataFrame({"value": array.values.ravel()}).assign(label=labels)
    if array.dims == ("term",):
        table["label"] = table.label.str.replace("_", " ")
    table["unit"] = units.variable.set_dims(dict(array.sizes)).values.ravel()
    return table.replace({"unit": {"1": "", "a": "years"}})


def headline(result: xr.Dataset) -> list[xr.DataArray]:
    """The variables that a study calls its answer."""
    return [result[name] for name in result.attrs.get("headline", "").split() if name in result]
