"""Which components call for a reserve, and which may hold it."""

from typing import Any

from formulations.components.common import Loader
from modelkit.errors import suggest

_SECTIONS = ("generators", "converters", "storage", "grids")


def find(spec: Any, where: str, loader: Loader) -> dict[str, dict[str, float]]:
    """By name: the share of each `demand` and `generator`, and 1 for each `provider`."""
    case = loader.case
    for node in set(spec.nodes or ()) - set(case.nodes):
        loader.problems.add(f"{where}.nodes: '{node}' is not in nodes. {suggest(node, case.nodes)}")

    def covered(section: str) -> dict[str, Any]:
        return {
            name: part
            for name, part in getattr(case, section).items()
            if spec.carrier in (part.outputs if section == "converters" else [part.carrier])
            and (part.node or loader.default_node) in (spec.nodes or case.nodes)
        }

    demands, sources = covered("demands"), {section: covered(section) for section in _SECTIONS}
    if not demands and not any(sources.values()):
        loader.problems.add(f"{where}: nothing at its nodes makes or takes '{spec.carrier}'.")
    elif spec.load and not demands:
        loader.context.note(f"{where}.load has no effect: its nodes have no such demand.")
    shares = _renewables(spec, where, sources["generators"], loader)
    return {
        "demand": {name: spec.load * (name in demands) for name in case.demands},
        "generator": {name: shares.get(name, 0.0) for name in case.generators},
        "provider": dict.fromkeys(_providers(spec, where, sources, loader), 1.0),
    }


def _varies(generator: Any) -> bool:
    """Whether it follows the weather, or a profile that may stand for the weather."""
    given = generator.availability
    profile = given is not None and (given.value is None or given.monthly is not None)
    return bool(generator.pv or generator.wind or profile)


def _renewables(
    spec: Any, where: str, generators: dict[str, Any], loader: Loader
) -> dict[str, float]:
    if isinstance(spec.renewables, dict):
        for name in spec.renewables.keys() - generators.keys():
            loader.problems.add(
                f"{where}.renewables: '{name}' is no generator of {spec.carrier} at its nodes. "
                f"{suggest(name, generators)}"
            )
        return spec.renewables
    varying = {name: part for name, part in generators.items() if _varies(part)}
    guessed = [name for name, part in varying.items() if not (part.pv or part.wind)]
    if spec.renewables and not varying:
        loader.context.note(f"{where}.renewables has no effect: no generator follows the weather.")
    elif spec.renewables and guessed:
        loader.context.note(
            f"{where}.renewables also counts what has a varying availability: "
            f"{', '.join(guessed)}. Give shares by name to choose for yourself."
        )
    return dict.fromkeys(varying, spec.renewables)


def _providers(
    spec: Any, where: str, sources: dict[str, dict[str, Any]], loader: Loader
) -> list[str]:
    if spec.providers is None:
        firm = [name for name, part in sources["generators"].items() if not _varies(part)]
        names = [*firm, *sources["converters"], *sources["storage"]]
    else:
        known = [name for parts in sources.values() for name in parts]
        for name in set(spec.providers) - set(known):
            loader.problems.add(
                f"{where}.providers: '{name}' is no generator, converter, store or grid that "
                f"supplies {spec.carrier} at its nodes. {suggest(name, known)}"
            )
        names = spec.providers
    if not names and spec.missing_cost is None:
        loader.problems.add(
            f"{where}: nothing can hold it. Add a converter, a store or a dispatchable generator, "
            "or name a grid or a renewable generator in providers."
        )
    return names
