"""Running conformal calibration: intervals widen after a miss, and narrow while they hold.

This is quantile tracking. Over any long stretch the share of misses tends to the one aimed at,
whatever the series does, since the widening is the running sum of their difference.
"""

import numpy as np

from modelkit.schema import Schema, key

# A widening is the logarithm of a factor. The limits keep a long spell of constant values, or of
# values that no interval can hold, from being remembered for ever.
_NARROWEST, _WIDEST = np.log(0.02), np.log(1e4)


class Calibration(Schema):
    rate: float = key(0.5, "A day of misses multiplies the width by about exp(rate).", ge=0, le=5)
    reserve: float = key(
        0.1,
        "Share of the allowed misses that is not aimed at, so that coverage ends above its level.",
        ge=0,
        lt=1,
    )


def widen(band: np.ndarray, widening: np.ndarray, least_width: np.ndarray) -> np.ndarray:
    """`band` is lower bound, point and upper bound. Each bound moves away from the point."""
    below, above = _arms(band, least_width) * np.exp(widening)
    return np.stack([band[1] - below, band[1], band[1] + above])


def needed_widening(band: np.ndarray, actual: np.ndarray, least_width: np.ndarray) -> np.ndarray:
    """The least widening at which each interval holds its value."""
    below, above = _arms(band, least_width)
    factor = np.maximum((band[1] - actual) / below, (actual - band[1]) / above)
    return np.log(np.maximum(factor, np.exp(_NARROWEST)))


def _arms(band: np.ndarray, least_width: np.ndarray) -> np.ndarray:
    return np.maximum(np.diff(band, axis=0), least_width / 2)


def track(
    needed: np.ndarray, issued: np.ndarray, leads: np.ndarray, misses: float, gain: float
) -> np.ndarray:
    """Extend `issued`, the widening of each forecast over (origin, lead), by one row per value.

    `needed` is over (new value, lead): what the forecast of that value, made `lead` steps before
    it, needed. It is NaN where there is no value or no forecast. `issued` has at least
    `max(leads)` rows, and its last row is the forecast made just before the first new value.
    """
    known = len(issued)
    rows = np.concatenate([issued, np.empty_like(needed)])
    columns, gains = np.arange(len(leads)), gain * np.isfinite(needed)
    for now, (need, step) in enumerate(zip(needed, gains, strict=True), start=known):
        missed = need > rows[now - leads, columns]
        rows[now] = (rows[now - 1] + step * (missed - misses)).clip(_NARROWEST, _WIDEST)
    return rows
