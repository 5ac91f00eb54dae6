"""A `control` case's series: what really happens, what came before, and the outages."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from formulations.components.tariff.simple import WHOLE_BILL, SimpleTariff
from formulations.control.braking import braking_power
from formulations.control.schema import ControlCase
from formulations.control.window import SIGNALS
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.reading.case_files import open_source
from modelkit.data.series import Series, constant, infer_axis, resolve_series
from modelkit.errors import InputError, Problems
from modelkit.forecast.intervals import Band

KEYS = {"load": "load", "generation": "generation", "buy": "grid.buy", "sell": "grid.sell"}
POWERS = ("load", "generation")
#: In steps.
_MOST_HISTORY = 500_000
_CANNOT = dict.fromkeys(
    WHOLE_BILL,
    "a controller prices each kWh within its horizon, and keeps no month's bill (a `system` case "
    "with `rolling` carries demand charges)",
)


@dataclass(frozen=True)
class Signal:
    #: The values in the control steps.
    actual: np.ndarray
    #: The values up to the first of them, as far back as there are any.
    history: np.ndarray
    #: A forecast for each control step, where the case states one.
    stated: Band | None


@dataclass(frozen=True)
class Site:
    axis: Axis
    signals: dict[str, Signal]
    #: Over the control steps and one horizon more: the grid's state, and its schedule.
    connected: np.ndarray
    scheduled: np.ndarray
    #: For each price under a tariff: the signal before it, the factor on that, and what is added
    #: over the control steps and one horizon more. Only the first needs a forecast.
    tariffed: dict[str, tuple[Signal, float, np.ndarray]] = field(default_factory=dict)
    fixed_charge: float = 0.0

    @property
    def step(self) -> float:
        return float(self.axis.duration[0])


def load_site(case: ControlCase, context: Context) -> Site:
    axis = infer_axis(case.time, case, context, None)
    if np.ptp(axis.duration) > 0:
        raise InputError(
            "time.duration: control steps have one length. To vary the steps of a plan, set "
            "horizon.steps."
        )
    problems, signals, reach = Problems(), {}, 0
    with problems.collect():
        durations = case.horizon.durations(axis.duration[0])
        reach = round(durations.sum() / axis.duration[0])
        for name in ("balance", "shedding"):
            case.budgets.by_step(name, len(durations))
    for name in SIGNALS:
        with problems.collect():
            signals[name] = _Source(case, context, name).signal(axis)
    problems.raise_any()
    if case.braking:
        context.note("The braking energy is a generated stand-in, not a measurement.")
    if case.noise:
        context.note(f"Random noise is added to the series (noise={case.noise:g}).")
    site = Site(axis, signals, *_outages(case, axis, reach, context))
    return _with_tariff(site, case, reach, context)


def _with_tariff(site: Site, case: ControlCase, reach: int, context: Context) -> Site:
    if case.grid.tariff is None:
        return site
    unit, has_spot, count = f"{case.currency}/kWh", case.grid.buy is not None, len(site.axis.time)
    tariff = SimpleTariff.read(case.grid.tariff, context, "grid.tariff", unit, has_spot, _CANNOT)
    signals, tariffed = dict(site.signals), {}
    for name, (factor, added) in tariff.prices(steps_from(site.axis, 0, count + reach)).items():
        tariffed[name] = signals[name], factor, added
        signals[name] = replace(signals[name], actual=factor * signals[name].actual + added[:count])
    fixed = tariff.fixed(steps_from(site.axis, 0, count))
    return replace(site, signals=signals, tariffed=tariffed, fixed_charge=fixed)


def steps_from(axis: Axis, first: int, count: int) -> Axis:
    """`count` steps like those of `axis`, from its step `first`, which may be negative."""
    seconds = np.round(np.arange(first, first + count) * axis.duration[0] * 3600)
    time = pd.DatetimeIndex(axis.time[0] + pd.to_timedelta(seconds, unit="s"), name="time")
    return Axis(time.as_unit("ns"), np.full(count, axis.duration[0]), np.ones(count), axis.timezone)


@dataclass(frozen=True)
class _Source:
    """One signal of a case."""

    case: ControlCase
    context: Context
    name: str

    def signal(self, axis: Axis) -> Signal:
        case, name = self.case, self.name
        spec = getattr(case if name in POWERS else case.grid, name)
        values = self._resolve(spec or constant(0), axis, KEYS[name])
        nominal = self._with_braking(values, axis)
        if name in case.forecast.known or spec is None:
            if spec is None and name in case.forecast.given:
                raise InputError(
                    f"forecast.given.{name}: a tariff is known, and there is no {name}."
                )
            if name in case.forecast.given:
                raise InputError(f"forecast.given.{name}: it is in forecast.known too; pick one.")
            return Signal(nominal, np.empty(0), Band(nominal, nominal, nominal))
        stated = self._stated(nominal, axis)
        history = np.empty(0) if stated else self._history(spec, values, axis)
        return Signal(self._with_noise(nominal, 0), self._with_noise(history, 1), stated)

    def _resolve(self, spec: Series, axis: Axis, where: str, checked: bool = True) -> np.ndarray:
        unit, low = ("kW", 0) if self.name in POWERS else (f"{self.case.currency}/kWh", -1e9)
        limits = (low, 1e9) if checked else ()
        return resolve_series(spec, axis, self.context, where, unit, *limits).values

    def _with_braking(self, values: np.ndarray, axis: Axis) -> np.ndarray:
        if self.name != "generation" or self.case.braking is None:
            return values
        return values + braking_power(self.case.braking, axis, self.case.seed)

    def _with_noise(self, values: np.ndarray, stream: int) -> np.ndarray:
        """Both prices take the same draws, so that they keep their order."""
        random = np.random.default_rng([self.case.seed, min(SIGNALS.index(self.name), 2), stream])
        draws = random.standard_normal(len(values))[:: -1 if stream else 1]
        return values * (1 + self.case.noise / 3 * draws).clip(min=0)

    def _stated(self, nominal: np.ndarray, axis: Axis) -> Band | None:
        forecast, where = self.case.forecast, f"forecast.given.{self.name}"
        given = {part: s for part, s in forecast.given.get(self.name, ()) if s}  # type: ignore[call-overload]
        if not given and forecast.method != "nominal":
            return None
        parts = {part: self._resolve(spec, axis, f"{where}.{part}") for part, spec in given.items()}
        point = parts.get("point", nominal)
        lower = parts.get("lower", point - forecast.width * abs(point))
        upper = parts.get("upper", point + forecast.width * abs(point))
        if (crossed := (lower > point) | (point > upper)).any():
            when = f"{axis.local[crossed.argmax()]:%Y-%m-%d %H:%M}"
            raise InputError(f"{where}: point is not between lower and upper at {when}.")
        return Band(lower.clip(min=0) if self.name in POWERS else lower, point, upper)

    def _history(self, spec: Series, values: np.ndarray, axis: Axis) -> np.ndarray:
        """The most whole days, up to `forecast.history`, that the series has before the start."""
        if spec.mean is not None:  # Keep the factor that the control steps gave it.
            spec = spec.model_copy(update={"mean": None, "scale": 1.0})
            plain = self._resolve(spec, axis, KEYS[self.name], checked=False)
            spec = spec.model_copy(update={"scale": values.sum() / plain.sum()})
        found = np.empty(0)
        have, lack = 0, self._days_before(spec, axis) + 1
        days = lack - 1
        while days > have:
            count = max(round(days * 24 / axis.duration[0]), 1)
            before = steps_from(axis, -count, count)
            try:
                found = self._with_braking(self._resolve(spec, before, KEYS[self.name]), before)
                have = days
            except InputError:
                lack = days
            days = (have + lack) // 2
        return found

    def _days_before(self, spec: Series, axis: Axis) -> int:
        """Values without dates of their own start with the first step. Read again for an earlier
        period, they would show the future, as would dates borrowed from later in a year."""
        most = min(self.case.forecast.history, int(_MOST_HISTORY * axis.duration[0] / 24))
        if spec.values or (spec.step and not spec.start):
            return 0
        if spec.file is None:
            return most
        data = open_source(spec, self.context, KEYS[self.name], axis.timezone)
        if "time" not in data.dims:
            return 0
        if spec.calendar or "typical_year" in data.attrs:
            return min(most, max(365 - int(np.ceil(axis.duration.sum() / 24)), 0))
        return min(most, max((axis.time[0] - data.indexes["time"][0]).days, 0))


def _outages(
    case: ControlCase, axis: Axis, reach: int, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """A step that an outage touches is islanded throughout."""
    edges = steps_from(axis, 0, len(axis.time) + reach + 1).local
    connected, scheduled = np.ones((2, len(edges) - 1), dtype=bool)
    for number, outage in enumerate(case.grid.outages):
        start = pd.Timestamp(outage.start)
        if start.tz is None:
            start = start.tz_localize(axis.timezone, ambiguous=True, nonexistent="shift_forward")
        out = (edges[1:] > start) & (edges[:-1] - start < pd.Timedelta(hours=outage.hours))
        if not out[: len(axis.time)].any():
            context.note(f"grid.outages.{number} lies outside the steps that are run.")
        connected &= ~out
        scheduled &= ~(out & outage.announced)
    return connected, scheduled
