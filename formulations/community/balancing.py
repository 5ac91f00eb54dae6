"""The published rule's third step: correct the batteries against each measurement."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from formulations.community.batteries import Fleet, Schedule, shares


@dataclass(frozen=True)
class Operation:
    """What happened. Members' arrays are hourly, in kWh.

    The community's are in kW for each interval, and positive where it takes more than scheduled.
    """

    charge: np.ndarray
    discharge: np.ndarray
    level: np.ndarray
    #: The imbalance that there would be if the batteries had never left their schedule.
    forecast_error: np.ndarray
    #: The imbalance as measured, before the interval's correction.
    deviation: np.ndarray
    imbalance: np.ndarray


def balance(community: xr.Dataset, schedule: Schedule, enabled: bool = True) -> Operation:
    """Store an unforeseen surplus (31); meet a deficit with energy that is not scheduled (30).

    A battery never falls below its scheduled level, so every scheduled discharge can be made.
    """
    fleet = Fleet.of(community)
    error = community.forecast_error.values.reshape(community.sizes["time"], -1)
    duration = 1 / error.shape[1]
    most = fleet.power * duration
    charge, discharge, levels = (np.zeros_like(schedule.charge) for _ in range(3))
    deviation, imbalance = np.zeros_like(error), np.zeros_like(error)
    level = planned_level = fleet.start
    for hour, planned in enumerate(schedule.intake * duration):
        planned_change = fleet.losses.stored(planned)
        for part in range(error.shape[1]):
            planned_level = planned_level + planned_change
            highest = ((fleet.capacity - level) / fleet.efficiency).clip(0, most)
            intake = np.minimum(planned, highest)
            before = after = error[hour, part] * duration + (intake - planned).sum()
            if enabled:
                if before > 0:
                    lowest = np.maximum(fleet.losses.intake(planned_level - level), -most)
                    leeway = (intake - lowest).clip(min=0)
                else:
                    leeway = highest - intake
                correction = -np.sign(before) * min(abs(before), leeway.sum())
                intake, after = intake + correction * shares(leeway), before + correction
            level = level + fleet.losses.stored(intake)
            charge[hour] += np.maximum(intake, 0)
            discharge[hour] -= np.minimum(intake, 0)
            deviation[hour, part], imbalance[hour, part] = before / duration, after / duration
        levels[hour] = level
    return Operation(charge, discharge, levels, error.ravel(), deviation.ravel(), imbalance.ravel())
