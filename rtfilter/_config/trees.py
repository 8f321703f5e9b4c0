"""The trees of tuples that formulas become, and how to walk them.

A tree is ("number", value), ("state", index), ("env", index), ("data", Lookup) or (operation, *operands). It holds no
user-chosen name. The environment is the time, then the inputs, then the constants.

Trees share subtrees, so recursion, `hash`, `repr` and `==` between two of them can take exponential time. Use `walk`.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

Tree: TypeAlias = tuple[Any, ...]
Result = TypeVar("Result")

ZERO: Tree = ("number", 0.0)
ONE: Tree = ("number", 1.0)
TIME: Tree = ("env", 0)
LEAVES = ("number", "state", "env", "data")


@dataclass(frozen=True, repr=False)
class Lookup:
    """A look-up table: the rising knots of each argument, and the values by rows."""

    axes: tuple[tuple[float, ...], ...]
    values: tuple[float, ...]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.axes, self.values)).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Lookup({self.digest})"


def walk(trees: Iterable[Tree], known: Callable[[int], bool] = lambda _: False) -> Iterator[Tree]:
    """Every subtree once, operands first, without recursion. It skips those whose id is `known`."""
    seen: set[int] = set()
    roots = list(trees)  # Held to the end, so that no id is used again.
    stack = [(tree, False) for tree in reversed(roots)]
    while stack:
        tree, is_ready = stack.pop()
        if is_ready:
            yield tree
        elif id(tree) not in seen and not known(id(tree)):
            seen.add(id(tree))
            stack.append((tree, True))
            if tree[0] not in LEAVES:
                stack.extend((operand, False) for operand in reversed(tree[1:]))


def transform(trees: Iterable[Tree], visit: Callable[[Tree, list[Result]], Result]) -> list[Result]:
    """Calls `visit` once a subtree, with the results of its operands, and returns those of the trees."""
    roots = list(trees)
    results: dict[int, Result] = {}
    for tree in walk(roots):
        results[id(tree)] = visit(tree, [] if tree[0] in LEAVES else [results[id(part)] for part in tree[1:]])
    return [results[id(root)] for root in roots]


def leaves(*trees: Tree) -> Iterator[Tree]:
    return (part for part in walk(trees) if part[0] in LEAVES)


def digest(trees: Iterable[Tree]) -> str:
    """A hash of the structure, whatever is shared."""

    def visit(tree: Tree, operands: list[bytes]) -> bytes:
        return hashlib.sha256(f"{tree[0]}(".encode() + (b"".join(operands) or repr(tree[1]).encode())).digest()

    return hashlib.sha256(b"".join(transform(trees, visit))).hexdigest()


def expanded_size(trees: Iterable[Tree]) -> int:
    """How many nodes there would be without sharing: the cost to code that cannot share."""
    sizes: list[int] = transform(trees, lambda _, operands: 1 + sum(operands))
    return sum(sizes)


def count_terms(trees: Iterable[Tree]) -> int:
    """The numbers and names that the trees hold, with what they share counted once. Zeros are free."""
    roots = list(trees)
    operands = [operand for tree in walk(roots) if tree[0] not in LEAVES for operand in tree[1:]]
    return sum(tree[0] in LEAVES and tree != ZERO for tree in roots + operands)
