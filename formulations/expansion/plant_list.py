"""Existing plants from a list in the format of powerplantmatching."""

import pandas as pd

from formulations.expansion.schema import ExpansionCase, PlantList
from formulations.expansion.tables import Plant, refuse, typed
from modelkit.context import Context
from modelkit.data.table import Table, open_table
from modelkit.errors import InputError, Problems, suggest

_KEY = "powerplantmatching"
_TEXT = {"Name": "name", "Fueltype": "fuel", "Technology": "technology", "Country": "country"}
_NUMBERS = {
    "Capacity": "capacity",
    "Efficiency": "efficiency",
    "DateIn": "year",
    "DateOut": "last_year",
    "lat": "latitude",
    "lon": "longitude",
}
_REQUIRED = ("Name", "Fueltype", "Capacity", "lat", "lon")
_STORES = "pumped storage|battery|storage$"


def read_plant_list(case: ExpansionCase, sources: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The list's plants as rows of `plants`. Whatever is left out is noted."""
    spec = case.powerplantmatching
    assert spec
    plants = _of_country(_read(spec, context), spec)
    fuel = plants.fuel.str.casefold()
    stores = fuel.str.contains(_STORES) | plants.technology.str.casefold().str.contains(_STORES)
    for cause, dropped in {
        "closed before the horizon": plants.last_year < case.horizon.first,
        "that store energy": stores,
        "of a skipped fuel type": fuel.isin([name.casefold() for name in spec.skip]),
        "without a capacity": plants.capacity.isna(),
        "without coordinates": plants.latitude.isna() | plants.longitude.isna(),
    }.items():
        if len(gone := plants[dropped[plants.index]]):
            size = f"{len(gone)} plants ({gone.capacity.sum():,.0f} MW)"
            context.note(f"{_KEY}: {size} {cause} are left out.")
            plants = plants.drop(gone.index)
    plants = plants.assign(
        source=_sources(plants, sources), year=plants.year.where(plants.year > 0)
    )
    _check(plants)
    # Names repeat in the published list.
    name = plants.name.mask(plants.name == "", plants.fuel)
    repeat = name.groupby(name).cumcount() + 1
    return typed(plants.assign(name=name.mask(repeat > 1, name + " #" + repeat.astype(str))), Plant)


def _read(spec: PlantList, context: Context) -> pd.DataFrame:
    cells = open_table(Table.model_validate(spec.file), context, _KEY, _REQUIRED)
    given = {column.casefold() for column in cells.columns}
    if missing := [name for name in _REQUIRED if name.casefold() not in given]:
        raise InputError(f"{cells.where}: these columns are missing: {', '.join(missing)}.")
    table = pd.DataFrame(index=cells.text.index)
    for column, name in _TEXT.items():
        table[name] = cells.text[cells.column(column)] if column.casefold() in given else ""
    for column, name in _NUMBERS.items():
        table[name] = cells.numbers(column) if column.casefold() in given else float("nan")
    return table.assign(place=[cells.place(line) for line in table.index])


def _of_country(plants: pd.DataFrame, spec: PlantList) -> pd.DataFrame:
    countries = sorted(plants.country.unique())
    if spec.country is None and len(countries) <= 1:
        return plants
    kept = plants[plants.country.str.casefold() == (spec.country or "?").casefold()]
    if kept.empty:
        hint = suggest(spec.country or "", countries)
        raise InputError(f"{_KEY}.country: name one of the countries in {spec.file}. {hint}")
    return kept


def _sources(plants: pd.DataFrame, sources: pd.DataFrame) -> pd.Series:
    """Each plant's source, which has its fuel type as its name or among its `fuel_types`."""
    known = {
        fuel.strip().casefold(): source
        for source, fuels in sources.fuel_types.dropna().items()
        for fuel in fuels.split("|")
    } | {name.casefold(): name for name in sources.index}
    found = plants.fuel.str.casefold().map(known)
    if unknown := sorted(plants.fuel[found.isna()].unique()):
        raise InputError(
            f"{_KEY}: no source has the fuel type {', '.join(map(repr, unknown))}. Add each to "
            f"the column fuel_types of sources, or to {_KEY}.skip."
        )
    return found


def _check(plants: pd.DataFrame) -> None:
    problems = Problems()
    for bad, cause in (
        (~plants.capacity.between(0, 1e9), "Capacity should be from 0 to 1e9 MW."),
        ((plants.efficiency <= 0) | (plants.efficiency > 1), "Efficiency should be in (0, 1]."),
        (abs(plants.latitude) > 90, "lat should be from -90 to 90."),
        (abs(plants.longitude) > 360, "lon should be from -180 to 360."),
        (plants.last_year < plants.year, "DateOut is before DateIn."),
    ):
        refuse(plants[bad], cause, problems)
    problems.raise_any()
