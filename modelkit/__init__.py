"""Plan and operate energy systems under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from modelkit.errors import InputError, SolveError

if TYPE_CHECKING:
    from modelkit.data.reader import read
    from modelkit.decide.break_even import break_even
    from modelkit.results.netcdf import open_result
    from modelkit.results.sweep import open_sweep
    from modelkit.runner import build, run

__all__ = [
    "InputError",
    "SolveError",
    "break_even",
    "build",
    "open_result",
    "open_sweep",
    "read",
    "run",
]

# Imported on first use, so that `modelkit --help` does not wait for the solver stack.
_HOMES = {
    "break_even": "modelkit.decide.break_even",
    "build": "modelkit.runner",
    "open_result": "modelkit.results.netcdf",
    "open_sweep": "modelkit.results.sweep",
    "read": "modelkit.data.reader",
    "run": "modelkit.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'modelkit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
