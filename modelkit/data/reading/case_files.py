"""The files of a series or of the weather, read once in a run."""

import xarray as xr

from modelkit.context import Context
from modelkit.data.reading.choose_column import own_names, refuse_labels
from modelkit.data.reading.formats import read_file
from modelkit.data.reading.options import ReadOptions, SeriesOptions, Source
from modelkit.data.reading.read import AS_WRITTEN, assemble
from modelkit.data.reading.record import PLAIN, Record
from modelkit.data.reading.weather_quantities import IRRADIANCE
from modelkit.data.time.gaps import fill_gaps, fill_leap_days
from modelkit.errors import InputError


def case_zone(context: Context) -> str | None:
    """The zone that the case states in `time.timezone`, if it has that key."""
    return getattr(getattr(context.case, "time", None), "timezone", None)


def source_records(spec: Source, context: Context, where: str) -> list[Record]:
    records = []
    for name in spec.files:
        path = context.path(name, where)
        entry = ("records", path, spec.model_dump_json(include=set(ReadOptions.model_fields)))
        if entry not in context.cache:
            try:
                context.cache[entry] = read_file(path, spec, name)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
        records += context.cache[entry]
    return records


def open_files(
    spec: Source,
    context: Context,
    where: str,
    local: str | None,
    year: int | None = None,
    as_year: bool = False,
) -> xr.Dataset:
    """The files as one Dataset, gaps and all. Times with no zone are on the `local` clock.

    `year` and `as_year` are those of `assemble`.
    """
    records = source_records(spec, context, where)
    if (stamps := records[0].stamps) and not stamps.yearless:
        year, as_year = None, False
    options = spec.model_dump_json(include=set(SeriesOptions.model_fields))
    entry = ("source", tuple(map(id, records)), options, local, year, as_year)
    if entry not in context.cache:
        try:
            context.cache[entry] = assemble(records, spec, local, year, as_year)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    data = context.cache[entry]
    for note in data.attrs["notes"].splitlines():
        context.note(note)
    if data.attrs.get("clock") == AS_WRITTEN and local not in (None, "UTC"):
        context.note(f"{data.attrs['source']}: its times state no zone, and are taken as {local}.")
    is_weather = data.attrs["format"] not in PLAIN and {
        *IRRADIANCE,
        "temperature",
        "wind_speed",
    } & set(data)
    return as_weather(data, context) if is_weather else data


def open_source(
    spec: Source, context: Context, where: str, local: str | None, as_year: bool = False
) -> xr.Dataset:
    """As `open_files`, with the files' own columns alone, and one row for each time."""
    data = open_files(spec, context, where, local, as_year=as_year)
    refuse_labels(data, data.attrs["source"], where)
    return data.drop_vars(set(data) - set(own_names(data)))


def as_weather(data: xr.Dataset, context: Context) -> xr.Dataset:
    """Weather may lack 29 February, and may stand for other years than its own."""
    if "time" not in data.dims or "weather" in data.time.attrs:
        return data
    data, years = fill_leap_days(data)
    if years:
        listed = ", ".join(map(str, years))
        context.note(
            f"{data.attrs['source']}: 29 February {listed} is missing; the 28th is used again."
        )
    # On the coordinate, this mark outlives any arithmetic on the way to `to_axis`.
    return data.assign_coords(time=data.time.assign_attrs(weather=data.attrs["source"]))


def checked_column(
    data: xr.Dataset, name: str, spec: Source, context: Context, where: str
) -> xr.DataArray:
    """A column free of faults, with its gaps filled if the case says how."""
    if fault := data[name].attrs.get("fault"):
        raise InputError(f"{where}: {fault}")
    for note in data[name].attrs.get("note", "").splitlines():
        context.note(note)
    if spec.fill is None:
        return data[name]
    place = f"{where}: {data.attrs['source']}, column {name}"
    column, note = fill_gaps(data[name], spec.fill, place, data.attrs.get("timezone", "UTC"))
    if note:
        context.note(note)
    return column
