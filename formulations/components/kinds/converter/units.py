"""The units of a converter that are on or off: its modules, or else all of its capacity."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import add_flow, hours
from formulations.components.investment import capacity_of, for_each
from modelkit.solve.modelling import add_cost


def odd_size(existing: Any, module: Any) -> Any:
    """Whether what exists is no whole number of modules."""
    count = existing / (module + (module == 0))
    return (module > 0) & (abs(count - np.round(count)) > 1e-6 * count)


@dataclass(frozen=True)
class Units:
    """Arrays over `converter`."""

    #: The size of a unit; 0 where the one unit's size is still to be chosen.
    module: xr.DataArray
    existing: xr.DataArray
    most: xr.DataArray
    #: Whether what exists is a unit of its own size, beside the modules.
    odd: xr.DataArray

    @classmethod
    def of(cls, site: xr.Dataset) -> Self:
        module, existing, least, most = (
            for_each(site[f"component_{name}"], site, "converter")
            for name in ("module_size", "existing", "min", "max")
        )
        odd = site.converter_switched & odd_size(existing, module)
        # One unit of known size is a module too, and needs no big-M.
        return cls(module.where(module > 0, most.where(least == most, 0)), existing, most, odd)

    def count(self, capacity: Any) -> Any:
        """How many units a capacity has, apart from an odd one."""
        modular = self.module > 0
        share = modular / self.module.where(modular, 1)
        return share * capacity + (1.0 * ~modular - share * self.odd * self.existing)


def switch(model: Model, site: xr.Dataset) -> Any:
    """Running capacity: a whole number of modules, or else all or none of the capacity."""
    switched, capacity = site.converter_switched, capacity_of(model, site, "converter")
    units = Units.of(site)
    module, existing, odd, modular = units.module, units.existing, units.odd, units.module > 0
    count = np.floor(units.count(units.most.where(modular, 0)) + 1e-6)
    on = add_flow(model, site, "on", "converter", count + odd, integer=True, mask=switched)
    running = add_flow(model, site, "running", "converter", mask=switched)
    model.add_constraints(running <= capacity, name="running_limit")
    in_modules = module * on
    if odd.any():  # What exists is one of the units that are on, at its own size.
        old = add_flow(model, site, "existing_on", "converter", 1, integer=True, mask=odd)
        model.add_constraints(old <= on, name="existing_is_a_unit")
        model.add_constraints(module * (on - old) <= capacity - existing, name="new_modules_on")
        in_modules = in_modules + ((existing - module) * old).fillna(0)
    if (switched & modular).any():
        model.add_constraints(running == in_modules, name="running_modules", mask=modular)
    if (whole := switched & ~modular).any():
        big = units.most.where(whole, 0)
        model.add_constraints(running <= big * on, name="off_means_idle", mask=whole)
        model.add_constraints(running >= capacity - big * (1 - on), name="on_means_all", mask=whole)
    if site.converter_running_cost.any():
        price = site.cost_factor * hours(site) * site.converter_running_cost
        add_cost(model, "conversion", price * running)
    return running
