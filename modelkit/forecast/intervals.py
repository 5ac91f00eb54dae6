"""Interval forecasts of any regular series, from its past alone.

forecaster = Forecaster(history, horizon=48)    # trains; `history` is a pandas Series
lower, point, upper = forecaster.predict()      # the 48 steps after the history
forecaster.observe([412.0])                     # time moves on by one step
band = forecaster.replay(next_year)             # both in turn, for every step at once
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from modelkit.errors import InputError
from modelkit.forecast.conformal import Calibration, needed_widening, track, widen
from modelkit.forecast.lube import Lube, train_ensemble
from modelkit.forecast.networks import Samples
from modelkit.forecast.predictors import Kind, Predictors, fill_from_past, warm_up
from modelkit.schema import key

_PAIRS = 100_000
# Of a lead's mean width. Calibration scales intervals, and could never open one that has closed.
_LEAST_WIDTH = 0.5


class Method(Lube):
    """How intervals are made. The defaults are the best method that modelkit has."""

    inputs: Kind = key("extended", "`basic` is three past loads, the calendar and the drivers.")
    validation: float = key(0.15, "The last share of the history, held out.", ge=0.05, le=0.5)
    calibration: Calibration | None = key(Calibration(), "Running calibration; null for none.")


class Band(NamedTuple):
    lower: np.ndarray
    point: np.ndarray
    upper: np.ndarray


class Forecaster:
    """Trains on `history`, then follows the series as it is observed.

    `history` has evenly spaced times, with a zone or in local time, and NaN where a value is
    missing. `horizon` is the number of coming steps, or a list of leads, where 1 is the next
    step. `drivers` holds what is known in advance, such as forecast temperature, by time.
    Forecasts stay at or above zero if the history does.
    """

    def __init__(
        self,
        history: pd.Series,
        horizon: int | Sequence[int],
        coverage: float = 0.9,
        method: Method | None = None,
        *,
        drivers: pd.DataFrame | None = None,
        holidays: Iterable[Any] = (),
        seed: int = 0,
        advance: Callable[[], None] = lambda: None,
    ) -> None:
        self.leads = np.arange(1, horizon + 1) if np.ndim(horizon) == 0 else np.array(horizon)  # type: ignore[operator]
        if not len(self.leads) or self.leads.min() < 1 or self.leads.dtype.kind not in "iu":
            raise InputError("A forecast looks a whole number of steps ahead, at least one.")
        if not 0 < coverage < 1:
            raise InputError(f"The coverage is a share between 0 and 1, not {coverage}.")
        self.coverage, self.method = coverage, method or Method()
        self._step = check_history(history, int(self.leads.max()))
        self._day = pd.Timedelta("1D") // self._step
        self._memory = warm_up(self._day, int(self.leads.max()))
        self._drivers = pd.DataFrame() if drivers is None else drivers
        self._holidays = list(pd.DatetimeIndex(list(holidays)).tz_localize(None).normalize())
        self._seasonal = len(history) * (1 - self.method.validation) >= 365 * self._day
        actual = _numbers(history)
        self._first, self._values = history.index[0], fill_from_past(actual, self._day)
        self._floor = 0.0 if np.nanmin(actual) >= 0 else -np.inf
        self._widening = np.zeros((self.leads.max(), len(self.leads)))
        self._least_width = np.ones(len(self.leads))
        self._train(actual, seed, advance)
        self._forget()

    def predict(self, drivers: pd.DataFrame | None = None) -> Band:
        """The coming steps, over lead. `drivers` adds to, or corrects, those given so far."""
        if drivers is not None:
            self._drivers = drivers.combine_first(self._drivers)[self._drivers.columns]
        raw = self._raw(len(self._values) - 1 + self.leads, self.leads)
        if np.isnan(raw).any():
            ahead = len(self._values) - 1 + self.leads[np.isnan(raw[1]).argmax()]
            raise InputError(f"The drivers have no value for {self._first + ahead * self._step}.")
        return self._finish(raw, self._widening[-1])

    def observe(self, values: ArrayLike) -> None:
        """Take the next value or values of the series; NaN for a missing one."""
        self.replay(values)

    def replay(self, values: ArrayLike) -> Band:
        """Observe `values`, and return what `predict` gives just before each, over (value, lead).

        Row `i`, at lead 1, forecasts `values[i]`. It is NaN where a driver is missing.
        """
        actual, known, reach = _numbers(values), len(self._values), int(self.leads.max())
        self._values = fill_from_past(np.append(self._values, actual), self._day)
        # Forecasts made before these values are made again, to be checked against them.
        last = np.arange(known - reach, len(self._values) - 1)[:, None]
        raw = self._raw(last + self.leads, self.leads)
        rows = np.arange(len(actual))[:, None] + reach - self.leads
        due = raw[:, rows, np.arange(len(self.leads))]
        gain = self.method.calibration.rate / self._day if self.method.calibration else 0.0
        needed = self._needed(due, actual[:, None])
        widening = track(needed, self._widening, self.leads, self._misses, gain)
        self._widening = widening[-reach:]
        self._forget()
        return self._finish(raw[:, reach - 1 :], widening[reach - 1 : -1])

    @property
    def _misses(self) -> float:
        calibration = self.method.calibration
        return (1 - self.coverage) * (1 - (calibration.reserve if calibration else 0))

    def _train(self, actual: np.ndarray, seed: int, advance: Callable[[], None]) -> None:
        """Each target is paired with random leads, so that one ensemble serves them all."""
        targets = np.arange(self._memory, len(actual))
        target = targets.repeat(np.clip(_PAIRS // len(targets), 1, len(self.leads)))
        lead = np.random.default_rng(seed).choice(self.leads, len(target))
        inputs, usual, deviations = self._predictors().at(target, lead)
        change = actual[target] - usual
        usable = np.isfinite(inputs).all(axis=0) & np.isfinite(change)
        if len(np.unique(target[usable])) < 7 * self._day:
            raise InputError("Less than a week of the history has values and all their drivers.")
        target, inputs, deviations = target[usable], inputs[:, usable], deviations[:, usable]
        early = target < np.quantile(target, 1 - self.method.validation)
        self._slopes = np.linalg.lstsq(deviations[:, early].T, change[usable][early], 1e-6)[0]
        change = change[usable] - self._slopes @ deviations
        by_range = self.method.inputs == "basic"
        self._input_scale = _Scale.of(inputs[:, early], by_range)
        self._target_scale = _Scale.of(change[early], by_range)
        scaled, aim = self._network_inputs(inputs), self._target_scale.apply(change)
        parts = (Samples(scaled.compress(part, axis=1), aim[part]) for part in (early, ~early))
        training, validation = parts
        self.ensemble = train_ensemble(
            training, validation, self.coverage, self.method, seed, advance
        )
        # Widths were judged against the range of the change; state them for that of the series.
        widths = ["pinaw", "cwc", "network_pinaw"]
        self.ensemble.search[widths] *= np.ptp(change[~early]) / (
            np.ptp(actual[target[~early]]) or 1
        )
        if self.method.calibration:
            held = np.unique(target[~early])[-_PAIRS // 10 :, None]
            raw = self._raw(held, self.leads)
            typical = np.nanmean(raw[2] - raw[0], axis=0)
            self._least_width = np.maximum(_LEAST_WIDTH * typical, 1e-9)
            needed = self._needed(raw, actual[held])
            self._widening += np.nanquantile(needed, 1 - self._misses, axis=0, method="higher")

    def _predictors(self) -> Predictors:
        steps = len(self._values) + self.leads.max()
        time = pd.date_range(self._first, periods=steps, freq=pd.offsets.Nano(self._step.value))
        drivers = self._drivers.reindex(time).to_numpy(float).T
        kind = self.method.inputs
        return Predictors(
            time, self._values, drivers, self._holidays, self._day, kind, self._seasonal
        )

    def _network_inputs(self, inputs: np.ndarray) -> np.ndarray:
        return np.vstack([self._input_scale.apply(inputs), np.ones_like(inputs[:1])])

    def _raw(self, target: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """The networks' own lower bound, point and upper bound."""
        target, lead = np.broadcast_arrays(target, lead)
        predictors, parts = self._predictors(), []
        pairs = np.stack([target.ravel(), lead.ravel()])
        for block in np.array_split(pairs, 1 + target.size // _PAIRS, axis=1):
            inputs, usual, deviations = predictors.at(*block)
            band = self.ensemble.networks.band(self._network_inputs(inputs))
            parts.append(usual + self._slopes @ deviations + self._target_scale.undo(band))
        return np.concatenate(parts, axis=1).reshape(3, *target.shape).clip(min=self._floor)

    def _needed(self, raw: np.ndarray, actual: np.ndarray) -> np.ndarray:
        return needed_widening(raw, actual, self._least_width)

    def _finish(self, raw: np.ndarray, widening: np.ndarray) -> Band:
        band = widen(raw, widening, self._least_width) if self.method.calibration else raw
        return Band(*band.clip(min=self._floor))

    def _forget(self) -> None:
        dropped = max(0, len(self._values) - self._memory)
        self._first, self._values = self._first + dropped * self._step, self._values[dropped:]


class _Scale(NamedTuple):
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, by_range: bool) -> "_Scale":
        """To [-1, 1], or to two standard deviations. What never varied in training stays zero."""
        low, high = values.min(axis=-1, keepdims=True), values.max(axis=-1, keepdims=True)
        if by_range:
            return cls((low + high) / 2, (high - low) / 2)
        spread = 2 * values.std(axis=-1, keepdims=True) * (high > low)
        return cls(values.mean(axis=-1, keepdims=True), spread)

    def apply(self, values: np.ndarray) -> np.ndarray:
        spread = np.where(self.spread > 0, self.spread, np.inf)
        return ((values - self.centre) / spread).astype(np.float32)

    def undo(self, values: np.ndarray) -> np.ndarray:
        return self.centre + self.spread * values


def check_history(history: pd.Series, lead: int) -> pd.Timedelta:
    """The step of a history that is regular, and long enough to look `lead` steps ahead."""
    if not isinstance(getattr(history, "index", None), pd.DatetimeIndex):
        raise InputError("The history must be a pandas Series over times.")
    if len(history) < 2:
        raise InputError("Training needs over two weeks of values, and has none.")
    steps = history.index[1:] - history.index[:-1]
    step, one_day = steps[0], pd.Timedelta("1D")
    if step <= pd.Timedelta(0) or (steps != step).any():
        at = history.index[(steps != step).argmax()]
        raise InputError(f"The history's times must rise evenly, and after {at} they do not.")
    if one_day % step:
        raise InputError(f"A step of {step} does not divide a day.")
    day = one_day // step
    if history.count() < (needed := warm_up(day, lead) + 7 * day):
        raise InputError(
            f"Training needs {needed / day:.3g} days of values to look {lead} steps ahead, "
            f"and has {history.count() / day:.3g}."
        )
    return step


def _numbers(values: ArrayLike) -> np.ndarray:
    numbers = np.array(values, dtype=float).ravel()
    if np.isinf(numbers).any():
        raise InputError("The series has an infinite value. Give NaN for a missing one.")
    return numbers
