"""The district's series: demands by node, PV output and heat pumps' COP."""

import numpy as np
import pandas as pd

from formulations.components.common import Loader
from formulations.district.schema import DistrictCase, HeatPump
from formulations.district.tables import Season
from modelkit.data.axis import Axis
from modelkit.data.table import load_table
from modelkit.data.time.resample import to_axis
from modelkit.data.time.typical_days import SATURDAY, WEEKDAY, day_kinds
from modelkit.data.weather import pv_output
from modelkit.errors import InputError

#: The air temperature at which a heat pump's COP is quoted, and the least lift that counts.
_RATING, _LEAST_LIFT = 7.0, 20.0


def demands(
    case: DistrictCase, nodes: pd.DataFrame, loader: Loader
) -> dict[tuple[str, str], np.ndarray]:
    """Power by carrier and node, wherever there is any."""
    found: dict[tuple[str, str], np.ndarray] = {}
    for carrier in ("electricity", "heat"):
        metered = {node: getattr(given, carrier) for node, given in case.demands.items()}
        yearly = nodes[carrier][[not metered.get(node) for node in nodes.index]]
        if yearly.any():
            shape = _shape(case, carrier, loader)
            found |= {(carrier, node): 1e3 * mwh * shape for node, mwh in yearly.items() if mwh}
        for node, spec in metered.items():
            if spec:
                found[carrier, node] = loader.series(spec, f"demands.{node}.{carrier}", "kW", low=0)
    loader.problems.raise_any()
    if not found:
        raise InputError("nodes: no node has a demand for electricity or heat.")
    return found


def _shape(case: DistrictCase, carrier: str, loader: Loader) -> np.ndarray:
    """Power per unit of yearly energy."""
    where = f"{carrier}_shape"
    if spec := getattr(case, where):
        shape = loader.series(spec, where, low=0)
        loader.problems.raise_any()
    elif case.heating:
        where = "heating"
        seasons = load_table(case.heating, Season, loader.context, where)
        shape = _scheduled(seasons, loader.axis, case.holidays)
    else:
        raise InputError("heating: yearly heat demands need this schedule, or heat_shape.")
    if not shape.any():
        raise InputError(f"{where}: it is zero in every step, so it cannot spread yearly demands.")
    return shape / _yearly(shape, loader.axis)


def _yearly(power: np.ndarray, axis: Axis) -> float:
    return float(power @ (axis.duration * axis.weight))


def _scheduled(seasons: pd.DataFrame, axis: Axis, holidays: list[str]) -> np.ndarray:
    local = axis.local
    day, kind = local.strftime("%m-%d"), day_kinds(local, holidays)
    start = np.asarray(local.hour + local.minute / 60)
    shape = np.zeros(len(local))
    for season in seasons.itertuples():
        begun, unfinished = day >= season.first, day <= season.last
        within = begun & unfinished if season.first <= season.last else begun | unfinished
        heated = np.zeros(len(local))
        for which, on, off in (
            (WEEKDAY, season.weekday_on, season.weekday_off),
            (SATURDAY, season.saturday_on, season.saturday_off),
        ):
            overlap = (start + axis.duration).clip(on, off) - start.clip(on, off)
            heated += (within & (kind == which)) * overlap / axis.duration
        if heated.any():
            shape += season.share * heated / _yearly(heated, axis)
    return shape


def solar(case: DistrictCase, loader: Loader) -> np.ndarray:
    """Output per unit of capacity."""
    assert loader.weather is not None
    output = pv_output(case.pv, loader.weather, "pv")
    share = to_axis(output, loader.axis, "weather", bool(loader.weather.attrs.get("typical_year")))
    if case.pv.yearly_yield and share.any():
        share = share * case.pv.yearly_yield / _yearly(share, loader.axis)
    if share.max() > 1.5:
        raise InputError("pv.yearly_yield: it is far more than the sun in `weather` can give.")
    return share


def cop(pump: HeatPump, loader: Loader) -> np.ndarray:
    weather = loader.weather
    if weather is None or "temperature" not in weather:
        raise InputError("weather: heat pumps need the air temperature; see weather.columns.")
    typical = bool(weather.attrs.get("typical_year"))
    air = to_axis(weather.temperature, loader.axis, "weather", typical)
    lift, rated = (np.maximum(pump.supply_temperature - t, _LEAST_LIFT) for t in (air, _RATING))
    return (pump.cop * rated / lift).clip(1, 15)
