"""Recognise an export by its content. Each reader returns None for a file that is not its own."""

from pathlib import Path

from modelkit.data.files.decoding import read_start
from modelkit.data.files.text_rows import read_parquet
from modelkit.data.files.text_table import find_cells, frame_cells, read_grid
from modelkit.data.reading.file_contents import Record, from_cells
from modelkit.data.reading.formats import markets, netcdf, pvlib_files, stations
from modelkit.data.reading.options import ReadOptions
from modelkit.errors import InputError

_READERS = (
    pvlib_files.epw,
    pvlib_files.tmy3,
    pvlib_files.pvgis,
    stations.nasa_power,
    stations.open_meteo,
    stations.ninja,
    stations.inmet,
    markets.entsoe,
    markets.smard,
)


def read_record(path: Path, options: ReadOptions, where: str) -> Record:
    """`where` is what messages call the file."""
    record = _recognise(path, options, where)
    if options.zone and "zone" not in record.columns.get("price", {}):
        raise InputError(
            f"{where}: `zone` picks a bidding zone of a price export, and this is none. "
            "For the file's clock, set `timezone`."
        )
    return record


def _recognise(path: Path, options: ReadOptions, where: str) -> Record:
    start = read_start(path)
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return netcdf.read(path, options, where)
    if start.startswith(b"PAR1"):
        return from_cells(frame_cells(read_parquet(path), where), options, "Parquet")
    if start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return pvlib_files.pvgis_json(path, options, where)
    grid = read_grid(path, options)
    for reader in _READERS:
        if record := reader(grid, options, where):
            return record
    kind = {None: "xlsx", "\t": "TSV"}.get(grid.separator, "CSV")
    return from_cells(find_cells(grid, where, options), options, kind)
