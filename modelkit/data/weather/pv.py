"""What PV modules make of the weather."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from modelkit.data.weather.files import needed_column, sun_position
from modelkit.errors import InputError
from modelkit.schema import Schema, idle_if, key


class Inverter(Schema):
    """PVWatts' inverter: less efficient at part load, and limited to its rating."""

    efficiency: float = key(0.96, "Nominal efficiency.", gt=0.5, le=1)
    dc_ac_ratio: float = key(1.2, "The modules' peak power over the AC rating.", ge=0.5, le=5)


class PV(Schema):
    """PVWatts output with a NOCT cell temperature. Without `inverter` it is the DC output, about
    5% above the AC output that PVWatts gives."""

    tilt: float | None = key(
        None, "By default the latitude; for a tracker's axis, 0.", "°", ge=0, le=90
    )
    azimuth: float | None = key(None, "180 is south. By default to the equator.", "°", ge=0, le=360)
    derate: float = key(0.86, "Share left after wiring, soiling and other losses.", gt=0, le=1)
    temperature_coefficient: float = key(-0.0037, "Change in output.", "1/K", ge=-0.02, le=0)
    noct: float = key(45.0, "Nominal operating cell temperature.", "°C", ge=20, le=80)
    wind_cooling: bool = key(False, "Let the wind cool the cells, as PVWatts does (Fuentes).")
    inverter: Inverter | None = key(None, "Gives AC output. `{}` is PVWatts' default inverter.")
    reflection: bool = key(False, "Subtract what the glass reflects of direct light at an angle.")
    tracking: Literal["fixed", "single_axis"] = key(
        "fixed", "A tracker turns about an axis that has the `tilt` and the `azimuth`."
    )
    max_rotation: float = key(45.0, "How far a tracker turns to each side.", "°", gt=0, le=90)
    ground_coverage: float = key(
        0.4,
        "Width of a tracker's rows over their spacing. They turn back to avoid shade.",
        gt=0,
        lt=1,
    )

    def idle(self) -> dict[str, str]:
        fixed = self.tracking == "fixed"
        return (
            idle_if(fixed, "max_rotation ground_coverage", "the modules do not track")
            | idle_if(fixed and self.tilt == 0, "azimuth", "the modules lie flat")
            | idle_if(
                not self.temperature_coefficient,
                "noct wind_cooling",
                "temperature_coefficient is 0",
            )
        )


def plane_irradiance(spec: PV, weather: xr.Dataset, where: str) -> xr.DataArray:
    """W/m² on the modules. A file that gives `poa` has already fixed the plane."""
    return _irradiance(spec, weather, where)[0]


def _irradiance(spec: PV, weather: xr.Dataset, where: str) -> tuple[xr.DataArray, Any]:
    """W/m² on the modules, and how much of it their glass reflects."""
    fixed = spec.tracking == "fixed"
    placed = spec.tilt is not None or spec.azimuth is not None or not fixed
    if spec.reflection and not placed and {"tilt", "azimuth"} <= set(weather.attrs):
        own = {name: weather.attrs[name] for name in ("tilt", "azimuth")}
        spec, placed = spec.model_copy(update=own), True
    if "poa" in weather and ("ghi" not in weather or not placed):
        if placed and "ghi" not in weather:
            raise InputError(
                f"{where}: the weather file gives irradiance on a plane of its own, so tilt, "
                "azimuth and tracking cannot apply. Remove them, or use a file with horizontal "
                "irradiance."
            )
        if spec.reflection:
            remedy = "Set tilt" if "ghi" in weather else "Use a file with horizontal irradiance"
            raise InputError(
                f"{where}: reflection needs the direction of the light, and the weather file "
                f"gives the sum on a plane of its own. {remedy}, or remove reflection."
            )
        return weather.poa, 0.0
    ghi = needed_column(weather, "ghi", where)
    is_flat = fixed and spec.tilt == 0
    if is_flat and not spec.reflection:
        return ghi, 0.0
    from pvlib import iam, irradiance

    moments, zenith, azimuth = sun_position(weather, where)
    parts = weather
    if not {"dni", "dhi"} <= set(weather):
        parts = irradiance.erbs(ghi.values, zenith, moments.dayofyear.to_numpy())
    plane = _plane(spec, weather.attrs["latitude"], zenith, azimuth)
    total = irradiance.get_total_irradiance(
        *plane,
        zenith,
        azimuth,
        dni=np.asarray(parts["dni"]),
        ghi=ghi.values,
        dhi=np.asarray(parts["dhi"]),
        dni_extra=irradiance.get_extra_radiation(moments).to_numpy(),
        model="haydavies",
    )
    reflected = 0.0
    if spec.reflection:
        passing = iam.physical(irradiance.aoi(*plane, zenith, azimuth))
        reflected = total["poa_direct"] * (1 - passing)
    poa = ghi if is_flat else ghi.copy(data=np.where(ghi.isnull(), np.nan, total["poa_global"]))
    return poa, reflected


def _plane(spec: PV, latitude: float, zenith: np.ndarray, azimuth: np.ndarray) -> tuple[Any, Any]:
    """The modules' tilt and azimuth, in each step if they track."""
    facing = (180 if latitude >= 0 else 0) if spec.azimuth is None else spec.azimuth
    if spec.tracking == "fixed":
        return abs(latitude) if spec.tilt is None else spec.tilt, facing
    from pvlib.tracking import singleaxis

    tilt = spec.tilt or 0
    turned = singleaxis(zenith, azimuth, tilt, facing, spec.max_rotation, gcr=spec.ground_coverage)
    # With the sun down, a tracker rests.
    return np.nan_to_num(turned["surface_tilt"], nan=tilt), np.nan_to_num(
        turned["surface_azimuth"], nan=facing
    )


def _cooled_cells(*weather: xr.DataArray, noct: float) -> np.ndarray:
    """From irradiance, air temperature and wind speed. A gap does not spoil the steps after it."""
    from pvlib.temperature import fuentes

    columns = [column.to_series() for column in weather]
    known = ~np.isnan(columns).any(axis=0)
    cell = np.full(known.shape, np.nan)
    if known.sum() > 1:
        height = weather[-1].attrs.get("height", 10.0)
        cell[known] = fuentes(*(column[known] for column in columns), noct, wind_height=height)
    return cell


def pv_output(spec: PV, weather: xr.Dataset, where: str) -> xr.DataArray:
    """Output per unit of peak power, at the weather's times."""
    from pvlib import inverter, pvsystem, temperature

    poa, reflected = _irradiance(spec, weather, where)
    cell, used = np.full(poa.shape, 25.0), [poa]
    if spec.temperature_coefficient:
        air = needed_column(weather, "temperature", where)
        cell, used = temperature.ross(poa.values, air.values, noct=spec.noct), [poa, air]
        if spec.wind_cooling:
            used.append(needed_column(weather, "wind_speed", where))
            cell = _cooled_cells(*used, noct=spec.noct)
        # In the dark the temperature does not matter, nor does a gap in it.
        cell = np.where(poa == 0, 25.0, cell)
    light = poa.values - reflected
    output = pvsystem.pvwatts_dc(light, cell, spec.derate, spec.temperature_coefficient).clip(min=0)
    if own := spec.inverter:
        ac = inverter.pvwatts(output, 1 / own.dc_ac_ratio / own.efficiency, own.efficiency)
        output = np.minimum(ac, output)
    gappy = " or ".join(str(column.name) for column in used if column.isnull().any())
    return xr.DataArray(output, poa.coords, attrs={"columns": gappy} if gappy else {})
