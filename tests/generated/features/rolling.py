"""A rolling horizon: one window gives the optimum, and short ones a real plan."""

import numpy as np

from tests.generated.checks import Method


def methods(case):
    durations = np.broadcast_to(case["time"]["duration"], case["time"]["steps"])
    whole, longest = float(durations.sum()), float(durations.max())
    yield Method("rolling", {"rolling": {"horizon": whole, "step": whole}}, weight=3)
    short = {"rolling": {"horizon": 2 * longest, "step": longest}}
    yield Method("short rolling", short, weight=2, optimises=False)
