"""The numbers that one plan is made from: the measured state, and forecasts at their worst."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from formulations.control.settings import Budgets
from modelkit.forecast.intervals import Band
from modelkit.uncertainty.sets import CorrelatedBudgeted

SIGNALS = ("load", "generation", "buy", "sell")


class State(NamedTuple):
    """What is measured before a step. Powers are the means of the step that has just ended."""

    #: Energy in store, in kWh.
    level: float
    #: Charge less discharge, in kW.
    storage_power: float = 0.0
    #: Import less export, in kW. Without it, the first change of exchange is free.
    grid_power: float | None = None


@dataclass(frozen=True)
class Window:
    """Arrays over the steps of a plan."""

    state: State
    #: Load and generation where the balance's uncertainty set leaves the highest net load.
    load: np.ndarray
    generation: np.ndarray
    #: By how much that net load exceeds the forecast.
    protection: np.ndarray
    #: The lowest load in that set.
    least_load: np.ndarray
    sheddable: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    #: How far each price can move against the microgrid.
    buy_deviation: np.ndarray
    sell_deviation: np.ndarray
    connected: np.ndarray


class Hedge:
    """Turns forecast intervals into a `Window`.

    Load and generation multiply no variable, so their worst case is a number. Left to the dual
    variables of (3.42), it could grow freely and act as a source or a sink.
    """

    def __init__(self, budgets: Budgets, steps: int) -> None:
        self._balance = budgets.by_step("balance", steps)
        self._shedding = budgets.by_step("shedding", steps).clip(max=1)
        correlation = np.array([[1, budgets.correlation], [budgets.correlation, 1]])
        self._sets = [
            (self._balance == budget, CorrelatedBudgeted(budget, correlation))
            for budget in np.unique(self._balance[self._balance > 0])
        ]

    def window(self, state: State, signals: dict[str, Band], connected: np.ndarray) -> Window:
        load, generation, buy, sell = (signals[name] for name in SIGNALS)
        exposure = np.column_stack([load.upper - load.point, generation.point - generation.lower])
        worst = np.zeros_like(exposure)
        for steps, possible in self._sets:
            worst[steps] = possible.worst_shares(exposure[steps]) * exposure[steps]
        fall = load.point - load.lower
        return Window(
            state=state,
            load=load.point + worst[:, 0],
            generation=generation.point - worst[:, 1],
            protection=worst.sum(axis=1),
            least_load=load.point - self._balance.clip(max=1) * fall,
            sheddable=load.point - self._shedding * fall,
            buy=buy.point,
            sell=sell.point,
            buy_deviation=buy.upper - buy.point,
            sell_deviation=sell.point - sell.lower,
            connected=connected,
        )
