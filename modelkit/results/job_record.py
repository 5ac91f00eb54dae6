"""A job's record, `job.json` in its folder: what to run, and how it went."""

import json
import os
import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from math import isfinite
from pathlib import Path
from typing import Any

from modelkit.errors import InputError

RECORD = "job.json"
RESULT = "result.nc"
LOG = "result.log"
TRACEBACK = "error.log"


@dataclass(frozen=True)
class Record:
    case: str
    overrides: list[str]
    swept: dict[str, Any]
    #: The working directory, where typed paths start.
    directory: str
    #: Tells this start of the sweep from an earlier one, whose workers may still be running.
    start: str
    status: str = "pending"
    cause: str = ""
    objective: float | None = None
    seconds: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def has_result(self) -> bool:
        return self.status in ("optimal", "feasible", "simulated")

    @property
    def has_ended(self) -> bool:
        return self.status not in ("pending", "running")

    def afresh(self, status: str = "pending", cause: str = "") -> "Record":
        """The same job, with nothing of an earlier attempt."""
        return replace(self, status=status, cause=cause, objective=None, seconds=None, notes=[])

    def finished(self, attrs: Mapping[str, Any]) -> "Record":
        """The same job, with the outcome in its result's attributes."""
        return replace(
            self.afresh(attrs["status"]),
            objective=float(attrs["objective"]) if isfinite(attrs["objective"]) else None,
            seconds=float(attrs["seconds"]),
            notes=attrs["notes"].splitlines(),
        )

    def write(self, folder: Path) -> None:
        """Replace the folder's record whole."""
        temporary = folder / f".{RECORD}.{uuid.uuid4().hex[:8]}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            temporary.write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")
            temporary.replace(folder / RECORD)
        except OSError as error:
            raise InputError(f"Cannot write {folder / RECORD}: {error.strerror}.") from None


def read_record(folder: Path) -> Record | None:
    """The folder's record, unless it is missing or damaged."""
    try:
        content = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return Record(
            **{key.name: content[key.name] for key in fields(Record) if key.name in content}
        )
    except (OSError, ValueError, TypeError, KeyError):
        return None


def job_folders(sweep: Path) -> list[Path]:
    """The folders that hold a record or a result, in the order of their numbers."""
    folders = [
        folder
        for folder in sweep.iterdir()
        if not folder.name.startswith(".")
        and any(os.path.isfile(folder / name) for name in (RECORD, RESULT))
    ]
    return sorted(folders, key=lambda folder: (len(folder.name), folder.name))


def label(value: Any) -> str:
    """A swept value as text, as it is typed but without quotes: `[buy,sell]`, `null`."""
    if isinstance(value, list):
        return f"[{','.join(map(label, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{label(item)}" for name, item in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(value)
