"""Record each input series as it was understood, so that a wrong unit shows at a glance."""

import numpy as np

from modelkit.context import Context, InputSeries
from modelkit.data.time.steps import Axis
from modelkit.data.units import is_amount, parse_unit

_MOST_DRAWN = 12
_MOST_POINTS = 8784


def record_series(
    context: Context, key: str, values: np.ndarray, axis: Axis, unit: str | None, source: str
) -> None:
    """`source` names the file and column, or the kind of pattern. Gaps count as the mean."""
    known = np.isfinite(values)
    hours = axis.duration * axis.weight
    if not hours[known].sum():
        return
    if key in context.series and context.series[key].source != source:
        key = f"{key} ({source})"
    rate = values / axis.duration if is_amount(unit) else values
    year = hours.sum() if 8760 <= hours.sum() <= 8785 else 8760
    factor, total_unit = _yearly_unit(unit)
    drawn = sum(one.profile.size > 0 for name, one in context.series.items() if name != key)
    step, profile = _profile(values, axis) if drawn < _MOST_DRAWN else (np.nan, np.empty(0))
    context.series[key] = InputSeries(
        source=source,
        unit=unit or "1",
        per_year=float(np.average(rate[known], weights=hours[known]) * year * factor),
        per_year_unit=total_unit,
        mean=float(np.average(values[known], weights=hours[known])),
        least=float(values[known].min()),
        peak=float(values[known].max()),
        timezone=axis.timezone,
        start=axis.time.values[0],
        step=step,
        profile=profile,
    )


def _yearly_unit(unit: str | None) -> tuple[float, str]:
    """The factor and the unit of a year's sum; NaN for what does not add up, such as a price."""
    known = parse_unit(unit or "")
    if unit and is_amount(unit):
        return 1.0, unit
    if unit == "W/m2":
        return 1e-3, "kWh/m2"
    if unit and known and known.powers == {"energy": 1, "time": -1}:
        return (1.0, f"{unit}h") if unit.endswith("W") else (known.factor / 1e3, "kWh")
    if unit and unit.endswith("/h") and is_amount(unit[:-2]):
        return 1.0, unit[:-2]
    return np.nan, "1"


def _profile(values: np.ndarray, axis: Axis) -> tuple[float, np.ndarray]:
    """The hours of an even step, and the mean over each, for a figure of bounded size."""
    edges = np.append(0, axis.duration.cumsum())
    shortest = float(axis.duration.min())
    step = shortest * np.ceil(round(edges[-1] / shortest / _MOST_POINTS, 6))
    cuts = np.minimum(np.arange(np.ceil(round(edges[-1] / step, 6)) + 1) * step, edges[-1])
    known = np.isfinite(values)
    sums, hours = (
        np.diff(np.interp(cuts, edges, np.append(0, (part * axis.duration).cumsum())))
        for part in (np.where(known, values, 0), known)
    )
    return float(step), (sums / np.where(hours > step * 1e-6, hours, np.nan)).astype("float32")
