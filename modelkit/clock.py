"""One time limit for a whole run, however many solves it takes."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

#: The share of its time that a search leaves for rounding, pricing and reading its best plan.
_FINISHING = 0.04


class Clock:
    """Times are those of `time.monotonic`. Until it is started, there is no limit."""

    def __init__(self) -> None:
        self.start(None)

    def start(self, seconds: float | None) -> None:
        self._began = time.monotonic()
        #: When the work in hand must be done.
        self.end = self._began + (seconds or math.inf)
        self._whole_run = self._began, self.end

    @property
    def deadline(self) -> float:
        """When a search must stop, so that its best plan is ready by `end`."""
        return self._began + (1 - _FINISHING) * (self.end - self._began)

    @contextmanager
    def share(self, share: float) -> Iterator[None]:
        """Give the work inside the block this share of the time that is left."""
        before = self._began, self.end
        self._began = time.monotonic()
        self.end = self._began + share * max(self.end - self._began, 0)
        try:
            yield
        finally:
            self._began, self.end = before

    @contextmanager
    def overdrawn(self) -> Iterator[None]:
        """Let the work inside the block, which the run cannot do without, use all of its time."""
        before = self._began, self.end
        self._began, self.end = self._whole_run
        try:
            yield
        finally:
            self._began, self.end = before
