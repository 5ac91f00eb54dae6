"""Operate an existing system with limited foresight, in a rolling horizon."""

from typing import TYPE_CHECKING, Self

import xarray as xr
from pydantic import model_validator

from formulations.components.investment import for_each
from modelkit.context import Context
from modelkit.errors import Problems
from modelkit.schema import Schema, key
from modelkit.solve.core.program import Program
from modelkit.solve.horizon.rolling import spans
from modelkit.solve.horizon.windows import Targets, solve_in_windows

if TYPE_CHECKING:
    from formulations.system.schema import SystemCase


class Rolling(Schema):
    horizon: float = key(48.0, "How far each plan looks ahead.", "h", gt=0)
    step: float | None = key(
        None, "How much of each plan is carried out; by default half of it.", "h", gt=0
    )
    prorate_peaks: bool = key(
        False, "Plan with the window's share of a peak charge, as if later windows gained as much."
    )

    @model_validator(mode="after")
    def _keeps_no_more_than_it_plans(self) -> Self:
        if self.step is not None and self.step > self.horizon:
            raise ValueError("step cannot be longer than horizon.")
        return self


def solve_rolling(case: "SystemCase", site: xr.Dataset, context: Context) -> xr.Dataset:
    """The result of a `system` case, in which each step is decided within its window alone."""
    # These import the case's schema, which imports `Rolling`.
    from formulations.system.model import build_model, opposite_flows
    from formulations.system.result import check_result, read_result

    _refuse_what_needs_the_whole_period(case, site)
    rolling = case.rolling or Rolling()
    model = context.extend(build_model(site))
    program = Program.of(model, case.solver)
    assert program.layout
    windows = spans(site.duration.values, rolling.horizon, rolling.step or rolling.horizon / 2)
    times = site.indexes["time"].tz_localize("UTC").tz_convert(site.timezone)
    pairs = opposite_flows(program.layout, site)
    ends = _end_levels(program, site)
    solution = solve_in_windows(
        program, pairs, windows, times, context, ends, rolling.prorate_peaks
    )
    result = read_result(model, solution, site)
    check_result(result, site)
    return result.assign_attrs(status="simulated")


def _refuse_what_needs_the_whole_period(case: "SystemCase", site: xr.Dataset) -> None:
    problems = Problems()
    if "scenario" in site.dims:
        problems.add("rolling: it follows one course of events. Remove the scenarios.")
    growing = site.component_sized & (site.component_max > site.component_existing)
    for name in site.component.values[growing.any(set(growing.dims) - {"component"})]:
        problems.add(
            f"rolling: it operates what exists, and '{name}' can be built. Give it existing, and "
            "no capex, annual_cost or fixed_cost."
        )
    for name, store in case.storage.items():
        if store.start == "cyclic":
            problems.add(f"storage.{name}.start: rolling needs a share, such as 0.5, not cyclic.")
    yearly = [f"caps.{name}" for name, cap in case.caps if cap is not None]
    yearly += [
        f"demands.{n}.max_unserved" for n, d in case.demands.items() if d.max_unserved is not None
    ]
    for where in yearly:
        problems.add(f"{where}: no window of rolling sees a whole year. Set a price instead.")
    problems.raise_any()


def _end_levels(program: Program, site: xr.Dataset) -> Targets | None:
    """A store's `end` may be out of reach by the time that a window sees it."""
    if "storage" not in site.dims or not site.storage_end.any():
        return None
    capacity = for_each(site.component_existing, site, "storage")
    slack = ((site.storage_end - site.storage_min_level) * capacity).values
    rows = program.rows("minimum_level").isel(time=-1).values
    return Targets(rows[slack > 0], slack[slack > 0])
