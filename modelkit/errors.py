"""The two errors that users see, and helpers to word them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A case, an override or a data file is wrong. The command exits with 2."""


class SolveError(RuntimeError):
    """There is no solution to report. The command exits with 3.

    `status` is `infeasible`, `unbounded`, `time_limit` or `failed`. `located` says that the
    message names the rows or variables at fault.
    """

    def __init__(self, message: str, status: str = "failed", located: bool = False) -> None:
        super().__init__(message)
        self.status, self.located = status, located


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    options = {str(choice).lower(): str(choice) for choice in choices}
    if near := get_close_matches(str(name).lower(), options, n=1):
        return f"Did you mean '{options[near[0]]}'?"
    names = list(options.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:25])}{', ...' if len(names) > 25 else '.'}"


class Problems:
    """Collects input errors, so that the user gets all of them at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self) -> None:
        if len(self.messages) == 1:
            raise InputError(self.messages[0])
        if self.messages:
            lines = [f"  - {message}" for message in self.messages[:30]]
            raise InputError("\n".join([f"{len(self.messages)} problems:", *lines]))
