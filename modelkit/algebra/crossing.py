"""Two sets with the same labels under different names, which a formula crosses unawares.

Arrays line up by the names of their sets, so such a formula pairs every label of the one with
every label of the other, where its author most likely meant each with its namesake.
"""

import ast
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import pandas as pd

from modelkit.algebra.values import indexes_of


class Crossings:
    """The pairs of sets that meet in one formula."""

    def __init__(self) -> None:
        self._met: dict[frozenset[str], tuple[pd.Index, pd.Index]] = {}
        #: Pairs that a name or a condition runs over, as `distance` or `origin != target` does.
        self._meant: set[frozenset[str]] = set()
        #: Sets that select, as in `rank[target]`.
        self._selecting: set[str] = set()

    def see(self, node: ast.expr, value: Any) -> None:
        """Take in the value of one part of the formula."""
        self.meet(value, meant=isinstance(node, ast.Name | ast.Compare))
        if isinstance(node, ast.Subscript):
            names = (part.id for part in ast.walk(node.slice) if isinstance(part, ast.Name))
            self._selecting.update(names)

    def meet(self, *sides: Any, meant: bool = False) -> None:
        """Take in values that are lined up with each other."""
        indexes = {dim: index for side in sides for dim, index in indexes_of(side).items()}
        for first, second in combinations(indexes, 2):
            pair = frozenset((first, second))
            self._met.setdefault(pair, (indexes[first], indexes[second]))
            if meant:
                self._meant.add(pair)

    def notes(self, key: str) -> Iterator[str]:
        for pair, indexes in self._met.items():
            part, whole = sorted(indexes, key=len)
            if pair in self._meant or not _share_labels(part, whole):
                continue
            if len(part) < len(whole) or not pair & self._selecting:
                yield (
                    f"{key} combines every {part.name} with every {whole.name}: the sets share "
                    "their labels, but only sets of one name line up. To match the labels, write "
                    f"x[{part.name}] for each x that runs over {whole.name}."
                )


def _share_labels(part: pd.Index, whole: pd.Index) -> bool:
    """Numbers must be all the same, since one range often lies in another by chance."""
    is_text = part.dtype.kind == whole.dtype.kind == "O"
    if len(whole) < 2 or not (is_text or len(part) == len(whole)):
        return False
    return not part.empty and set(part) <= set(whole)
