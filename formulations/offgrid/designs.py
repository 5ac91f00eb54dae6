"""The designs that a swarm may try, and what each costs when it is replayed."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from formulations.components.common import hours
from formulations.offgrid.replay import Plant

#: A design that fails costs at least this, and more the worse it fails.
FAILED = 1e30
#: Hours of mean load that a store without `max` may hold.
_LONGEST = {"battery": 720, "tank": 8760}


class Designs:
    """A design is an array of capacities, in the order of `names`."""

    def __init__(self, site: xr.Dataset) -> None:
        self.plant = Plant(site)
        self.unlimited = dict.fromkeys(site.component.values[~site.component_sized.values], np.inf)
        sized = site.isel(component=site.component_sized.values)
        self.names = list(sized.component.values)
        self.existing, self.module = sized.component_existing.values, sized.component_module.values
        self._read_prices(sized)
        self.uses = sized.component_uses.values if "limit" in site.dims else None
        self.room = site.available.values if "limit" in site.dims else None

        #: Where the case gives no `max`, so that the upper limit is a guess.
        self.guessed = np.isinf(sized.component_max.values)
        ample, least = self._ample(), sized.component_min.values
        guess = np.maximum([ample[name] for name in self.names], 2 * least) + self.module
        self.lower = self._in_modules(least, lambda count: np.ceil(count - 1e-6))
        most = np.where(self.guessed, guess, sized.component_max.values)
        self.upper = self._in_modules(most, lambda count: np.floor(count + 1e-6))

    def _read_prices(self, site: xr.Dataset) -> None:
        factor, self.hours = float(site.cost_factor), hours(site).values
        self.buying = factor * (site.component_investment + site.component_replacement).values
        self.keeping = factor * site.component_maintenance.values
        self.fixed = factor * site.component_fixed.values
        converting = (site.converter_price * site.converter_running_factor).values
        prices = dict(zip(site.converter.values, converting, strict=True))
        prices |= {"pv": (site.generator_price * site.generator_running_factor).values[0]}
        prices |= {self.plant.name: (site.storage_wear_cost * site.running_factor).values[0]}
        self.running = {name: factor * self.hours * price for name, price in prices.items()}
        self.shedding = factor * self.hours * (site.demand_price * site.running_factor).values[0]
        self.demand = float(self.hours @ self.plant.load)
        share = site.demand_max_unserved.fillna(1) * site.demand_sheddable
        self.may_shed = share.item() * self.demand

    def _ample(self) -> dict[str, float]:
        """Sizes well beyond need, from the load and the sun alone."""
        plant = self.plant
        drawn = plant.load / plant.efficiency["inverter"]
        pv = 10 * (self.hours @ drawn) / max(self.hours @ plant.sun, 1e-9)
        from_store = drawn / plant.efficiency.get("fuel_cell", 1)
        inputs = {"inverter": 2 * drawn, "fuel_cell": 2 * from_store}
        inputs["electrolyser"] = pv * plant.sun
        ample = {name: (inputs[name] * rating).max() for name, rating in plant.rating.items()}
        store = _LONGEST[plant.name] * np.average(from_store, weights=self.hours)
        power = max(pv * plant.sun.max(), 2 * from_store.max())
        return ample | {"pv": pv, plant.name: store, f"{plant.name}_power": power}

    def _in_modules(self, sizes: np.ndarray, rounding: Callable[..., np.ndarray]) -> np.ndarray:
        count = (sizes - self.existing) / np.where(self.module > 0, self.module, 1)
        return np.where(self.module > 0, self.existing + self.module * rounding(count), sizes)

    def nearest(self, point: np.ndarray) -> np.ndarray:
        """The design in whole modules that a point stands for."""
        return self._in_modules(point, np.round)

    def cost(self, point: np.ndarray) -> float:
        """The objective of the nearest design under the replay's rule."""
        sizes = self.nearest(point)
        run = self.plant.run(self.unlimited | dict(zip(self.names, sizes, strict=True)))
        fault = (max(self.hours @ run.unserved - self.may_shed, 0) + run.missed) / (
            self.demand or 1
        )
        if self.uses is not None and self.room is not None:
            fault += ((sizes @ self.uses - self.room).clip(min=0) / (1 + self.room)).sum()
        if fault > 1e-12:
            return FAILED * (1 + fault)
        new = sizes - self.existing
        owning = self.buying @ new + self.keeping @ sizes + self.fixed @ (new > 0)
        running = sum(price @ run.flows[name] for name, price in self.running.items())
        return float(owning + running + self.shedding @ run.unserved)
