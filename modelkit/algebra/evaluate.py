"""From a formula's syntax tree to data or a linopy expression."""

import ast
import inspect
import sys
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from modelkit.algebra import conditions, values
from modelkit.algebra.crossing import Crossings
from modelkit.algebra.functions import FUNCTIONS
from modelkit.algebra.labels import first_place
from modelkit.algebra.scope import Scope
from modelkit.algebra.selection import subscript
from modelkit.algebra.syntax import Source
from modelkit.errors import InputError, suggest

_ON_DATA = {ast.Pow: np.power, ast.Mod: np.mod, ast.FloorDiv: np.floor_divide}
_NO_START = "Give the lag start=... or cyclic=True, or leave that place out with 'where'."
_NO_NUMBER = "Look for a division by zero, an infinite factor, or a number out of range."


class Evaluator:
    """One formula in a scope."""

    def __init__(self, text: str, key: str, scope: Scope) -> None:
        self.source = Source(text, key)
        self.scope = scope
        self.crossings = Crossings()
        #: The parts of the formula that lack a value somewhere, innermost first.
        self._gaps: list[tuple[ast.expr, xr.DataArray]] = []

    def whole(self) -> Any:
        """The formula's value, in numbers or variables."""
        with self.source.blaming(self.source.tree):
            return values.numeric(self.value(self.source.tree))

    def value(self, node: ast.expr) -> Any:
        with self.source.blaming(node):
            value = self._evaluate(node)
        self.crossings.see(node, value)
        if values.has_gaps(value):
            self._gaps.append((node, values.constant_of(value).isnull()))
        return value

    def condition(self, node: ast.expr) -> xr.DataArray:
        with self.source.blaming(node):
            return conditions.truth(self.value(node))

    def refuse_gaps(self, missing: xr.DataArray) -> None:
        """Report the first place where a value is needed and `missing`, at its likely origin."""
        if not missing.values.any():
            return
        origins = (node for node, gaps in self._gaps if (gaps & missing).any())
        node = next(origins, self._gaps[0][0] if self._gaps else self.source.tree)
        is_lag = isinstance(node, ast.Call) and ast.unparse(node.func) == "lag"
        place = first_place(missing, self.scope.timezone)
        hint = _NO_START if is_lag else _NO_NUMBER
        raise self.source.error(node, f"this has no value{place}. {hint}")

    def _evaluate(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=str(text)):
                return xr.DataArray(text)
            case ast.Constant(value=int(number) | float(number)):
                if number > sys.float_info.max:
                    raise InputError("this number is too large.")
                return xr.DataArray(float(number))
            case ast.Name(id=name):
                return self.scope.value(name)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return 1 - self.condition(operand)
            case ast.UnaryOp(op=sign, operand=operand):
                factor = xr.DataArray(-1.0 if isinstance(sign, ast.USub) else 1.0)
                return values.multiply(self.value(operand), factor)
            case ast.BinOp(left=left, op=operation, right=right):
                return _arithmetic(operation, self.value(left), self.value(right))
            case ast.BoolOp(op=logic, values=operands):
                join = conditions.both if isinstance(logic, ast.And) else conditions.either
                return reduce(join, map(self.condition, operands))
            case ast.Compare():
                return self._compare(node)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return values.choose(self.condition(test), self.value(body), self.value(otherwise))
            case ast.Subscript():
                return subscript(self, node)
            case ast.Call():
                return self._call(node)
        raise InputError("a list stands only after 'in', or to select labels.")

    def _compare(self, node: ast.Compare) -> xr.DataArray:
        operands: list[Any] = [self.value(node.left)]
        for comparison, side in zip(node.ops, node.comparators, strict=True):
            is_last = side is node.comparators[-1] and isinstance(comparison, ast.In | ast.NotIn)
            if is_last and isinstance(side, ast.List | ast.Tuple):
                operands.append([self.value(item) for item in side.elts])
            else:
                operands.append(self.value(side))
        pairs = zip(node.ops, pairwise(operands), strict=True)
        holds = [conditions.compare(op, left, right, self.scope) for op, (left, right) in pairs]
        return reduce(conditions.both, holds)

    def _call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func)
        if name not in FUNCTIONS:
            hint = (
                f"To select, write {name}[...]." if name in self.scope else suggest(name, FUNCTIONS)
            )
            raise self.source.error(node.func, f"this is not a function. {hint}")
        function, usage = FUNCTIONS[name]
        named = {word.arg: word.value for word in node.keywords if word.arg}
        try:
            inspect.signature(function).bind(self, *node.args, **named)
        except TypeError:
            raise InputError(f"write {name}({usage}).") from None
        if len(named) < len(node.keywords):
            raise InputError("each named argument stands once, as name=value.")
        return function(self, *node.args, **named)


def _arithmetic(operation: ast.operator, left: Any, right: Any) -> Any:
    match operation:
        case ast.Add() | ast.Sub():
            return values.add(left, right, 1 if isinstance(operation, ast.Add) else -1)
        case ast.Mult():
            return values.multiply(left, right)
        case ast.Div():
            return values.divide(left, right)
    left, right = (values.data(side, "**, % or //") for side in (left, right))
    result = values.calculate(_ON_DATA[type(operation)], left, right)
    if isinstance(operation, ast.Pow) and (result.isnull() & (left > 0) & right.notnull()).any():
        raise InputError("this power is too large.")
    return result
