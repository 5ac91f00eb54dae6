"""Loads that may move: energy within a window, a run of fixed shape, or a shifted demand."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import NonNegativeFloat, model_validator

from formulations.components.common import Loader
from formulations.components.jobs import table
from formulations.components.jobs.kind import JobKind, Scheduled
from formulations.components.jobs.report import Names
from formulations.components.jobs.timetable import Period, Timetable, also, on_axis, read_rows
from formulations.components.kind import Flow, Saved
from modelkit.data.series import Series
from modelkit.errors import InputError
from modelkit.reporting.words import listed
from modelkit.schema import idle_if, key


class Window(Period):
    begin: str = key(**also("start", "from", "earliest"))
    end: str = key(**also("end", "to", "deadline"))
    energy: float | None = key(None, unit="kWh", ge=0)


class FlexibleLoad(Scheduled):
    """Give `windows` with `energy`, `windows` with a `duration`, or a `profile`."""

    alternatives = ("windows", "profile")

    windows: Timetable | None = key(None, "A table of `start` and `end`, by date or by weekday.")
    energy: float | None = key(None, "Due in each window, unless its row says.", "kWh", ge=0)
    power: float | None = key(
        None, "Most that it draws; with `duration`, what it draws while it runs.", "kW", gt=0
    )
    duration: float | None = key(None, "It runs once in each window, for so long.", "h", gt=0)
    shape: list[NonNegativeFloat] | None = key(
        None, "The run's power in equal parts of its duration; replaces `power`.", "kW"
    )
    profile: Series | None = key(None, "A demand whose energy may be served later or sooner.", "kW")
    delay: float = key(0.0, "How much later than the `profile`.", "h", ge=0)
    advance: float = key(0.0, "How much sooner than the `profile`.", "h", ge=0)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.windows is None) == (self.profile is None):
            raise ValueError("give either windows or a profile.")
        if self.profile and (self.duration or self.shape or self.energy is not None):
            raise ValueError("energy, duration and shape go with windows, not with a profile.")
        if self.shape is not None and not (self.duration and any(self.shape)):
            raise ValueError("shape needs a duration, and some power above 0.")
        if self.duration and (self.energy is not None or bool(self.shape) == bool(self.power)):
            raise ValueError("a run of fixed duration takes either power or shape, and no energy.")
        if self.windows and not (self.power or self.shape):
            raise ValueError("give power, the most that it draws.")
        return self

    def idle(self) -> dict[str, str]:
        idle = super().idle() | idle_if(not self.managed, "compare", "it is not managed")
        idle |= idle_if(self.profile, "cyclic", "a profile's energy stays within the steps")
        return idle | idle_if(self.windows, "delay advance", "there is no profile")

    @property
    def powers(self) -> list[float]:
        """A run's power in equal parts of its duration. Other loads have none."""
        return (self.shape or [self.power or 0.0]) if self.duration else []


class FlexibleLoads(JobKind):
    key, dim, Spec, rank = "flexible_loads", "flexible_load", FlexibleLoad, 75
    doc = "Loads that may move in time, by name."
    names = Names(
        dim,
        "window",
        "flexible_load_draw",
        "flexible_load_unshifted",
        "flexible loads",
        "with no load shifted",
    )
    flows = (Flow("flexible_load_draw", "flexible load", -1),)
    saved = (Saved("flexible_load_unserved", "energy not delivered to flexible loads, as a power"),)
    ties_days = ("window_received_by_midnight",)
    headline = ("flexible_load_unserved_energy",)

    def jobs(self, spec: FlexibleLoad, loader: Loader, where: str) -> pd.DataFrame:
        if not spec.windows:
            return _shifted(spec, loader, where)
        own = f"{where}.windows"
        rows = read_rows(spec.windows, Window, loader, own).astype({"energy": float})
        if spec.duration and rows.energy.notna().any():
            raise InputError(f"{own}: a run's energy follows from its duration. Remove `energy`.")
        energy = spec.duration * np.mean(spec.powers) if spec.duration else spec.energy
        rows = rows if energy is None else rows.fillna({"energy": energy})
        if rows.energy.isna().any():
            raise InputError(f"{where}: give `energy`, or the `duration` of a run.")
        windows = on_axis(rows, spec.windows, loader, own, ("start", "end")).assign(count=1.0)
        if spec.duration:
            return _runs(windows, spec.duration, spec.cyclic, loader, own)
        windows = table.cut_to_period(windows, spec.cyclic, loader, own)
        windows = table.prorated(windows, loader, own).assign(power=spec.power)
        priced, unit = spec.unserved_cost is not None, loader.unit_of(spec.carrier)
        table.name_unreachable(windows, priced, loader, where, unit)
        return table.drawn_at_once(windows)

    def arrays(self, specs: Mapping[str, FlexibleLoad], loader: Loader) -> xr.Dataset:
        shapes = pd.DataFrame([spec.powers or [np.nan] for spec in specs.values()], dtype=float)
        limits = [_limit(spec, loader, f"{self.key}.{name}") for name, spec in specs.items()]
        return xr.Dataset(
            {
                "flexible_load_shape": ((self.dim, "run_part"), shapes.to_numpy()),
                "flexible_load_limit": (self.dim, limits),
            }
        )

    def align(self, sites: Mapping[str, xr.Dataset]) -> Mapping[str, xr.Dataset]:
        """Shapes are padded to the longest of any scenario."""
        parts, padded = max(site.sizes.get("run_part", 0) for site in sites.values()), dict(sites)
        for name, site in sites.items():
            if spare := parts - site.sizes.get("run_part", parts):
                shape = site.flexible_load_shape.pad(run_part=(0, spare))
                padded[name] = site.drop_dims("run_part").assign(flexible_load_shape=shape)
        return super().align(padded)


def _profile(spec: FlexibleLoad, loader: Loader, where: str) -> np.ndarray:
    return loader.series(spec.profile, f"{where}.profile", loader.flow_unit(spec.carrier), low=0)


def _limit(spec: FlexibleLoad, loader: Loader, where: str) -> float:
    """Windows that overlap share the power. Runs do not, as each may be another machine's."""
    return np.inf if spec.duration else spec.power or float(_profile(spec, loader, where).max())


def _shifted(spec: FlexibleLoad, loader: Loader, where: str) -> pd.DataFrame:
    """A window around each step. It is for one unit of power, and counts as often as is wanted."""
    axis, edges = loader.axis, table.step_edges(loader.axis.duration)
    windows = {
        "label": axis.local.strftime("%Y-%m-%d %H:%M:%S%z").str.replace(
            r":00(?=[-+])", "", regex=True
        ),
        "begin": (edges[:-1] - spec.advance).clip(min=0),
        "end": (edges[1:] + spec.delay).clip(max=edges[-1]),
        "usual_begin": edges[:-1],
        "usual_end": edges[1:],
        "energy": axis.duration,
        "count": _profile(spec, loader, where),
    }
    return pd.DataFrame(windows)


def _runs(
    windows: pd.DataFrame, hours: float, cyclic: bool | None, loader: Loader, where: str
) -> pd.DataFrame:
    """A run is not divided: it is left out if most of its window lies outside the steps."""
    windows = table.cut_to_period(windows, cyclic, loader, where)
    if (short := (windows.end - windows.begin) / windows.inside < hours - 1e-6).any():
        names = list(windows.label[short][~windows.place[short].duplicated()])
        raise InputError(f"{where}: a run of {hours:g} h does not fit in {listed(names, 5)}.")
    mostly = (windows.inside > 0.5) | ((windows.inside == 0.5) & (windows.before == 0))
    kept = mostly & (windows.end - windows.begin >= hours - 1e-6)
    if not kept.all():
        loader.context.note(
            f"{where}: the first or last step cuts off too much of {(~kept).sum()} of them, "
            "where no run takes place."
        )
    return windows.assign(run=hours, usual_begin=windows.begin, usual_end=windows.end)[kept]
