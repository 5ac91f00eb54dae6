"""Cooling of PV modules: more output from the same capacity, for some power and money."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import Loader, anywhere, fields, is_label, tabulate
from formulations.components.finance import annuity
from formulations.components.investment import capacity_of, for_each
from formulations.components.purchases import Incentives, Purchase
from formulations.components.vintages import design_grid, has_periods, in_blocks
from modelkit.data.series import Series
from modelkit.errors import InputError
from modelkit.schema import key
from modelkit.solve.modelling import add_cost


class Cooling(Incentives):
    """Power and prices are per kW of the PV capacity that is cooled."""

    gain: Series = key(doc="Relative gain in efficiency: 0.1 is 10% more output.")
    own_use: float = key(0.0, "Power that its pumps or fans draw.", "kW/kW", ge=0, le=1)
    capex: float = key(0.0, "Price of the equipment.", "EUR/kW", ge=0)
    om: float = key(0.0, "Fixed operation and maintenance.", "EUR/kW/a", ge=0)
    lifetime: float | None = key(None, "By default the project's.", "a", ge=0.1, le=200)
    share: float | None = key(None, "Share of the PV that has it; chosen by default.", ge=0, le=1)
    energy_value: float | None = key(
        None, "For reporting: what a kWh gained saves; by default the grid's prices.", "EUR/kWh"
    )
    displaced_emissions: float | None = key(
        None, "For reporting: CO₂ that a kWh gained avoids; by default the grid's.", "kg/kWh"
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.grant.check(self.capex)
        return self

    def idle(self) -> dict[str, str]:
        if self.capex:
            return {}
        unpaid = dict.fromkeys(Incentives.model_fields, "there is no capex")
        return unpaid | {"lifetime": "there is no capex to pay again"}


def load(options: Mapping[str, Mapping[str, Cooling]], loader: Loader) -> xr.Dataset:
    """`options` are by generator. Each is labelled `GENERATOR_OPTION`."""
    rows: dict[str, dict[str, Any]] = {}
    for generator, specs in options.items():
        for name, spec in specs.items():
            where, label = f"generators.{generator}.cooling.{name}", f"{generator}_{name}"
            if "." in name or label in rows:
                loader.problems.add(f"{where}: '{label}' must be a name of its own, with no dot.")
            gain = loader.series(spec.gain, f"{where}.gain", low=0, high=1)
            purchase = loader.purchases["cooled", label] = _purchase(spec)
            cost = annuity(loader.finance, purchase.payments(loader.finance))
            rows[label] = _row(spec) | {"generator": generator, "gain": gain, "annual_cost": cost}
    return tabulate("cooling", rows)


def _purchase(spec: Cooling) -> Purchase:
    grant = spec.grant.share * spec.capex + spec.grant.per_unit
    return Purchase(spec.capex, spec.capex, spec.om, grant, spec.lifetime, incentives=spec)


def _row(spec: Cooling) -> dict[str, Any]:
    optional = fields(spec, "share", "energy_value", "displaced_emissions")
    given = {name: np.nan if value is None else value for name, value in optional.items()}
    return fields(spec, "own_use", "capex", "om") | given


def fitted_to(site: xr.Dataset) -> xr.DataArray:
    """1 where an option belongs to a generator."""
    return is_label(site, "generator", site.cooling_generator)


def of_generator(site: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """For each option, its generator's values."""
    return values.sel(generator=site.cooling_generator).drop_vars("generator")


def net_gain(site: xr.Dataset) -> xr.DataArray:
    """Added output per unit cooled. Cooling is off while it would use more than it adds."""
    gross = site.cooling_gain * of_generator(site, site.generator_availability)
    return (gross - site.cooling_own_use).clip(min=0)


def added_output(site: xr.Dataset, cooled: Any) -> Any:
    """What cooling adds to each generator's available output. `cooled` may be the variable."""
    return (cooled * (fitted_to(site) * net_gain(site))).sum("cooling")


def with_choice(site: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The site with its cooling decided as in `result`."""
    if "cooling" not in site.dims:
        return site
    size = of_generator(site, for_each(result.capacity.reset_coords(drop=True), site, "generator"))
    cooled = in_blocks(site, result.cooled)
    return site.assign(cooling_share=(cooled / size.where(size > 0)).fillna(0).clip(0, 1))


def without_new(site: xr.Dataset) -> xr.Dataset:
    """The site with only the cooling that it has: a given share, at no price."""
    if "cooling" not in site.dims:
        return site
    new = site.cooling_share.isnull() | anywhere(site.cooling_capex > 0, "cooling")
    return site.assign(cooling_share=site.cooling_share.where(~new, 0.0)) if new.any() else site


def add(model: Model, site: xr.Dataset) -> Any:
    """A module takes one kind of cooling at most. Returns the added output."""
    if "scenario" in site.cooling_share.dims and not has_periods(site):
        raise InputError("scenarios: a cooling share is part of the design, which they all share.")
    cooled = model.add_variables(0, coords=design_grid(site, "cooling"), name="cooled")
    cooled = in_blocks(site, cooled)
    capacity, fitted = capacity_of(model, site, "generator"), fitted_to(site)
    model.add_constraints(
        (cooled * fitted).sum("cooling") <= capacity,
        name="cooling_limit",
        mask=fitted.any("cooling"),
    )
    if (given := site.cooling_share.notnull()).any():
        wanted = (capacity.fillna(0) * (fitted * site.cooling_share.fillna(0))).sum("generator")
        model.add_constraints(cooled == wanted, name="cooling_share", mask=given)
    add_cost(model, "cooling", site.basis_factor * site.cooling_annual_cost * cooled)
    return added_output(site, cooled)
