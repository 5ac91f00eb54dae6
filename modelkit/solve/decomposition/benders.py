"""Multi-cut Benders decomposition, stabilised by level sets inside a trust region.

    split = split_model(model, "scenario", ["recourse"], epigraph="recourse_cost", solver=solver)
    engine = Benders(split, context)
    solution = engine.solve()      # over the whole model: solution.value("capacity")
    engine.history()

Blocks are solved as LPs, warm and in parallel. First-stage integers are relaxed until the cuts
are good, then enforced. Integers inside blocks are relaxed throughout, so the bound stays valid,
and `operate` restores them for the chosen design. `solve` refuses a plan whose gap then stays open.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import xarray as xr

from modelkit.context import Context
from modelkit.errors import InputError, SolveError
from modelkit.solve.core.program import out_of_time
from modelkit.solve.core.solution import Solution, relative_gap
from modelkit.solve.core.verdict import graded
from modelkit.solve.decomposition.block import Block, Cut, Refine
from modelkit.solve.decomposition.diagnosis import explain_split
from modelkit.solve.decomposition.master import Master, RefineMaster
from modelkit.solve.decomposition.split import Split
from modelkit.solve.search.exclusive import Pairs, solve_exclusive

T = TypeVar("T")
_TIGHTEST_GAP = 1e-8
_MOST_ITERATIONS = 2000
_WIDEST = 1e9
#: Columns from which it pays to solve one block first, and start the others from its basis.
_LARGE_BLOCK = 5000
#: Each step aims this far from the cuts' optimum towards the best objective so far.
_LEVEL = 0.5


class Uncertified(InputError):
    """Integer operating decisions leave a gap that decomposition cannot close."""


@dataclass(frozen=True)
class Point:
    """A first stage that is feasible in every block."""

    master: Solution
    cuts: Sequence[Cut]


class Benders:
    def __init__(
        self,
        split: Split,
        context: Context,
        refine_block: Refine | None = None,
        refine_master: RefineMaster | None = None,
    ) -> None:
        """`refine_block` runs in worker threads, and numbers columns by `Block.local`.
        `refine_master` numbers them by `Split.master_columns`, and serves two programs."""
        self.split, self.context, self.refine = split, context, refine_block
        self.solver = context.case.solver
        self.master = Master(split, self.solver, refine_master)
        self.bound = -np.inf
        self.best: Point | None = None
        self._started = time.monotonic()
        self.deadline = min(
            self._started + (self.solver.time_limit or np.inf), context.clock.deadline
        )
        self._history: list[tuple[float, float, float]] = []
        self._infeasible: dict[int, None] = {}
        self._pool = ThreadPoolExecutor(self.solver.cores)
        self._radius = 1.0
        self._warming: Future[Cut] | None = None

    def warm_up(self) -> None:
        """Give the first block a basis in the background, while the caller looks for a start."""
        data, state = self.split.master, self.split.state
        usual = self.split.typical.clip(data.lower[state], data.upper[state])
        self._warming = self._pool.submit(self.split.blocks[0].cut, usual, self.deadline)

    def solve(
        self, start: Mapping[str, xr.DataArray] | None = None, pairs: Pairs | None = None
    ) -> Solution:
        """The whole model's solution. Its duals are each block's own, at the chosen design.

        `start` gives first-stage variables' values that are thought to be close to the optimum.
        """
        point = self.converge(start)
        solution = self.operate(point.master.x, pairs, point)
        relaxed_closed = self._gap(point) <= self.solver.gap + 1e-6
        if solution.doubt:
            raise SolveError(solution.doubt)
        if relaxed_closed and solution.status != "optimal" and time.monotonic() < self.deadline:
            raise Uncertified(
                "method=benders cannot certify this case: its on/off decisions leave a gap of "
                f"{solution.gap:.3%}. Use method=extensive, or a solver.gap above that."
            )
        return solution

    def converge(
        self, start: Mapping[str, xr.DataArray] | None = None, gap: float | None = None
    ) -> Point:
        """Iterate until the model with relaxed blocks is within `gap`, or time is up."""
        gap = max(self.solver.gap if gap is None else gap, _TIGHTEST_GAP)
        centre = np.zeros(len(self.split.master.cost))
        centre[self.split.state] = self.split.typical
        for name, values in (start or {}).items():
            columns = self.split.master_columns(name)
            values = values.reindex_like(columns).transpose(*columns.dims)
            known = (columns.values >= 0) & values.notnull().values
            centre[columns.values[known]] = values.values[known]
            self._radius = 0.05
        state = self.split.state
        centre = centre[state].clip(self.split.master.lower[state], self.split.master.upper[state])
        integers = self.master.whole.size > 0
        with self.context.progress("Benders") as advance:
            try:
                self._iterate(centre, max(gap, 1e-3) if integers else gap, not integers, advance)
                if integers and self.best:
                    centre, self.best = self.best.master.x[state], None
                    self.master.require_integers()
                    self._iterate(centre, gap, True, advance)
                    integers = False
                self._snap(gap)
            except SolveError as error:
                if error.status in ("infeasible", "unbounded"):
                    raise explain_split(self.split, error, list(self._infeasible)) from None
                if error.status != "time_limit":
                    raise
                integers &= not self.master.program.data.integer.any()
        if self.best is None or integers:
            if self.solver.time_limit:
                raise out_of_time(self.solver)
            raise SolveError("Benders found no feasible design. Use method=extensive.")
        return self.best

    def _iterate(
        self, centre: np.ndarray, gap: float, final: bool, advance: Callable[..., None]
    ) -> None:
        trial = self._in_box(centre, self._radius if self._history else 1e-6).x
        for _ in range(_MOST_ITERATIONS):
            self._try(trial)
            self._raise_bound()
            upper = self.best.master.objective if self.best else np.inf
            self._record(upper if final else np.inf)
            reached = self._gap(self.best) if self.best else np.inf
            advance(1, f"gap {reached:.3%}")
            if reached <= gap or self.bound > upper:
                return
            if time.monotonic() > self.deadline:
                raise SolveError("Out of time.", "time_limit")
            last = trial
            trial = self._step((self.best.master.x if self.best else last)[self.split.state], gap)
            if np.allclose(trial, last, rtol=1e-12, atol=1e-12 * self.master.program.unit):
                return

    def _gap(self, point: Point) -> float:
        return relative_gap(point.master.objective, self.bound, self._floor(point))

    @staticmethod
    def _floor(point: Point) -> float:
        """The master sees only each block's net cost, in which large sums may cancel."""
        least = min(cut.solution.floor for cut in point.cuts if cut.solution)
        return max(point.master.floor, least)

    def _try(self, x: np.ndarray, tolerated: float = -np.inf) -> None:
        """Solve every block at a master point; keep it if it is the best, or below `tolerated`."""
        x = x.clip(self.split.master.lower, self.split.master.upper)
        if self.master.program.data.integer.any():
            x[self.master.whole] = x[self.master.whole].round()
        state = x[self.split.state]
        first, *others = self.split.blocks
        if self._warming:
            self._warming.result()
        if others and not self._history and len(first.columns) >= _LARGE_BLOCK:
            self._pool.submit(first.cut, state, self.deadline, self.refine).result()
            for block in others:
                block.start_like(first)
        cuts = self._each(lambda block, _: block.cut(state, self.deadline, self.refine))
        self.master.add(cuts, state)
        failed = [number for number, cut in enumerate(cuts) if cut.solution is None]
        self._infeasible = dict.fromkeys([*failed, *self._infeasible])
        if not failed:
            valued = self.master.value(x, [cut.value for cut in cuts])
            if not self.best or valued.objective < max(self.best.master.objective, tolerated):
                if self.best and self._radius < 1:  # Progress: the start may be far off after all.
                    self._radius *= 2
                self.best = Point(valued, cuts)

    def _snap(self, gap: float) -> None:
        """Interior steps leave traces, such as 0.02 kW of what should not be built. Try without."""
        if not self.best or self.master.whole.size:
            return
        data, state = self.split.master, self.split.state
        centre = self.best.master.x[state]
        reach = np.sqrt(gap) * np.maximum(abs(centre), self.split.typical)
        lower, upper = centre - reach / 100, centre + reach / 100
        moved = False
        for limit in (data.lower[state], data.upper[state]):
            near = abs(centre - limit) <= reach
            moved |= bool((near & (centre != limit)).any())
            lower[near] = upper[near] = limit[near]
        if moved:
            with suppress(SolveError):
                tolerated = self.bound + gap * abs(self.bound) * (1 - gap)
                self._try(self.master.solve(lower, upper).x, tolerated)
                self._record(self.best.master.objective)

    def _raise_bound(self) -> None:
        if self.master.unpriced.any():
            return
        try:
            self.bound = max(self.bound, self.master.solve().bound)
        except SolveError as error:
            if error.status == "infeasible" and not self.best:
                raise

    def _in_box(self, centre: np.ndarray, radius: float, wanted: float = np.inf) -> Solution:
        """The master's optimum in the smallest box, from `radius` up, that reaches `wanted`."""
        scale, found = np.maximum(abs(centre), self.split.typical), None
        if (scale > _WIDEST * self.split.typical).any():
            raise SolveError("The model is unbounded.", "unbounded")
        while radius < _WIDEST:
            try:
                found = self.master.solve(centre - radius * scale, centre + radius * scale)
            except SolveError as error:
                if error.status != "infeasible":
                    raise
            if found and found.objective <= wanted:
                break
            radius *= 2
        return found or self.master.solve()

    def _step(self, centre: np.ndarray, gap: float) -> np.ndarray:
        """The next point to try: inside the set that the cuts leave open, not at a corner of it."""
        if self.best:
            upper = self.best.master.objective
            wanted = (
                upper - min(gap * max(abs(upper), self._floor(self.best)), upper - self.bound) / 2
            )
            corner = self._in_box(centre, self._radius, wanted)
            level = corner.objective + _LEVEL * (upper - corner.objective)
        else:
            corner = self._in_box(centre, self._radius)
            level = corner.objective + max(abs(corner.objective), 1e-3 * self.master.cost_size)
        if self.master.program.data.integer.any():
            return corner.x
        inside = self.master.interior(level)
        return corner.x if inside is None else inside

    def operate(
        self, x: np.ndarray, pairs: Pairs | None = None, known: Point | None = None
    ) -> Solution:
        """The best real operation of the master point `x`: with integers, and `pairs` kept apart.

        `x` may stop after the first stage if the model has no budgets.
        """
        x = np.append(x, np.zeros(len(self.split.master.cost) - len(x)))
        state = x[self.split.state]
        own_pairs = _pairs_by_block(self.split, pairs)

        def run(block: Block, number: int) -> Solution:
            cut = known.cuts[number] if known else block.cut(state, np.inf, self.refine)
            mine = own_pairs[number]
            if (
                cut.solution
                and not block.integer.size
                and not mine.overlapping(cut.solution.x, block.unit).any()
            ):
                return cut.solution
            program = block.program(state)
            program.solver = self.solver.model_copy(update={"gap": self.solver.gap / 4})
            program.set_options(mip_rel_gap=program.solver.gap)
            try:
                solution = solve_exclusive(program, mine, program.solve(explain=False))
            except SolveError as error:
                if error.status != "infeasible":
                    raise
                raise Uncertified(
                    f"The design cannot be operated in {block.label}. Use method=extensive."
                ) from None
            priced = solution.duals is not None
            return replace(solution, duals=block.duals(solution, state) if priced else None)

        solutions = self._each(run)
        valued = self.master.value(x, [solution.objective for solution in solutions])
        values, duals = np.zeros(self.split.shape[1]), np.zeros(self.split.shape[0])
        values[self.split.first_columns] = valued.x[: len(self.split.first_columns)]
        for block, solution in zip(self.split.blocks, solutions, strict=True):
            values[block.columns] = solution.x
            duals[block.rows] = np.nan if solution.duals is None else solution.duals
        duals[self.split.first_rows] = np.nan
        whole = Solution(
            "feasible", valued.objective, -np.inf, values, duals, None, self.split.layout
        )
        floor = max(valued.floor, min(solution.floor for solution in solutions))
        return graded(replace(whole, floor=floor), self.bound, self.solver.gap)

    def history(self) -> xr.Dataset:
        """Result variables: the bounds after each iteration; NaN until there is one."""
        table = np.array(self._history).reshape(-1, 3).T
        table[np.isinf(table)] = np.nan
        steps = [("iteration", np.arange(1, table.shape[1] + 1))]
        names = {
            "lower_bound": ("as objective", "proven bound on the objective"),
            "upper_bound": ("as objective", "best objective so far"),
            "iteration_seconds": ("s", "time since the first iteration began"),
        }
        return xr.Dataset(
            {
                name: xr.DataArray(row, steps, attrs={"units": units, "long_name": title})
                for (name, (units, title)), row in zip(names.items(), table, strict=True)
            }
        )

    def _record(self, upper: float) -> None:
        self._history.append((self.bound, upper, time.monotonic() - self._started))
        if self.context.log:
            with self.context.log.open("a") as log:
                line = "Benders {}: bound {:.10g}, best {:.10g}, {:.1f} s\n"
                log.write(line.format(len(self._history), *self._history[-1]))

    def _each(self, work: Callable[[Block, int], T]) -> list[T]:
        blocks = self.split.blocks
        return list(self._pool.map(work, blocks, range(len(blocks))))


def _pairs_by_block(split: Split, pairs: Pairs | None) -> list[Pairs]:
    """Each block's pairs, in its own columns. Sizes are fixed there, so they are bounds by now."""
    flows = np.empty((2, 0), int) if pairs is None else pairs.flows[:, pairs.flows[0].argsort()]
    owner = np.full(split.shape[1], -1, dtype=np.int32)
    for number, block in enumerate(split.blocks):
        owner[block.columns] = number
    whose = owner[flows[0]]
    own = [block.local(flows[:, whose == number]) for number, block in enumerate(split.blocks)]
    return [Pairs(f, np.broadcast_to(np.inf, f.shape), np.broadcast_to(-1, f.shape)) for f in own]
