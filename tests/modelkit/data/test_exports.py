"""Each export, in small files of our own making."""

import json

import numpy as np
import pytest

from modelkit import InputError, read

SITE = ["Latitude (decimal degrees):\t40.000", "Longitude (decimal degrees):\t15.000"]
LEGEND = ["", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS (c) European Union"]


def check(data, kind, first, **columns):
    assert data.format.startswith(kind)
    assert data.time[0] == np.datetime64(first)
    for name, values in columns.items():
        np.testing.assert_allclose(data[name][: len(values)], values)


@pytest.mark.parametrize(
    ("names", "values"), [("G(i)", "600"), ("Gb(i),Gd(i),Gr(i)", "500,90,10"), ("G_i", "600")]
)
def test_pvgis_hourly(write, names, values):
    rows = [f"20190601:{hour}10,{values},21.5,3.0" for hour in (10, 11)]
    data = read(write(*SITE, "", "Slope: 30 deg.", f"time,{names},T2m,WS10m", *rows, *LEGEND))
    check(data, "PVGIS", "2019-06-01T10:00", poa=[600, 600], temperature=[21.5], wind_speed=[3])
    assert (data.latitude, data.longitude, data.wind_speed.height) == (40, 15, 10)
    assert (data.poa.units, data.temperature.units) == ("W/m2", "degC")


def test_pvgis_typical_year_joins_months_of_different_years(write):
    rows = ["20120228:2300,1,0,0,0", "20070301:0000,2,0,0,0"]
    data = read(write(*SITE, "month,year", "2,2012", "time(UTC),T2m,G(h),Gb(n),Gd(h)", *rows))
    check(data, "PVGIS", "2023-02-28T23:00", temperature=[1, 2], ghi=[0, 0])
    assert data.typical_year


def test_pvgis_json(write):
    hourly = [{"time": "20190601:1010", "G(i)": 600, "T2m": 20, "Int": 0}]
    inputs = {"location": {"latitude": 40, "longitude": 15}}
    text = json.dumps({"inputs": inputs, "outputs": {"hourly": hourly}, "meta": {"inputs": {}}})
    check(read(write(text)), "PVGIS", "2019-06-01T10:00", poa=[600], temperature=[20])


def epw(write, zone, *rows, comment="none"):
    header = [f"LOCATION,Town,-,XX,own,0,28.6,77.2,{zone},200", *["COMMENTS 1,none"] * 5]
    header += [f"COMMENTS 2,{comment}", "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    lines = [f"{day},0,?,{air},0,50,99000,0,0,0,{ghi},0,0,0,0,0,0,90,2.5" for day, air, ghi in rows]
    return read(write(*header, *(line + ",0" * 13 for line in lines), name="town.epw"))


def test_epw(write):
    data = epw(write, 5.5, ("1999,1,31,24", 12, 0), ("1985,2,1,1", 99.9, 9999))
    check(data, "EPW", "2023-01-31T17:30", temperature=[12, np.nan], ghi=[0, np.nan])
    assert data.timezone == "Asia/Kolkata"
    check(epw(write, 1, ("2019,6,1,13", 25, 800)), "EPW", "2019-06-01T11:00", ghi=[800])
    pvgis = epw(write, 1, ("2019,6,1,13", 25, 800), comment="Irradiance Time Offset (h):-0.8")
    check(pvgis, "EPW", "2019-06-01T12:00")
    with pytest.raises(InputError, match=r"town.epw, column ghi: -8 W/m2 at 2019-06-01 12:00"):
        epw(write, 1, ("2019,6,1,13", 25, -8))


def test_tmy3(write):
    header = "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),Wspd (m/s)"
    rows = ["02/28/1988,24:00,0,4.5,2", "03/01/1991,01:00,0,-9900,3"]
    data = read(write('1,"TOWN, EAST",NC,-5.0,36.1,-79.9,273', header, *rows))
    check(data, "TMY3", "2023-03-01T04:00", temperature=[4.5, np.nan], wind_speed=[2, 3])


@pytest.mark.parametrize(
    ("clock", "unit", "columns", "rows", "first"),
    [
        ("in LST", "MJ/hr", "MO,DY,HR", ["6,1,12,1.8", "6,1,13,-999"], "2024-06-01T10"),
        ("in UTC", "Wh/m^2", "MO,DY,HR", ["6,1,12,500", "6,1,13,-999.0"], "2024-06-01T12"),
        ("", "kW-hr/m^2/day", "DOY", ["153,12", "154,-999"], "2024-05-31T22"),
    ],
)
def test_nasa_power(write, clock, unit, columns, rows, first):
    header = ["-BEGIN HEADER-", f"Dates (month/day/year): 06/01/2024 through 06/02/2024 {clock}"]
    header += ["Location: Latitude  48.3   Longitude 25.9", f"ALLSKY_SFC_SW_DWN  Sun ({unit}) "]
    header += ["WS50M  Wind (m/s)", "-END HEADER-", f"YEAR,{columns},ALLSKY_SFC_SW_DWN,WS50M"]
    data = read(write(*header, *(f"2024,{row},7" for row in rows)))
    check(data, "NASA POWER", first, ghi=[500, np.nan], wind_speed=[7])
    assert data.wind_speed.height == 50


def test_open_meteo(write):
    site = ["latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"]
    site += ["52.5,13.4,38.0,7200,Europe/Berlin,CEST", ""]
    older = ["time,temperature_2m (°F),windspeed_10m (km/h)", "2024-01-01T12:00,50,36"]
    data = read(write(*site, *older, "", "time,rain_sum (mm)", "2024-01-01,3"))
    check(data, "Open-Meteo", "2024-01-01T10:00", temperature=[10], wind_speed=[10])
    assert data.timezone == "Europe/Berlin"
    sun = ["time,shortwave_radiation (W/m²)", "2024-06-01T12:00,700", "2024-06-01T13:00,750"]
    check(read(write(*site, *sun)), "Open-Meteo", "2024-06-01T09:00", ghi=[700, 750])


def test_renewables_ninja(write):
    units = {"local_time": "Europe/Rome", "irradiance_direct": "kW/m²", "electricity": "kW"}
    units |= {"irradiance_diffuse": "kW/m²", "wind_speed": "m/s"}
    about = {"units": units, "params": {"lat": "41.9", "lon": "12.5", "height": "80"}}
    data = read(
        write(
            "# Renewables.ninja Solar PV (Point API) - 41.900, 12.500",
            f"# {json.dumps(about)}",
            "time,local_time,electricity,irradiance_direct,irradiance_diffuse,wind_speed",
            "2019-06-01 10:00,2019-06-01 12:00,0.7,0.6,0.15,6",
        )
    )
    check(data, "Renewables.ninja", "2019-06-01T10:00", poa=[750], electricity=[0.7])
    assert (data.timezone, data.latitude, data.wind_speed.height) == ("Europe/Rome", 41.9, 80)


@pytest.mark.parametrize(
    ("names", "stamp", "empty"),
    [
        ("Data;Hora UTC", "2020/01/01;{:02}00 UTC", ""),
        ("DATA (YYYY-MM-DD);HORA (UTC)", "2020-01-01;{:02}:00", "-9999"),
    ],
)
def test_inmet_is_zero_at_night_but_not_by_day(write, names, stamp, empty):
    header = ["UF:;SE", "LATITUDE:;-10,95", "LONGITUDE:;-37,05", "DATA DE FUNDAÇÃO:;12/02/03"]
    header += [f"{names};RADIACAO GLOBAL (KJ/m²);TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);"]
    rows = [f"{stamp.format(h)};{'1800' if 9 < h < 15 else empty};25,5;" for h in range(1, 16)]
    data = read(write(*header, *rows, encoding="latin-1"))
    check(data, "INMET", "2020-01-01T00:00", temperature=[25.5])
    np.testing.assert_allclose(data.ghi[[0, 6, 10, 14]], [0, 0, 500, np.nan])


def test_entsoe_older_layout(write):
    def rows(day, *prices):
        return [f'"{day} 0{h}:00 - {day} 0{h + 1}:00","{price}"' for h, price in prices]

    header = '"MTU (CET)","Day-ahead Price [EUR/MWh]"'
    spring = read(write(header, *rows("27.03.2016", (1, 10), (2, ""), (3, 30), (4, "n/e"))))
    check(spring, "ENTSO-E", "2016-03-27T00:00", price=[10, 30, np.nan])
    autumn = read(write(header, *rows("30.10.2016", (1, 1), (2, 2), (2, 3), (3, 4))))
    check(autumn, "ENTSO-E", "2016-10-29T23:00", price=[1, 2, 3, 4])
    assert (autumn.price.units, spring.notes) == ("EUR/MWh", "")


def test_entsoe_newer_layout_with_zones_and_a_change_of_step(write):
    clocks = ["00:00:00", "01:00:00", "02:00:00 (CEST)", "02:15:00 (CEST)", "02:30:00"]
    rows = [
        f'"01/10/2025 {clock} - 01/10/2025 03:00:00","BZN|{zone}","Without Sequence","{n * k}",""'
        for zone, k in (("NL", 1), ("BE", 10))
        for n, clock in enumerate(clocks)
    ]
    names = '"Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"'
    path = write(f'"MTU (CET/CEST)",{names}', *rows)
    check(read(path), "ENTSO-E", "2025-09-30T22:00", price=[0] * 4 + [1] * 4 + [2, 3, 4])
    assert read(path, zone="BE").price[-1] == 40
    with pytest.raises(InputError, match="no zone 'FR'"):
        read(path, zone="FR")


@pytest.mark.parametrize(
    ("names", "stamp", "values"),
    [
        ("Datum;Anfang;Ende", "01.02.2019;0{0}:00;0{1}:00", "1.022,27;-"),
        ("Datum;Uhrzeit", "01.02.2019;0{0}:00", "1.022,27;-"),
        ("Datum von;Datum bis", "01.02.2019 0{0}:00;01.02.2019 0{1}:00", "1.022,27;-"),
        ("Start date;End date", "Feb 1, 2019 {0}:00 AM;Feb 1, 2019 {1}:00 AM", "1,022.27;-"),
    ],
)
def test_smard(write, names, stamp, values):
    zones = "Deutschland/Luxemburg [€/MWh] Originalauflösungen;Polen [€/MWh] Originalauflösungen"
    rows = [f"{stamp.format(1, 2)};{values}", f"{stamp.format(2, 3)};-5;7"]
    path = write(f"{names};{zones}", *rows, encoding="utf-8-sig")
    check(read(path), "SMARD", "2019-02-01T00:00", price=[1022.27, -5])
    check(read(path, zone="polen"), "SMARD", "2019-02-01T00:00", price=[np.nan, 7])
    assert read(path).timezone == "Europe/Berlin"
