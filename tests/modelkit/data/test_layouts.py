"""Two days of invented values in the layouts of real exports, and files that must be refused."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from modelkit import InputError, read
from modelkit.data.axis import Time
from modelkit.data.files import decoding, text_rows
from modelkit.data.series import Series, infer_axis, resolve_series
from modelkit.data.weather import Weather, load_weather

EXPORTS = Path(__file__).parent / "exports"
MAY = "2024-05-14 00:00"


def resolved(context, name, zone, unit, **keys):
    spec = Series(file=str(EXPORTS / name), **keys)
    axis = infer_axis(Time(timezone=zone), {"series": spec}, context, None)
    values = resolve_series(spec, axis, context, "series", unit, low=0).values
    return f"{axis.local[0]:%F %R}", round(axis.duration[0] * 60), values


@pytest.mark.parametrize(
    ("name", "zone", "minutes", "exported"),
    [
        ("pge.csv", "America/Los_Angeles", 15, None),
        ("fluvius.csv", "Europe/Brussels", 15, 14.268),
        ("homewizard_p1.csv", "Europe/Amsterdam", 15, 14.268),
        ("edistribuzione.csv", "Europe/Rome", 15, None),
        ("eredes.xlsx", "Europe/Lisbon", 15, None),
        ("enedis.csv", "Europe/Paris", 30, None),
        ("esb.csv", "Europe/Dublin", 30, 14.26),
        ("nem12.csv", None, 30, 14.26),
        ("uk_hh_kwh48.csv", None, 30, None),
        ("uk_hh_clock48.csv", None, 30, None),
        ("homeassistant.csv", None, 60, None),
        ("greenbutton.xml", None, 60, None),
    ],
)
def test_meters(context, name, zone, minutes, exported):
    first, step, power = resolved(context, name, zone, "kW")
    assert (first, step, power.sum() * step / 60) == (MAY, minutes, approx(53.28))
    data = read(EXPORTS / name, timezone=zone)
    assert data["load"].values == approx(power)
    assert (
        (data["export"].sum() * step / 60 == approx(exported)) if exported else "export" not in data
    )


@pytest.mark.parametrize(
    ("name", "zone", "unit", "first", "minutes", "mean"),
    [
        ("nsrdb_psm3.csv", None, "W/m2", MAY, 60, 334.833),
        ("nsrdb_tmy.csv", None, "W/m2", "2023-05-31 00:00", 60, 334.833),
        ("era5.nc", "UTC", "W/m2", MAY, 60, 297.75),
        ("dwd_solar.txt", None, "W/m2", MAY, 10, 297.106),
        ("nasa_old_utc.csv", "UTC", "W/m2", "2022-06-01 02:00", 60, 870),
        ("open_meteo_current.csv", "UTC", "W/m2", "2025-06-01 08:00", 60, 683.333),
        ("pvwatts.csv", None, None, "2023-05-14 00:00", 60, 12.858 / 48),
        ("aemo.csv", None, "AUD/MWh", MAY, 5, 64.5),
        ("pjm.csv", None, "USD/MWh", MAY, 60, 64.5),
        ("omie.txt", None, "EUR/MWh", MAY, 60, 64),
        ("awattar.json", "Europe/Vienna", "EUR/kWh", MAY, 60, 0.0645),
        ("nordpool.json", "Europe/Stockholm", "EUR/kWh", MAY, 60, 0.0645),
        ("entsoe_utc_cell.csv", "UTC", "MW", "2023-07-01 10:00", 60, 400),
        ("entsoe_unquoted.csv", None, "EUR/MWh", "2025-01-01 00:00", 60, 2.1333),
    ],
)
def test_weather_and_prices(context, name, zone, unit, first, minutes, mean):
    column = "ghi" if unit == "W/m2" else None
    start, step, values = resolved(context, name, zone, unit, column=column)
    assert (start, step, values.mean()) == (first, minutes, approx(mean, rel=1e-4))


def test_a_grid_gives_the_nearest_cell(tmp_path, context):
    grid = xr.load_dataset(EXPORTS / "era5.nc").rename(time="valid_time")
    grid["t2m"] = grid.t2m * 0 + 273.15 + (grid.latitude - 50) * 4 + (grid.longitude - 15) * 8
    grid = grid.assign_coords(longitude=grid.longitude + 340)
    with zipfile.ZipFile(tmp_path / "era5.zip", "w") as archive:
        for name, part in (("accum", grid[["ssrd"]]), ("instant", grid.drop_vars("ssrd"))):
            part.to_netcdf(tmp_path / "part.nc")
            archive.write(tmp_path / "part.nc", f"{name}.nc")
    site = {"file": "era5.zip", "latitude": 50.05, "longitude": -4.8}
    weather = load_weather(Weather(**site), context)
    assert [weather[name].mean() for name in ("temperature", "wind_speed", "ghi")] == approx(
        [2, 5, 297.75]
    )
    chosen = Weather(**site, select={"latitude": 50.25, "longitude": 355})
    assert load_weather(chosen, context).temperature[0] == approx(1)
    with pytest.raises(InputError, match=r"latitude 40.* outside its grid"):
        load_weather(Weather(**site | {"latitude": 40}), context)


def test_era5_land_adds_up_from_midnight(tmp_path):
    hourly = xr.load_dataset(EXPORTS / "era5.nc")
    day = (hourly.indexes["time"] - pd.Timedelta("1h")).day
    sums = hourly.ssrd.values.reshape(day.nunique(), 24, 2, 2).cumsum(axis=1)
    hourly.assign(ssrd=hourly.ssrd.copy(data=sums.reshape(-1, 2, 2))).to_netcdf(tmp_path / "a.nc")
    assert read(tmp_path / "a.nc").ghi.values == approx(read(EXPORTS / "era5.nc").ghi.values)


def test_omie_numbers_the_hours_of_a_long_day(write):
    rows = [f"2024;10;27;{hour};{hour + 100};{hour};" for hour in range(1, 26)]
    path = write("MARGINALPDBC;", *rows, "*")
    assert list(read(path).price) == list(range(1, 26))
    assert read(path, zone="PT").price[0] == 101


@pytest.mark.parametrize("entity", ['"400"', 'SYSTEM "value.txt"'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_with_entities_is_refused(write, entity, encoding):
    write("400", name="value.txt")
    _, *lines = (EXPORTS / "greenbutton.xml").read_text().replace(">400<", ">&v;<").splitlines()
    with pytest.raises(InputError, match="DOCTYPE is not read"):
        read(write(f"<!DOCTYPE feed [<!ENTITY v {entity}>]>", *lines, encoding=encoding))


def test_archives_and_json_obey_the_limits(tmp_path, write, monkeypatch):
    monkeypatch.setattr(decoding, "MOST_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "ab":
            archive.writestr(f"{name}.csv", "1\n" * 300_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1\n" * 600_000))
    for name in ("a.zip", "a.gz"):
        with pytest.raises(InputError, match=r"unpacked, holds .* the limit is 1 MB"):
            read(tmp_path / name)
    with pytest.raises(InputError, match="nested too deeply"):
        read(write("[" * 100_000))
    monkeypatch.setattr(text_rows, "MOST_CELLS", 500)
    for records in ([{"a": 1}] * 600, [{f"a{n}": 1} for n in range(40)]):
        with pytest.raises(InputError, match="over 500 cells"):
            read(write(json.dumps(records)))


@pytest.mark.parametrize("name", ["greenbutton.xml", "nem12.csv", "awattar.json", "omie.txt"])
def test_a_damaged_file_is_read_or_refused_cleanly(tmp_path, name):
    raw, path = (EXPORTS / name).read_bytes(), tmp_path / name
    for first, last in np.sort(np.random.default_rng(0).integers(0, len(raw), (8, 2))):
        path.write_bytes(raw[:first] + raw[last:])
        try:
            assert read(path).data_vars
        except InputError as error:
            assert name in str(error)
