"""ERA5 and ERA5-Land, and the nearest cell of any grid."""

import numpy as np
import pandas as pd
import xarray as xr

from modelkit.data.reading.options import ReadOptions
from modelkit.data.reading.record import Record
from modelkit.data.time.clock import HOUR, Stamps, usual_step
from modelkit.errors import InputError

_VARIABLES = {"ssrd", "t2m", "u10", "u100"}
_AXES = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon")}


def is_era5(file: xr.Dataset) -> bool:
    """Not a reading of ours that was saved, which has the same variables."""
    return bool(_VARIABLES & set(file.data_vars)) and "clock" not in file.attrs


def nearest_cell(
    file: xr.Dataset, options: ReadOptions, where: str, notes: list[str]
) -> xr.Dataset:
    """The cell of the site, or else the grid's middle. Its position becomes scalar coordinates."""
    for axis, names in _AXES.items():
        dim = next((name for name in names if name in file.indexes), None)
        if dim is None:
            continue
        cells = file[dim].values.astype(float)
        selected = next((options.select[name] for name in names if name in options.select), None)
        wanted = pd.to_numeric(selected, errors="coerce") if selected else getattr(options, axis)
        site = np.median(cells) if wanted is None else wanted
        distance = abs((cells - site + 180) % 360 - 180)
        if not distance.min() <= max(1.0, abs(np.diff(cells)).min() if len(cells) > 1 else 0):
            raise InputError(
                f"{where}: the {axis} {selected or wanted} is outside its grid, which runs from "
                f"{cells.min():g} to {cells.max():g}."
            )
        cell = (cells[distance.argmin()] + 180) % 360 - 180
        if len(cells) > 1:
            why = f"the middle of its grid. Set `{axis}`" if wanted is None else "the nearest"
            notes.append(f"{where}: took the cell at {axis} {cell:g}, {why}.")
        file = file.isel({dim: distance.argmin()}, drop=True).assign_coords({axis: cell})
    if "expver" in file.dims:  # Final and preliminary data, each empty where the other is not.
        file = file.max("expver", keep_attrs=True)
    return file


def finish_era5(record: Record) -> Record:
    """Add the common names. Radiation is the energy of the hour that ends at its time."""
    if record.stamps is None:
        return record
    record.attrs["format"] = "ERA5"
    table, wall = record.table, record.stamps.wall
    step = usual_step(wall) / HOUR
    if "ssrd" in record.numeric:
        energy = table["ssrd"].to_numpy()
        if step == 1 and _adds_up_over_the_day(energy, wall):
            energy = np.where(wall.hour == 1, energy, np.diff(energy, prepend=np.nan))
        hours = 24 if step >= 23 else 1
        is_mean = record.columns["ssrd"].get("units", "J").startswith("W")
        record.copy_column("ssrd", "ghi", units="W/m2")
        table["ghi"] = (energy / (1 if is_mean else 3600 * hours)).clip(min=0)
        if step < 23:
            record.attrs["sun_offset"] = step - 0.5
    if "t2m" in record.numeric:
        record.copy_column("t2m", "temperature", units=record.columns["t2m"].get("units", "K"))
    for height in (10, 100):
        if {f"u{height}", f"v{height}"} <= set(record.numeric):
            name = f"wind_speed_{height}m" if "wind_speed" in table else "wind_speed"
            table[name] = np.hypot(table[f"u{height}"], table[f"v{height}"])
            record.columns[name] = {"units": "m/s", "height": float(height)}
    record.stamps = Stamps(wall, 0.0, at_end="ssrd" in table and step < 23)
    return record


def _adds_up_over_the_day(energy: np.ndarray, times: pd.DatetimeIndex) -> bool:
    """ERA5-Land counts from midnight UTC, so it falls only at one o'clock."""
    falls = np.diff(energy) < -3600
    return (
        len(times) >= 24
        and np.nanmax(energy, initial=0) > 0
        and not falls[times.hour[1:] != 1].any()
    )
