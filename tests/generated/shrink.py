"""Cut a failing case down to the keys that it needs to fail."""

from dataclasses import replace

from tests.generated.checks import compare, variants
from tests.generated.keys import changed, walk

_NEEDED = {"formulation", "time", "solver", "nodes"}


def shrink(case, seed, found):
    """The smaller case and its disagreement. Whole sections go first, then what is in them."""
    for depth in range(1, 6):
        for path in [path for path, _ in walk(case) if len(path) == depth]:
            if path[0] not in _NEEDED and path[-1] not in ("node", "from", "to"):
                smaller = changed(case, {path: None})
                if again := _recurs(smaller, seed, found):
                    case, found = smaller, again
    return case, found


def _recurs(case, seed, found):
    wanted = found.variant
    try:
        offered = [v for kind in variants(case, seed).values() for v in kind]
    except KeyError:  # A feature has lost a key that it always draws.
        return None
    chosen = [replace(v, method=wanted.method) for v in offered if v.name == wanted.name][:1]
    if wanted.title == "as drawn, by extensive":
        chosen = []
    elif not chosen:
        return None
    same = (d for d in compare(case, chosen) if d.variant.title == wanted.title)
    return next((d for d in same if d.rule == found.rule), None)
