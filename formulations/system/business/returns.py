"""The rate of return and the payback time of yearly cash flows, which start in year 0."""

import numpy as np

#: Growth factors a year, between which a rate of return is looked for: -99% to 1,000,000%.
_GROWTH = np.concatenate([np.linspace(0.01, 2, 400), np.geomspace(2, 1e4, 100)[1:]])


def internal_rate(flows: np.ndarray, discount_rate: float) -> float:
    """The rate at which the flows are worth nothing; NaN if none is, or if nothing is paid first.

    Replacements can give several. This is the one nearest the discount rate on the side that
    agrees with the NPV: above it for a gain, and below it for a loss.
    """
    paid = flows[abs(flows) > 1e-9 * abs(flows).max()]
    if not paid.size or paid[0] > 0:
        return np.nan
    years = np.arange(len(flows))

    def gains(growth: np.ndarray) -> np.ndarray:
        powers = -np.log(growth)[:, None] * years
        return np.exp(powers - powers.max(axis=1, keepdims=True)) @ flows >= 0

    start = 1 + discount_rate
    (gain,) = gains(np.array([start]))
    tried = np.append(start, _GROWTH[start < _GROWTH] if gain else _GROWTH[start > _GROWTH][::-1])
    for attempt in range(7):
        turned = np.flatnonzero(gains(tried[1:]) != gain)
        if not turned.size:
            return float(tried[-1] - 1) if attempt else np.nan
        tried = np.linspace(tried[turned[0]], tried[turned[0] + 1], 50)
    return float(tried[0] - 1)


def payback(flows: np.ndarray) -> float:
    """The years until the sum of the flows stops being negative for good, if each comes in evenly
    over its year. Infinite if it never does, and NaN if there are no flows."""
    if not flows.any():
        return np.nan
    total = flows.cumsum()
    owing = np.flatnonzero(total < -1e-9 * abs(flows).max())
    if not owing.size:
        return 0.0
    last = owing[-1]
    return np.inf if last == len(flows) - 1 else float(last - total[last] / flows[last + 1])
