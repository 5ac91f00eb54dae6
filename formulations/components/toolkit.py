"""The public names for writing a kind of component."""

from formulations.components.common import (
    Attached,
    Impact,
    add_flow,
    fields,
    hours,
    tabulate,
)
from formulations.components.investment import Sizing, capacity_of
from formulations.components.kind import Flow, Kind, Saved, State
from formulations.components.steps import previous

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
