"""Formulas as Python syntax trees, held to a short allow-list. Nothing is ever executed."""

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from modelkit.errors import InputError

_LONGEST = 20_000
_DEEPEST = 100
_SHOWN = 40
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_ALLOWED = (
    *(ast.Name, ast.Constant, ast.List, ast.Tuple, ast.Subscript, ast.Call, ast.keyword, ast.Load),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not, ast.BoolOp, ast.And, ast.Or, ast.IfExp),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_INSTEAD: dict[type, str] = {
    ast.Attribute: "a dot is not allowed; write sum(x, set) or x['label'].",
    ast.BitXor: "write a power as **.",
    ast.BitAnd: "join conditions with 'and'.",
    ast.BitOr: "join conditions with 'or'.",
    ast.Invert: "negate a condition with 'not'.",
    ast.GeneratorExp: "there are no loops; write sum(x, set).",
    ast.ListComp: "there are no loops; write sum(x, set).",
    ast.Slice: "there are no slices; write sel(x, set='label'), or a 'where' condition.",
}


class FormulaError(InputError):
    """An error that already shows its place in a formula."""


class Source:
    """A parsed formula, and the key that it stands under."""

    def __init__(self, text: str, key: str) -> None:
        self.key = key
        self.text = re.sub(r"\s*[\r\n]\s*", " ", text[: _LONGEST + 1]).replace("\t", " ").strip()
        if len(text) > _LONGEST:
            raise FormulaError(f"{key}: a formula has at most {_LONGEST:,} characters.")
        self.tree = self._parse()
        self._check(self.tree, self.tree, 0)

    def _parse(self) -> ast.expr:
        bare = _QUOTED.sub(lambda quoted: " " * len(quoted[0]), self.text)
        if "#" in bare:  # Python would drop the rest as a comment.
            raise self._at(bare.index("#"), 1, "a formula cannot hold a comment.")
        if not self.text:
            raise FormulaError(f"{self.key}: the formula is empty.")
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            start = (error.offset or len(self.text) + 1) - 1
            cause = error.msg.split(". ")[0].split(";")[0]
            if re.match(r"=[^=]", self.text[start:]):
                cause = "write an equation with =="
            raise self._at(start, 1, f"{cause}.") from None
        except (RecursionError, MemoryError):
            raise FormulaError(f"{self.key}: the formula is nested too deeply.") from None
        except ValueError:
            raise FormulaError(
                f"{self.key}: the formula holds a character that is not text."
            ) from None

    def _check(self, node: ast.AST, place: ast.AST, depth: int) -> None:
        place = node if hasattr(node, "col_offset") else place
        if depth > _DEEPEST:
            raise self.error(
                place, f"nested too deeply (over {_DEEPEST} levels); use sum() or expressions."
            )
        if not isinstance(node, _ALLOWED):
            raise self.error(place, _INSTEAD.get(type(node), "this is not allowed in a formula."))
        if isinstance(node, ast.Constant) and not isinstance(node.value, int | float | str):
            raise self.error(place, "only numbers and text are allowed.")
        for child in ast.iter_child_nodes(node):
            self._check(child, place, depth + 1)

    def error(self, node: ast.AST, cause: str) -> FormulaError:
        """An error that underlines `node`."""
        encoded = self.text.encode()  # The parser counts bytes.
        start, end = (
            len(encoded[: getattr(node, edge)].decode())
            for edge in ("col_offset", "end_col_offset")
        )
        return self._at(start, end - start, cause)

    def _at(self, start: int, width: int, cause: str) -> FormulaError:
        width = min(max(width, 1), 2 * _SHOWN)
        left, right = max(start - _SHOWN, 0), start + width + _SHOWN
        before = "..." * (left > 0) + self.text[left:start]
        shown = before + self.text[start:right] + "..." * (right < len(self.text))
        return FormulaError(
            f"{self.key}: {cause}\n    {shown}\n    {' ' * len(before)}{'^' * width}"
        )

    @contextmanager
    def blaming(self, node: ast.AST) -> Iterator[None]:
        """Place at `node` any input error of the block that has no place yet."""
        try:
            yield
        except FormulaError:
            raise
        except InputError as error:
            raise self.error(node, str(error)) from None


def check_name(name: str, key: str) -> None:
    """A name must be usable in a formula, and in a NetCDF file."""
    if keyword.iskeyword(name) or name == "inf":
        raise InputError(f"{key}: '{name}' is a reserved word; choose another name.")
    if not name.isidentifier() or name[0] == "_" or name != unicodedata.normalize("NFKC", name):
        raise InputError(f"{key}: a name starts with a letter, and holds letters, digits and _.")
