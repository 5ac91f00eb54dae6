"""The realised operation and cost of each controller."""

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.kinds.grid.connection import trade
from formulations.control.inputs import POWERS, Site
from formulations.control.loop import FLAGS
from formulations.control.outlook import Outlook
from formulations.control.planner import NOTHING
from formulations.control.schema import ControlCase
from formulations.control.settings import Storage
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.results.assemble import described

#: The terms that are paid; the others only shape the profiles.
_PAID = ["purchases", "sales", "imbalance", "wear", "shedding", "standing_charge"]
_SERIES = {
    "level": ("kWh", "storage level at the end of the step"),
    "storage_power": ("kW", "charge (+) or discharge (-)"),
    "grid_power": ("kW", "import (+) or export (-)"),
    "grid_set_point": ("kW", "planned import (+) or export (-)"),
    "shed": ("kW", "load shed"),
    "curtailed": ("kW", "generation curtailed"),
    "shortfall": ("kW", "net load beyond the planned supply"),
    "islanded": ("1", "off the grid"),
}
_SIGNALS = {
    "load": "load",
    "generation": "available generation",
    "buy": "import price",
    "sell": "export price",
}
_MEANING = {
    "outside_limits": "the storage level starts outside its limits",
    "end_missed": "the plan misses the terminal band",
    "unprotected": "the plan cannot cover the whole uncertainty set",
    "tripped": "the storage power changes by more than power_step",
    "overloaded": "import is above its limit",
    "stopped_early": "the solver stopped before the plan was optimal",
}


def assemble(
    case: ControlCase, site: Site, runs: dict[str, pd.DataFrame], context: Context
) -> xr.Dataset:
    names = pd.Index(list(runs), name="controller")
    run = xr.concat([table.to_xarray() for table in runs.values()], names)
    result = xr.Dataset(attrs={"status": "simulated", "timezone": site.axis.timezone})
    result["duration"] = described(site.axis.array(site.step), "h", "length of the step")
    for name, signal in site.signals.items():
        result[name] = described(site.axis.array(signal.actual), _unit(case, name), _SIGNALS[name])
    for name, (units, title) in _SERIES.items():
        result[name] = described(run[name], units, title)
    flags = run[list(FLAGS)].to_dataarray("flag").transpose("controller", ...)
    result["flagged"] = described(flags, "1", "whether the step has this flag")
    _add_costs(result, case, site, runs)
    _add_measures(result)
    if case.timing:
        result["step_seconds"] = described(run.seconds.mean("time"), "s", "time to plan a step")
    _check(result, case)
    _note_events(runs[case.controller], site, context)
    headline = ("operating_cost", "savings", "covered", "peak_to_peak", "cycles", "unserved")
    shown = [name for name in (*headline, "step_seconds") if name in result and result[name].any()]
    result.attrs["headline"] = " ".join(shown)
    result.attrs |= {"controller": case.controller, "objective": float(result.cost.sum())}
    return result


def add_forecasts(
    result: xr.Dataset, case: ControlCase, site: Site, outlooks: dict[str, Outlook]
) -> None:
    """Each signal's forecast for a step, as it stood just before that step."""
    bounds = pd.Index(["lower", "point", "upper"], name="bound")
    for name, outlook in outlooks.items():
        bands = [[part[0] for part in outlook(now)] for now in range(len(site.axis.time))]
        result[f"{name}_forecast"] = described(
            xr.DataArray(bands, [site.axis.time, bounds]).T,
            _unit(case, name),
            f"forecast of the {_SIGNALS[name]}, one step ahead",
        )


def _note_events(run: pd.DataFrame, site: Site, context: Context) -> None:
    events = {f"{flag}: {_MEANING[flag]}": run[flag].to_numpy() for flag in FLAGS}
    by_choice = "The site leaves the grid to shed load that is too high or too dear to import,"
    events[by_choice] = run.islanded.to_numpy() & site.connected[: len(run)]
    for event, steps in events.items():
        if steps.any():
            first = f"{site.axis.local[steps.argmax()]:%Y-%m-%d %H:%M}"
            context.note(f"{event} in {steps.sum()} step(s), from {first}.")


def _unit(case: ControlCase, signal: str) -> str:
    return "kW" if signal in POWERS else f"{case.currency}/kWh"


def _store(case: ControlCase, controller: str) -> Storage:
    return case.settings_of(controller).storage


def _add_costs(
    result: xr.Dataset, case: ControlCase, site: Site, runs: dict[str, pd.DataFrame]
) -> None:
    table = pd.DataFrame(
        [_costs(case, site, run) for run in runs.values()], result.indexes["controller"]
    )
    costs = xr.DataArray(table.rename_axis(columns="term")) + 0.0
    money = case.currency
    result["controller_cost"] = described(costs, money, "realised cost of each controller")
    result["cost"] = described(costs.sel(controller=case.controller, drop=True), money, "cost")
    paid = costs.isel(term=costs.term.isin(_PAID).values).sum("term")
    result["operating_cost"] = described(paid, money, "operating cost")
    if "no_storage" in runs:
        starts = [_store(case, name).start * _store(case, name).capacity for name in runs]
        gained = result.level.isel(time=-1, drop=True) - np.array(starts)
        worth = gained * case.storage.discharge_efficiency * float(result.buy.mean())
        saved = paid.sel(controller="no_storage", drop=True) - paid + worth
        result["savings"] = described(saved, money, "savings against no storage")


def _costs(case: ControlCase, site: Site, run: pd.DataFrame) -> dict[str, float]:
    """The terms of (3.5) for the whole run, and the surcharges for missing the set-point."""
    grid, store = case.grid, case.storage
    bought, sold = run.grid_power.clip(lower=0), (-run.grid_power).clip(lower=0)
    error = run.grid_power - run.grid_set_point
    hourly = {
        **trade(1.0, site.signals["buy"].actual, bought, site.signals["sell"].actual, sold),
        "imbalance": np.maximum(grid.shortfall_cost * error, -grid.surplus_cost * error),
        "wear": store.wear_cost * run.storage_power.abs(),
        "shedding": case.shedding_cost * run.shed,
        "storage_smoothing": store.smoothing_cost * np.abs(np.diff(run.storage_power, prepend=0)),
        "grid_smoothing": grid.smoothing_cost * np.abs(np.diff(run.grid_power)),
        "peak": grid.peak_cost * len(run) * max((bought + sold).max() - grid.baseline, 0),
        "flattening": grid.flattening_cost * len(run) * (bought.max() + sold.max()),
    }
    fixed = {"standing_charge": site.fixed_charge} if site.fixed_charge else {}
    return {term: site.step * float(np.sum(cost)) for term, cost in hourly.items()} | fixed


def _add_measures(result: xr.Dataset) -> None:
    covered = 100 * (result.shortfall == 0).mean("time")
    result["covered"] = described(covered, "%", "steps with enough supply planned")
    swing = result.grid_power.max("time") - result.grid_power.min("time")
    result["peak_to_peak"] = described(swing, "kW", "peak-to-peak exchange")
    cycles = swing.copy(data=[_cycles(power) for power in result.storage_power.values])
    result["cycles"] = described(cycles, "1", "charge and discharge cycles")
    result["unserved"] = described((result.duration * result.shed).sum("time"), "kWh", "load shed")


def _cycles(power: np.ndarray) -> int:
    """How often the store turns from charging to discharging, however briefly."""
    return int((np.diff(np.sign(power[np.abs(power) > NOTHING])) < 0).sum())


def _check(result: xr.Dataset, case: ControlCase) -> None:
    """Balances and bounds, from the numbers that are reported."""
    supply = result.grid_power - result.storage_power + result.generation - result.curtailed
    excess = {
        "the balance": abs(supply + result.shed - result["load"]),
        "the export limit": -result.grid_power - case.grid.export_limit,
        "the storage power": abs(result.storage_power) - case.storage.power,
        "the storage capacity": result.level - case.storage.capacity,
        "the island": abs(result.grid_power).where(result.islanded, result.shed),
    }
    scale = 1 + float(result["load"].max()) + case.storage.capacity
    for what, error in excess.items():
        if not error.max() <= 1e-5 * scale:
            raise SolveError(f"The simulated operation breaks {what} by {float(error.max()):.2g}.")
