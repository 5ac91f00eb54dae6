"""The linopy options under which every model is built."""

from collections.abc import Iterator
from contextlib import contextmanager

import linopy


@contextmanager
def strict_semantics() -> Iterator[None]:
    """Refuse NaN constants and unlike labels inside the block, and restore the caller's options."""
    with linopy.options:
        linopy.options(semantics="v1")
        yield
