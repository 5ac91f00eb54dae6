"""Published exports, against a plain pandas read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modelkit import read
from modelkit.data.series import Series, series_history
from modelkit.data.weather import PV, Weather, load_weather, pv_output


def assert_hourly(data, first, count):
    assert data.indexes["time"].equals(pd.date_range(first, periods=count, freq="h"))


def test_valencia_years_join_and_get_their_leap_days(real_data, context):
    paths = sorted(real_data("weather/valencia_pvgis").glob("*.csv"))
    plain = pd.concat(pd.read_csv(path, skiprows=8, nrows=8760) for path in paths)
    plain = plain.sort_values("time")
    data = read(paths).dropna("time")
    assert list(data.indexes["time"].strftime("%Y%m%d:%H10")) == list(plain.time)
    for name, own in {"poa": "G(i)", "temperature": "T2m", "wind_speed": "WS10m"}.items():
        assert_array_equal(data[name], plain[own])
    weather = load_weather(Weather.model_validate(list(map(str, paths))), context)
    assert_hourly(weather, "2015", 6 * 8760 + 48)
    assert_array_equal(weather.poa.sel(time="2016-02-29"), data.poa.sel(time="2016-02-28"))
    assert "29 February 2016, 2020" in context.notes[0]


def test_pvgis_components(real_data):
    path = next(real_data("raw/pvgis").glob("pvgis_hourly*"))
    assert_allclose(
        read(path).poa, pd.read_csv(path, skiprows=8, nrows=14).iloc[:, 1:4].sum(axis=1)
    )


def test_a_typical_year_is_the_same_as_csv_and_as_epw(real_data):
    path = real_data("raw/pvgis/tmy_45.000_8.000_2005_2023.csv")
    plain = pd.read_csv(path, skiprows=17, nrows=8760)
    for data in (read(path), read(real_data("raw/epw/tmy_45.000_8.000_2005_2023.epw"))):
        assert_hourly(data, "2023", 8760)
        assert_array_equal(data.ghi, plain["G(h)"])
        assert_array_equal(data.temperature, plain.T2m)
        assert data.sun_offset == pytest.approx(0.1761)


def test_nasa_power(real_data):
    path = next(real_data("raw/nasa_power").glob("*.csv"))
    data, plain = read(path), pd.read_csv(path, skiprows=12, na_values=-999)
    assert_hourly(data, "2025-05-16 22:00", len(plain))
    assert_allclose(data.ghi, plain.ALLSKY_SFC_SW_DWN * 1e6 / 3600)
    assert_array_equal(data.wind_speed, plain.WS2M)


def test_open_meteo(real_data):
    path = next(real_data("raw/open_meteo").glob("*.csv"))
    data, plain = read(path), pd.read_csv(path, skiprows=3)
    assert_hourly(data, plain.time[0], len(plain))
    assert_array_equal(data.temperature, plain["temperature_2m (°C)"])
    assert_array_equal(data.wind_speed_100m, plain["wind_speed_100m (m/s)"])


def test_ninja(real_data):
    path = real_data("raw/ninja/2019_Rome.csv")
    data, plain = read(path), pd.read_csv(path, skiprows=3)
    assert_hourly(data, "2019", 8760)
    assert_array_equal(data.ghi, plain.swgdn)
    assert_array_equal(data.temperature, plain.t2m)


def test_inmet(real_data):
    path = next(real_data("brazil").glob("INMET*"))
    data = read(path)
    plain = pd.read_csv(path, skiprows=8, sep=";", decimal=",", encoding="latin-1")
    assert_hourly(data, "2019-12-31 23:00", 8784)
    assert_allclose(data.ghi, plain.iloc[:, 6].fillna(0) / 3.6)
    assert_array_equal(data.temperature, plain.iloc[:, 7])
    assert_array_equal(data.wind_speed, plain.iloc[:, 18])


@pytest.mark.parametrize(("year", "hours"), [(2016, 8784), (2018, 8760)])
def test_entsoe(real_data, year, hours):
    path = real_data(f"prices/germany_entsoe/entsoe{year}.csv")
    data, plain = read(path), pd.read_csv(path, na_values="n/e").iloc[:, 1]
    assert_hourly(data, f"{year - 1}-12-31 23:00", hours)
    assert_array_equal(data.price.dropna("time"), plain.dropna())


def test_smard(real_data):
    path = next(real_data("raw/smard").glob("*.csv"))
    plain = pd.read_csv(path, sep=";", decimal=",", thousands=".", na_values="-").iloc[:, 3:]
    data = read(path)
    assert_hourly(data, "2018-12-31 23:00", len(plain))
    assert_array_equal(data.price, plain.iloc[:, 0])
    assert_array_equal(data.drop_vars("price").to_dataarray().T, plain)


def test_sicilian_prices(real_data, context):
    path = next(real_data("prices/italy").glob("*.csv"))
    spec = Series(file=str(path), column="TARG__MGP_SICI", unit="EUR/MWh", timezone="Europe/Rome")
    price = series_history(spec, context, "price", "EUR/kWh")
    plain = pd.read_csv(path).set_index(["Date", "Hour"]).TARG__MGP_SICI
    local = price.indexes["time"].tz_localize("UTC").tz_convert(price.timezone)
    assert_hourly(price, "2014-12-31 23:00", len(plain) - 1)
    assert_allclose(price * 1000, plain[list(zip(local.strftime("%F"), local.hour, strict=True))])


def test_fuel_prices(real_data):
    path = real_data("brazil/mensal-brasil-desde-jan2013.xlsx")
    plain = pd.read_excel(path, header=16).query("PRODUTO == 'OLEO DIESEL'")
    diesel = read(path)["PREÇO MÉDIO REVENDA"].sel(PRODUTO="OLEO DIESEL")
    assert_array_equal(diesel.dropna("time"), plain["PREÇO MÉDIO REVENDA"])
    assert list(diesel.time[diesel.isnull()].values) == [np.datetime64("2020-09-01")]


def test_homes_without_times(real_data):
    path = real_data("households/citylearn2022/Building_1.csv")
    assert_allclose(read(path).non_shiftable_load, pd.read_csv(path).non_shiftable_load)


def test_pvwatts_is_matched_from_its_weather(real_data, context):
    path = real_data("raw/pvwatts/pvwatts_8760_rackmount.csv")
    theirs = pd.read_csv(path, skiprows=17, nrows=8760)["AC System Output (W)"] / 4000
    weather = load_weather(Weather(file=str(path)), context).drop_vars("poa")
    assert_allclose(weather.pv, theirs)
    array = {"tilt": 20, "inverter": {}, "reflection": True}
    as_theirs = {"temperature_coefficient": -0.0047, "derate": 0.8592, "wind_cooling": True}
    for spec in (PV(**array), PV(**array, **as_theirs)):
        ours = pv_output(spec, weather, "pv").values
        assert ours.sum() == pytest.approx(theirs.sum(), rel=0.02)
        assert np.std(ours - theirs) < 0.01
