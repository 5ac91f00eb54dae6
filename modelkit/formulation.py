"""Find the module that a case names.

A formulation is a module with:

- `Case`: its schema, a subclass of `modelkit.schema.Case`;
- `load(case, context)`: the checked inputs;
- `build(case, inputs)`: the linopy model, where there is one;
- `finish(case, inputs, model)`: sets the objective, if that must follow the case's own costs;
- `solve(case, inputs, context)`: the result. Without it the model is solved as it stands.
"""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Iterable
from pathlib import Path
from traceback import extract_tb
from types import ModuleType

from modelkit.errors import InputError, suggest

_BUILT_IN = {"algebra": "modelkit.algebra.study"}


def bundled_formulations() -> dict[str, str]:
    """Module names by formulation name."""
    folders = importlib.import_module("formulations").__path__
    names = [
        package.name
        for package in pkgutil.iter_modules(folders)
        if any(Path(folder, package.name, "study.py").is_file() for folder in folders)
    ]
    return {name: f"formulations.{name}.study" for name in names} | _BUILT_IN


def find_formulation(name: object, folder: Path) -> ModuleType:
    """Import a bundled formulation, an installed module, or a `.py` file beside the case."""
    bundled = bundled_formulations()
    if not isinstance(name, str) or not name:
        raise InputError(f"formulation: this key is required. {suggest('', bundled)}")
    if name in bundled:
        return importlib.import_module(bundled[name])
    module = import_own(name, folder, "formulation", bundled)
    missing = [part for part in ("Case", "load") if not hasattr(module, part)]
    if not hasattr(module, "build") and not hasattr(module, "solve"):
        missing.append("build or solve")
    if missing:
        raise InputError(f"formulation: the module '{name}' lacks {', '.join(missing)}.")
    return module


def import_own(name: str, folder: Path, key: str, choices: Iterable[str] = ()) -> ModuleType:
    """Import the user's code, given under `key`: a `.py` file beside the case, or a module."""
    file = name.replace("\\", "/").removesuffix(".py") + ".py"
    if (folder / file).is_file():
        return _import_file(folder / file)
    if not name.endswith(".py") and _is_importable(name):
        return importlib.import_module(name)
    near = [*choices, *(path.name for path in folder.glob("*.py"))]
    raise InputError(f"{key}: there is no '{name}'. {suggest(name, near)}")


def _is_importable(name: str) -> bool:
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError):
        return False


def _import_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"modelkit_user_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:  # Compiled anew each time: a cached copy can outlive an edit made within a second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except InputError:
        raise
    except Exception as error:
        lines = [f.lineno for f in extract_tb(error.__traceback__) if f.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{path.name}, line {line}: {type(error).__name__}: {cause}") from error
    return module
