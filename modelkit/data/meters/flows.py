"""Which of a meter's channels are the import and the export, and their sums in kW."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelkit.data.meters.vocabulary import Role, register_of, role, words
from modelkit.data.units import convert, is_amount, is_energy


@dataclass(frozen=True)
class Channel:
    """One column; or its rows with one label."""

    column: str
    label: str
    values: np.ndarray
    unit: str | None
    #: More words about it: a title above the column, or a label that all rows share.
    about: Sequence[str] = ()
    #: Whether it is energy in each step if no unit is stated.
    per_step: bool = False
    is_counter: bool = False

    @property
    def title(self) -> str:
        return f"{self.column} ({self.label})" if self.label else self.column

    @cached_property
    def role(self) -> Role:
        if self.unit and not is_energy(self.unit):
            return "other"
        own = role(self.column, bool(self.unit))
        if own in ("price", "cost", "identifier", "other"):
            return own
        if not self.unit and is_serial_number(self.values):
            return "identifier"
        if (labelled := role(self.label, True)) != "plain":
            return labelled
        told = {role(text, True) for text in self.about}
        telling: tuple[Role, ...] = (
            "export",
            "import",
            "either",
            "consumption",
            "generation",
            "price",
        )
        return next((one for one in telling if one in told), own) if own == "plain" else own


@dataclass(frozen=True)
class Flow:
    channels: Sequence[Channel]
    #: In kW, or as the unit that was assumed makes them.
    values: np.ndarray
    #: Whether it is one sign of a channel that holds both directions.
    is_part: bool = False

    @property
    def assumed(self) -> str | None:
        """The unit that was taken for channels that state none."""
        unstated = [channel for channel in self.channels if not channel.unit]
        return ("kWh" if unstated[0].per_step else "kW") if unstated else None


def is_serial_number(values: np.ndarray) -> bool:
    first = values.flat[0]
    return bool(first >= 1e5 and first % 1 == 0 and values.size > 1 and (values == first).all())


def find_flows(channels: Sequence[Channel], hours: np.ndarray) -> dict[str, Flow]:
    """`load` and `export`, where the channels leave no doubt of them."""
    by_role: dict[Role, list[Channel]] = {}
    for channel in channels:
        by_role.setdefault(channel.role, []).append(channel)
    by_role = {
        meaning: filled
        for meaning, group in by_role.items()
        if (filled := [one for one in group if not np.isnan(one.values).all()])
    }
    if either := by_role.pop("either", None):
        side: Role = "export" if {"import", "consumption"} & set(by_role) else "import"
        by_role.setdefault(side, either)
    roles: tuple[Role, ...] = ("import", "consumption", "net", "plain")
    taken = next((by_role[meaning] for meaning in roles if meaning in by_role), [])
    given = by_role.get("export") or [
        one  # A utility's name for what it receives; a plant's own output names the plant.
        for one in by_role.get("generation", [])
        if not re.search(r"pv|sol|volt|wind|invert|output|yield", words(one.title))
    ]
    flows = {
        name: Flow(members, _added(members, hours))
        for name, group in (("load", taken), ("export", given))
        if (members := _registers(group))
    }
    if "export" in flows and not (flows["export"].values > 0).any():
        flows["export"] = replace(flows["export"], values=abs(flows["export"].values))
    if "load" in flows and not given and _runs_both_ways(load := flows["load"]):
        return {
            "load": Flow(load.channels, load.values.clip(min=0), is_part=True),
            "export": Flow(load.channels, (-load.values).clip(min=0) + 0.0, is_part=True),
        }
    return _with_absent_rows(flows) if len(flows) == 2 else flows


def _registers(group: Sequence[Channel]) -> Sequence[Channel]:
    """The channels that add up to the whole; none, if they may be of different meters."""

    def rank(channel: Channel) -> tuple[bool, bool, bool]:
        return channel.unit is None, not is_amount(channel.unit), channel.is_counter

    best = min(map(rank, group), default=None)
    rivals = [one for one in group if rank(one) != best and one.unit]
    group = [one for one in group if rank(one) == best]
    if len(group) > 24:
        return []
    named = [register_of(f"{one.column} {one.label}") for one in group]
    is_plain = any(one.role == "plain" for one in group)
    if is_plain and rivals and any(rest for _, rest in named):
        return []
    if len(group) < 2:
        return group
    registers = [register for register, _ in named]
    active = np.array([np.nan_to_num(one.values) != 0 for one in group]).sum(axis=0)
    in_turn = len(active) >= 12 and (active > 1).sum() <= 0.1 * (active > 0).sum()
    if len({rest for _, rest in named}) == 1 and len(set(registers)) == len(group):
        if "" in registers:
            return group if _is_extra(named) else [group[registers.index("")]]
        if in_turn or not is_plain or not re.fullmatch(r"([a-km-z]\d ?)+", " ".join(registers)):
            return group
    return group if in_turn and not is_plain else []


def _is_extra(named: Sequence[tuple[str, str]]) -> bool:
    """A controlled load is metered beside the rest, where other registers divide a total."""
    return any("controlled" in register for register, _ in named)


def _added(channels: Sequence[Channel], hours: np.ndarray) -> np.ndarray:
    parts = np.array(
        [
            convert(one.values, one.unit or ("kWh" if one.per_step else "kW"), "kW", "", hours)
            for one in channels
        ]
    )
    if len(parts) == 1:
        return parts[0]
    known = ~np.isnan(parts)
    missing = ~known.any(axis=0)
    # A register that is written only while it runs has no gaps of its own.
    for row in known:
        first, last = np.flatnonzero(row)[[0, -1]]
        if row[first : last + 1].mean() > 0.9:
            missing[first:last] |= ~row[first:last]
    return np.where(missing, np.nan, np.nansum(parts, axis=0))


def _runs_both_ways(flow: Flow) -> bool:
    """A few negative values, or one that recurs, are faults or marks for a missing value."""
    negative = flow.values[flow.values < 0]
    if flow.channels[0].role == "net" or re.search(r"\bnet", words(flow.channels[0].title)):
        return len(negative) > 0
    often = len(negative) >= max(8, 0.02 * len(flow.values))
    return often and np.ptp(negative) > 0 and bool((flow.values > 0).any())


def _with_absent_rows(flows: dict[str, Flow]) -> dict[str, Flow]:
    """Some meters write a direction's row only in the steps in which energy flowed that way."""
    known = {name: ~np.isnan(flow.values) for name, flow in flows.items()}
    either = known["load"] | known["export"]
    if (known["load"] & known["export"]).sum() > 0.8 * either.sum():
        return flows
    filled = dict(flows)
    for name, flow in flows.items():
        # Export rows that are always there do not explain a gap in the import.
        if name == "export" or known["export"].sum() < 0.8 * either.sum():
            filled[name] = replace(flow, values=np.where(either & ~known[name], 0.0, flow.values))
    return filled
