"""Pairs of flows that never run together, and how large each can be while it runs alone."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from modelkit.errors import InputError, SolveError
from modelkit.solve.core.implied import as_upper_limits, implied_bounds, room_of_entries
from modelkit.solve.core.matrices import Matrices
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution

#: A flow runs if it is above this, in the solver's unit for it.
_RUNNING = 1e-6
#: A limit this many times a flow's usual size is worth an LP that may lower it.
_GENEROUS = 1e3


@dataclass(frozen=True)
class Pairs:
    """Non-negative columns, in an array of shape (2, pairs), for a model that minimises.

    A flow that runs alone is at most its own upper bound, at most `reach` times the column `size`
    (-1 where there is none), and at most what its rows allow. These give the big-M.
    """

    flows: np.ndarray
    reach: np.ndarray
    size: np.ndarray

    def overlapping(self, x: np.ndarray, unit: np.ndarray | None = None) -> np.ndarray:
        """`unit` is that of the program which `x` solves; 1 by default."""
        flows = x[self.flows] if unit is None else x[self.flows] / unit[self.flows]
        return flows.min(axis=0) > _RUNNING

    def idle(self, x: np.ndarray) -> np.ndarray:
        """The column of each pair's smaller flow."""
        return np.where(x[self.flows[0]] < x[self.flows[1]], *self.flows)


def flow_limits(program: Program, pairs: Pairs, best: Solution | None) -> np.ndarray:
    """The most that each flow can be while it runs alone, in a solution no worse than `best`."""
    data = program.data.copy()

    def limits() -> np.ndarray:
        size = data.upper[pairs.size].clip(min=1e-9 * program.unit[pairs.size])
        return np.fmin(
            data.upper[pairs.flows], np.where(pairs.size >= 0, pairs.reach * size, np.inf)
        )

    def tightest() -> np.ndarray:
        data.upper[pairs.flows] = limits()
        # With room to spare, the big-M takes no price from the rows that it comes from.
        spare = 1.01 * _alone(data, pairs.flows) + 1e-3 * data.size[pairs.flows]
        return np.minimum(limits(), spare)

    generous = _GENEROUS * data.size[pairs.flows]
    if ((most := tightest()) <= generous).all():
        return most
    columns = np.where(pairs.size >= 0, pairs.size, pairs.flows)
    needed, wanted = np.unique(columns[np.isinf(most)]), np.unique(columns[most > generous])
    for attempt in (wanted, needed) if 0 < needed.size < wanted.size else (wanted,):
        data.upper[attempt] = np.minimum(data.upper[attempt], _most(program, pairs, attempt, best))
    if np.isinf(most := tightest()).any():
        column, layout = int(columns[np.isinf(most)][0]), program.layout
        place = layout.word(*layout.locate_column(column)) if layout else "operation"
        raise InputError(f"The {place} needs an upper limit (max), to keep opposite flows apart.")
    return most


def _most(program: Program, pairs: Pairs, columns: np.ndarray, best: Solution | None) -> np.ndarray:
    """A limit on each of these non-negative columns, from the most that their sum can be."""
    probe, everything = program.copy(), np.arange(len(program.unit))
    probe.set_integer(everything, False)
    probe.add_rows(*rows_for_one_direction(program.data, pairs.flows))
    if best:
        probe.add_rows(program.data.cost[None], -np.inf, best.objective + 1e-3 * best.floor)
    probe.set_costs(everything, 0)
    probe.set_costs(columns, -1 / program.unit[columns])
    try:
        return (1e-6 - probe.solve(explain=False).bound * (1 + 1e-6)) * program.unit[columns]
    except SolveError as error:
        if error.status == "time_limit":
            raise
        return np.full(len(columns), np.inf)


def _rows_without_opposite(
    data: Matrices, flows: np.ndarray
) -> tuple[sparse.coo_array, np.ndarray, np.ndarray, np.ndarray]:
    """For each flow, a copy of each `<=` row that limits it, without the opposite flow.

    Gives the rows, their sides, the place of each one's flow in `flows.ravel()`, and whether the
    opposite flow used to make room in it.
    """
    matrix, side = as_upper_limits(data)
    uses = matrix[:, flows.ravel()].tocoo()
    # Long rows, such as a year's cost, limit little and would be copied for every step.
    kept = (uses.data > 0) & (np.diff(matrix.indptr)[uses.row] <= 200)
    row, flow = uses.row[kept], uses.col[kept]
    rows = matrix[row].tocoo()
    opposite = rows.col == flows[::-1].ravel()[flow][rows.row]
    eased = np.bincount(rows.row, opposite & (rows.data < 0), len(row)) > 0
    rows.data[opposite] = 0
    rows.eliminate_zeros()
    return rows, side[row], flow, eased


def _alone(data: Matrices, flows: np.ndarray) -> np.ndarray:
    """What the rows allow each flow to be while its opposite is zero."""
    lower, upper = implied_bounds(data)
    rows, side, flow, _ = _rows_without_opposite(data, flows)
    own = rows.col == flows.ravel()[flow][rows.row]
    for _ in range(3):  # One pair's limit can bound another's.
        most = upper[flows.ravel()]
        room = room_of_entries(rows, side, lower, upper)
        np.minimum.at(most, flow[rows.row[own]], room[own] / rows.data[own])
        np.minimum.at(upper, flows.ravel(), most.clip(min=0))
    return upper[flows]


def rows_for_one_direction(
    data: Matrices, flows: np.ndarray
) -> tuple[sparse.csr_array, float, np.ndarray]:
    """Rows that every plan keeps, such as: imports are at most the demand plus what is charged.

    While a flow runs, its opposite drops out of its rows. Such a row holds for an idle flow too,
    once it has no other term that can be positive, and no side below zero.
    """
    rows, side, flow, eased = _rows_without_opposite(data, flows)
    other = rows.col != flows.ravel()[flow][rows.row]
    signed = np.bincount(rows.row, data.lower[rows.col] < 0, len(side)) > 0
    rows.data[other & (rows.data > 0)] = 0
    kept = eased & ~signed
    cuts = rows.tocsr()[kept]
    cuts.eliminate_zeros()
    return cuts, -np.inf, side[kept].clip(min=0)
