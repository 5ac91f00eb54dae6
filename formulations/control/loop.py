"""The closed loop: plan on forecasts, apply the first step to what happens, and carry on."""

import numpy as np
import pandas as pd

from formulations.control.controller import Controller, SetPoints
from formulations.control.inputs import Site
from formulations.control.outlook import Outlook
from formulations.control.plant import Outcome, operate
from formulations.control.settings import Settings
from formulations.control.window import State
from modelkit.context import Context
from modelkit.solve.horizon.rolling import Span, roll, spans

FLAGS = ("outside_limits", "end_missed", "unprotected", "tripped", "overloaded", "stopped_early")
_TOLERANCE = 1e-5


def first_state(settings: Settings) -> State:
    return State(settings.storage.start * settings.storage.capacity)


def expected_connection(site: Site, now: int, reach: int) -> np.ndarray:
    """The grid's present state, then its schedule."""
    return np.append(site.connected[now], site.scheduled[now + 1 : now + reach])


def simulate(
    controller: Controller, outlooks: dict[str, Outlook], site: Site, context: Context, task: str
) -> pd.DataFrame:
    """One row for each step. Only the plant is given the step's actual values."""
    settings, reach = controller.settings, controller.reach
    load, generation = site.signals["load"].actual, site.signals["generation"].actual

    def plan(span: Span, before: Outcome) -> SetPoints:
        forecasts = {name: outlook(span.start) for name, outlook in outlooks.items()}
        state = State(*before[:3])
        return controller.decide(state, forecasts, expected_connection(site, span.start, reach))

    def carry_out(span: Span, before: Outcome, order: SetPoints) -> Outcome:
        actual = load[span.start], generation[span.start]
        return operate(settings, site.step, State(*before[:3]), order, *actual)

    start = Outcome(*first_state(settings), 0.0, 0.0)  # type: ignore[arg-type]
    windows = spans(np.ones(len(load)), reach, 1)
    steps = roll(windows, start, plan, carry_out, site.axis.local, context, task)
    orders, outcomes = zip(*steps, strict=True)
    run = pd.DataFrame(outcomes, site.axis.time)
    for name in ("islanded", "seconds"):
        run[name] = [getattr(order, name) for order in orders]
    run["grid_set_point"] = [order.grid_power for order in orders]
    supply = np.array([order.grid_power - order.storage_power + order.shed for order in orders])
    missing = load - generation - supply
    run["shortfall"] = np.where(missing > _TOLERANCE, missing, 0.0)
    for flag in FLAGS:
        run[flag] = [flag in order.flags for order in orders]
    run["overloaded"] = run.grid_power > settings.grid.import_limit + _TOLERANCE
    change = np.abs(np.diff(run.storage_power, prepend=0))
    run["tripped"] = change > (settings.storage.power_step or np.inf) + _TOLERANCE
    return run
