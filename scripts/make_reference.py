"""Write `docs/reference.md` from the schemas: python scripts/make_reference.py"""

import importlib
import inspect
import json
import re
import types
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from modelkit.formulation import bundled_formulations
from modelkit.schema import Case, Schema, is_schema

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
_WORDS = {float: "number", int: "whole number", str: "text", bool: "true or false"}
_LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


class Reference:
    """One section for each schema, in the order in which the formulations reach them."""

    def __init__(self) -> None:
        self.titles: dict[type[Schema], str] = {Case: "Every case"}
        for name, module in sorted(bundled_formulations().items()):
            self.titles.setdefault(importlib.import_module(module).Case, f"Formulation {name}")

    def text(self) -> str:
        links = ", ".join(self._link(schema) for schema in self.titles)
        parts = [
            "# Config reference",
            f"Generated from the schemas by `python scripts/make_reference.py`.\n\n{links}",
        ]
        done = 0
        while done < len(self.titles):
            parts.append(self._section(list(self.titles)[done]))
            done += 1
        return "\n\n".join(parts) + "\n"

    def _link(self, schema: type[Schema]) -> str:
        if schema not in self.titles:
            title, homes = schema.__name__, schema.__module__.split(".")[1:]
            while title in self.titles.values():
                title = f"{title} ({homes.pop(0)})"
            self.titles[schema] = title
        title = self.titles[schema]
        return f"[{title}](#{re.sub(r'[()]', '', title).lower().replace(' ', '-')})"

    def _section(self, schema: type[Schema]) -> str:
        bases = [b for b in schema.__bases__ if is_schema(b) and b.model_fields]
        lines = [f"## {self.titles[schema]}"]
        if doc := schema.__dict__.get("__doc__"):
            lines += ["", inspect.cleandoc(doc)]
        if bases:
            lines += ["", f"Also has the keys of {', '.join(map(self._link, bases))}."]
        own = {n: f for n, f in schema.model_fields.items() if n in inspect.get_annotations(schema)}
        if own:
            lines += ["", "| key | takes | default | unit | meaning |", "|---|---|---|---|---|"]
            lines += [self._row(name, field) for name, field in own.items()]
        return "\n".join(lines)

    def _row(self, name: str, field: FieldInfo) -> str:
        limits = [
            f"{sign} {getattr(rule, limit):g}"
            for rule in field.metadata
            for limit, sign in _LIMITS.items()
            if getattr(rule, limit, None) is not None
        ]
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        takes = ", ".join([self._type(field.annotation), *limits])
        cells = [f"`{field.alias or name}`", takes, _default(field), extra.get("unit")]
        texts = (str(cell or "").replace("|", "\\|") for cell in [*cells, field.description])
        return f"| {' | '.join(texts)} |"

    def _type(self, annotation: Any) -> str:
        origin, inner = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self._type(inner[0])
        if origin is Literal:
            return " or ".join(f"`{choice}`" for choice in inner)
        if origin in (Union, types.UnionType):
            words = (self._type(option) for option in inner if option is not type(None))
            return " or ".join(dict.fromkeys(words))
        if origin is dict:
            return f"mapping to {self._type(inner[1])}"
        if origin in (list, tuple):
            return f"list of {self._type(inner[0])}"
        if is_schema(annotation):
            return self._link(annotation)
        return _WORDS.get(annotation, "any value")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"

    def plain(item: BaseModel) -> Any:
        keys = item.model_dump(exclude_defaults=True, by_alias=True)
        return keys["value"] if list(keys) == ["value"] else keys

    text = json.dumps(field.default, default=plain, ensure_ascii=False).replace('"', "")
    return "" if text in ("null", "{}", "[]", "") else f"`{text}`"


if __name__ == "__main__":
    PAGE.write_text(Reference().text(), encoding="utf-8")
