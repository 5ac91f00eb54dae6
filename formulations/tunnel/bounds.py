"""Upper bounds on designs' NPV in one scenario, without running the rule.

NPV is that of the battery-free pair of wind and PV, plus what the battery adds. Put any `usual`
price on stored energy. Then the battery earns

    (tariff - usual) on each kWh out,  (usual - price) on each kWh in,  usual on the level's drop.

The first is bounded by the daily throughput, the second by one fill a day at that day's lowest
price, and the third by one fill a year.
"""

import numpy as np

from formulations.tunnel.designs import module_costs
from formulations.tunnel.kernels import LANES, bargains, batches, pool_hours, strain, survey
from formulations.tunnel.rule import ROUNDING, baseline_cost, equipment
from formulations.tunnel.scenario import Scenario
from formulations.tunnel.schema import TunnelCase

#: Pairs bounded at once: few enough to stay in the processor's cache.
_BATCH = 256


class Bounds:
    """`rough` and `close` take pairs over (pair, module), and bound over (battery count, pair)."""

    def __init__(self, case: TunnelCase, scenario: Scenario) -> None:
        self.case, self.scenario = case, scenario
        self.hours, self.value = tuple(scenario.hours), scenario.energy_value
        self.batteries = np.arange(case.battery.max + 1)[:, None]
        self.baseline = baseline_cost(scenario).sum()
        hours, battery = scenario.hours, case.battery
        cheapest = np.where(hours.charging[0], hours.price[0], np.inf).reshape(-1, 24).min(axis=1)
        usual = float(np.median(np.nan_to_num(cheapest, posinf=0)))
        saved = (hours.tariff * ~hours.charging).max() * battery.discharge_efficiency
        #: The most earned on each kWh discharged, and on charging by each kWh of capacity.
        self.margin = max(saved - usual / battery.charge_efficiency, 0)
        on_filling = bargains(self.hours, usual, self.value) + abs(usual) * self.value.sum()
        self.on_filling = on_filling / battery.charge_efficiency

    def rough(self, pairs: np.ndarray) -> np.ndarray:
        """Nearly free for each pair. It lets output meet the load of any hour in its class, and
        sells the rest at no loss and without limit."""
        sums = pool_hours(self.hours, *pairs.max(axis=0), self.value)
        used = [
            np.minimum(batch[0, :, None] * sums[0] + batch[1, :, None] * sums[1], sums[2]).sum(
                axis=1
            )
            for batch in batches(pairs, _BATCH)
        ]
        saving = np.concatenate(used)[: len(pairs)] + (pairs * sums[3:].sum(axis=1)).sum(axis=1)
        return saving + self._battery_gain(self._most_discharged(pairs)) - self._ownership(pairs)

    def close(self, pairs: np.ndarray) -> np.ndarray:
        """Exact without a battery; minus infinity where the connection must be overloaded."""
        limit, found = self.case.grid.limit, []
        for batch in batches(np.hstack([pairs, pairs]), _BATCH):
            bill, discharged = self._survey(batch)
            found.append(
                np.vstack([bill, strain(self.hours, batch, limit, self.value), discharged])
            )
        table = np.hstack(found)[:, : len(pairs)]
        bill, excess, spilt, discharged = table[0], table[1:5], table[5], table[6:]
        # Energy that would have been curtailed is stored without losing a sale.
        added = self._battery_gain(discharged) + (self.batteries > 0) * spilt
        npv = self.baseline - bill + added - self._ownership(pairs)
        return np.where(_overloaded(self.case, self.batteries, excess), -np.inf, npv)

    def _ownership(self, pairs: np.ndarray) -> np.ndarray:
        installed, maintenance = module_costs(self.case)
        each = installed + maintenance * self.scenario.discount.sum()
        return (pairs * each[:2]).sum(axis=1) + self.batteries * each[2]

    def _survey(self, batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plant = tuple(equipment(self.case))
        return survey(self.hours, batch, self.case.battery.max, plant, self.value)

    def _most_discharged(self, pairs: np.ndarray) -> np.ndarray:
        """Pairs with like wind counts share one bound: a battery that is charged by the most
        wind and PV among them, and meets the deficits left by the least."""
        group = pairs[:, 0] * LANES // (pairs[:, 0].max() + 1)
        most = np.zeros((LANES, 2), int)
        np.maximum.at(most, group, pairs)
        least = most.copy()
        np.minimum.at(least, group, pairs)
        return self._survey(next(batches(np.hstack([most, least]), LANES)))[1][:, group]

    def _battery_gain(self, discharged: np.ndarray) -> np.ndarray:
        """The most that batteries save on energy, less the replacements that this takes."""
        battery, batteries = self.case.battery, self.batteries
        # One life's cycles earn at most what they would in the most valuable year.
        life = batteries.clip(1) * battery.usable * battery.cycles * (1 + 2 * ROUNDING)
        life = life * self.value.max() / self.scenario.weight
        renewal = batteries * module_costs(self.case)[0][2] * self.scenario.discount.min()
        # This is concave in the number of replacements, so its peak is at none or next to enough.
        enough = np.floor(discharged / life)
        on_discharging = [
            self.margin * np.minimum(discharged, (replaced + 1) * life) - replaced * renewal
            for replaced in (0 * enough, (enough - 1).clip(min=0), enough)
        ]
        return np.max(on_discharging, axis=0) + batteries * battery.usable * self.on_filling


def _overloaded(case: TunnelCase, batteries: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Whether the limit is broken even if the battery helps at full power whenever it may."""
    import_discharging, import_charging, export_discharging, export_charging = excess
    power = batteries * case.battery.power
    over = np.maximum(
        import_charging, import_discharging - power * case.battery.discharge_efficiency
    )
    if case.grid.excess == "forbid":
        absorbed = power / case.battery.charge_efficiency
        over = np.maximum(over, np.maximum(export_discharging, export_charging - absorbed))
    return over > 2 * ROUNDING
