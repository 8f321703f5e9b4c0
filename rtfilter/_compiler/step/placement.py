"""Finds the values of a code that need no instruction or no register of their own in the interpreter."""

from collections import Counter
from typing import NamedTuple

from ..._derive.code import SOURCES, Code
from ..._derive.step.plan import REQUIRED, WORK, Compute


class Placement(NamedTuple):
    products: dict[int, int]
    """For a sum or a difference, the product that it alone uses, and works out on the way."""
    tests: set[int]
    """Comparisons that are only required to hold. They are made at the end."""
    homes: dict[int, int]
    """Places in WORK: of arguments that can stay there, and of results that can go there at once."""


def place(compute: Compute, code: Code) -> Placement:
    steps = code.steps
    uses = Counter([*code.outputs, *(value for name, *pair in steps if name not in SOURCES for value in pair)])
    products = {
        value: operand
        for value, (name, a, b) in enumerate(steps)
        for operand in {"add": [a, b], "subtract": [b]}.get(name, [])
        if steps[operand][0] == "multiply" and uses[operand] == 1
    }
    required = [value for (array, _), value in zip(compute.writes, code.outputs, strict=True) if array == REQUIRED]
    tests = {value for value in required if steps[value][0] in ("less", "less_equal") and uses[value] == 1}
    delays = {product: total for total, product in products.items()} | dict.fromkeys(tests, len(steps))
    return Placement(products, tests, _homes(compute, code, code.last_uses(delays)))


def _homes(compute: Compute, code: Code, last_use: dict[int, int]) -> dict[int, int]:
    writes = zip(compute.writes, code.outputs, strict=True)
    written = {index: value for (array, index), value in writes if array == WORK}
    read = {value: compute.reads[a] for value, (name, a, _) in enumerate(code.steps) if name == "argument"}
    homes, busy_until = {}, {}
    for value, (array, index) in read.items():
        if array == WORK:
            if last_use[value] < len(code.steps) or written.get(index, value) == value:
                homes[value] = index
            busy_until[index] = last_use[value] if value in homes else value
    for index, value in written.items():
        is_computed = code.steps[value][0] not in SOURCES
        is_loaded = value in read and read[value][0] != WORK
        if (is_computed and busy_until.get(index, 0) <= value) or (is_loaded and index not in busy_until):
            homes.setdefault(value, index)
    return homes
