"""Notes on a series whose unit is not stated, or does not suit its size."""

import numpy as np

from modelkit.data.axis import HOURS_A_YEAR
from modelkit.data.units import is_amount, parse_unit

#: Roughly how many units of a currency buy what a euro does. Only the order of size matters.
_SIZES = dict.fromkeys(("EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD"), 1.0)
_SIZES |= dict.fromkeys(("BRL", "DKK", "NOK", "SEK", "PLN", "RON", "CNY"), 6.0)
_SIZES |= dict.fromkeys(("CZK", "ZAR", "MXN"), 20.0) | {"INR": 50.0, "JPY": 150.0, "HUF": 300.0}


def power_doubt(values: np.ndarray, hours: np.ndarray, unit: str, per_step: bool) -> str | None:
    """Both readings of a load that states no unit. `per_step` tells which one was taken.

    `unit` is the key's, of power or of energy.
    """
    known = ~np.isnan(values)
    values, hours = values[known], hours[known]
    if not values.any():
        return None
    power = unit.removesuffix("h") if is_amount(unit) else unit
    yearly = {
        power: np.average(values, weights=hours) * HOURS_A_YEAR,
        f"{power}h": values.sum() / hours.sum() * HOURS_A_YEAR,
    }
    taken, *others = list(yearly)[:: -1 if per_step else 1]
    if np.isclose(*yearly.values()):
        others = []
    if power == "kW" and np.median(values) >= 100 and not (values % 1).any():
        yearly["W" + "h" * per_step] = yearly[taken] / 1000
        others.append("W" + "h" * per_step)
    if not (others or per_step):
        return None
    said = f"no unit is stated, so the values are taken as {_reading(taken)}: "
    said += f"{yearly[taken]:,.0f} {power}h a year."
    for other in others:
        said += (
            f" As {_reading(other)} they give {yearly[other]:,.0f}; for that, set `unit: {other}`."
        )
    return said


def _reading(unit: str) -> str:
    return f"{unit} in each step" if unit.endswith("h") else unit


def price_doubt(values: np.ndarray, unit: str, stated: str | None, most: float) -> str | None:
    """A price of energy, in the key's `unit`, that is far too high or too low.

    `most` is the highest plausible mean, in euros a kWh.
    """
    known = parse_unit(unit)
    if not known or known.powers != {"money": 1, "energy": -1} or known.currency not in _SIZES:
        return None
    if not (size := float(np.median(abs(values)))):
        return None
    euros = size * known.factor * 1000 / _SIZES[known.currency]
    if 0.001 <= euros <= most:
        return None
    mean, money = float(values.mean()), known.currency
    own = parse_unit(stated or unit) or known
    readings = {f"{money}/MWh": 1e-6, "ct/kWh": 1e-5, f"{money}/kWh": 1e-3}
    others = [
        f"in {name} it is {mean * factor / own.factor:.4g} {unit}; for that, set `unit: {name}`"
        for name, factor in readings.items()
        if 0.002 <= euros * factor / own.factor <= 1
    ]
    said = f"a mean price of {mean:,.4g} {unit} is implausible."
    return said + (f" If the values are {'. If they are '.join(others)}." if others else "")
