"""Loops compiled with numba, kept on disk so that later runs start quickly."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. The kernel releases the GIL, so threads run it side by side.

    The machine code goes to `NUMBA_CACHE_DIR`, else beside the source, else to the user's cache
    folder. If none of them can be written, each run compiles afresh.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
