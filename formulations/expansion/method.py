"""Solve the program: round its relaxation, and branch only if that misses the gap.

A base-load plant is seldom the marginal one, so few binaries are fractional in the relaxation,
whose optimum also proves the gap.
"""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from formulations.expansion.arrays import each_period
from formulations.expansion.shortage import explain_infeasible
from modelkit.errors import SolveError
from modelkit.solve.core.program import Program
from modelkit.solve.core.solution import Solution
from modelkit.solve.core.verdict import graded
from modelkit.solve.search.exclusive import Pairs, solve_exclusive


def solve_plan(program: Program, system: xr.Dataset) -> Solution:
    """A checked solution, with the duals that hold when its integers are fixed."""
    assert program.layout
    pairs = _opposite_flows(program, system)
    on = program.layout.flat_columns("on")
    gap, limits = program.solver.gap, (program.data.lower[on], program.data.upper[on])
    program.set_integer(on, False)
    try:
        relaxed = program.solve(explain=False)
    except SolveError as error:
        if error.status in ("infeasible", "unbounded"):
            raise explain_infeasible(program) from None
        raise
    if not on.size:
        return solve_exclusive(program, pairs, relaxed)
    rounded = _round(program, system, relaxed, pairs)
    if rounded and (rounded := graded(rounded, relaxed.bound, gap)).status == "optimal":
        return rounded
    program.set_bounds(on, *limits)
    program.set_integer(on, True)
    if rounded:
        program.start_from(rounded.x)
    try:
        found = solve_exclusive(program, pairs)
    except SolveError as error:
        if rounded and error.status == "time_limit":
            return rounded
        raise
    best = rounded if rounded and rounded.objective < found.objective else found
    return graded(best, float(np.maximum(relaxed.bound, found.bound)), gap)


def _round(
    program: Program, system: xr.Dataset, relaxed: Solution, pairs: Pairs
) -> Solution | None:
    """Keep on the plants at half their output or more; failing that, those at all of it."""
    capacity = system.plant_existing
    if system.plant_candidate.any():
        capacity = capacity + relaxed.value("plant_capacity").fillna(0)
    full = system.availability * each_period(capacity, system)
    for share in (0.5, 1 - 1e-6):
        on = (relaxed.value("generation") >= share * full) & (full > 0)
        program.set_bounds(program.columns("on"), on, on)
        try:
            return solve_exclusive(program, pairs, program.solve(explain=False))
        except SolveError:
            continue
    return None


def _opposite_flows(program: Program, system: xr.Dataset) -> Pairs:
    """Lines must not run both ways at once, which would burn a surplus as losses.

    In a meshed grid the rule would cost many solves and gain nothing: a loop burns as well.
    """
    if "connection" not in system.dims or _is_meshed(system):
        return Pairs(np.empty((2, 0), int), np.empty((2, 0)), np.empty((2, 0), int))
    flows = np.stack([program.columns(name).values.ravel() for name in ("forward", "backward")])
    flows = flows[:, flows[1] >= 0]
    return Pairs(flows, np.ones(flows.shape), np.full(flows.shape, -1))


def _is_meshed(system: xr.Dataset) -> bool:
    lines, nodes = system.connection_kind.values == "line", system.indexes["node"]
    ends = [
        nodes.get_indexer(system[f"connection_{end}"].values[lines]) for end in ("start", "end")
    ]
    graph = sparse.coo_array((np.ones(lines.sum()), tuple(ends)), shape=(len(nodes), len(nodes)))
    islands, _ = connected_components(graph, directed=False)
    return bool(lines.sum() > len(nodes) - islands)
