"""One scenario of a result as plain arrays, with the books that the features keep on it."""

from collections import defaultdict

import numpy as np

#: Limits and balances hold to this share of the site's size.
TOLERANCE = 1e-5
_TICK = np.timedelta64(30, "m")


class Plan:
    """Arrays run over the result's steps, unless they are called real: then over the case's.

    The two differ only on typical days. Times are UTC, and steps are whole half-hours.
    """

    def __init__(self, case, result):
        self.case, self.result = case, result
        self.faults = []
        #: By term. They are yearly until the feature `finance` puts them on the case's basis.
        self.costs = defaultdict(float)
        #: The flows into each node and carrier.
        self.buses = defaultdict(list)
        #: A year's emissions and primary energy.
        self.accounts = defaultdict(float)
        #: Limits on an expected value: this scenario's value and the limit, by name.
        self.expected = {}
        self._read_time(case["time"])
        loads = [self.real_series(spec["power"]).max() for spec in case.get("demands", {}).values()]
        #: A typical power.
        self.size = max(loads, default=0) or 1.0

    def _read_time(self, time):
        count = time["steps"]
        self.real_duration = np.broadcast_to(time["duration"], count).astype(float)
        weight = np.broadcast_to(time.get("weight", 8760 / self.real_duration.sum()), count)
        self.real_hours = self.real_duration * weight
        ticks = (2 * self.real_duration).round().astype(int)
        #: The start of each half-hour, and the real step that it lies in.
        self.ticks = np.datetime64(time["start"], "m") + _TICK * np.arange(ticks.sum())
        self._step_of_tick = np.repeat(np.arange(count), ticks)
        self.real_starts = self.ticks[np.cumsum(ticks) - ticks]
        #: For each real step, the result's step that stands for it.
        self.stand_in = np.arange(count)
        if "typical_days" in self.case:
            sequence = self.result["sequence"].values.astype(int)
            day = count // len(sequence)
            self.stand_in = (sequence[:, None] * day + np.arange(day)).ravel()
        #: The hours of a year that each step stands for.
        self.hours = np.bincount(self.stand_in, self.real_hours)
        years = self.hours.sum() / 8760
        #: The years that are billed. A leap year is one too.
        self.years = 1.0 if abs(years - 1) < 0.005 else years

    @property
    def clock(self):
        """The hour of the day at the start of each half-hour."""
        return (self.ticks - self.ticks.astype("datetime64[D]")) / np.timedelta64(1, "h")

    def step_means(self, by_tick):
        return np.bincount(self._step_of_tick, by_tick) / np.bincount(self._step_of_tick)

    def real_series(self, given):
        if not isinstance(given, dict):
            return np.broadcast_to(given, len(self.real_duration)).astype(float)
        ((form, values),) = given.items()
        place = {
            "daily": (self.clock * len(values) // 24).astype(int),
            "monthly": self.ticks.astype("datetime64[M]").astype(int) % 12,
        }
        return self.step_means(np.array(values, float)[place[form]])

    def condensed(self, real):
        """The mean over the real steps that each of the result's stands for."""
        return np.bincount(self.stand_in, real * self.real_hours) / self.hours

    def series(self, given):
        return self.condensed(self.real_series(given))

    def get(self, variable, **labels):
        """A variable of the result. One that it leaves out is zero."""
        if variable not in self.result:
            return np.zeros(len(self.hours))
        return self.result[variable].sel(labels).values.astype(float)

    def flow(self, variable, **labels):
        values = self.get(variable, **labels)
        self.at_most(f"negative {variable}", 0, values)
        return values

    def capacity(self, name):
        """It is infinite where the result says unlimited."""
        value = float(self.get("capacity", component=name))
        return np.inf if np.isnan(value) else value

    def yearly(self, rate):
        return float((self.hours * rate).sum())

    def supply(self, spec, flow, node=None, carrier=None):
        """Book a flow into the bus of the component with the keys `spec`."""
        node = node or spec.get("node", self.case["nodes"][0])
        self.buses[node, carrier or spec.get("carrier", "electricity")].append(flow)

    def pay(self, term, amount):
        self.costs[term] += float(amount)

    def emit(self, spec, flow):
        for account in ("emissions", "primary_energy"):
            self.accounts[account] += spec.get(account, 0) * self.yearly(flow)

    def at_most(self, rule, value, limit, size=None):
        """`size` is what the values are small or large beside; by default a typical power."""
        value, limit = np.broadcast_arrays(np.atleast_1d(value), limit)
        slack = TOLERANCE * (abs(value) + (self.size if size is None else size))
        if (broken := ~(value <= limit + slack)).any():
            at = broken.argmax()
            self.faults.append((rule, f"{value.flat[at]:.9g} against {limit.flat[at]:.9g}"))

    def equal(self, rule, value, wanted, size=None):
        self.at_most(rule, value, wanted, size)
        self.at_most(rule, wanted, value, size)

    def apart(self, rule, one, other):
        self.at_most(rule, np.minimum(one, other), 0)
