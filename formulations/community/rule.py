"""The published rule's first two steps: the day-ahead schedule, and the operator's requests.

Both work from forecasts alone. Numbers in brackets are the paper's equations.
"""

import numpy as np
import xarray as xr

from formulations.community.batteries import Fleet, Schedule, shares

#: A community whose forecast nets to less than this, in kWh, has neither surplus nor deficit.
_BALANCED = 1e-9


def schedule_by_rule(community: xr.Dataset) -> Schedule:
    """Day after day, each from the level that the one before is planned to end at."""
    fleet = Fleet.of(community)
    load = community.load_forecast.values
    surplus = community.pv_forecast.values - load
    asked, asked_share = community.request_power.values, community.request_share.values
    midnights = np.flatnonzero(np.diff(community.day.values)) + 1
    level, days = fleet.start, []
    for hours in np.split(np.arange(len(load)), midnights):
        charge, discharge = plan_day(fleet, level, surplus[hours])
        baseline = level + fleet.losses.stored(charge - discharge).cumsum(axis=0)
        available = (level - fleet.offer_level).clip(min=0) * fleet.efficiency  # (25)
        offer = np.minimum(
            offer_flexibility(available, load[hours], surplus[hours]), fleet.power - discharge
        )
        request = asked[hours] + asked_share[hours] * offer.sum(axis=1)
        flexibility = share_requests(fleet, request, offer, available, baseline)
        level = baseline[-1] + fleet.losses.stored(-flexibility.sum(axis=0))
        days.append((charge, discharge, offer, flexibility, request))
    return Schedule(*map(np.concatenate, zip(*days, strict=True)))


def plan_day(fleet: Fleet, level: np.ndarray, surplus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All batteries share the community's surplus; in a deficit, each serves its owner."""
    room = fleet.losses.intake(fleet.capacity - level).clip(min=0)  # (5)
    coefficient = shares(room)  # (13)
    to_store = np.minimum(coefficient * surplus.clip(min=0).sum(), room)  # (14)
    charge, discharge = np.zeros_like(surplus), np.zeros_like(surplus)
    for hour, total in enumerate(surplus.sum(axis=1)):
        if total > _BALANCED:
            charge[hour] = np.minimum(coefficient * total, to_store).clip(0, fleet.power)  # (16)
            to_store = to_store - charge[hour]
        elif total < -_BALANCED:
            usable = (level - fleet.reserve) * fleet.efficiency  # (22)
            discharge[hour] = np.minimum(-surplus[hour], usable).clip(0, fleet.power)  # (19)
        level = level + fleet.losses.stored(charge[hour] - discharge[hour])
    return charge, discharge


def offer_flexibility(available: np.ndarray, load: np.ndarray, surplus: np.ndarray) -> np.ndarray:
    """Spread what is available over the hours of deficit, up to each member's load (26)."""
    deficit = surplus.sum(axis=1, keepdims=True) < -_BALANCED
    return deficit * np.minimum(load, available / max(deficit.sum(), 1))


def share_requests(
    fleet: Fleet,
    request: np.ndarray,
    offer: np.ndarray,
    available: np.ndarray,
    baseline: np.ndarray,
) -> np.ndarray:
    """Share each request by availability (28), and pass on what a member cannot give.

    No member gives more than it offered, or than the rest of its `baseline` levels can spare.
    """
    lowest_ahead = np.minimum.accumulate(baseline[::-1])[::-1]
    spare = (lowest_ahead - fleet.min_level) * fleet.efficiency
    given = np.zeros_like(offer)
    for hour in np.flatnonzero(request):
        most = (spare[hour] - given.sum(axis=0)).clip(0, offer[hour])
        wanted = min(request[hour], most.sum())
        first = np.minimum(wanted * shares(available), most)
        given[hour] = (first + (wanted - first.sum()) * shares(most - first)).clip(0, most)
    return given
