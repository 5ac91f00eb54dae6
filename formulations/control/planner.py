"""The plan's model, built once and then solved for one window after another."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from linopy import Model
from scipy import sparse

from formulations.control.model import BINARIES, CONCESSIONS, build_model, surplus_room
from formulations.control.settings import Settings
from formulations.control.window import Window
from modelkit.errors import SolveError
from modelkit.schema import Solver
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.verdict import verified
from modelkit.solve.horizon.rolling import Shift
from modelkit.solve.modelling import strict_semantics
from modelkit.solve.search.branching import Conflicts, solve_apart, solve_integer

#: Flows that never run in the same step.
_APART = (("charge", "discharge"), ("bought", "sold"), ("shed", "bought"), ("shed", "sold"))
NOTHING = 1e-6


class Planner:
    def __init__(
        self,
        settings: Settings,
        durations: np.ndarray,
        first: Window,
        solver: Solver,
        extend: Callable[[Model], Model] | None = None,
    ) -> None:
        self.settings, self.durations = settings, durations
        with strict_semantics():
            model = build_model(settings, durations, first)
            own = list(model.constraints)
            self.program = Program.of(extend(model) if extend else model, solver)
        self.columns = {name: self.program.columns(name).values for name in model.variables}
        self.rows = {name: self.program.rows(name).values for name in own}
        exact = slice(1 if settings.horizon.relax else None)
        flows = [np.concatenate([self.columns[p[side]][exact] for p in _APART]) for side in (0, 1)]
        binaries = np.array([self.columns[name] for name in BINARIES])
        self._conflicts = Conflicts(np.array(flows), binaries[:, exact].ravel())
        self._binaries_matter = self._used_by_extensions(binaries.ravel())
        self.program.set_integer(binaries, False)
        self._varying = self._reserve_coefficients(first)
        uniform = len(durations) > 2 and np.ptp(durations) == 0
        self._shift = Shift.of(self.program, "step") if uniform else None

    def plan(self, window: Window) -> Solution:
        """The best plan that keeps every promise. If there is none, or if it sheds load, the
        plan that gives up the least."""
        self.program.restart_clock()
        self._write(window)
        try:
            solution = self._solve()
            if solution.x[self.columns["shed"]].max() <= NOTHING:
                return solution
        except SolveError as error:
            if error.status != "infeasible":
                raise
        allowed = self._concessions(window)
        for name, (most, price) in allowed.items():
            self.program.set_bounds(self.columns[name], 0, most)
            self.program.set_costs(self.columns[name], price * self.settings.shedding_cost)
        try:
            return self._solve()
        except SolveError as error:
            if error.status == "infeasible":
                self.program.solve()  # Names the conflict, if the LP has one.
            raise
        finally:
            for name in allowed:
                self.program.set_bounds(self.columns[name], 0, 0)

    def _concessions(self, window: Window) -> dict[str, tuple]:
        """How far each may go, and its price in costs of a kWh shed. The terminal band goes
        before any load does; then the protection, the power step, and last the level limits."""
        store, before = self.settings.storage, window.state.storage_power
        hours = self.durations
        unsafe = 100 / store.charge_efficiency
        offers = (
            (np.inf, 0.5 * store.discharge_efficiency),
            (np.inf, 0.5 * store.discharge_efficiency),
            (window.load - window.sheddable, 2 * hours),
            (max(before, 0), 10 * hours[0]),
            (max(-before, 0), 10 * hours[0]),
            (np.inf, unsafe),
            (np.inf, unsafe),
        )
        pairs = zip(CONCESSIONS, offers, strict=True)
        return {name: offer for name, offer in pairs if name in self.columns}

    def _solve(self) -> Solution:
        if self._binaries_matter:
            solution = solve_integer(self.program, self._conflicts.binaries)
        else:
            solution = solve_apart(self.program, self._conflicts)
        return verified(self.program, solution)

    def _used_by_extensions(self, binaries: np.ndarray) -> bool:
        data = self.program.data
        added = np.setdiff1d(np.arange(len(data.row_lower)), np.hstack(list(self.rows.values())))
        return bool(data.cost[binaries].any() or data.matrix[added][:, binaries].nnz)

    def _coefficients(self, window: Window) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The rows, columns and values of the matrix entries that depend on the window."""
        entries = [
            ("shedding_limit", "buying", window.sheddable),
            ("shedding_limit", "selling", window.sheddable),
            ("buy_exposure", "bought", -self.durations * window.buy_deviation),
            ("sell_exposure", "sold", -self.durations * window.sell_deviation),
        ]
        return [(self.rows[r], self.columns[c], v) for r, c, v in entries if r in self.rows]

    def _reserve_coefficients(self, first: Window) -> tuple[sparse.csr_array, np.ndarray]:
        """A matrix that stores those entries even where they are zero, and their places in it."""
        rows, columns, _ = map(np.concatenate, zip(*self._coefficients(first), strict=True))
        matrix = self.program.data.matrix.tolil()
        matrix[rows, columns] = 1
        matrix = matrix.tocsr()
        places = matrix.copy()
        places.data = np.arange(matrix.nnz)
        return matrix, places[rows, columns]

    def _write(self, window: Window) -> None:
        template, places = self._varying
        matrix = template.copy()
        matrix.data[places] = np.concatenate([entry[2] for entry in self._coefficients(window)])
        old = self.program
        program = self.program = Program(
            replace(old.data, matrix=matrix), old.solver, None, old.layout
        )
        if self._shift:
            program.start_like(old, self._shift.columns, self._shift.rows)
        else:
            program.basis = old.basis
        state, hours = window.state, self.durations
        sides = {
            "storage_continuity": -hours * self.settings.storage.loss,
            "storage_step": np.zeros(len(hours)),
            "grid_mode": window.connected,
            "balance": window.load - window.generation,
            "shedding_limit": window.sheddable,
            "surplus_room": surplus_room(self.settings, window),
        }
        sides["storage_continuity"][0] += state.level
        sides["storage_step"][0] = state.storage_power
        names = [name for name in sides if name in self.rows]
        program.set_rhs(*(np.concatenate([of[n] for n in names]) for of in (self.rows, sides)))
        program.set_bounds(self.columns["curtailed"], 0, window.generation)
        if "earlier_exchange" in self.columns:
            before = (-np.inf, np.inf) if state.grid_power is None else (state.grid_power,) * 2
            program.set_bounds(self.columns["earlier_exchange"], *before)
        program.set_costs(self.columns["bought"], hours * window.buy)
        program.set_costs(self.columns["sold"], -hours * window.sell)
