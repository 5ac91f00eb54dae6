"""Limits on how fast an output changes, for converters and generators alike."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import BeforeValidator, model_validator

from formulations.components.common import Loader
from formulations.components.investment import capacity_of, for_each
from formulations.components.steps import Steps
from modelkit.schema import Schema, idle_if, key

_ON_OFF_KEYS = ("min_load", "start_cost", "min_up_time", "min_down_time", "running_cost")


def _word(given: Any) -> Any:
    """Some YAML readers take `on` and `off` for true and false."""
    return ("off", "on")[given] if isinstance(given, bool) else given


class Ramping(Schema):
    ramp_up: float | None = key(None, "Fastest rise, as a share of the capacity.", "1/h", ge=0)
    ramp_down: float | None = key(None, "Fastest fall, as a share of the capacity.", "1/h", ge=0)
    initially: Annotated[Literal["cyclic", "free", "on", "off"] | None, BeforeValidator(_word)] = (
        key(None, "The state before the first step; by default `cyclic`, or `free` with rolling.")
    )

    @property
    def ramped(self) -> bool:
        return self.ramp_up is not None or self.ramp_down is not None

    @property
    def remembers(self) -> bool:
        """Whether a step depends on the one before."""
        return self.ramped

    @model_validator(mode="after")
    def _has_a_capacity(self) -> Self:
        if self.ramped and not getattr(self, "sized", True):
            raise ValueError("a ramp is a share of its capacity: give existing or capex.")
        return self

    def idle(self) -> dict[str, str]:
        reason = "there is no ramp limit, start cost or minimum time"
        return super().idle() | idle_if(not self.remembers, "initially", reason)


class Dispatched(Ramping):
    """For a generator, which has ramps but is never on or off."""

    @model_validator(mode="before")
    @classmethod
    def _point_to_converters(cls, given: Any) -> Any:
        found = [name for name in _ON_OFF_KEYS if isinstance(given, Mapping) and name in given]
        if found:
            raise ValueError(
                f"{found[0]} needs a unit that is on or off, which is a converter. Write a diesel "
                "generator as converters: {NAME: {input: diesel, outputs: {electricity: 0.33}, "
                f"rated_on: electricity, existing: 100, {found[0]}: {given[found[0]]}}}}}, and its "
                "fuel as grids: {fuel: {carrier: diesel, buy: 0.12}}, priced per unit of fuel."
            )
        return given


def load(spec: Ramping, loader: Loader) -> dict[str, Any]:
    """A component's fields, for `tabulate`."""
    rolls = getattr(loader.case, "rolling", None) is not None
    return {
        "ramp_up": np.inf if spec.ramp_up is None else spec.ramp_up,
        "ramp_down": np.inf if spec.ramp_down is None else spec.ramp_down,
        "initially": spec.initially or ("free" if rolls else "cyclic"),
    }


def before(site: xr.Dataset, dim: str, value: Any, all_on: Any) -> Any:
    """`value` one step earlier. Before the first step it follows the key `initially`."""
    steps, state = Steps.unbroken(site, dim), site[f"{dim}_initially"]
    if steps.days or (state == "cyclic").all():
        return steps.previous(value)
    start = 1.0 * (state == "free") * value + 1.0 * (state == "on") * all_on
    return steps.previous(value, start, steps.first & (state != "cyclic"))


def limit(model: Model, site: xr.Dataset, dim: str, output: Any, running: Any = None) -> None:
    """With a `running` capacity, the limits are on the output above the minimum load.

    So a unit starts from its minimum load, and stops from it.
    """
    ways = dict(_reaches(site, dim))
    if not ways:
        return
    size = size_before = capacity_of(model, site, dim).fillna(0)
    switched = site.get(f"{dim}_switched", xr.DataArray(False))
    least = site.get(f"{dim}_min_load", 0.0)
    if running is not None:
        running, always = running.fillna(0), 1.0 * ~switched * size
        size, size_before = always + running, always + before(site, dim, running, 0)
        output = output - least * running
    rise = output - before(site, dim, output, 0)
    for way, (reach, applies) in ways.items():
        # A relaxation may drop a unit's on/off decision, and must still let it start and stop.
        reach = reach + least * ~switched
        beyond = rise - reach * size if way == "up" else -rise - reach * size_before
        model.add_constraints(beyond <= 0, name=f"{dim}_ramp_{way}", mask=applies)


def any_limit(site: xr.Dataset, dim: str) -> bool:
    return any(np.isfinite(site[f"{dim}_ramp_{way}"].values).any() for way in ("up", "down"))


def check(
    result: xr.Dataset, site: xr.Dataset, dim: str, output: xr.DataArray, leap: Any = 0.0
) -> dict[str, xr.DataArray]:
    """`leap` is the share of the capacity that starts and stops may add to a change."""
    misses = {}
    for way, (reach, applies) in _reaches(site, dim):
        rise = output - before(site, dim, output, 0)
        most = (reach + leap) * for_each(result.capacity, site, dim).fillna(0)
        miss = (rise if way == "up" else -rise) - most
        misses[f"a {dim}'s ramp_{way}"] = applies * miss.clip(min=0)
    return misses


def _reaches(site: xr.Dataset, dim: str) -> list[tuple[str, tuple[Any, Any]]]:
    """For each way that has a limit: the share that a step allows, and where that applies."""
    if not any_limit(site, dim):
        return []
    rates = {way: site[f"{dim}_ramp_{way}"] for way in ("up", "down")}
    steps, state = Steps.unbroken(site, dim), site[f"{dim}_initially"]
    # A step's output is its mean, so a change has the time between the middles of two steps.
    earlier = steps.previous(site.duration).where(~steps.first | (state == "cyclic"), site.duration)
    span, known = (site.duration + earlier) / 2, ~(steps.first & state.isin(["free", "on"]))
    return [
        (way, (rate.where(np.isfinite(rate), 0) * span, np.isfinite(rate) & known))
        for way, rate in rates.items()
        if np.isfinite(rate).any()
    ]
