"""A generated C function, before it is text."""

from typing import NamedTuple

from .._derive.graph import Node
from .._derive.step.matrices import Vector


class Body(NamedTuple):
    stores: dict[str, Node]
    """By the C that names their place."""
    conditions: Vector | None = None
    """If there are any, the function returns whether all hold."""
    remark: str = ""


class Function(NamedTuple):
    purpose: str
    signature: str
    bodies: dict[int | None, Body]
    """By the value of `index`, or one under None."""
    leaves: dict[Node, str] | None = None
    """Where it reads arguments other than the usual ones."""
