"""Turns the syntax of one formula into a value. Only the nodes that are matched here are allowed."""

import ast
import functools
import itertools
import sys
from functools import partial
from typing import Protocol

from .. import limits
from ..trees import ZERO
from . import algebra, quaternions
from .algebra import Fault, NotFinite, ShapeFault, Value, apply, each, require, scalar
from .functions import FUNCTIONS, Function
from .syntax import TOO_MANY_TERMS, Syntax

_ROTATION_WORK = 100
_CURES: dict[type, str] = {
    ast.IfExp: "Write a choice as where(condition, a, b)",
    ast.Mod: "Write a remainder as mod(a, b)",
    ast.FloorDiv: "Write floor(a/b)",
    ast.BitAnd: "Join conditions with `and`",
    ast.BitOr: "Join conditions with `or`",
    ast.Attribute: "Write a function as sin(x), and a component as p_x or p[0]",
}


class Names(Protocol):
    def value(self, name: str) -> Value: ...
    def function(self, name: str) -> Function: ...
    def role(self, name: str) -> str | None: ...
    def spend(self, work: int) -> None: ...


def constant(value: float) -> Value:
    if not abs(value) <= sys.float_info.max:
        raise Fault("a number must be finite")
    return scalar(algebra.number(value))


class Parser:
    def __init__(self, syntax: Syntax, names: Names) -> None:
        self.syntax, self.names = syntax, names

    def convert(self, node: ast.expr, depth: int = 0) -> Value:
        if depth > limits.FORMULA_DEPTH:
            raise Fault(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        try:
            value = self._convert(node, depth + 1)
        except ShapeFault as fault:
            raise Fault(f"in {self.syntax.quote(node)}, {fault}") from None
        self.names.spend(len(value.parts))
        return value

    def _convert(self, node: ast.expr, depth: int) -> Value:
        match node:
            case ast.Name(id=name):
                return self.names.value(name)
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return constant(value)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(self._chain(node, ast.Add, ast.Sub, depth))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._product(self._chain(node, ast.Mult, ast.Div, depth))
            case ast.BinOp(op=ast.Pow()):
                return _typed("power", "a power", self.convert(node.left, depth), self.convert(node.right, depth))
            case ast.BinOp(op=ast.MatMult()):
                return self._matrix_product(self.convert(node.left, depth), self.convert(node.right, depth))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.convert(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return _typed("negative", "-", self.convert(node.operand, depth))
            case ast.UnaryOp(op=ast.Not()):
                require("condition", "`not`", operand := self.convert(node.operand, depth))
                return each(partial(apply, "less_equal"), "`not`", (operand, scalar(ZERO)), "condition")
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, node.args, depth)
            case ast.List():
                return self._list(node, depth)
            case ast.Subscript():
                return self._index(self.convert(node.value, depth), node.slice, depth)
            case ast.Compare():
                return self._compare(node, depth)
            case ast.BoolOp():
                operation = "and" if isinstance(node.op, ast.And) else "or"
                return _join(operation, [self.convert(operand, depth) for operand in node.values])
            case ast.Attribute(value=ast.Name(id=sensor), attr=name) if self.names.role(f"{sensor}.{name}"):
                return self.names.value(f"{sensor}.{name}")
            case ast.Tuple():
                raise Fault("a comma stands outside brackets. Write decimals with a point, and a vector as [a, b]")
        culprit = node.op if isinstance(node, ast.BinOp) else node.func if isinstance(node, ast.Call) else node
        cure = f". {_CURES[type(culprit)]}" if type(culprit) in _CURES else ""
        raise Fault(
            f"cannot use {self.syntax.quote(node)}: only numbers, names, vectors, + - * / ^ @, comparisons and "
            f"functions of plain arguments are allowed{cure}"
        )

    def _chain(self, node: ast.expr, direct: type, inverse: type, depth: int) -> list[tuple[Value, bool]]:
        """The operands of a + b - c or of a * b / c, and whether each is inverted. A long sum is not deep."""
        links = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, (direct, inverse)):
            links.append((node.right, isinstance(node.op, inverse)))
            node = node.left
        if len(links) >= limits.FORMULA_TERMS:
            raise Fault(TOO_MANY_TERMS)
        operands = [(self.convert(link, depth), inverted) for link, inverted in [(node, False), *reversed(links)]]
        self._spend_on([value for value, _ in operands])
        return operands

    def _spend_on(self, operands: list[Value]) -> None:
        """Before the work is done, since one line of vectors can stand for millions of terms."""
        widest = max((len(value.parts) for value in operands), default=0)
        if widest > 1:
            turns = sum(value.kind == "rotation" for value in operands)
            self.names.spend(widest * len(operands) + _ROTATION_WORK * turns)

    def _sum(self, operands: list[tuple[Value, bool]]) -> Value:
        require("number", "a sum", *(value for value, _ in operands))
        terms = [_typed("negative", "-", value) if inverted else value for value, inverted in operands]
        return each(algebra.add if any(term.shape for term in terms) else partial(apply, "sum"), "a sum", terms)

    def _product(self, operands: list[tuple[Value, bool]]) -> Value:
        if all(value.kind == "rotation" for value, _ in operands):
            if any(inverted for _, inverted in operands):
                raise ShapeFault("a rotation cannot be divided by a rotation. Write q*inverse(r) or inverse(r)*q")
            return functools.reduce(quaternions.compose, (value for value, _ in operands))
        require("number", "*", *(value for value, _ in operands))
        factors = [_typed("reciprocal", "/", value) if inverted else value for value, inverted in operands]
        return each(algebra.multiply if any(f.shape for f in factors) else partial(apply, "product"), "*", factors)

    def _matrix_product(self, a: Value, b: Value) -> Value:
        if a.kind == "rotation":
            self._spend_on([a, b])
            return quaternions.compose(a, b) if b.kind == "rotation" else FUNCTIONS["rotate"].call("@", [a, b])
        if a.shape and a.shape[-1:] == b.shape[:1]:
            self.names.spend(len(a.parts) * len(b.parts) // b.shape[0])
        return algebra.matrix_product(a, b)

    def _call(self, name: str, nodes: list[ast.expr], depth: int) -> Value:
        function = self.names.function(name)
        if function is FUNCTIONS["where"] and len(nodes) == 3:
            arguments = self._branches(nodes, depth)
        else:
            arguments = [self.convert(node, depth) for node in nodes]
        self._spend_on(arguments)
        value = function.call(name, arguments)
        self._spend_on([value] * (value.kind == "rotation"))
        return value

    def _branches(self, nodes: list[ast.expr], depth: int) -> list[Value]:
        """where(k > 0, 1/k, 0) has a value when k is known to be 0."""
        condition = self.convert(nodes[0], depth)
        if condition.shape or condition.parts[0][0] != "number":
            return [condition, *(self.convert(node, depth) for node in nodes[1:])]
        order = 1 if condition.parts[0][1] else -1
        chosen, other = nodes[1:][::order]
        taken = self.convert(chosen, depth)
        try:
            return [condition, *[taken, self.convert(other, depth)][::order]]
        except NotFinite:
            return [condition, taken, taken]

    def _list(self, node: ast.List, depth: int) -> Value:
        if len(node.elts) > limits.VECTOR:
            raise Fault(f"a vector has more than the limit of {limits.VECTOR} entries")
        return algebra.stack([self.convert(item, depth) for item in node.elts])

    def _index(self, value: Value, index: ast.expr, depth: int) -> Value:
        indices = index.elts if isinstance(index, ast.Tuple) else [index]
        if value.kind == "condition" or not 0 < len(indices) <= len(value.shape):
            raise ShapeFault(f"{value} cannot take {len(indices)} {'index' if len(indices) == 1 else 'indices'}")
        chosen, shape = [], []
        for length, item in itertools.zip_longest(value.shape, indices, fillvalue=ast.Slice()):
            assert isinstance(length, int) and isinstance(item, ast.expr)
            if isinstance(item, ast.Slice) and item.step is None:
                start = self._position(item.lower, value, length, depth) if item.lower else 0
                stop = self._position(item.upper, value, length, depth, is_end=True) if item.upper else length
                if stop <= start:
                    raise ShapeFault(f"the range takes nothing from {value}")
                chosen.append(range(start, stop))
                shape.append(stop - start)
            else:
                start = self._position(item, value, length, depth)
                chosen.append(range(start, start + 1))
        places = chosen[0] if len(chosen) == 1 else [i * value.shape[1] + j for i in chosen[0] for j in chosen[1]]
        return Value(tuple(value.parts[i] for i in places), tuple(shape))

    def _position(self, node: ast.expr, value: Value, length: int, depth: int, is_end: bool = False) -> int:
        index = self.convert(node, depth)
        if not index.has_shape() or index.parts[0][0] != "number" or not index.parts[0][1].is_integer():
            raise ShapeFault("an index must be written as a whole number")
        position = int(index.parts[0][1])
        if not -length <= position < length + is_end:
            raise ShapeFault(f"{value} has no index {position:g}. The first is 0")
        return position + length * (position < 0)

    def _compare(self, node: ast.Compare, depth: int) -> Value:
        sides = [self.convert(side, depth) for side in (node.left, *node.comparators)]
        require("number", "a comparison", *sides)
        self._spend_on(sides)
        conditions = []
        for operator, pair in zip(node.ops, itertools.pairwise(sides), strict=True):
            if not isinstance(operator, ast.Lt | ast.LtE | ast.Gt | ast.GtE):
                raise ShapeFault("only < <= > and >= can compare. For a flag write flag > 0.5")
            operation = "less" if isinstance(operator, ast.Lt | ast.Gt) else "less_equal"
            ordered = pair if isinstance(operator, ast.Lt | ast.LtE) else pair[::-1]
            conditions.append(each(partial(apply, operation), "a comparison", ordered, "condition"))
        return _join("and", conditions)


def _typed(operation: str, what: str, *operands: Value) -> Value:
    require("number", what, *operands)
    return each(partial(apply, operation), what, operands)


def _join(operation: str, conditions: list[Value]) -> Value:
    require("condition", f"`{operation}`", *conditions)
    return each(
        lambda *parts: functools.reduce(partial(apply, operation), parts), f"`{operation}`", conditions, "condition"
    )
