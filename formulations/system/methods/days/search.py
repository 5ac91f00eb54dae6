"""Design with on/off units on typical days: a proven bound, a real plan, and the gap between them.

The bound comes from Benders decomposition by day, with on/off relaxed. The plan is the best
operation of that design with on/off restored. While the gap is open, the relaxation is tightened.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import ACCOUNTS
from formulations.components.kind import BuildOptions, switches
from formulations.system.methods.days.operation import (
    decided,
    idles_at_a_cost,
    operate,
    with_open_links,
)
from formulations.system.methods.days.relaxation import Relaxation
from formulations.system.methods.days.tightening import tighten
from formulations.system.methods.whole import Solved, optimise
from formulations.system.model import build_model
from formulations.system.penalties import dearest_energy, with_soft_caps
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.schema import Solver
from modelkit.solve.core.program import out_of_time
from modelkit.solve.core.solution import Solution, relative_gap
from modelkit.solve.core.verdict import graded
from modelkit.solve.decomposition.benders import Point
from modelkit.solve.decomposition.split import NotSeparable

#: Up to this many on/off decisions, one integer program is practical.
_FEW_SWITCHES = 1000
_MANY_CAPACITIES = 25
_ROUNDS = 3
#: The share of the cost that may go on links which the relaxation does not ask for.
_LINK_BUDGET = 0.005
#: Shares by which caps are lowered for the design, to leave room for what on/off costs.
_MARGINS = (0.002, 0.006, 0.02)


def goes_by_day(case: SystemCase, site: xr.Dataset) -> bool:
    if "typical_day" not in site.dims or "scenario" in site.dims or case.method == "extensive":
        return False
    free = site.component_max > site.component_min
    lumpy = free & ((site.component_fixed > 0) | (site.component_module > 0))
    large = lumpy.sum() > _MANY_CAPACITIES and site.sizes["time"] > 100
    return case.method != "auto" or bool(large or switches(site) > _FEW_SWITCHES)


def solve_by_day(
    case: SystemCase, site: xr.Dataset, context: Context, options: BuildOptions
) -> tuple[Model, Solved]:
    """The plan, and the model that it belongs to. A small case's last step is the whole model."""
    search = _Search(site, context, options)
    try:
        found = search.solve()
    except NotSeparable:
        if case.method != "auto":
            raise
        found = None
    if found and (search.finished() or switches(site) > _FEW_SWITCHES):
        if not search.finished():
            context.note(
                "The relaxation of on/off cannot be tightened to solver.gap. method=extensive "
                "can close the gap, but may take hours."
            )
        return found
    model = build_model(site, context, options=options)
    whole = case.model_copy(update={"method": "extensive", "solver": search.left(case.solver.gap)})
    try:
        solved = optimise(model, site, whole, context, options)
    except SolveError as error:
        if error.status != "time_limit":
            raise
        if not found:
            raise out_of_time(case.solver) from None
        return found
    bound = max(solved.solution.bound, search.bound)
    if found and found[1].solution.objective < solved.solution.objective:
        model, solved = found
    return model, replace(solved, solution=graded(solved.solution, bound, case.solver.gap))


@dataclass(frozen=True)
class _Plan:
    model: Model
    solution: Solution


class _Search:
    def __init__(self, site: xr.Dataset, context: Context, options: BuildOptions) -> None:
        self.options = options
        self.site, self.context, self.solver = site, context, context.case.solver
        self.deadline = time.monotonic() + (self.solver.time_limit or np.inf)
        self.bound = -np.inf
        self.best: _Plan | None = None
        self._penalty = 3 * dearest_energy(site, options)
        self._design: xr.DataArray | None = None
        self._history = xr.Dataset()

    def solve(self) -> tuple[Model, Solved] | None:
        """The plan and the model that it belongs to; None if no design could be operated."""
        for number in range(_ROUNDS):
            try:
                self._round(number)
            except SolveError as error:
                if error.status != "time_limit" or not self.best:
                    raise
            if self.finished():
                break
        if not self.best:
            return None
        return self.best.model, Solved(self._graded(self.best), "days", self._history)

    def left(self, gap: float) -> Solver:
        """The solver's settings for the time that is left."""
        left = max(self.deadline - time.monotonic(), 1e-3) if self.solver.time_limit else None
        return self.solver.model_copy(update={"gap": gap, "time_limit": left})

    def _graded(self, plan: _Plan) -> Solution:
        return graded(plan.solution, self.bound, self.solver.gap)

    def finished(self) -> bool:
        closed = self.best is not None and self._graded(self.best).status == "optimal"
        return closed or time.monotonic() > self.deadline

    def _round(self, number: int) -> None:
        """Operating a design is dear, so it waits until the design could close the gap."""
        (relaxation, start), operated = self._relax(number), None
        if not self.best:  # A run must end with a plan, even if it is late.
            relaxation.stop_at(np.inf)
        try:
            with self.context.progress("Choosing what to build") as advance:
                for _ in relaxation.improve(start):
                    self.bound = max(self.bound, relaxation.bound)
                    if not relaxation.best:
                        continue
                    relaxation.stop_at(self.deadline)
                    gap = relative_gap(relaxation.upper, self.bound)
                    advance(1, f"gap {gap:.2%}")
                    if gap <= 0.8 * self.solver.gap and relaxation.best is not operated:
                        operated = self._operate_leader(relaxation)
                    if self.finished():
                        break
        except SolveError as error:
            if error.status != "time_limit":
                raise
        closed = self.best and self._graded(self.best).status == "optimal"
        if relaxation.best is not operated and not closed:
            self._operate_leader(relaxation)
        self._history = relaxation.history()

    def _operate_leader(self, relaxation: Relaxation) -> Point | None:
        """Days with a store can be hard to switch, so the first plan is one without new stores."""
        if not self.best:
            relaxation.stop_at(np.inf)
        relaxation.tidy()
        assert relaxation.best
        self._design = relaxation.capacity(relaxation.best)
        if not self.best and (plain := relaxation.without_stores()):
            self._operate(relaxation, plain)
        if not self.best or not self.finished():
            self._operate(relaxation, relaxation.best)
        relaxation.stop_at(self.deadline)
        return relaxation.best

    def _operate(self, relaxation: Relaxation, point: Point) -> None:
        design, margins = relaxation.capacity(point), iter(_MARGINS)
        while not self._try(design) and (margin := next(margins, None)):
            if (safer := relaxation.with_margin(point, margin)) is None:
                break
            design = safer

    def _relax(self, number: int) -> tuple[Relaxation, Point]:
        """Solve with purchases relaxed too. A cap that a hundredfold penalty does not enforce is
        out of reach."""
        solver = self.left(self.solver.gap / 5)
        context = replace(
            self.context, case=self.context.case.model_copy(update={"solver": solver})
        )
        site, options = self._relaxed_site(number)
        model = build_model(site, context, options=options)
        tighten(model, site, self._design)
        relaxation = Relaxation(model, site, context)
        start = relaxation.start()
        for name in ACCOUNTS:
            cap, excess = float(self.site[f"{name}_cap"]), relaxation.excess(start, name)
            if excess > 1e-3 * max(abs(cap), 1) and time.monotonic() < self.deadline:
                if self._penalty > 10 * dearest_energy(self.site, self.options):
                    raise SolveError(
                        f"The cap on {name.replace('_', ' ')}, {cap:,.0f}, is out of reach: the "
                        f"least found is about {cap + excess:,.0f}.",
                        "infeasible",
                    )
                self._penalty *= 100
                return self._relax(number)
        return relaxation, start

    def _relaxed_site(self, number: int) -> tuple[xr.Dataset, BuildOptions]:
        """At first, storage is linked loosely, and units that idle for free are not switched."""
        site, options = self.site.copy(), with_soft_caps(self.options, self.site, self._penalty)
        if "converter" in site.dims and not number:
            site["converter_switched"] = site.converter_switched & idles_at_a_cost(site)
        stores = site.indexes.get("storage", [])
        stored = self._design is not None and self._design.sel(component=list(stores)).sum() > 1e-6
        return site, options if stored else replace(options, loose_days_penalty=self._penalty)

    def _try(self, design: xr.DataArray) -> bool:
        """Operate a design. False says that it proved infeasible."""
        site = with_open_links(
            decided(self.site, design), self.site, _LINK_BUDGET * abs(self.bound)
        )
        try:
            model = build_model(site, self.context, options=self.options)
            solution = operate(model, site, self.context, self.deadline if self.best else np.inf)
        except SolveError as error:
            if error.status not in ("infeasible", "time_limit"):
                raise
            return error.status == "time_limit"
        if not self.best or solution.objective < self.best.solution.objective:
            self.best = _Plan(model, solution)
        if self.context.log:
            with self.context.log.open("a") as log:
                log.write(f"By day: bound {self.bound:.10g}, plan {solution.objective:.10g}\n")
        return True
