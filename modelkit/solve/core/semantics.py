"""The linopy options under which every model is built."""

from collections.abc import Iterator
from contextlib import contextmanager

import linopy

from modelkit.solve.core.shortcuts import shortcuts


@contextmanager
def strict_semantics() -> Iterator[None]:
    """Refuse NaN constants and unlike labels inside the block, and restore the caller's options."""
    with linopy.options, shortcuts():
        linopy.options(semantics="v1")
        yield
