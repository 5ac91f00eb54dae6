"""Case files: YAML in which `NO`, `on`, `007` and dates stay text."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import yaml

from modelkit.data.files.decoding import read_text
from modelkit.errors import InputError

MOST_YAML_BYTES = 10_000_000
MOST_DEPTH = 40
#: After aliases and interpolations are expanded. Text counts once for each 100 characters.
MOST_VALUES = 500_000

_SCALARS = {
    "bool": r"true|True|TRUE|false|False|FALSE",
    "null": r"~|null|Null|NULL|",
    "int": r"[-+]?(0|[1-9]\d{0,30}|[1-9]\d{0,2}(_\d{3}){1,9})",
    "float": r"[-+]?(\d[\d_]*\.\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\d+[eE][-+]?\d+"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}
#: A path in double quotes, where YAML would take `\n` in `data\new.csv` for a new line.
_WINDOWS_PATH = re.compile(
    r'(?i)"((?:[^"\\\n]*\\(?!\\))+[^"\\\n]*\.(?:csv|tsv|txt|xlsx|epw|nc|parquet|json|py))"'
)
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {
        None: [(f"tag:yaml.org,2002:{t}", re.compile(f"^(?:{p})$")) for t, p in _SCALARS.items()]
    }

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        """Keep each key as it was written, and refuse one that is written twice."""
        if getattr(node, "flat", False):
            return
        seen = set()
        for position, (name, value) in enumerate(node.value):
            if not isinstance(name, yaml.ScalarNode):
                raise _fault("a key is plain text, not a list or a mapping", name.start_mark)
            if name.value in seen:
                raise _fault(f"the key '{name.value}' appears twice", name.start_mark)
            seen.add(name.value)
            if not name.tag.endswith(":merge"):
                node.value[position] = yaml.ScalarNode("tag:yaml.org,2002:str", name.value), value
        super().flatten_mapping(node)
        vars(node)["flat"] = True


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


def load_yaml(path: Path) -> dict[str, Any]:
    text = _as_typed(read_text(path, most=MOST_YAML_BYTES))
    try:
        _check_size(yaml.parse(text, _Loader))
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}{_explain(error, text)}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: this is not a YAML text file.") from None
    except (ValueError, LookupError, AttributeError):
        raise InputError(f"{path}: a value does not fit the type that its !!tag names.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: a case file holds keys and values, such as 'formulation: ...'.")
    return content


def _as_typed(text: str) -> str:
    """Undo what editors and web pages do to text: hard spaces and curly quotes around values."""
    text = text.replace("\u00a0", " ").replace("\u200b", "")
    curly = r"(?m)^([ \w.-]*(?:: |- ) *)[“„‘]([^\"“”\n\\]*)[”“’](?= *(?:#|$))"
    text = re.sub(curly, r'\1"\2"', text)
    text = re.sub(r"(?m)^[ \t]*\t[ \t]*(?=$|#)", "", text)
    return (
        _WINDOWS_PATH.sub(lambda path: path[0].replace("\\", "/"), text) if "\\" in text else text
    )


def _check_size(events: Iterable[Any]) -> None:
    """Measure the document as its aliases would expand it, without building it."""
    total, sizes = 0, dict[str | None, tuple[int, int]]()
    parents: list[list[Any]] = []  # Each open collection's anchor, first value and height.
    for event in events:
        height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            parents.append([event.anchor, total, 0])
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, first, height = parents.pop()
            height += 1
            sizes[anchor] = total - first, height
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in sizes:
                problem = f"*{event.anchor} needs a finished &{event.anchor} above it"
                raise _fault(problem, event.start_mark)
            size, height = sizes[event.anchor]
            total += size
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100, 0
            total += sizes[event.anchor][0]
        if parents:
            parents[-1][2] = max(parents[-1][2], height)
        if len(parents) + height > MOST_DEPTH:
            raise _fault(f"the nesting is deeper than the limit of {MOST_DEPTH}", event.start_mark)
        if total > MOST_VALUES:
            problem = (
                f"with its aliases expanded, the case passes the limit of {MOST_VALUES:,} values"
            )
            raise _fault(f"{problem}; put long series in a file", event.start_mark)


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    if error.problem_mark is None:
        return f": {error.problem}."
    number = error.problem_mark.line
    line = [*text.split("\n"), ""][number]
    cause = " ".join(filter(None, [error.problem, error.context]))
    if re.match(r" *\t", line):
        cause = "this line is indented with a tab, and YAML takes only spaces"
    elif "nesting" in cause:
        cause = f"the nesting is deeper than the limit of {MOST_DEPTH}"
    elif "escape" in cause:
        cause = "a backslash in double quotes starts an escape; use single quotes"
    elif error.context_mark and error.context_mark.line != number:
        cause += f" that starts on line {error.context_mark.line + 1}"
    return f", line {number + 1}: {cause}."
