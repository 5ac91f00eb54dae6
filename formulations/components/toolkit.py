"""The public names for writing a kind of component."""

from formulations.components.common import (
    Attached,
    Impact,
    add_flow,
    fields,
    hours,
    previous,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of
from formulations.components.kind import Flow, Kind, Saved, State

__all__ = [
    "Attached",
    "Flow",
    "Impact",
    "Kind",
    "Saved",
    "Sizing",
    "State",
    "add_flow",
    "capacity_of",
    "fields",
    "hours",
    "previous",
    "tabulate",
]
