import itertools

import pytest

from modelkit.context import Context
from modelkit.schema import Case


@pytest.fixture
def write(tmp_path):
    """Save lines as a new file, and return its path."""
    numbers = itertools.count()

    def save(*lines, name=None, encoding="utf-8", end="\n"):
        path = tmp_path / (name or f"file{next(numbers)}.csv")
        path.write_bytes("".join(line + end for line in lines).encode(encoding))
        return path

    return save


@pytest.fixture
def context(tmp_path):
    return Context(Case(formulation="none"), tmp_path)
