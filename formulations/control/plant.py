"""What really happens in a step, once the set-points meet the actual load and generation."""

from typing import NamedTuple

from formulations.control.controller import SetPoints
from formulations.control.planner import NOTHING
from formulations.control.settings import Settings, Storage
from formulations.control.window import State


class Outcome(NamedTuple):
    """The first three fields are the next `State`."""

    level: float
    storage_power: float
    grid_power: float
    shed: float
    curtailed: float


def operate(
    settings: Settings, hours: float, state: State, order: SetPoints, load: float, generation: float
) -> Outcome:
    """The store follows its set-point, and the grid takes the forecast's error.

    At a limit of the connection the store helps out. On an island it follows the load, unless
    the plan itself sheds or curtails.
    """
    grid, store, power = settings.grid, settings.storage, order.storage_power
    least, most = _room(store, hours, state, power)
    net_load = load - generation
    if order.islanded:
        least = power if order.shed > NOTHING else least
        most = max(power, min(most, 0)) if order.curtailed > NOTHING else most
        power = _clip(-net_load, least, most)
        power = _clip(power, -load, generation)  # With no source or no taker, the store trips.
        missing = net_load + power
        exchange, shed, curtailed = 0.0, max(missing, 0.0), max(-missing, 0.0)
    else:
        power = max(min(power, grid.import_limit - net_load), least, -load - grid.export_limit)
        lowest = order.grid_power if order.curtailed > NOTHING else -grid.export_limit
        curtailed = _clip(lowest - net_load - power, 0.0, generation)
        exchange, shed = net_load + power + curtailed, 0.0
    level = max(store.losses.after(state.level, max(power, 0), max(-power, 0), hours), 0.0)
    return Outcome(level, power, exchange, shed, curtailed)


def _room(store: Storage, hours: float, state: State, planned: float) -> tuple[float, float]:
    """The range of net charge that keeps the store's limits, widened to hold the set-point."""
    low, high = store.limits
    idle, step = store.losses.after(state.level, 0, 0, hours), store.power_step or float("inf")
    spare, space = (float(store.losses.intake(room)) / hours for room in (low - idle, high - idle))
    least = max(-store.rating, min(spare, 0.0), state.storage_power - step)
    most = min(store.rating, max(space, 0.0), state.storage_power + step)
    return min(least, planned), max(most, planned)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
