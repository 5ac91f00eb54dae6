"""Write a model as an LP or MPS file, with names that a person can read."""

import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from linopy import Model

from modelkit.errors import InputError
from modelkit.results.netcdf import replacing
from modelkit.solve.core.program import Program

_NUMBERED = re.compile(r"\b[xc]\d+\b")
_UNSAFE = re.compile(r"[^A-Za-z0-9_.]")
_LONGEST = 255  # Of a name in an LP file.


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"export: {path.name} should end in .lp or .mps.")


def export_model(model: Model, path: Path) -> None:
    """linopy's `x12` becomes `x12_share(north,a)`: still unique, and safe in every reader."""
    check_format(path)
    Program.of(model)  # Refuses what a file would hide, such as a row that reads `0 >= 2`.
    names = _names("x", model.variables) | _names("c", model.constraints)
    with replacing(path) as target, tempfile.TemporaryDirectory() as folder:
        with _quiet():
            numbered = model.to_file(Path(folder, f"model{path.suffix.lower()}"), progress=False)
        with numbered.open() as lines, target.open("w") as file:
            for line in lines:
                file.write(_NUMBERED.sub(lambda found: names.get(found[0], found[0]), line))


@contextmanager
def _quiet() -> Iterator[None]:
    """linopy writes MPS through HiGHS, which prints its banner past Python's `sys.stdout`."""
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _names(letter: str, group: Any) -> dict[str, str]:
    names = {}
    for name, item in group.items():
        labels, stem = item.labels, _UNSAFE.sub("_", name)
        places = itertools.product(*(_words(labels.get_index(dim)) for dim in labels.dims))
        for number, place in zip(labels.values.ravel().tolist(), places, strict=True):
            where = f"({','.join(place)})" if place else ""
            names[f"{letter}{number}"] = f"{letter}{number}_{stem}{where}"[:_LONGEST]
    return names


def _words(index: pd.Index) -> list[str]:
    labels = index.strftime("%Y%m%dT%H%M") if isinstance(index, pd.DatetimeIndex) else index
    return [_UNSAFE.sub("_", str(label)) for label in labels]
