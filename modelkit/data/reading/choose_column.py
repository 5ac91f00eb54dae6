"""Which column of a file a series takes."""

import re

import numpy as np
import xarray as xr

from modelkit.data.files.table_bounds import find_column
from modelkit.data.meters.flows import is_serial_number
from modelkit.data.meters.vocabulary import role, words
from modelkit.data.reading.labels import select_hint
from modelkit.data.units import is_energy, is_price
from modelkit.errors import InputError, suggest

_OTHER_CARRIER = r"heat|gas|cool|steam|water"


def own_names(data: xr.Dataset) -> list[str]:
    """The file's columns, without the `load` and `export` that were made from them."""
    return [str(name) for name in data if "made_from" not in data.variables[name].attrs]


def refuse_labels(data: xr.Dataset | xr.DataArray, source: str, where: str) -> None:
    if others := [str(dim) for dim in data.dims if dim not in ("time", "row")]:
        hint = select_hint(others[0], data[others[0]].values)
        raise InputError(f"{where}: {source} has several rows for each time. {hint}")


def named_column(data: xr.Dataset, wanted: str, where: str) -> str:
    """The column by its common name or the file's own."""
    names, variables = own_names(data), data.variables
    long_names = {variables[name].attrs.get("long_name", name): name for name in names}
    name = find_column(wanted, names) or long_names.get(find_column(wanted, list(long_names)))
    if name is None or variables[name].ndim > 1:
        name = find_column(wanted, [str(n) for n in data if n not in names]) or name
    if name:
        return name
    is_text = find_column(wanted, list(map(str, data.coords)))
    cause = "holds text, not numbers" if is_text else "is not there"
    hint = suggest(wanted, list(data))
    raise InputError(f"{where}.column: in {data.attrs['source']}, '{wanted}' {cause}. {hint}")


def obvious_column(
    data: xr.Dataset, where: str, unit: str | None, signed: bool
) -> tuple[str, str | None]:
    """The column that fits a key in `unit`, and a note if it was a choice.

    A key that is not `signed` takes the import from a column that holds both directions.
    """
    names, variables = own_names(data), data.variables
    usable = [
        name
        for name in names
        if not np.isnan(variables[name].values).all() or "fault" in variables[name].attrs
    ] or names
    if name := _named_by_format(data, unit):
        return name, None
    load = next((str(n) for n in data if variables[n].attrs.get("flow") == "load"), None)
    attrs = variables[load].attrs if load else {}
    fitting = [name for name in usable if _fits(name, variables[name], unit)]
    is_lone = len(fitting) == 1 and variables[fitting[0]].ndim == 1
    carriers = re.search(_OTHER_CARRIER, where) and any(role(n) == "carrier" for n in fitting)
    is_net = "signed" in attrs and not signed
    if load and is_energy(unit) and not carriers and (is_net or not is_lone):
        taken = attrs.get("made_from", load)
        return (
            load,
            f"{where}: {data.attrs['source']}: took {taken} as the load. `column` picks another.",
        )
    refuse_labels(data, data.attrs["source"], where)
    if len(usable) == 1:
        return usable[0], None
    if is_price(unit) and len(fitting) > 1:
        stated = [name for name in fitting if "units" in variables[name].attrs]
        priced = stated or [name for name in fitting if role(name) == "price"]
        fitting = [name for name in priced if "total" in words(name)] or priced
    if len(fitting) == 1:
        return fitting[
            0
        ], f"{where}: {data.attrs['source']}: took {fitting[0]}. `column` picks another."
    raise InputError(
        f"{where}.column: {data.attrs['source']} has several. {suggest('', fitting or names)}"
    )


def _named_by_format(data: xr.Dataset, unit: str | None) -> str | None:
    """An export names the column that it is about, by the kind of key."""
    name = data.attrs.get("default_power" if is_energy(unit) else "default")
    return name if name in data and data[name].ndim == 1 else None


def _fits(name: str, column: xr.Variable, unit: str | None) -> bool:
    stated = column.attrs.get("units")
    if is_price(unit):
        return is_price(stated) if stated else role(name) in ("price", "plain", "cost")
    if is_energy(unit) and stated:
        return is_energy(stated) and role(name, True) not in ("cost", "price")
    never = ("identifier", "cost", "price", "other") if is_energy(unit) else ("identifier",)
    return bool(stated) or not (role(name) in never or is_serial_number(column.values))
