"""A large LP with a few binaries that each pick the cheaper of two linear costs.

Relaxing such binaries gives a weak bound and poor plans. Here they are always fixed: the LP is
solved, they are set to suit its flows, and so on while the cost falls. `Parts` then proves how much
any other pattern could save. If that is too much, the search branches: on the range of a design
column that the parts disagree about, or else on a binary. Other integers are relaxed, and branched
on first.
"""

import heapq
import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modelkit.errors import SolveError
from modelkit.solve.core.program import Program, out_of_time
from modelkit.solve.core.solution import Solution, relative_gap
from modelkit.solve.search.parts import Parts, Saving

#: With a gap above this, even the plain relaxation may give a better bound.
_WIDE = 0.1


@dataclass(frozen=True)
class Branch:
    lower: np.ndarray
    upper: np.ndarray
    #: The values of the binaries to start from.
    pattern: np.ndarray
    bound: float = -np.inf

    def within(self, columns: Any, lower: Any, upper: Any) -> "Branch":
        narrow = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        narrow.lower[columns] = np.maximum(self.lower[columns], lower)
        narrow.upper[columns] = np.minimum(self.upper[columns], upper)
        return narrow


class Patterns:
    def __init__(
        self, program: Program, binaries: np.ndarray, owner: np.ndarray, design: np.ndarray
    ) -> None:
        """`program` minimises, and is changed in place. `owner` is as for `Parts`."""
        data = program.data
        self.program, self.design, self.whole = program, design, np.flatnonzero(data.integer)
        program.set_integer(self.whole, False)
        self.parts = Parts(program, owner, binaries)
        self.binaries = self.parts.binaries
        self.others = np.setdiff1d(self.whole, self.binaries)
        self.root = Branch(data.lower.copy(), data.upper.copy(), np.ones(len(self.binaries)))
        self.best: Solution | None = None
        self._basis: Any = None

    def search(
        self, root: Branch, most: float, advance: Callable[..., None] = lambda *_: None
    ) -> float:
        """Improve `best`, and return a bound for `root`.

        It stops when time is up, or after `most` branches that have a plan.
        """
        order, closed, plans = itertools.count(), np.inf, 0
        waiting = [(root.bound, 0, root)]
        while waiting and plans < most and not self.settled(waiting[0][0]):
            branch = waiting[0][2]
            try:
                bound, children, planned = self._visit(branch)
            except SolveError as error:
                if error.status != "time_limit":
                    raise
                break
            heapq.heappop(waiting)
            plans += planned
            if not children:
                closed = min(closed, bound)
            for child in children:
                heapq.heappush(waiting, (bound, -next(order), replace(child, bound=bound)))
            if self.best and waiting:
                advance(1, f"gap {self._gap(min(closed, waiting[0][0])):.3%}")
        return min([closed, *(bound for bound, _, _ in waiting)])

    def first_plan(self, branch: Branch) -> None:
        """Dive for a plan, with no proof."""
        waiting = [branch]
        while waiting:
            branch = waiting.pop()
            if (found := self._descend(branch)) is None:
                continue
            if not (children := self._split_fraction(branch, found, self.others)):
                return
            waiting += [replace(child, pattern=self.suited(found.x)) for child in children]

    def approach(self, branch: Branch, columns: np.ndarray, values: np.ndarray) -> None:
        """Solve at a good design, then near it. That leaves a basis close to the optimum."""
        kept = ~np.isin(columns, self.whole)
        columns, values = columns[kept], values[kept]
        self.program.forget()
        for room in (0, 0.02 * abs(values)):
            self._solve(branch.within(columns, values - room, values + room), branch.pattern)

    def finish(self) -> Solution:
        """The best plan, whose integers are left fixed in the program."""
        assert self.best
        values = self.best.x[self.whole].round()
        self.hold(self.root.within(self.whole, values, values))
        self.program.basis = self._basis
        with suppress(SolveError):
            if (found := self.program.solve(explain=False)).status == "optimal":
                return found
        return self.best

    def hold(self, branch: Branch, pattern: np.ndarray | None = None) -> None:
        """Give the program a branch's bounds, with the binaries as near to `pattern` as they go."""
        if pattern is not None:
            pattern = pattern.clip(branch.lower[self.binaries], branch.upper[self.binaries])
            branch = branch.within(self.binaries, pattern, pattern)
        self.program.set_bounds(np.arange(len(branch.lower)), branch.lower, branch.upper)

    def suited(self, x: np.ndarray) -> np.ndarray:
        """For each binary, the value that leaves more room in the rows that it enforces."""
        data, now = self.program.data, x[self.binaries].round()
        entries = data.matrix[:, self.binaries].tocoo()
        row, at, activity = entries.row, entries.col, data.matrix @ x
        above = np.isfinite(data.row_lower[row])
        room = np.where(above, (activity - data.row_lower)[row], (data.row_upper - activity)[row])
        eases = np.where(above, entries.data, -entries.data)
        off, on = np.full((2, len(now)), np.inf)
        np.minimum.at(off, at[eases > 0], (room - eases * now[at])[eases > 0])
        np.minimum.at(on, at[eases < 0], (room + eases * (1 - now[at]))[eases < 0])
        noise = 1e-9 * np.bincount(at, abs(eases), len(now))
        # A binary that only eases rows has a price, so it is off wherever it can be.
        on = np.where(np.isinf(on), -2 * noise, on)
        return np.where(abs(on - off) <= noise, now, on > off)

    def _solve(self, branch: Branch, pattern: np.ndarray | None) -> Solution | None:
        """None if it is infeasible. Any plan is kept if it is the best."""
        self.hold(branch, pattern)
        try:
            found = self.program.solve(explain=False)
        except SolveError as error:
            if error.status != "infeasible":
                raise
            return None
        better = not self.best or found.objective < self.best.objective
        if better and not _fractions(found.x[self.whole]).any():
            self.best, self._basis = found, self.program.basis
        if found.duals is None:
            raise out_of_time(self.program.solver)
        return found

    def _descend(self, branch: Branch) -> Solution | None:
        found, at = self._solve(branch, branch.pattern), self.binaries
        while found:
            pattern = self.suited(found.x).clip(branch.lower[at], branch.upper[at])
            if (pattern == found.x[at].round()).all():
                break
            if not _cheaper(other := self._solve(branch, pattern), found):
                break
            found = other
        return found

    def _visit(self, branch: Branch) -> tuple[float, list[Branch], bool]:
        """A branch's bound, its children with the likeliest last, and whether it gave a plan."""
        if (found := self._descend(branch)) is None:
            if (found := self._solve(branch, None)) is None:
                return np.inf, [], False
            return found.objective, self._split_fraction(branch, found, self.whole), False
        bound, savings = branch.bound, self.parts.savings(found, branch.lower, branch.upper)
        while True:
            bound = max(bound, found.objective - sum(saving.most for saving in savings))
            branch = replace(branch, pattern=found.x[self.binaries].round())
            if self.settled(bound):
                return bound, [], True
            if np.isfinite(branch.bound) and self._split_design(branch, found, savings):
                break  # The parts want different designs, so their pattern is unlikely to pay.
            try:
                other = self._follow(branch, found, savings)
                if other is None or not _cheaper(other, found):
                    break
                found, savings = other, self.parts.savings(other, branch.lower, branch.upper)
            except SolveError:  # The bound so far is worth keeping.
                break
        if np.isinf(branch.bound) and self.best and self._gap(bound) > _WIDE:
            with suppress(SolveError):
                if relaxed := self._solve(branch, None):
                    bound = max(bound, relaxed.bound)
        if children := self._split_fraction(branch, found, self.others):
            return bound, children, False
        children = self._split_design(branch, found, savings)
        return bound, children or self._split_binary(branch, found, savings), True

    def _follow(self, branch: Branch, found: Solution, savings: list[Saving]) -> Solution | None:
        """Try the pattern that the parts would like."""
        x = found.x.copy()
        for saving in savings:
            if saving.x is not None:
                x[saving.columns[saving.binaries]] = saving.x[saving.binaries]
        pattern = x[self.binaries].round()
        if (pattern == branch.pattern).all():
            return None
        basis = self.program.basis
        if not _cheaper(other := self._descend(replace(branch, pattern=pattern)), found):
            self.program.basis = basis
        return other

    def _split_fraction(self, branch: Branch, found: Solution, columns: np.ndarray) -> list[Branch]:
        if not (off := _fractions(found.x[columns])).any():
            return []
        value = found.x[column := columns[off.argmax()]]
        down = branch.within(column, -np.inf, np.floor(value))
        up = branch.within(column, np.ceil(value), np.inf)
        return [up, down] if value % 1 < 0.5 else [down, up]

    def _split_design(self, branch: Branch, found: Solution, savings: list[Saving]) -> list[Branch]:
        """No branches, unless the savings come mostly from the parts' own copies of one column."""
        worth, shift, weight = np.zeros((3, len(found.x)))
        total = sum(saving.most for saving in savings)
        for saving in savings:
            if saving.x is not None and np.isfinite(total):
                moved = saving.x - found.x[saving.columns]
                worth[saving.columns] += abs(saving.cost * moved)
                shift[saving.columns] += saving.most * moved
                weight[saving.columns] += saving.most
        if len(savings) > 1 and worth[self.design].max(initial=0) > total / 2:
            column = self.design[worth[self.design].argmax()]
            middle = found.x[column] + shift[column] / weight[column] / 2
            if branch.lower[column] < middle < branch.upper[column]:
                return [
                    branch.within(column, -np.inf, middle),
                    branch.within(column, middle, np.inf),
                ]
        return []

    def _split_binary(self, branch: Branch, found: Solution, savings: list[Saving]) -> list[Branch]:
        if not savings:
            return []
        largest = max(savings, key=lambda saving: saving.most)
        columns = largest.columns[largest.binaries]
        if largest.x is not None:
            columns = columns[np.argsort(-abs(largest.x[largest.binaries] - found.x[columns]))]
        return [branch.within(columns[0], value, value) for value in (0, 1)]

    def _gap(self, bound: float) -> float:
        assert self.best
        best = self.best
        return relative_gap(best.objective, min(bound, best.objective), best.floor)

    def settled(self, bound: float) -> bool:
        """Whether `best` is within the gap of this bound."""
        return bool(self.best) and self._gap(bound) <= max(self.program.solver.gap, 1e-9)


def _fractions(values: np.ndarray) -> np.ndarray:
    off = abs(values - values.round())
    return np.where(off > 1e-9, off, 0)


def _cheaper(other: Solution | None, found: Solution) -> bool:
    return other is not None and other.objective < found.objective - 1e-6 * found.floor
