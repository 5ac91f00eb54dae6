"""The designs worth comparing, and what each of them brings in every scenario."""

from dataclasses import dataclass

import numpy as np

from formulations.tunnel.rule import TERMS, Accounts, operate
from formulations.tunnel.scenario import stream
from formulations.tunnel.search import Search, Sizing

_TOP = 6


@dataclass(frozen=True)
class Outcomes:
    #: Over (alternative, module).
    modules: np.ndarray
    #: Discounted savings on the site without modules, over (alternative, scenario, year).
    cash_flow: np.ndarray
    #: The present cost of the site without modules, in each scenario.
    baseline: np.ndarray
    #: Means over the scenarios, for each alternative: the present cost by term, and the cycles.
    costs: dict[str, np.ndarray]
    cycles: np.ndarray


def by_frequency(sizing: Sizing) -> tuple[np.ndarray, np.ndarray]:
    """The designs that are best in some scenario, most frequent first, and their counts."""
    designs, counts = np.unique(sizing.best, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return designs[order], counts[order]


def shortlist(search: Search, sizing: Sizing) -> np.ndarray:
    """The modules of the most frequent optima, and of the design with the best mean NPV."""
    spec, (designs, counts) = search.case.decision, by_frequency(sizing)
    frequent = designs[counts >= spec.threshold] if spec.threshold else designs[: spec.top or _TOP]
    if not frequent.size:
        search.context.note(
            f"No design is best in decision.threshold={spec.threshold} scenarios; the most "
            f"frequent is in {counts[0]}. Only the design with the best mean NPV is shown."
        )
    return search.designs.modules[list(dict.fromkeys([*frequent, search.best_on_average(sizing)]))]


def under_the_rule(
    search: Search, modules: np.ndarray, numbers: np.ndarray, gradual: bool = False
) -> Outcomes:
    def run(number: int) -> tuple[Accounts, float]:
        scenario = search.scenario(number)
        return operate(search.case, scenario, modules, gradual), scenario.fixed_cost

    cash_flow = np.empty((len(modules), len(numbers), search.case.finance.years))
    baseline, cycles = np.empty(len(numbers)), np.zeros(len(modules))
    costs = np.zeros((len(TERMS), len(modules)))
    found = stream(run, numbers.tolist(), search.context, "Comparing alternatives")
    fixed = np.empty(len(numbers))
    for position, (accounts, fixed_cost) in enumerate(found):
        fixed[position] = fixed_cost
        cash_flow[:, position] = accounts.baseline - accounts.costs.sum(axis=1)
        baseline[position] = accounts.baseline.sum()
        costs += accounts.costs.sum(axis=2).T / len(numbers)
        cycles += accounts.cycles / len(numbers)
    by_term = dict(zip(TERMS, costs, strict=True))
    if fixed.any():
        by_term["standing_charge"] = np.full(len(modules), fixed.mean())
    return Outcomes(modules, cash_flow, baseline + fixed, by_term, cycles)


def payback(cash_flow: np.ndarray) -> np.ndarray:
    """Years until the running total, over the last axis, stays at or above zero; else NaN.

    Within the year in which it crosses zero, the total is taken to rise evenly.
    """
    total = cash_flow.cumsum(axis=-1)
    in_debt = total < -1e-6
    years = (in_debt * np.arange(1, total.shape[-1] + 1, dtype=np.int8)).max(axis=-1, keepdims=True)
    owed = -np.take_along_axis(total, (years - 1).clip(min=0), axis=-1)
    earned = np.take_along_axis(cash_flow, years.clip(max=total.shape[-1] - 1), axis=-1)
    share = np.divide(owed, earned, out=np.zeros(owed.shape), where=(years > 0) & (earned > 0))
    return np.where(total[..., -1] >= -1e-6, (years + share)[..., 0], np.nan)
