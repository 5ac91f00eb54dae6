"""A design problem with on/off relaxed, solved by Benders decomposition over its typical days."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import hours
from formulations.system.model import ACCOUNTS
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.solution import Solution
from modelkit.solve.decomposition.benders import Benders, Point
from modelkit.solve.decomposition.independent_pieces import FEW_HEURISTICS
from modelkit.solve.decomposition.split import split_model

_MOST_PATTERNS = 30
_MOST_DROPS = 6
#: The share by which capacities may move in a search near a point.
_NEAR = 0.4


class Relaxation(Benders):
    """With many yes-or-no purchases, an integer master is dear. So it is solved only to pick a
    pattern of purchases and to prove a bound; the sizes then converge with the pattern fixed."""

    def __init__(self, model: Model, site: xr.Dataset, context: Context) -> None:
        days = site.typical_day_of_step.rename("typical day")
        super().__init__(split_model(model, days, solver=context.case.solver), context)
        self.model, self.site = model, site
        #: The bound for the case. `bound` holds only for the pattern in hand.
        self.proven = -np.inf
        self._purchases, self.master.whole = self.master.whole, np.empty(0, dtype=int)
        data = self.split.master
        self._choices = data.lower[self._purchases], data.upper[self._purchases]
        self._restricted = False
        #: The best point with whole purchases.
        self.leader: Point | None = None
        self.master.program.set_options(**FEW_HEURISTICS)

    def start(self) -> None:
        """Converge with the purchases relaxed, roughly if they are still to be made whole."""
        self.converge(gap=max(self.solver.gap, 1e-3) if self._purchases.size else None)

    def improve(self) -> Iterator[None]:
        """Pause whenever `leader` or `proven` may have changed, until their gap closes."""
        if not self._purchases.size:
            self.leader = self.best
            yield
            return
        assert self.best
        centre: Point | None = self.best
        for _ in range(_MOST_PATTERNS):
            before = self.upper
            if centre:  # The cuts are accurate near a point that has been sized.
                with suppress(SolveError):
                    self._challenge(self._pick_pattern(centre).x)
            else:
                found = self._pick_pattern(None)
                self.proven = max(self.proven, found.bound)
                self._record(np.inf)
                yield
                if self.upper - self.proven <= self._tolerance:
                    return
                self._challenge(found.x)
            yield
            centre = self.leader if self.upper < before - self._tolerance / 2 else None

    @property
    def upper(self) -> float:
        return self.leader.master.objective if self.leader else np.inf

    @property
    def _tolerance(self) -> float:
        return self.solver.gap * max(abs(self.proven), 1)

    def _pick_pattern(self, near: Point | None) -> Solution:
        """The integer master's optimum: anywhere, or with capacities close to a point's."""
        data, at, program = self.split.master, self._purchases, self.master.program
        state, self._restricted = self.split.state, True
        self._allow(*self._choices)
        lower, upper = data.lower[state], data.upper[state]
        if near:
            centre = near.master.x[state]
            boxed = np.isin(state, self.split.master_columns("capacity"))
            reach = np.where(boxed, _NEAR * np.maximum(abs(centre), self.split.typical), np.inf)
            lower, upper = centre - reach, centre + reach
        program.set_integer(at, True)
        program.set_options(mip_rel_gap=self.solver.gap / (4 if near else 2))
        program.deadline = self.deadline
        try:
            return self.master.solve(lower, upper)
        finally:
            program.set_integer(at, False)
            program.deadline = np.inf

    def _challenge(self, x: np.ndarray) -> None:
        point = self._size(x, self.upper - self._tolerance / 2)
        if point and point.master.objective < self.upper:
            self.leader = point

    def _size(self, x: np.ndarray, cutoff: float = np.inf) -> Point | None:
        """The best sizes for the purchases in `x`, unless these prove no better than `cutoff`."""

        def watch(*_: object) -> None:
            if self.bound >= cutoff:
                raise SolveError("The pattern is beaten.", "infeasible")

        self._hold_purchases(x)
        self.best, self.bound, self._radius = None, -np.inf, 0.1
        try:
            self._try(x)
            self._iterate(x[self.split.state], self.solver.gap / 2, True, watch)
        except SolveError as error:
            if error.status not in ("infeasible", "time_limit"):
                raise
        return self.best

    def _hold_purchases(self, x: np.ndarray) -> None:
        pattern = x[self._purchases].round()
        self._allow(pattern, pattern)

    def _allow(self, lower: np.ndarray, upper: np.ndarray) -> None:
        data = self.split.master
        data.lower[self._purchases], data.upper[self._purchases] = lower, upper
        for program in (self.master.program, self.master._valuer):
            program.set_bounds(self._purchases, lower, upper)

    def tidy(self) -> None:
        """Drop the stores, and the smallest other purchases, that the leader does as well without.

        They are within the gap, but no planner wants them, and a store ties a day's hours together.
        """
        if not self.leader or "built" not in self.model.variables:
            return
        self._consider(self._filled(self.leader.master.x), 0)
        new = (self.capacity(self.leader) - self.site.component_existing).to_series()
        alone = (self.site.component_fixed > 0) & (self.site.component_min == 0)
        bought = new[(new > 0) & alone.values].sort_values().index
        stores = bought.intersection(self.site.indexes.get("storage", []))
        for name in [*stores, *bought.drop(stores)[:_MOST_DROPS]]:
            allowance = self._tolerance / 20 * (name in stores)
            self._consider(self._without(self.leader.master.x, name), allowance)

    def _consider(self, x: np.ndarray, allowance: float) -> None:
        self._hold_purchases(x)
        self.best = self.leader
        with suppress(SolveError):
            self._try(x, self.upper + allowance)
        self.leader = self.best

    def _filled(self, x: np.ndarray) -> np.ndarray:
        """With capacities that are nearly at their limit, at it."""
        at, most = self.split.state, self.split.master.upper
        at = at[np.isin(at, self.split.master_columns("capacity")) & (x[at] > 0.97 * most[at])]
        x = x.copy()
        x[at] = most[at]
        return x

    def _without(self, x: np.ndarray, component: str) -> np.ndarray:
        x = x.copy()
        for name, variable in self.model.variables.items():
            dims = {"component", "storage", "converter"} & set(variable.dims)
            for dim in dims if "time" not in variable.dims else ():
                if component in variable.indexes[dim]:
                    columns = self.split.master_columns(name).sel({dim: [component]}).values
                    x[columns[columns >= 0]] = 0
        return x

    def without_stores(self) -> Point | None:
        """The leader, sized anew without the stores that it buys; None if it buys none."""
        assert self.leader
        sizes = self.capacity(self.leader).where(self.site.component_min == 0)
        bought = sizes.where(self.site.component_fixed > 0).to_series().dropna()
        x = self.leader.master.x
        for name in bought.index[bought > 0].intersection(self.site.indexes.get("storage", [])):
            x = self._without(x, name)
        return None if x is self.leader.master.x else self._size(x)

    def with_margin(self, point: Point, margin: float) -> xr.DataArray | None:
        """A design that stays this share below the caps, to leave room for what on/off costs."""
        names = [f"{name}_cap" for name in ACCOUNTS if f"{name}_cap" in self.model.constraints]
        rows = [int(self.split.layout.rows(name)) for name in names]
        at = np.flatnonzero(np.isin(self.split.first_rows, rows))
        caps, programs = self.split.master.row_upper[at], (self.master.program, self.master._valuer)
        safer, self._restricted = None, True
        for program in programs:
            program.set_row_bounds(at, -np.inf, caps - margin * abs(caps))
        with suppress(SolveError):
            if at.size:
                self._hold_purchases(point.master.x)
                safer = self._size(self.master.solve().x)
        for program in programs:
            program.set_row_bounds(at, -np.inf, caps)
        return self.capacity(safer) if safer else None

    def excess(self, account: str) -> float:
        """By how much the best point so far breaks a soft cap."""
        if f"{account}_excess" not in self.model.variables or not self.best:
            return 0.0
        x = np.zeros(self.split.shape[1])
        for block, cut in zip(self.split.blocks, self.best.cuts, strict=True):
            assert cut.solution
            x[block.columns] = cut.solution.x
        return float(x[self.split.layout.columns(f"{account}_excess")] @ hours(self.site).values)

    def capacity(self, point: Point) -> xr.DataArray:
        """Interior steps leave traces of what is not bought, which would pay fixed charges."""
        x = np.append(point.master.x, np.nan)
        columns = self.split.master_columns("capacity")
        capacity = columns.copy(data=x[columns.values])
        if "built" in self.model.variables:
            unbuilt = x[self.split.master_columns("built").values] < 0.5
            capacity = capacity.where(~unbuilt, self.site.component_existing)
        return capacity

    def _record(self, upper: float) -> None:
        if not self._restricted:
            self.proven = max(self.proven, self.bound)
        local, self.bound = self.bound, self.proven
        whole = self._restricted or not self._purchases.size
        super()._record(min(upper, self.upper) if whole else np.inf)
        self.bound = local
