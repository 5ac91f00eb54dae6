"""Many starts, without a model of them all: plan, try every event, and add cuts where it fails.

A cut holds for every design, so each plan's bound stays valid. The loop ends when no event fails,
or when the losses that the model leaves out are within the gap.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from formulations.components.kind import switches
from formulations.components.kinds.outage.contingency import Cuts, Known, paid_losses
from formulations.components.kinds.outage.events import Events, SiteOutage
from formulations.components.kinds.outage.handover import from_operation, known_inputs
from formulations.components.kinds.outage.island import Island, island_of
from formulations.components.kinds.outage.survival import starts_of_curve
from formulations.components.kinds.outage.trials import steps_survived_switching, try_events
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.solve.core.solution import Solution

#: Up to this many steps in all events, or this many starts, every event is in the model in full.
FEW_STEPS, FEW_SWITCHED_STEPS, FEW_STARTS = 3000, 1000, 4
_MOST_ROUNDS = 40
#: The cuts that a round adds on the design alone, and the events that it adds in full.
_MOST_ON_DESIGN, _MOST_IN_FULL = 100, 3
_KNOWN = "outages_known"


def all_in_full(outage: SiteOutage) -> bool:
    most = FEW_SWITCHED_STEPS if switches(outage.site) else FEW_STEPS
    return len(outage.starts) <= FEW_STARTS or outage.events().steps.sum() <= most


def known_of(outage: SiteOutage) -> Known:
    """What earlier plans have taught; or else a first choice."""
    site = outage.site
    if all_in_full(outage):
        return Known(np.arange(len(outage.events())))
    if known := _learnt(outage):
        return known
    fixed = ((site.component_min == site.component_max) | ~site.component_sized).all()
    if fixed and "real_duration" not in site:
        return _for_fixed_design(outage)
    return _hardest(outage)


def _learnt(outage: SiteOutage) -> Known | None:
    scenarios, known = outage.site.attrs.get(_KNOWN, {}).get(outage.name, (None, None))
    return known if scenarios == outage.scenarios else None


def _hardest(outage: SiteOutage) -> Known:
    """The event with the most critical energy in each quarter of the starts."""
    energy = outage.energy(outage.events())
    quarter = np.arange(len(energy)) % len(outage.starts) * 4 // len(outage.starts)
    return Known(np.unique([np.where(quarter == at, energy, -1).argmax() for at in set(quarter)]))


def _for_fixed_design(outage: SiteOutage) -> Known:
    """Cuts at empty and at full stores. With one store, they say nearly all that there is."""
    site, events = outage.site, outage.events()
    island = island_of(outage)
    if island.design_names != ["capacity"] or from_operation(outage).size > site.sizes.get(
        "storage", 0
    ):
        return _hardest(outage)
    full = known_inputs(island, events, site, {"capacity": site.component_min}.get, full=True)
    points = [_emptied(outage, full)]
    points += [full] if outage["priced"] and from_operation(outage).size else []
    cuts = tuple(_cuts_at(island, events, inputs) for inputs in points)
    return Known(np.empty(0, int), cuts, island.design_names)


def revised(outage: SiteOutage, solution: Solution, context: Context) -> xr.Dataset | None:
    """The site with more that is known of the outage; None if the plan needs nothing more."""
    if all_in_full(outage):
        return None
    assert solution.layout
    variables, events = solution.layout.model.variables, outage.events()
    known = _learnt(outage) or _hardest(outage)
    island = island_of(outage)
    inputs = known_inputs(
        island, events, outage.site, lambda n: solution.value(n) if n in variables else None
    )
    with context.progress(f"Trying outage {outage.name} from every start"):
        more = _with_cuts(known, island, inputs, solution, context.case.solver.gap)
        if more is None and island.switched:
            more = _with_switching(known, island, inputs, context)
    if more is None:
        return None
    if known.rounds == _MOST_ROUNDS:
        raise SolveError(
            f"outages.{outage.name}: {_MOST_ROUNDS} plans did not settle all of its starts. Give "
            "it fewer with every, or raise solver.gap."
        )
    more = replace(more, design_names=island.design_names, rounds=known.rounds + 1)
    learnt = outage.site.attrs.get(_KNOWN, {}) | {outage.name: (outage.scenarios, more)}
    return outage.site.assign_attrs({_KNOWN: learnt})


def _with_cuts(
    known: Known, island: Island, inputs: np.ndarray, solution: Solution, gap: float
) -> Known | None:
    outage = island.outage
    events, paid = outage.events(), np.zeros(len(inputs))
    if priced := bool(outage["priced"]):
        paid = paid_losses(outage, solution)
    cuts = _cuts_at(island, events, inputs, _in_doubt(known, inputs, island.held.shape[1]))
    missed = cuts.constant + (cuts.slopes * inputs[cuts.event]).sum(axis=1) - paid[cuts.event]
    wanted = missed > outage.trace / 2
    if priced:
        price = outage.each(outage.site.cost_factor * outage["price"])[events.scenario]
        cost = (price * outage.times_a_year(events))[cuts.event] * missed * wanted
        unpaid = np.bincount(events.scenario[cuts.event], cost, 1).max()
        if unpaid <= gap / 2 * max(abs(solution.objective), solution.floor):
            return None
    elif not wanted.any():
        return None
    else:
        alone = ~cuts.slopes[:, from_operation(outage)].any(axis=1)
        wanted[np.flatnonzero(alone)[np.argsort(-missed[alone])[_MOST_ON_DESIGN:]]] = False
    found = [Cuts(cuts.event[wanted], cuts.constant[wanted], cuts.slopes[wanted])]
    if not known.rounds and from_operation(outage).size:
        # Otherwise the next plan would empty its stores just where this one happens not to.
        found.append(_cuts_at(island, events, _emptied(outage, inputs)))
    enough = inputs.copy()
    enough[cuts.event] = np.nan
    return replace(known, cuts=(*known.cuts, *found), enough=enough)


def _in_doubt(known: Known, inputs: np.ndarray, amounts: int) -> np.ndarray:
    """An event that was survived still is, with the same design and no less in store."""
    if known.enough is None:
        return np.arange(len(inputs))
    safe = np.isclose(inputs, known.enough, rtol=1e-8, atol=0)
    safe[:, :amounts] |= inputs[:, :amounts] >= known.enough[:, :amounts]
    return np.flatnonzero(~safe.all(axis=1))


def _with_switching(
    known: Known, island: Island, inputs: np.ndarray, context: Context
) -> Known | None:
    """Cuts do not see on/off. So some events are tried with it, and added if they then fail."""
    outage = island.outage
    events = outage.events()
    where = f"outages.{outage.name} has many starts, so"
    if outage["priced"]:
        context.note(f"{where} its lost load counts on units that run for part of a step.")
        return None
    starts = starts_of_curve(outage, switched=True, among=outage.starts)
    if len(starts) < len(outage.starts):
        context.note(
            f"{where} units are either on or off in {len(starts):,} of them. In the others they "
            "may run for part of a step, which can save fuel. A lower curve_every tries more."
        )
    chosen = np.setdiff1d(np.flatnonzero(np.isin(events.start, starts)), known.in_full)
    short = events.steps[chosen] - steps_survived_switching(island, events[chosen], inputs[chosen])
    failed = chosen[np.argsort(-short, kind="stable")[: min((short > 0).sum(), _MOST_IN_FULL)]]
    return replace(known, in_full=np.union1d(known.in_full, failed)) if failed.size else None


def _emptied(outage: SiteOutage, inputs: np.ndarray) -> np.ndarray:
    empty = inputs.copy()
    empty[:, from_operation(outage)] = 0
    return empty


def _cuts_at(
    island: Island, events: Events, inputs: np.ndarray, among: np.ndarray | None = None
) -> Cuts:
    """For each event that loses something with these inputs."""
    among = np.arange(len(events)) if among is None else among
    tried = try_events(island, events[among], inputs[among])
    at = np.flatnonzero(tried.loss > island.outage.trace / 2)
    slopes = np.where(abs(tried.slopes[at]) > 1e-9, tried.slopes[at], 0)
    return Cuts(among[at], tried.loss[at] - (slopes * inputs[among[at]]).sum(axis=1), slopes)
