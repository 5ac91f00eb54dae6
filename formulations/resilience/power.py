"""The feeder: branch flow, shedding, generators and storage. Power is in kW, kvar and kVA."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import add_up, grid_of
from formulations.components.kinds.grid.connection import trade
from formulations.components.kinds.storage.physics import Losses
from formulations.components.kinds.storage.store import Store
from formulations.components.steps import Steps
from formulations.resilience.network import incidence
from formulations.resilience.schema import ResilienceCase
from modelkit.solve.core.matrices import Layout
from modelkit.solve.modelling import add_cost
from modelkit.solve.search.cones import Cones

#: Per kWh lost or cycled. It keeps free surplus from being burnt in losses that do not exist.
TIE_BREAK = 1e-3
#: Each flow, and the part of the apparent losses that it causes.
FLOWS = {"active_flow": "active_flow_loss", "reactive_flow": "reactive_flow_loss"}
_ANY_VOLTAGE = 2.25


def changing_bounds(load: np.ndarray, conditions: Mapping[Any, Any]) -> dict[str, tuple[Any, Any]]:
    """Outages and scenarios change nothing but these bounds, whose last axis is time.

    A line that is not `live` carries nothing; one that is not `tied` frees its ends' voltages.
    """
    flow = np.where(conditions["live"], np.inf, 0.0)[..., None]
    jump = np.where(conditions["tied"], 0.0, _ANY_VOLTAGE)[..., None]
    critical = conditions["critical_share"][..., None] * load
    bounds = {
        **dict.fromkeys(FLOWS, (-flow, flow)),
        **dict.fromkeys(FLOWS.values(), (0, flow)),
        "voltage_jump": (-jump, jump),
        "shed_critical": (0, critical),
        "shed_other": (0, load - critical),
    }
    return bounds | (
        {"generation": (0, conditions["available"])} if "available" in conditions else {}
    )


def operating(model: Model, site: xr.Dataset, name: str, dim: str | None, *bounds: Any) -> Any:
    """A variable for each label of `dim` in every scenario and step."""
    coords = grid_of(site, *([dim] if dim else []), "time")
    return model.add_variables(*bounds, coords=coords, name=name)


def add_feeder(model: Model, case: ResilienceCase, site: xr.Dataset) -> None:
    """`site` holds the conditions over `scenario`. Turbines are in the model already."""
    conditions = {name: array.values for name, array in site.items() if "scenario" in array.dims}
    for name, bounds in changing_bounds(site["load"].values, conditions).items():
        dim = {"shed": "bus", "generation": "generator"}.get(name.split("_")[0], "line")
        grid = grid_of(site, dim, "time")
        limits = (xr.DataArray(np.full(list(map(len, grid)), b, float), grid) for b in bounds)
        operating(model, site, name, dim, *limits)
    supplies = [_add_grid(model, case, site), _add_shedding(model, case, site)]
    supplies.append(_add_lines(model, case, site))
    if "generator" in site.dims:
        supplies.append(_at_buses(model, site, "generator", model.variables["generation"]))
    if "storage" in site.dims:
        supplies.append(_at_buses(model, site, "storage", _add_storage(model, site)))
    if "turbine" in site.dims:
        at = incidence(site, "turbine_bus", "bus")
        supplies.append(tuple(model.variables[n] @ at for n in ("output", "turbine_reactive")))
    active, reactive = map(add_up, zip(*supplies, strict=True))
    model.add_constraints(active == site["load"], name="active_balance")
    model.add_constraints(reactive == site.reactive_ratio * site["load"], name="reactive_balance")


def _add_grid(model: Model, case: ResilienceCase, site: xr.Dataset) -> tuple[Any, ...]:
    limits = (case.grid.import_limit, case.grid.reactive_limit)
    most, either_way = (np.inf if limit is None else limit for limit in limits)
    active = operating(model, site, "grid_import", None, 0, most)
    reactive = operating(model, site, "grid_reactive", None, -either_way, either_way)
    add_cost(model, "grid", trade(site.duration, site.price, active)["purchases"])
    return 1.0 * site.substation * active, 1.0 * site.substation * reactive


def _add_shedding(model: Model, case: ResilienceCase, site: xr.Dataset) -> tuple[Any, ...]:
    """Load is shed at its own power factor."""
    critical, other = model.variables["shed_critical"], model.variables["shed_other"]
    add_cost(model, "critical_shedding", case.penalty.critical * site.duration * critical)
    add_cost(model, "other_shedding", case.penalty.other * site.duration * other)
    return critical + other, site.reactive_ratio * (critical + other)


def _add_lines(model: Model, case: ResilienceCase, site: xr.Dataset) -> tuple[Any, ...]:
    """Flows are measured where they enter a line. `loss` is its impedance times its squared
    current; the cones of `power_cones` tie that to the flows."""
    limits = (case.feeder.min_voltage, case.feeder.max_voltage)
    bounds = (xr.where(site.substation, case.grid.voltage, limit) ** 2 for limit in limits)
    voltage = operating(model, site, "squared_voltage", "bus", *bounds)
    active, reactive = (model.variables[name] for name in FLOWS)
    loss = add_up(model.variables[name] for name in FLOWS.values())
    start, end = incidence(site, "line_from", "bus"), incidence(site, "line_to", "bus")
    resistance, reactance = site.line_resistance, site.line_reactance
    drop = 2 * resistance * active + 2 * reactance * reactive - site.line_impedance * loss
    across = voltage @ (start - end) - model.variables["voltage_jump"]
    in_percent = 100 * (across - drop / float(site.voltage_base))
    model.add_constraints(in_percent == 0, name="voltage_drop")
    if (rated := np.isfinite(site.line_max_loss)).any():
        most = site.line_max_loss.where(rated, 0)
        model.add_constraints(loss <= most, name="current_limit", mask=rated)
    add_cost(model, "tie_break", TIE_BREAK * site.duration * loss)
    return (
        active @ (end - start) - loss @ (end * resistance / site.line_impedance),
        reactive @ (end - start) - loss @ (end * reactance / site.line_impedance),
    )


def _add_storage(model: Model, site: xr.Dataset) -> Any:
    """The level ends where it began."""
    losses, power = Losses(site.storage_efficiency, site.storage_efficiency), site.storage_power
    levels = site.storage_min_level * site.storage_energy, site.storage_energy
    store = Store.add(model, Steps.of(site, "storage"), losses, power, power, levels)
    store.carry_level()
    add_cost(model, "tie_break", TIE_BREAK * site.duration * store.discharge)
    return store.discharge - store.charge


def _at_buses(model: Model, site: xr.Dataset, dim: str, active: Any) -> tuple[Any, ...]:
    most, at = site[f"{dim}_reactive"], incidence(site, f"{dim}_bus", "bus")
    return active @ at, operating(model, site, f"{dim}_reactive", dim, -most, most) @ at


def power_cones(layout: Layout, case: ResilienceCase, site: xr.Dataset) -> Cones:
    """Squared flow is at most squared current times squared voltage, for each of the two flows."""
    voltage = layout.columns("squared_voltage").values[:, site.line_from.values]
    scale = (site.line_impedance / site.voltage_base).values[:, None]
    tolerance = np.minimum(case.feeder.tolerance, 1e-3 * site.line_max_loss.values[:, None]) / 2
    tolerance = tolerance.clip(min=5e-7)
    return Cones.joined(
        *(
            Cones.of(layout.columns(flow), layout.columns(loss), voltage, scale, tolerance)
            for flow, loss in FLOWS.items()
        )
    )
