"""Run a design through the year under a plain rule, with no solver and no foresight.

PV serves the load first. A surplus charges the store, and a shortfall drains it. With one store,
no schedule serves a load that this rule cannot, so it is an independent test of a design.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from formulations.components.kinds.generator.cooling import added_output
from formulations.components.kinds.storage import physics
from modelkit.compiled import kernel

_fill, _drain = kernel(physics.fill), kernel(physics.drain)

#: The carrier that each converter makes.
_OUTPUTS = {"inverter": "electricity", "electrolyser": "hydrogen", "fuel_cell": "dc"}


@dataclass(frozen=True)
class Replay:
    #: Power that the load lacks in each step.
    unserved: np.ndarray
    #: The store's level at the end of each step.
    level: np.ndarray
    #: PV's output, the store's discharge, and each converter's flow of its rated carrier.
    flows: dict[str, np.ndarray]
    #: The amount by which the store misses its `end`, or leaks below its `min_level`.
    missed: float


def replay(
    site: xr.Dataset, capacity: Mapping[str, float], cooled: xr.DataArray | None = None
) -> Replay:
    added = 0 if cooled is None else added_output(site, cooled).sel(generator="pv").values
    return Plant(site).run(capacity, added)


class Plant:
    """A site as plain arrays, on which many designs can be run quickly."""

    def __init__(self, site: xr.Dataset) -> None:
        store = site.isel(storage=0)
        self.name = str(store.storage.item())
        self.store = {
            str(name).removeprefix("storage_"): float(value)
            for name, value in store.data_vars.items()
            if str(name).startswith("storage_") and value.dtype.kind in "fb" and not value.ndim
        }
        self.duration = site.duration.values
        names = ("charge_efficiency", "discharge_efficiency", "self_discharge")
        self.losses = physics.Losses(*(self.store[name] for name in names))
        self.kept = self.losses.kept(self.duration)
        self.load = site.demand_power.sel(demand="load").values
        self.sun = site.generator_availability.sel(generator="pv").values
        #: By converter: output per input, rated flow per input, and availability.
        self.efficiency, self.rating, self.available = {}, {}, {}
        for name in site.converter.values:
            slope = site.converter_slope.sel(converter=name)
            rated_on = site.converter_rated_on.sel(converter=name).item()
            # A unit that yields nothing in some step must not be divided by.
            self.efficiency[name] = slope.sel(carrier=_OUTPUTS[name]).values.clip(min=1e-12)
            self.rating[name] = slope.sel(carrier=rated_on).values.clip(min=1e-12)
            self.available[name] = site.converter_availability.sel(converter=name).values

    def run(self, capacity: Mapping[str, float], added: np.ndarray | float = 0) -> Replay:
        """`added` is PV power on top of what its capacity gives."""
        store, size = self.store, capacity[self.name]
        inverter, most_dc = self._converter("inverter", capacity)
        into, most_in = self._converter("electrolyser", capacity)
        out_of, most_out = self._converter("fuel_cell", capacity)
        power = capacity.get(f"{self.name}_power", np.inf)
        charge_limit, discharge_limit = (
            min(power, rate * size if rate else np.inf)
            for rate in (store["charge_rate"], store["discharge_rate"])
        )
        wanted = np.minimum(self.load / inverter, most_dc)
        solar = capacity["pv"] * self.sun + added
        direct = np.minimum(solar, wanted)
        charge = np.minimum(np.minimum(solar - direct, most_in) * into, charge_limit)
        discharge = np.minimum(np.minimum((wanted - direct) / out_of, most_out), discharge_limit)

        level, beyond = self._levels(self.losses.gain(charge, discharge, self.duration), size)
        refused = self.losses.intake(beyond) / self.duration
        charge, discharge = charge - refused.clip(min=0), discharge + refused.clip(max=0)
        leaked = self.losses.gain(0, discharge.clip(max=0), self.duration).sum()
        missed = max(store["end"] * size - level[-1], 0) + leaked
        discharge = discharge.clip(min=0)
        inputs = {"inverter": direct + discharge * out_of}
        inputs |= {"electrolyser": charge / into, "fuel_cell": discharge}
        flows = {name: inputs[name] * rating for name, rating in self.rating.items()}
        flows |= {"pv": direct + charge / into, self.name: discharge}
        unserved = (self.load - inputs["inverter"] * inverter).clip(min=0)
        return Replay(unserved, level, flows, float(missed))

    def _converter(
        self, name: str, capacity: Mapping[str, float]
    ) -> tuple[np.ndarray | float, np.ndarray | float]:
        """A converter's efficiency, and the most input it can take. A battery needs none."""
        if name not in self.rating:
            return 1.0, np.inf
        return self.efficiency[name], capacity[name] * self.available[name] / self.rating[name]

    def _levels(self, change: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
        """A cyclic store starts at the highest level to which it returns after a year."""
        limits = self.store["min_level"] * size, self.store["max_level"] * size
        start = self.store["start"] * size
        if self.store["cyclic"]:
            start = _steady_start(change, self.kept, *limits)
        return _run(start, change, self.kept, *limits)


def _steady_start(change: np.ndarray, kept: np.ndarray, low: float, high: float) -> float:
    """The highest start that a year gives back, by bisection between the ends of two years."""
    lowest, highest = (_run(start, change, kept, low, high)[0][-1] for start in (low, high))
    trial, tolerance = highest, 1e-9 * max(high, 1)
    while highest - lowest > tolerance:
        end = _run(trial, change, kept, low, high)[0][-1]
        if end >= trial - tolerance:
            lowest = trial
        else:
            highest = end
        trial = (lowest + highest) / 2
    return float(lowest)


@kernel
def _run(
    level: float, change: np.ndarray, kept: np.ndarray, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """The level after each step, and how far it would have passed `high` (+) or `low` (-)."""
    levels, beyond = np.empty(len(change)), np.empty(len(change))
    for step in range(len(change)):
        left = level * kept[step]
        taken = _fill(left, -_drain(left, -change[step], low), high)
        level = left + taken
        levels[step], beyond[step] = level, change[step] - taken
    return levels, beyond
