"""Each member's load and PV output: as forecast the day before, and as metered."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from formulations.community.schema import CommunityCase
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.series import Series, resolve_series
from modelkit.data.time.resample import to_axis
from modelkit.data.weather import pv_output
from modelkit.errors import InputError, Problems

_PLACEHOLDER = "MEMBER"


def for_member(spec: Series, name: str, context: Context) -> Series:
    """The series of one member, where `spec` has a file or a column for each."""
    if spec.file is None:
        return spec
    column = spec.column and spec.column.replace(_PLACEHOLDER, name)
    files = {file: file.replace(_PLACEHOLDER, name) for file in spec.files}
    context.typed |= {own for file, own in files.items() if file in context.typed}
    return spec.model_copy(update={"file": list(files.values()), "column": column})


def _narrowed(context: Context, column: str | None) -> Context:
    """A context whose open files show one column, so that a thousand others cost no time."""
    narrow = {
        entry: data[[column]]
        for entry, data in context.cache.items()
        if isinstance(data, xr.Dataset) and column in data.data_vars
    }
    return replace(context, cache=context.cache | narrow)


@dataclass
class Profiles:
    """Reads series on `intervals`, the even parts of `hours` at which meters report."""

    case: CommunityCase
    context: Context
    hours: Axis
    intervals: Axis
    weather: xr.Dataset | None
    _last: dict[str, tuple[Series, np.ndarray]] = field(default_factory=dict)

    def tabulate(self, members: pd.DataFrame) -> xr.Dataset:
        """Hourly energies by member, and the whole community's forecast error by interval."""
        count, steps = len(members), len(self.hours.time)
        names = ("load", "load_forecast", "pv", "pv_forecast")
        table = {name: np.zeros((steps, count)) for name in names}
        total_error, member_error = np.zeros(len(self.intervals.time)), np.zeros(count)
        random = np.random.default_rng(self.case.seed)
        clouds = self._noise(self.case.noise.pv, random)
        sun = self._sun()
        problems = Problems()
        for at, member in enumerate(members.itertuples()):
            noise = {"load": self._noise(self.case.noise.load, random), "pv": clouds}
            error = np.zeros((steps, len(total_error) // steps))
            for kind, sign in (("load", 1), ("pv", -1)):
                if not (factor := getattr(member, kind)):
                    continue
                with problems.collect():
                    spec = getattr(self.case, kind)
                    profile = self._series(spec, member.name, kind) if spec else sun
                    forecast = factor * self._forecast(kind, member.name, profile)
                    metered = (factor * profile * noise[kind]).reshape(steps, -1)
                    table[kind][:, at], table[f"{kind}_forecast"][:, at] = metered.mean(1), forecast
                    error += sign * (metered - forecast[:, None])
            total_error += error.ravel()
            member_error[at] = abs(error).mean()
            if len(problems.messages) >= 10:
                break
        problems.raise_any()
        table["consumption"] = table.pop("load")
        return xr.Dataset(
            {name: (("time", "member"), values) for name, values in table.items()}
            | {
                "forecast_error": ("interval", total_error),
                "member_error": ("member", member_error),
            }
        )

    def _series(self, spec: Series, name: str, where: str) -> np.ndarray:
        """A list holds one value for each hour, or for each interval."""
        already_open = where in self._last and _PLACEHOLDER not in "".join(spec.files)
        spec = for_member(spec, name, self.context)
        if where not in self._last or self._last[where][0] != spec:
            hourly = spec.values is not None and len(spec.values) != len(self.intervals.time)
            axis = self.hours if hourly else self.intervals
            context = _narrowed(self.context, spec.column) if already_open else self.context
            values = _resolve(spec, axis, context, where)
            self._last[where] = spec, values.repeat(len(self.intervals.time) // len(values))
        return self._last[where][1]

    def _sun(self) -> np.ndarray:
        if self.weather is None:
            return np.zeros(len(self.intervals.time))
        output = pv_output(self.case.panels, self.weather, "panels")
        typical = bool(self.weather.attrs.get("typical_year"))
        return to_axis(output, self.intervals, "weather", typical)

    def _forecast(self, kind: str, name: str, profile: np.ndarray) -> np.ndarray:
        if spec := getattr(self.case.forecast, kind):
            profile = self._series(spec, name, f"forecast.{kind}")
        hourly = profile.reshape(len(self.hours.time), -1).mean(axis=1)
        if spec or not self.case.forecast.days:
            return hourly
        self.context.note("The first day has no earlier days, so it is its own forecast.")
        return mean_of_earlier_days(hourly, self.case.forecast.days)

    def _noise(self, deviation: float, random: np.random.Generator) -> np.ndarray | float:
        """Log-normal factors of mean 1, whose logarithm is a stationary AR(1) process."""
        if not deviation:
            return 1.0
        from scipy.signal import lfilter

        memory = np.exp(-self.intervals.duration[0] / self.case.noise.hours)
        shocks = random.standard_normal(len(self.intervals.time))
        shocks[1:] *= np.sqrt(1 - memory**2)
        variance = np.log1p(deviation**2)
        return np.exp(np.sqrt(variance) * lfilter([1], [1, -memory], shocks) - variance / 2)


def _resolve(spec: Series, axis: Axis, context: Context, where: str) -> np.ndarray:
    """In kW; or, if its unit is one like W/kW, per kW of the member's factor."""
    try:
        return resolve_series(spec, axis, context, where, "kW", low=0).values
    except InputError:
        with suppress(InputError):
            return resolve_series(spec, axis, context, where, "1", low=0).values
        raise


def mean_of_earlier_days(hourly: np.ndarray, days: int) -> np.ndarray:
    """For each hour, the mean of the values 24, 48, ... hours before it, if there are any."""
    total, count = np.zeros(len(hourly)), np.zeros(len(hourly))
    for lag in range(24, min(24 * days + 1, len(hourly)), 24):
        total[lag:] += hourly[:-lag]
        count[lag:] += 1
    return np.divide(total, count, out=hourly.copy(), where=count > 0)
