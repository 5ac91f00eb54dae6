import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

from modelkit import InputError
from modelkit.data.axis import Time
from modelkit.data.series import infer_axis
from modelkit.data.time.resample import to_axis
from modelkit.data.weather import (
    PV,
    Weather,
    Wind,
    load_weather,
    plane_irradiance,
    pv_output,
    wind_output,
)


def hourly(**columns):
    count = len(next(iter(columns.values())))
    variables = {name: ("time", np.array(values, float)) for name, values in columns.items()}
    return xr.Dataset(variables, {"time": pd.date_range("2023", periods=count, freq="h")})


def test_pv_by_hand():
    # At 800 W/m² and 20 °C the cell is at its NOCT of 45 °C, 20 K above the rating.
    weather = hourly(poa=[800, 1000, 0], temperature=[20, -6.25, np.nan])
    expected = [0.8 * 0.86 * (1 - 0.0037 * 20), 0.86, 0]
    assert pv_output(PV(), weather, "pv").values == pytest.approx(expected)
    with pytest.raises(InputError, match="plane of its own"):
        pv_output(PV(tilt=10), weather, "pv")
    with pytest.raises(InputError, match="needs temperature"):
        pv_output(PV(), hourly(poa=[1]), "pv")


def test_a_tilted_plane_agrees_with_pvlib_on_its_own_clock(context):
    weather = load_weather(Weather(file="pvlib:723170TYA.CSV"), context)
    table, site = pvlib.iotools.read_tmy3(context.path("pvlib:723170TYA.CSV", ""), 2023)
    table.index -= pd.Timedelta("30min")
    sun = pvlib.solarposition.get_solarposition(table.index, site["latitude"], site["longitude"])
    extra = pvlib.irradiance.get_extra_radiation(table.index.tz_convert("UTC"))
    parts = table.dni, table.ghi, table.dhi, extra.to_numpy()
    west = pvlib.irradiance.get_total_irradiance(
        30, 250, sun.apparent_zenith, sun.azimuth, *parts, model="haydavies"
    ).poa_global
    ours = plane_irradiance(PV(tilt=30, azimuth=250), weather, "pv")
    np.testing.assert_allclose(ours, west, atol=1e-6)
    split = plane_irradiance(PV(tilt=30, azimuth=250), weather.drop_vars(["dni", "dhi"]), "pv")
    assert split.sum() == pytest.approx(west.sum(), rel=0.03)
    assert plane_irradiance(PV(), weather, "pv").sum() > 1.08 * weather.ghi.sum()


def test_wind_curves():
    weather = hourly(wind_speed=[2, 3, 6, 12, 25, 26, np.nan])
    cubic = wind_output(Wind(hub_height=10), weather, "wind")
    np.testing.assert_allclose(cubic, [0, 0, (216 - 27) / (1728 - 27), 1, 1, 0, np.nan])
    table = Wind(hub_height=40, shear=0.5, curve=[(4, 0), (8, 500), (24, 2000)])
    np.testing.assert_allclose(wind_output(table, weather, "wind")[:5], [0, 0.125, 0.4375, 1, 0])


def test_wind_is_taken_from_the_nearest_height():
    weather = hourly(wind_speed=[1], wind_speed_100m=[12])
    weather.wind_speed_100m.attrs["height"] = 100
    assert wind_output(Wind(hub_height=100), weather, "wind") == 1


def test_a_station_file_is_named_converted_and_dark_at_night(write, context):
    rows = [f"2024-03-20 {h:02}:00,{1.8 if 6 <= h < 18 and h != 12 else ''},50" for h in range(24)]
    keys = {"file": write("time,Sun,Temp (°F)", *rows).name, "latitude": 0, "longitude": 0}
    keys |= {"columns": {"ghi": "sun"}, "units": {"ghi": "MJ/m2"}}
    weather = load_weather(Weather(**keys), context)
    np.testing.assert_allclose(weather.ghi[[0, 11, 12, 23]], [0, 500, np.nan, 0])
    assert weather.temperature[0] == pytest.approx(10)
    axis = infer_axis(Time(), {}, context, weather)
    with pytest.raises(InputError, match=r"csv, column ghi: .* 2024-03-20 12:00 .*`fill`"):
        to_axis(pv_output(PV(), weather, "pv"), axis, "weather")
    assert load_weather(Weather(**keys, fill="interpolate"), context).ghi[12] == pytest.approx(500)
    load_weather(Weather(**keys | {"longitude": 120}), context)
    assert "sunshine in the night" in context.notes[-1]


def test_implausible_weather_is_refused(write, context):
    file = write("time,temperature", "2024-01-01,280").name
    with pytest.raises(InputError, match=r"column temperature: 280 degC at 2024-01-01"):
        load_weather(Weather(file=file), context)
    kelvin = load_weather(Weather(file=file, units={"temperature": "K"}), context)
    assert kelvin.temperature[0] == pytest.approx(6.85)


@pytest.mark.parametrize(
    ("year", "start", "expected"),
    [
        (2019, "2024-02-28", [2.28, 2.28, 3.01]),
        (2020, "2023-02-28", [2.28, 3.01, 3.02]),
        (2020, "2020-02-28", [2.28, 2.28, 3.01]),
        (2019, "2018-12-31", [12.31, 1.01, 1.02]),
    ],
)
def test_weather_of_any_year_is_matched_by_calendar(write, context, year, start, expected):
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    rows = [f"{day:%F},{day:%m.%d}" for day in days if (day.month, day.day) != (2, 29)]
    weather = load_weather(Weather(file=write("time,temperature", *rows).name), context)
    axis = infer_axis(Time(start=start, steps=3), {}, context, weather)
    assert list(to_axis(weather.temperature, axis, "weather")) == expected
    assert ("the same dates" in context.notes[-1]) == (not start.startswith(str(year)))


def clear_sky(minute=0):
    times = pd.date_range(f"2024-06-20 00:{minute:02}", periods=48, freq="h", tz="UTC")
    return pvlib.location.Location(45, 7).get_clearsky(times, "simplified_solis").round(1)


@pytest.mark.parametrize("kind", ["instant", "mixed", "pvgis", "plain"])
def test_east_and_west_get_the_same_under_a_clear_sky(write, context, kind):
    site = ["latitude,longitude,utc_offset_seconds", "45,7,0", ""]
    names = "shortwave_radiation_instant,direct_normal_irradiance_instant,diffuse_radiation_instant"
    lines = {
        "instant": [*site, f"time,{names},rain"],
        "mixed": [*site, f"time,{names},shortwave_radiation"],
        "pvgis": ["Latitude: 45", "Longitude: 7", "Slope: 0 deg.", "time,G(i),a,b,c"],
        "plain": ["time,ghi,dni,dhi,rain"],
    }[kind]
    for time, sky in clear_sky(10 if kind in ("pvgis", "plain") else 0).iterrows():
        lines.append(f"{time:%F %R},{sky.ghi},{sky.dni},{sky.dhi},0")
    weather = load_weather(Weather(file=write(*lines).name, latitude=45, longitude=7), context)
    east, west = (plane_irradiance(PV(tilt=60, azimuth=a), weather, "pv").sum() for a in (90, 270))
    assert float(east) == pytest.approx(float(west), rel=0.02)
    assert weather.indexes["time"][0].minute == 0


def test_the_inverter_clips_and_loses():
    spec = PV(derate=1, temperature_coefficient=0, inverter={"dc_ac_ratio": 1.25})
    output = pv_output(spec, hourly(poa=[0, 800 / 0.96, 1100, np.nan]), "pv")
    np.testing.assert_allclose(output, [0, 0.8, 0.8, np.nan], rtol=1e-4)
    assert pv_output(spec, hourly(poa=[50]), "pv") < 0.9 * 0.05


def test_tracking_and_reflection_agree_with_a_pvlib_system():
    sky = clear_sky(30)
    weather = xr.Dataset.from_dataframe(sky.tz_convert(None).shift(-30, "min").rename_axis("time"))
    weather.attrs = {"latitude": 45, "longitude": 7}
    sun = pvlib.solarposition.get_solarposition(sky.index, 45, 7)
    mount = pvlib.pvsystem.SingleAxisTrackerMount(axis_azimuth=180, max_angle=45, gcr=0.4)
    array, angles = pvlib.pvsystem.Array(mount), (sun.apparent_zenith, sun.azimuth)
    light = array.get_irradiance(*angles, sky.dni, sky.ghi, sky.dhi, model="haydavies")
    passing = light.poa_direct * pvlib.iam.physical(array.get_aoi(*angles)) + light.poa_diffuse
    spec = PV(tracking="single_axis", reflection=True, derate=1, temperature_coefficient=0)
    np.testing.assert_allclose(pv_output(spec, weather, "pv"), passing.fillna(0) / 1000, atol=2e-3)
    with pytest.raises(InputError, match="reflection needs the direction"):
        pv_output(PV(reflection=True), hourly(poa=[1]), "pv")
