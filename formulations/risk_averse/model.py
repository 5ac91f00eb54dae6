"""What the study adds to the `system` model."""

import xarray as xr
from linopy import Model

from formulations.components.common import hours
from formulations.components.investment import for_each
from formulations.system.model import add_components
from modelkit.solve.modelling import add_cost


def build_model(site: xr.Dataset) -> Model:
    """The model with its cost terms, but no objective yet."""
    model = add_components(site)
    choose_one_panel_type(model, site)
    if "idle_price" in site:
        burn_idle_fuel(model, site)
    if "storage" in site.dims:
        close_each_day(model, site)
    return model


def choose_one_panel_type(model: Model, site: xr.Dataset) -> None:
    chosen = model.add_variables(coords=[site.indexes["panel"]], name="chosen", binary=True)
    capacity = for_each(model.variables["capacity"], site, "panel")
    most = for_each(site.component_max, site, "panel")
    model.add_constraints(capacity <= most * chosen, name="chosen_panels")
    model.add_constraints(chosen.sum() == 1, name="one_panel_type")


def burn_idle_fuel(model: Model, site: xr.Dataset) -> None:
    """The diesel set burns fuel in proportion to its size, in every hour that it may run."""
    size = model.variables["capacity"].sel(component="diesel", drop=True)
    yearly = (hours(site) * site.idle_price).sum("time")
    add_cost(model, "generation", site.cost_factor * yearly * size)


def close_each_day(model: Model, site: xr.Dataset) -> None:
    """Each day ends at the level that it began with.

    The days have unequal weights, so energy carried from one to another would multiply.
    """
    level = model.variables["level"]
    ends = level.isel(time=slice(23, None, 24))
    model.add_constraints(ends == ends.roll(time=1), name="daily_cycle")
