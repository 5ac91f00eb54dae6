"""The security check: the gas network under the true Weymouth equation, by Newton's method.

Each source holds its highest pressure, unless that would take more than its supply, or less
than none. Line pack ends where it began. Nothing else can be controlled.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from formulations.resilience.network import incidence
from formulations.resilience.schema import Gas
from modelkit.errors import InputError


class GasState(NamedTuple):
    """Arrays by node or pipe, then step. They are NaN if the network cannot deliver the gas."""

    pressure: np.ndarray
    flow: np.ndarray
    supply: np.ndarray


class GasPhysics:
    def __init__(self, site: xr.Dataset) -> None:
        self.site, steps = site, site.sizes["time"]
        start, end = (incidence(site, n, "gas_node").values for n in ("pipe_from", "pipe_to"))
        each_step = sparse.eye_array(steps)
        change = (np.eye(steps) - np.roll(np.eye(steps), 1, axis=0)) / site.duration.values[:, None]
        both = (start + end) / 2
        self._across = sparse.kron(start - end, each_step, format="csr")
        self._packing = sparse.kron(
            both.T * site.pipe_line_pack.values @ both, change, format="csr"
        )
        self._weymouth = site.pipe_weymouth.values.repeat(steps)
        self._highest = site.gas_node_max_pressure.values.repeat(steps)
        self._most = site.gas_node_supply.values.repeat(steps)
        #: Flow per bar, which gives every equation the unit of a pressure.
        self._scale = float(self._weymouth.mean())

    def solve(self, demand: np.ndarray, guess: GasState | None = None) -> GasState:
        """The state in which each node gets `demand`."""
        cold = (self._highest, np.full_like(self._weymouth, 0.1 * self._scale), self._most / 2)
        for start in (cold, guess) if guess else (cold,):
            pressure, flow, supply = (np.ravel(part) for part in start)
            x = np.concatenate([pressure, flow / self._scale, supply / self._scale])
            if solved := self._newton(x, demand.ravel()):
                break
        parts = self._split(x if solved else np.nan * x)
        return GasState(*(part.reshape(-1, demand.shape[1]) for part in parts))

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        pressure, flow, supply = np.split(x, np.cumsum([len(self._highest), len(self._weymouth)]))
        return pressure, self._scale * flow, self._scale * supply

    def _newton(self, x: np.ndarray, demand: np.ndarray) -> bool:
        """Improve `x` in place. Slight damping settles what the equations leave open."""
        for _ in range(60):
            error, slope = self._equations(x, demand)
            if abs(error).max() < 1e-9:
                return bool((x[: len(self._highest)] > 0).all())
            normal = slope.T @ slope + 1e-12 * sparse.eye_array(len(x))
            step = spsolve(normal.tocsc(), slope.T @ error)
            x -= step / max(1, abs(step).max() / self._highest.max())
        return False

    def _equations(self, x: np.ndarray, demand: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        pressure, flow, supply = self._split(x)
        scale, diagonal = self._scale, sparse.diags_array
        balance = (supply - demand - self._across.T @ flow - self._packing @ pressure) / scale
        friction = abs(flow) / self._weymouth**2
        weymouth = self._across @ (pressure * abs(pressure)) - flow * friction
        wanted = supply + scale * (self._highest - pressure)
        holds = 1.0 * ((wanted > 0) & (wanted < self._most))
        control = (supply - wanted.clip(0, self._most)) / scale
        slope = sparse.block_array(
            [
                [-self._packing / scale, -self._across.T, sparse.eye_array(len(supply))],
                [self._across * 2 * abs(pressure), diagonal(-2 * scale * friction), None],
                [diagonal(holds), None, diagonal(1 - holds)],
            ],
            format="csr",
        )
        return np.concatenate([balance, weymouth, control]), slope


def weymouth_residual(site: xr.Dataset, pressure: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Each pipe's pressure drop, less the one that its flow causes, in bar."""
    start, end = (pressure[..., site[name].values, :] for name in ("pipe_from", "pipe_to"))
    return start - end - flow * abs(flow) / site.pipe_weymouth.values[:, None] ** 2 / (start + end)


def check_base_demand(spec: Gas, site: xr.Dataset) -> None:
    """Refuse a network that cannot serve its other users even with no turbine."""
    pressure = GasPhysics(site).solve(site.gas_demand.values).pressure
    if np.isnan(pressure).any():
        raise InputError(
            "gas: the network cannot deliver its own demand, even with no turbine. Check supply "
            "and demand (m³/h) in gas.nodes, and weymouth in gas.pipes."
        )
    least = np.minimum(site.gas_node_min_pressure + spec.margin, site.gas_node_max_pressure).values
    short = least - pressure.min(axis=1)
    if short.max() > spec.tolerance:
        node = short.argmax()
        raise InputError(
            f"gas.nodes: even with no turbine, node {site.gas_node.values[node]} falls to "
            f"{pressure[node].min():.3f} bar; min_pressure and gas.margin ask for {least[node]:g}."
        )
