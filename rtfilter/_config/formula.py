"""Turns a user's formula into a tree of tuples. The text is parsed, never run.

A tree is ("number", value), ("state", index), ("env", index) or (operation, *operands). It holds no user-chosen
name. The environment is the time, then the inputs, then the constants.
"""

import ast
import functools
import math
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import ConfigError, suggestion
from . import limits
from .trees import ONE, TIME, ZERO, Lookup, Tree, digest, leaves, transform, walk

__all__ = ["FUNCTIONS", "ONE", "TIME", "ZERO", "Lookup", "Tree", "digest", "evaluate", "leaves", "transform", "walk"]

_UNARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinc": lambda x: np.sinc(x / np.pi),
}
_CHAINED: dict[str, Callable[..., Any]] = {"hypot": np.hypot, "min": np.minimum, "max": np.maximum}
_NUMERIC: dict[str, Callable[..., Any]] = {
    **_UNARY,
    **_CHAINED,
    "atan2": np.arctan2,
    "sum": np.add,
    "product": np.multiply,
    "power": np.power,
    "negative": np.negative,
    "reciprocal": np.reciprocal,
}
FUNCTIONS = (*_UNARY, *_CHAINED, "atan2")
_LEAVES = ("number", "state", "env")


def canonical(name: str) -> str:
    """The spelling that Python's parser gives an identifier."""
    return unicodedata.normalize("NFKC", name)


def parse(formula: object, names: Mapping[str, Tree], place: str) -> Tree:
    if isinstance(formula, bool) or not isinstance(formula, str | int | float):
        raise ConfigError(f"{place}: expected a number or a formula in quotes, got {formula!r:.60}")
    parser = _Parser(names, place)
    if not isinstance(formula, str):
        return parser.number(formula)
    tree = parser.convert(parser.syntax(formula), depth=0)
    if _nested_power(tree) > limits.POWER:
        raise ConfigError(f"{place}: a power exceeds the limit of {limits.POWER}")
    return tree


def evaluate(tree: Tree, states: Sequence[Any] = (), env: Sequence[Any] = ()) -> Any:
    """The value with NumPy, for set-up work. States may be arrays."""
    operation, *operands = tree
    if operation in _LEAVES:
        return np.float64(tree[1]) if operation == "number" else (states if operation == "state" else env)[tree[1]]
    values = [np.asarray(evaluate(operand, states, env), dtype=float) for operand in operands]
    with np.errstate(all="ignore"):
        return _NUMERIC[operation](*values) if len(values) == 1 else functools.reduce(_NUMERIC[operation], values)


def _nested_power(tree: Tree) -> float:
    if tree[0] in _LEAVES:
        return 1.0
    inner = max(_nested_power(operand) for operand in tree[1:])
    return inner * max(1.0, abs(float(tree[2][1]))) if tree[0] == "power" and tree[2][0] == "number" else inner


class _Parser:
    def __init__(self, names: Mapping[str, Tree], place: str) -> None:
        self.names = names
        self.place = place

    def error(self, cause: str) -> ConfigError:
        return ConfigError(f"{self.place}: {cause}")

    def syntax(self, formula: str) -> ast.expr:
        if len(formula) > limits.FORMULA_LENGTH:
            raise self.error(f"the formula is longer than the limit of {limits.FORMULA_LENGTH} characters")
        if "#" in formula:
            raise self.error("a formula cannot hold '#'. Put the comment after the closing quote")
        # Python's own ^ binds more loosely than +, so it is replaced before parsing.
        text = " ".join(formula.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
        if not text:
            raise self.error("the formula is empty")
        try:
            with warnings.catch_warnings(action="ignore"):
                node = ast.parse(text, mode="eval").body
        except SyntaxError as error:
            raise self.error(f"cannot read {text[:80]!r}: {error.msg.split('.')[0]}. Write a product as 2*x") from None
        except (RecursionError, MemoryError, ValueError):
            raise self.error("the formula is nested too deeply, or is not text") from None
        if sum(isinstance(part, ast.expr) for part in ast.walk(node)) > limits.FORMULA_NODES:
            raise self.error(f"the formula has more than the limit of {limits.FORMULA_NODES} terms")
        return node

    def convert(self, node: ast.expr, depth: int) -> Tree:
        if depth > limits.FORMULA_DEPTH:
            raise self.error(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self.number(value)
            case ast.Name(id=name):
                return self.name(name)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.convert(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return self.fold("negative", self.convert(node.operand, depth + 1))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.fold("sum", *self.chain(node, ast.Add, ast.Sub, "negative", depth))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self.fold("product", *self.chain(node, ast.Mult, ast.Div, "reciprocal", depth))
            case ast.BinOp(op=ast.Pow()):
                return self.fold("power", self.convert(node.left, depth + 1), self.convert(node.right, depth + 1))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.call(name, [self.convert(argument, depth + 1) for argument in node.args])
            case ast.Tuple():
                raise self.error("a comma stands outside a function's brackets. Write decimals with a point")
        raise self.error(f"only numbers, names, + - * / ** ^ and these functions are allowed: {' '.join(FUNCTIONS)}")

    def chain(self, node: ast.expr, direct: type, inverse: type, inversion: str, depth: int) -> list[Tree]:
        """The operands of a + b - c, or of a * b / c, so that a long sum does not count as deep."""
        operands = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, (direct, inverse)):
            operand = self.convert(node.right, depth + 1)
            operands.append(self.fold(inversion, operand) if isinstance(node.op, inverse) else operand)
            node = node.left
        return [self.convert(node, depth + 1), *reversed(operands)]

    def number(self, value: float) -> Tree:
        if not abs(value) <= np.finfo(float).max.item():
            raise self.error("a number must be finite")
        return ("number", float(value))

    def name(self, name: str) -> Tree:
        if name in self.names:
            return self.names[name]
        if name == "pi":
            return ("number", math.pi)
        if name in FUNCTIONS:
            raise self.error(f"{name!r} is a function. Write {name}(...)")
        raise self.error(f"unknown name {name!r}. {suggestion(name, [*self.names, 'pi'])}")

    def call(self, name: str, arguments: list[Tree]) -> Tree:
        if name not in FUNCTIONS:
            cure = f"For a product write {name}*(...)." if name in self.names else suggestion(name, FUNCTIONS)
            raise self.error(f"unknown function {name!r}. {cure}")
        fewest, most = (1, 1) if name in _UNARY else (2, 2) if name == "atan2" else (2, limits.FORMULA_DEPTH)
        if not fewest <= len(arguments) <= most:
            wanted = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            raise self.error(f"{name} takes {wanted} argument{'s' * (most > 1)}, got {len(arguments)}")
        return self.fold(name, *arguments)

    def fold(self, operation: str, *operands: Tree) -> Tree:
        """Works constants out in floating point here, so that 9**9**9 never reaches exact arithmetic."""
        tree = (operation, *operands)
        if any(operand[0] != "number" for operand in operands):
            return tree
        value = float(evaluate(tree))
        if not math.isfinite(value):
            shown = ", ".join(f"{operand[1]:g}" for operand in operands)
            raise self.error("division by zero" if operation == "reciprocal" else f"{operation}({shown}) is not finite")
        return ("number", value)
