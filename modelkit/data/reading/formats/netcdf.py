"""NetCDF files: every variable that runs over time."""

import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

from modelkit.data.files.text_rows import check_cells
from modelkit.data.files.text_table import frame_cells
from modelkit.data.reading.file_contents import from_cells
from modelkit.data.reading.formats.era5 import finish_era5, is_era5, nearest_cell
from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.time.moments import is_zone
from modelkit.errors import InputError

_GRID = {"latitude", "longitude", "lat", "lon"}


def read(path: Path, options: ReadOptions, where: str) -> Record:
    notes: list[str] = []
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(path, decode_timedelta=False) as file,
        ):
            from_era5 = is_era5(file)
            on_grid = from_era5 or options.latitude is not None or _GRID & set(options.select)
            cell = nearest_cell(file, options, where, notes) if on_grid else file
            data = _over_time(cell, where).load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{where}: cannot read it as NetCDF: {str(error)[:200]}") from None
    table = data.reset_coords(drop=True).to_dataframe().reset_index()
    zone = data.attrs.get("timezone")
    # Our own results and readings keep UTC, and name the local zone beside it.
    if zone or data.attrs.get("clock", "as written") != "as written":
        for name in table.select_dtypes("datetime"):
            table[name] = pd.DatetimeIndex(table[name], tz="UTC")
    cells = frame_cells(table, where)
    cells.units = {str(name): str(data[name].units) for name in data if "units" in data[name].attrs}
    cells.attrs = {"timezone": zone} if is_zone(zone) else {}
    for name in ("latitude", "longitude"):
        value = (
            data[name].values
            if name in data.coords and not data[name].ndim
            else data.attrs.get(name)
        )
        if pd.notna(number := pd.to_numeric(str(value), errors="coerce")):
            cells.attrs[name] = float(number)
    cells.notes = notes
    labels = {name: text for name, text in options.select.items() if name not in _GRID}
    record = from_cells(cells, options.model_copy(update={"select": labels}), "NetCDF")
    for name in record.numeric:
        if name in data and "height" in data[name].attrs:
            record.columns[name]["height"] = data[name].attrs["height"]
    return finish_era5(record) if from_era5 else record


def _over_time(file: xr.Dataset, where: str) -> xr.Dataset:
    """The variables over time that have the fewest other dimensions."""
    check_cells(sum(file.sizes.values()), where)
    times = [dim for dim in file.dims if file[dim].dtype.kind == "M" or dim == "time"]
    if not times:
        raise InputError(f"{where}: none of its dimensions holds times.")
    file = file.squeeze([dim for dim, size in file.sizes.items() if size == 1 and dim != times[0]])
    shapes = {name: set(file[name].dims) for name in file.data_vars if times[0] in file[name].dims}
    if not shapes:
        raise InputError(f"{where}: none of its variables runs over {times[0]}.")
    least = min(shapes.values(), key=len)
    data = file[[name for name, dims in shapes.items() if dims == least]]
    check_cells(sum(data[name].size * len(least) for name in data), where)
    return data
