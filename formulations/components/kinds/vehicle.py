"""Vehicles, which take their energy while they are plugged in. Capacity is the chargers' power."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from pydantic import model_validator

from formulations.components.common import Loader, hours, tabulate
from formulations.components.investment import Sizing
from formulations.components.jobs import table
from formulations.components.jobs.acn import observed_power, read_sessions
from formulations.components.jobs.kind import JobKind, Scheduled
from formulations.components.jobs.report import Names
from formulations.components.jobs.timetable import Period, Timetable, also, on_axis, read_rows
from formulations.components.kind import BuildOptions, Flow, Saved
from modelkit.errors import InputError, Problems
from modelkit.schema import Schema, idle_if, key
from modelkit.solve.modelling import add_cost


class Stay(Period):
    begin: str = key(**also("arrival", "connectionTime", "start"))
    end: str = key(**also("departure", "disconnectTime"))
    energy: float = key(unit="kWh", ge=0, **also("energy", "kWhDelivered", "kWh"))
    power: float | None = key(None, unit="kW", gt=0)
    battery: float | None = key(None, unit="kWh", gt=0)
    level: float | None = key(None, ge=0, le=1, **also("level", "soc"))
    count: float | None = key(None, ge=0)


class Discharge(Schema):
    power: float | None = key(
        None, "Most that a vehicle gives; by default as it charges.", "kW", gt=0
    )
    efficiency: float = key(1.0, "Delivered per unit taken from the battery.", gt=0, le=1)
    wear_cost: float = key(0.0, "Per unit discharged.", "EUR/kWh", ge=0)
    min_level: float = key(0.2, "Discharge stops at this share of the battery.", ge=0, le=1)
    max_level: float = key(1.0, "Charging ahead stops at this share of the battery.", gt=0, le=1)

    @model_validator(mode="after")
    def _levels_agree(self) -> Self:
        if self.min_level > self.max_level:
            raise ValueError("min_level cannot be above max_level.")
        return self


class Vehicle(Scheduled, Sizing):
    """One vehicle, or a fleet. Its capacity, if it has one, is the power of all its chargers."""

    stays: Timetable = key(
        doc="A table of `arrival`, `departure` and `energy`, by date or weekday; or ACN-Data JSON."
    )
    power: float | None = key(None, "Most that one vehicle takes, unless its row says.", "kW", gt=0)
    efficiency: float = key(1.0, "Stored per unit charged.", gt=0, le=1)
    count: float = key(1.0, "Vehicles that each row stands for, unless it says.", ge=0)
    scale: float = key(1.0, "Factor on the energy of every stay.", ge=0)
    chargers: int | None = key(
        None,
        "Splits the capacity into so many equal chargers. Otherwise it is shared freely.",
        ge=1,
    )
    battery: float | None = key(None, "One vehicle's battery, unless its row says.", "kWh", gt=0)
    discharge: Discharge | None = key(None, "Lets vehicles feed the site; needs `battery`.")

    def idle(self) -> dict[str, str]:
        return super().idle() | idle_if(not self.managed, "discharge compare", "it is not managed")

    @property
    def most_capacity(self) -> float:
        most = self.max if self.expandable else self.existing
        return np.inf if most is None else most


class Vehicles(JobKind):
    key, dim, Spec, rank = "vehicles", "vehicle", Vehicle, 70
    doc = "Vehicles or fleets, by name."
    names = Names(
        dim, "stay", "vehicle_charge", "vehicle_on_arrival", "vehicles", "with charging on arrival"
    )
    flows = (
        Flow("vehicle_charge", "vehicle charging", -1, " charge"),
        Flow("vehicle_discharge", "vehicle discharge", 1, " discharge"),
    )
    saved = (Saved("vehicle_unserved", "energy not delivered to vehicles, as a power"),)
    opposites = (("stay_draw", "stay_discharge"),)
    least_variables = 1
    prices = ("price", "wear_cost")
    ties_days = ("stay_received_by_midnight",)
    headline = ("vehicle_unserved_energy",)

    def jobs(self, spec: Vehicle, loader: Loader, where: str) -> pd.DataFrame:
        stays, unit = _read(spec, loader, f"{where}.stays"), loader.unit_of(spec.carrier)
        _check_batteries(stays, spec, unit)
        stays = on_axis(stays, spec.stays, loader, f"{where}.stays", ("arrival", "departure"))
        if stays.power.isna().any():
            stays["power"] = observed_power(stays, loader, where) / spec.efficiency
        stays = table.cut_to_period(stays, spec.cyclic, loader, f"{where}.stays")
        stays = table.prorated(_with_discharge(stays, spec), loader, f"{where}.stays")
        if spec.chargers:
            _check_chargers(stays, spec.chargers, loader, where)
        sharing = (spec.chargers or stays["count"]) * spec.sized
        power = np.minimum(stays.power, spec.most_capacity / (spec.chargers or stays["count"]))
        stays = stays.assign(power=power, sharing=sharing, efficiency=spec.efficiency)
        table.name_unreachable(stays, spec.unserved_cost is not None, loader, where, unit)
        return table.drawn_at_once(stays)

    def arrays(self, specs: Mapping[str, Vehicle], loader: Loader) -> xr.Dataset:
        rows = {
            name: {
                "wear_cost": spec.discharge.wear_cost if spec.discharge else 0.0,
                "most_capacity": spec.most_capacity,
            }
            for name, spec in specs.items()
        }
        return tabulate("vehicle", rows)

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        super().add(model, site, options)
        if site.vehicle_wear_cost.any() and "vehicle_discharge" in model.variables:
            price = site.cost_factor * hours(site) * site.vehicle_wear_cost
            add_cost(model, "wear", price * model.variables["vehicle_discharge"])

    def baseline(self, site: xr.Dataset) -> xr.Dataset:
        """Vehicles need chargers in any case, so those that can be built still can."""
        most = site.vehicle_most_capacity.rename(vehicle="component")
        most = most.reindex_like(site.component_max).fillna(site.component_max)
        site = site if most.equals(site.component_max) else site.assign(component_max=most)
        return super().baseline(site)


def _read(spec: Vehicle, loader: Loader, where: str) -> pd.DataFrame:
    """The rows, with the vehicle's own keys wherever they say nothing."""
    cache, entry = loader.context.cache, (where, spec.stays.model_dump_json())
    if entry not in cache:
        if (file := spec.stays.file) and file.lower().endswith(".json"):
            sessions = read_sessions(file, loader, where)
            cache[entry] = sessions.assign(
                **dict.fromkeys(Stay.model_fields.keys() - set(sessions))
            )
        else:
            cache[entry] = read_rows(spec.stays, Stay, loader, where)
    rows = cache[entry].astype(
        dict.fromkeys(("energy", "power", "battery", "level", "count"), float)
    )
    given = {name: getattr(spec, name) for name in ("power", "battery", "count")}
    rows = rows.fillna({name: value for name, value in given.items() if value is not None})
    for name in ("power", "battery") if spec.discharge else ("power",):
        if rows[name].isna().any() and not (name == "power" and "charger" in rows):
            own = f"{where.removesuffix('.stays')}.{name}"
            raise InputError(
                f"{own}: required, as {rows.place[rows[name].isna().idxmax()]} has none."
            )
    return rows.assign(energy=rows.energy * spec.scale)


def _check_batteries(rows: pd.DataFrame, spec: Vehicle, unit: str) -> None:
    top = spec.discharge.max_level if spec.discharge else 1.0
    room = rows.battery * (1 - rows.level).fillna(top)
    problems = Problems()
    for row in rows.assign(room=room)[rows.energy > room * (1 + table.NOISE)][:100].itertuples():
        problems.add(
            f"{row.place}: {row.energy:.4g} {unit} do not fit in the battery, which has room for "
            f"{row.room:.4g}."
        )
    problems.raise_any()


def _with_discharge(stays: pd.DataFrame, spec: Vehicle) -> pd.DataFrame:
    """A vehicle whose row gives no level at arrival leaves at `max_level`."""
    if not (back := spec.discharge):
        return stays
    top = back.max_level * stays.battery
    level = (stays.level * stays.battery).fillna(top - stays.energy) + stays.before * stays.energy
    return stays.assign(
        discharge_power=back.power or stays.power,
        discharge_efficiency=back.efficiency,
        lowest=(back.min_level * stays.battery - level).clip(upper=0),
        highest=np.maximum(top - level, stays.energy * stays.inside),
    )


def _check_chargers(stays: pd.DataFrame, chargers: int, loader: Loader, where: str) -> None:
    changes = pd.concat([stays["count"].set_axis(stays.begin), -stays["count"].set_axis(stays.end)])
    present = changes.groupby(level=0).sum().cumsum()
    if (present > chargers + 1e-6).any():
        when = loader.axis.local[0] + pd.Timedelta(hours=present.idxmax()).round("s")
        raise InputError(
            f"{where}.chargers: {chargers} are too few, as {present.max():g} vehicles are plugged "
            f"in at {when:%Y-%m-%d %H:%M}."
        )
