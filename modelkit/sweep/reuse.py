"""Whether a result is still what its job would give. The result's own attributes tell."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from modelkit.context import Context
from modelkit.errors import InputError
from modelkit.overrides import texts
from modelkit.runner import Job


def attributes(result: Path) -> dict[str, Any]:
    """A result's attributes; none if it is missing or damaged."""
    try:
        with xr.open_dataset(result, engine="netcdf4", decode_cf=False) as content:
            return dict(content.attrs)
    except (OSError, ValueError, RuntimeError):
        return {}


def is_current(attrs: Mapping[str, Any], job: Job) -> bool:
    """Whether the resolved config, the input files and the packages are all unchanged."""
    try:
        return (
            _ordered(yaml.safe_load(attrs["config"])) == _ordered(job.config)
            and all(version(name) == used for name, used in json.loads(attrs["versions"]).items())
            and _has_same_inputs(json.loads(attrs["input_hashes"]), job)
        )
    except (KeyError, ValueError, ImportError, yaml.YAMLError):
        return False


def _ordered(config: dict[str, Any]) -> str:
    """Top-level keys may come in any order. Further down, order can be that of labels."""
    return repr(sorted(config.items()))


def _has_same_inputs(hashes: dict[str, str], job: Job) -> bool:
    typed = job.context.typed
    below = {name for name in hashes if any(name.startswith(f"{text}/") for text in typed if text)}
    probe = replace(job.context, hashes={}, typed=typed | below)
    try:
        files = {probe.path(name, "input").resolve() for name in hashes}
    except InputError:
        return False
    return probe.hashes == hashes and not _folder_has_grown(files, job.config, probe)


def _folder_has_grown(files: set[Path], config: dict[str, Any], context: Context) -> bool:
    """Whether a folder of inputs that the case names, such as another sweep, has more of them."""
    for folder in _named_folders(config, context):
        for suffix in {file.suffix for file in files if file.is_relative_to(folder)}:
            if {file.resolve() for file in folder.rglob(f"[!.]*{suffix}")} - files:
                return True
    return False


def _named_folders(config: dict[str, Any], context: Context) -> Iterator[Path]:
    for text in set(texts(config)) - {""}:
        with suppress(OSError, RuntimeError, ValueError):  # Most text is not a path at all.
            if (path := context.locate(text)).is_dir():
                yield path.resolve()
