"""Find the kinds of component: the bundled ones, and those in a user's files."""

import importlib
import pkgutil
from collections.abc import Iterable, Sequence
from functools import cache
from types import ModuleType

from formulations.components import kinds as bundled
from formulations.components.kind import Kind
from modelkit.errors import InputError


@cache
def bundled_kinds() -> tuple[Kind, ...]:
    modules = (
        importlib.import_module(f"{bundled.__name__}.{found.name}{'.kind' * found.ispkg}")
        for found in pkgutil.iter_modules(bundled.__path__)
    )
    return tuple(sorted((k for module in modules for k in _defined(module)), key=lambda k: k.rank))


def own_kinds(module: ModuleType, where: str, known: Sequence[Kind]) -> list[Kind]:
    """The kinds that a user's module defines. Their names must be new beside those `known`."""
    found = _defined(module)
    if not found:
        raise InputError(f"{where} defines no subclass of Kind.")
    for number, kind in enumerate(found):
        title = f"{where}: the kind {type(kind).__name__}"
        missing = [name for name in ("key", "dim", "Spec") if not hasattr(kind, name)]
        missing += [n for n in ("load", "add") if getattr(type(kind), n) is getattr(Kind, n)]
        if missing:
            raise InputError(f"{title} lacks {', '.join(missing)}.")
        taken = {name for other in [*known, *found[:number]] for name in _names(other)}
        if clashes := sorted(taken.intersection(_names(kind))):
            raise InputError(f"{title} uses '{clashes[0]}', which another kind has. Rename it.")
    return found


def _defined(module: ModuleType) -> list[Kind]:
    return [
        item()
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Kind) and item.__module__ == module.__name__
    ]


def _names(kind: Kind) -> Iterable[str]:
    return [kind.key, kind.dim, *(item.name for item in kind.results)]
