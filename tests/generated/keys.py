"""A case as nested dictionaries, addressed by dotted keys."""

from copy import deepcopy
from fnmatch import fnmatchcase

SIZED = ("generators", "converters", "storage", "links", "grids", "vehicles")


def entries(case, section):
    return case.get(section, {}).items()


def components(case):
    """The dotted key, the name in the result and the keys of everything that can have a size."""
    for section in SIZED:
        for name, spec in entries(case, section):
            yield f"{section}.{name}", name, spec
            if section == "storage" and "power" in spec:
                yield f"storage.{name}.power", f"{name}_power", spec["power"]


def can_grow(spec):
    return "capex" in spec or "annual_cost" in spec or "fixed_cost" in spec


def changed(case, changes):
    """A copy with dotted keys set, or removed where the value is `None`."""
    case = deepcopy(case)
    for dotted, value in changes.items():
        *path, last = dotted.split(".") if isinstance(dotted, str) else dotted
        place = case
        for part in path:
            place = place.setdefault(part, {})
        if value is None:
            place.pop(last, None)
        else:
            place[last] = deepcopy(value)
    return case


def walk(keys, path=()):
    """The path and value of every key, parents first."""
    for name, value in keys.items():
        yield (*path, name), value
        if isinstance(value, dict):
            yield from walk(value, (*path, name))


def lookup(patterns, path):
    """The entry whose pattern fits the path, in which `*` stands for one name."""
    parts = ".".join(path).split(".")
    for pattern, entry in patterns.items():
        wanted = pattern.split(".")
        if len(wanted) == len(parts) and all(map(fnmatchcase, parts, wanted)):
            return entry
    return None


def times(value, factor):
    """A number, a list or a pattern, multiplied."""
    if isinstance(value, dict):
        return {name: times(part, factor) for name, part in value.items()}
    if isinstance(value, list):
        return [times(part, factor) for part in value]
    return float(f"{value * factor:.14g}")
