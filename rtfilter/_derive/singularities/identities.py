"""Tells whether an expression is 0 or 1 whatever its variables are.

It is evaluated exactly, modulo a large prime, at one arbitrary point, and each function is replaced by a hash of its
operands. So an identity of algebra is found and one of trigonometry may be missed, but a small term is never taken for
none, as it could be in floating point.
"""

import hashlib
import math
from fractions import Fraction

from ..graph import Node, reachable

_PRIME = 2**61 - 1
_ODD = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "erf")
_EVEN = ("cos", "cosh", "fabs")


class UndefinedError(Exception):
    """The expression has no value anywhere."""


class Identities:
    def __init__(self) -> None:
        self._residues: dict[Node, int] = {}

    def simplest(self, node: Node) -> Node:
        """The constant 0, 1 or -1 if the node always equals it, or else the node."""
        for part in reachable([node], lambda part: part not in self._residues):
            self._residues[part] = self._residue(part)
        constant = {0: 0, 1: 1, _PRIME - 1: -1}.get(self._residues[node])
        return node if constant is None else node.graph.lift(constant)

    def is_zero(self, node: Node) -> bool:
        try:
            return self.simplest(node) is node.graph.zero
        except UndefinedError:
            return False

    def _residue(self, node: Node) -> int:
        name = node.operation
        if node.number is not None:
            fraction = _as_meant(node.number)
            return fraction.numerator * pow(fraction.denominator, -1, _PRIME) % _PRIME
        if not node.operands:
            return _hash(name, node.slot)
        a, b = self._residues[node.operands[0]], self._residues[node.operands[-1]]
        match name:
            case "add":
                return (a + b) % _PRIME
            case "subtract":
                return (a - b) % _PRIME
            case "negate":
                return -a % _PRIME
            case "multiply":
                return a * b % _PRIME
            case "divide" if b:
                return a * pow(b, -1, _PRIME) % _PRIME
        # Constants are left unfolded where they have no finite value, as in log(0).
        if name == "divide" or (not node.leaves and name in ("log", "log2", "log10", "log1p", "sqrt", "power")):
            raise UndefinedError
        if name in _ODD + _EVEN and 2 * a > _PRIME:
            mirrored = _hash(name, _PRIME - a, _PRIME - a)
            return mirrored if name in _EVEN else _PRIME - mirrored
        return _hash(name, a, b)


def _as_meant(number: float) -> Fraction:
    """0.1 is a tenth, and 0.1666... a sixth."""
    if not math.isfinite(number):
        raise UndefinedError
    decimal = Fraction(repr(number))
    simple = decimal.limit_denominator(100_000)
    return simple if abs(simple - decimal) <= 1e-15 * abs(number) else decimal


def _hash(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()) % _PRIME
