"""One file for each feature of a `system` case. Every file in this folder is found by itself.

A file defines whichever of these it needs:

`ORDER`
    Its place in drawing and auditing, 50 by default. Time is 0, components are 10 to 29, sizing is
    30, scenarios are 70, finance is 80, and the case's own formulas are 90.
`draw(case, dice)`
    Adds the feature to the case's keys, or leaves it out. Costs must stay bounded below.
`UNITS`
    The unit of each key that changes when the site is rescaled, by a pattern of dotted keys.
`VARIES`
    The keys that scenarios may multiply, with the least and the most factor.
`relax(case)`
    Yields a name and changed keys that give the plan more freedom. `None` removes a key.
`restate(case)`
    Yields a name and changed keys that leave the optimum as it is.
`methods(case)`, `rules_out(case)`
    Yield each `Method` that it brings, and the names of methods that the manual says refuse it.
`audit(plan)`
    Books its flows and costs in one scenario's `Plan`, and checks its limits. It uses NumPy, the
    case's keys and the result's variables, and nothing from `modelkit` or `formulations`.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules


@cache
def modules():
    found = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
    return sorted(found, key=lambda module: (getattr(module, "ORDER", 50), module.__name__))


def hooks(name):
    """What the features define under `name`, in their order."""
    return [getattr(module, name) for module in modules() if hasattr(module, name)]


def collect(name, case):
    return [item for hook in hooks(name) for item in hook(case)]


def table(name):
    return {pattern: value for part in hooks(name) for pattern, value in part.items()}
