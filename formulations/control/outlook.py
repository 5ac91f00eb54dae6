"""What the controller expects of each signal, just before each step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from formulations.control.inputs import KEYS, POWERS, Site, steps_from
from formulations.control.schema import ControlCase
from modelkit.context import Context
from modelkit.errors import InputError
from modelkit.forecast.intervals import Band, Forecaster

#: From the number of a control step to the forecast that starts with it.
Outlook = Callable[[int], Band]
_PROFILE_DAYS = 28


def outlooks(case: ControlCase, site: Site, reach: int, context: Context) -> dict[str, Outlook]:
    found, site = {}, _before_tariff(site)
    for name, signal in site.signals.items():
        if signal.stated:
            found[name] = _read_ahead(signal.stated, site, reach)
        elif case.forecast.method == "network" and not _is_constant(signal.history):
            found[name] = _network(case, site, name, reach, context)
        else:
            if not len(signal.history):
                context.note(
                    f"{KEYS[name]} has no history before the first step, so its forecasts start "
                    "from that step's value."
                )
            found[name] = _profile(site, name, reach, case.forecast.coverage)
    return _under_tariff(found, site, reach)


def foresight(site: Site, reach: int) -> dict[str, Outlook]:
    """The one outlook that sees the future."""
    found = {
        name: _read_ahead(Band(*[signal.actual] * 3), site, reach)
        for name, signal in _before_tariff(site).signals.items()
    }
    return _under_tariff(found, site, reach)


def _before_tariff(site: Site) -> Site:
    spot = {name: signal for name, (signal, _, _) in site.tariffed.items()}
    return replace(site, signals=site.signals | spot)


def _under_tariff(found: dict[str, Outlook], site: Site, reach: int) -> dict[str, Outlook]:
    def priced(spot: Outlook, factor: float, added: np.ndarray) -> Outlook:
        return lambda now: Band(*(factor * np.array(spot(now)) + added[now : now + reach]))

    return found | {name: priced(found[name], *terms[1:]) for name, terms in site.tariffed.items()}


def _is_constant(history: np.ndarray) -> bool:
    return len(history) > 0 and np.ptp(history) == 0


def _read_ahead(band: Band, site: Site, reach: int) -> Outlook:
    """Beyond the last step, the last day repeats."""
    table = np.array(band)
    last_day = table[:, -max(round(24 / site.step), 1) :]
    table = np.hstack([table, last_day[:, np.arange(reach) % last_day.shape[1]]])
    return lambda now: Band(*table[:, now : now + reach])


def _network(case: ControlCase, site: Site, name: str, reach: int, context: Context) -> Outlook:
    signal, spec = site.signals[name], case.forecast
    times = steps_from(site.axis, -len(signal.history), len(signal.history)).local
    try:
        with context.progress(f"Training on {KEYS[name]}"):
            history = pd.Series(signal.history, times)
            forecaster = Forecaster(history, reach, spec.coverage, spec.network, seed=case.seed)
            table = np.array(forecaster.replay(signal.actual))
    except InputError as error:
        raise InputError(
            f"forecast.method: no network can be trained on the values of {KEYS[name]} before "
            f"time.start. {error} Start later, raise forecast.history, or add {name} to "
            "forecast.known."
        ) from None
    return lambda now: Band(*table[:, now])


def _profile(site: Site, name: str, reach: int, coverage: float) -> Outlook:
    """The same local time on recent like days; before there are any, the latest value."""
    signal, day = site.signals[name], round(24 / site.step)
    if not np.isclose(day * site.step, 24):
        raise InputError(
            f"time.duration: forecast.method=profile needs steps that divide a day, not "
            f"{site.step:g} h."
        )
    history = signal.history[-_PROFILE_DAYS * day :]
    values = np.concatenate([history, signal.actual, np.zeros(reach)])
    local = steps_from(site.axis, -len(history), len(values)).local
    leads = np.arange(reach)
    # A time `lead` steps ahead may use values that are at least `lead // day + 1` days older.
    table = np.stack(
        [_like_days(values, local, day, age, coverage) for age in range(1, leads[-1] // day + 2)], 1
    )
    if name in POWERS:
        table = table.clip(min=0)

    def outlook(now: int) -> Band:
        now += len(history)
        band = table[:, leads // day, now + leads]
        return Band(*np.where(np.isnan(band), values[max(now - 1, 0)], band))

    return outlook


def _like_days(
    values: np.ndarray, local: pd.DatetimeIndex, day: int, age: int, coverage: float
) -> np.ndarray:
    """For each time, the mean and Student's prediction interval of the earlier values at that
    hour on the same kind of day (working day, Saturday or Sunday), or else on any day."""
    target = np.arange(len(values))[:, None]
    offset = (local.tz_localize(None) - local.tz_convert(None)) / pd.Timedelta("1D") * day
    offset = np.asarray(offset).round().astype(int)
    source = target - day * np.arange(age, age + _PROFILE_DAYS)
    source += offset[target] - offset[source.clip(min=0)]
    usable = (source >= 0) & (source <= target - age * day)
    source = source * usable
    kind = np.asarray(local.dayofweek).clip(min=4)
    like = usable & (kind[source] == kind[target])
    chosen = np.where(like.sum(axis=1, keepdims=True) >= 2, like, usable)
    count = chosen.sum(axis=1)
    mean = (chosen * values[source]).sum(axis=1) / np.where(count, count, np.nan)
    freedom = (count - 1).clip(min=1)
    variance = (chosen * (values[source] - mean[:, None]) ** 2).sum(axis=1) / freedom
    quantile = stdtrit(np.arange(1, _PROFILE_DAYS), (1 + coverage) / 2)[freedom - 1]
    half = quantile * np.sqrt(variance * (1 + 1 / count.clip(min=1)))
    return np.array([mean - half, mean, mean + half])
