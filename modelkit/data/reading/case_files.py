"""The files of a series or of the weather, read once in a run."""

import xarray as xr

from modelkit.context import Context
from modelkit.data.files.table_bounds import find_column
from modelkit.data.reading.file_contents import Record
from modelkit.data.reading.formats import read_record
from modelkit.data.reading.options import ReadOptions, Source
from modelkit.data.reading.read import AS_WRITTEN, PLAIN, assemble
from modelkit.data.reading.weather_quantities import IRRADIANCE
from modelkit.data.time.gaps import fill_gaps, fill_leap_days
from modelkit.errors import InputError, suggest


def case_zone(context: Context) -> str | None:
    """The zone that the case states in `time.timezone`, if it has that key."""
    return getattr(getattr(context.case, "time", None), "timezone", None)


def source_records(spec: Source, context: Context, where: str) -> list[Record]:
    records = []
    for name in spec.files:
        path = context.path(name, where)
        entry = ("record", path, _options(spec))
        if entry not in context.cache:
            try:
                context.cache[entry] = read_record(path, spec, name)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
        records.append(context.cache[entry])
    return records


def open_source(spec: Source, context: Context, where: str, local: str | None) -> xr.Dataset:
    """The files as one Dataset, gaps and all. Times with no zone are on the `local` clock."""
    records = source_records(spec, context, where)
    entry = ("source", tuple(map(id, records)), _options(spec), local)
    if entry not in context.cache:
        try:
            context.cache[entry] = assemble(records, spec, local)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    data = context.cache[entry]
    for note in data.notes.splitlines():
        context.note(note)
    if data.attrs.get("clock") == AS_WRITTEN and local not in (None, "UTC"):
        context.note(f"{data.source}: its times state no zone, and are taken as {local}.")
    if others := [dim for dim in data.dims if dim not in ("time", "row")]:
        labels = [str(label) for label in data[others[0]].values]
        raise InputError(
            f"{where}: {data.source} has several rows for each time. Choose with "
            f"`select: {{{others[0]}: {labels[0]}}}`, from: {', '.join(labels[:25])}."
        )
    is_weather = data.format not in PLAIN and {*IRRADIANCE, "temperature", "wind_speed"} & set(data)
    return as_weather(data, context) if is_weather else data


def _options(spec: Source) -> str:
    return spec.model_dump_json(include=set(ReadOptions.model_fields))


def as_weather(data: xr.Dataset, context: Context) -> xr.Dataset:
    """Weather may lack 29 February, and may stand for other years than its own."""
    if "time" not in data.dims or "weather" in data.time.attrs:
        return data
    data, years = fill_leap_days(data)
    if years:
        listed = ", ".join(map(str, years))
        context.note(f"{data.source}: 29 February {listed} is missing; the 28th is used again.")
    # On the coordinate, this mark outlives any arithmetic on the way to `to_axis`.
    return data.assign_coords(time=data.time.assign_attrs(weather=data.source))


def pick_column(data: xr.Dataset, wanted: str | None, where: str) -> str:
    """The column by its common name or the file's own; if none is wanted, the obvious one."""
    names = list(map(str, data))
    if wanted is None:
        usable = [n for n in names if data[n].notnull().any() or "fault" in data[n].attrs] or names
        if data.format not in PLAIN and "price" in names:
            return "price"
        if len(usable) == 1:
            return usable[0]
        raise InputError(f"{where}.column: {data.source} has several. {suggest('', names)}")
    own = {data.variables[name].attrs.get("long_name", name): name for name in names}
    if name := find_column(wanted, names) or own.get(find_column(wanted, list(own))):
        return name
    cause = (
        "holds text, not numbers"
        if find_column(wanted, list(map(str, data.coords)))
        else "is not there"
    )
    raise InputError(
        f"{where}.column: in {data.source}, '{wanted}' {cause}. {suggest(wanted, names)}"
    )


def checked_column(
    data: xr.Dataset, name: str, spec: Source, context: Context, where: str
) -> xr.DataArray:
    """A column free of faults, with its gaps filled if the case says how."""
    if fault := data[name].attrs.get("fault"):
        raise InputError(f"{where}: {fault}")
    if spec.fill is None:
        return data[name]
    place = f"{where}: {data.source}, column {name}"
    column, note = fill_gaps(data[name], spec.fill, place, data.attrs.get("timezone", "UTC"))
    if note:
        context.note(note)
    return column
