"""Writes functions of graph nodes as C."""

import re
from collections import Counter
from collections.abc import Mapping

from .._derive.code import OPERATIONS
from .._derive.graph import Node, reachable
from . import names, text
from .functions import Body, Function

_ATOM, _PRODUCT, _SUM = range(3)
_BINDING = {"multiply": _PRODUCT, "divide": _PRODUCT, "add": _SUM, "subtract": _SUM, "negate": _SUM}
_COMPARISONS = {"less": "<", "less_equal": "<="}
_LONGEST_TERM = 48
_PARAMETER = re.compile(r"(\w+)(?:\)\[N\])?[,)]")


def function_text(function: Function, leaves: Mapping[Node, str | float], is_single: bool) -> str:
    lines: list[str] = []
    for index, body in function.bodies.items():
        own = _Writer({**leaves, **(function.leaves or {})}, is_single).write(body)
        if index is None:
            lines += own
        else:
            lines += [f"if (index == {index}) {{ /* {names.remark(body.remark)} */", *(f"    {x}" for x in own), "}"]
    mentioned = set(re.findall(r"\w+", text.without_comments("\n".join(lines))))
    lines[:0] = [f"(void){name};" for name in _PARAMETER.findall(function.signature) if name not in mentioned]
    block = "".join(f"    {line}\n" for line in lines)
    return f"/* {function.purpose} */\nstatic {function.signature} {{\n{block}}}\n"


class _Writer:
    """A value is worked out just before its first use, which spares the stack. One that is used once has no name."""

    def __init__(self, leaves: Mapping[Node, str | float], is_single: bool) -> None:
        self._leaves, self._is_single = leaves, is_single
        self._lines: list[str] = []
        self._terms: dict[Node, tuple[str, int]] = {}
        self._uses: Counter[Node] = Counter()

    def write(self, body: Body) -> list[str]:
        conditions = list(dict.fromkeys(body.conditions or ()))
        roots = [*body.stores.values(), *conditions]
        self._uses.update([*roots, *(operand for node in reachable(roots) for operand in node.operands)])
        for place, value in body.stores.items():
            term = self._term(value)
            self._lines.append(f"{place} = {term};")
        if body.conditions is None:
            return self._lines
        # The stores are done, so the first limit that is broken ends the function.
        for condition in conditions:
            if sign := _COMPARISONS.get(condition.operation):
                test = f" {sign} ".join(map(self._term, condition.operands))
            else:
                test = f"{self._term(condition)} != 0"
            self._lines.append(f"if (!({test})) return 0;")
        return [*self._lines, "return 1;"]

    def _term(self, root: Node) -> str:
        pending = [root]
        while pending:
            node = pending[-1]
            if missing := [operand for operand in node.operands if operand not in self._terms]:
                pending += reversed(missing)
            elif pending.pop() not in self._terms:
                self._terms[node] = self._combine(node) if node.operands else self._leaf(node)
        return self._terms[root][0]

    def _leaf(self, node: Node) -> tuple[str, int]:
        if node.operation == "table":
            return f"table_{node.slot}", _ATOM
        value = self._leaves[node] if node.number is None else node.number
        written = value if isinstance(value, str) else text.literal(value, self._is_single)
        return written, _SUM if written.startswith("-") else _ATOM

    def _combine(self, node: Node) -> tuple[str, int]:
        """Brackets keep the graph's order of operations."""
        binding = _BINDING.get(node.operation, _ATOM)
        loosest = (
            (_SUM, _SUM) if binding == _ATOM else (_ATOM,) if node.operation == "negate" else (binding, binding - 1)
        )
        operands = [
            term if own <= allowed else f"({term})"
            for (term, own), allowed in zip(map(self._terms.__getitem__, node.operands), loosest, strict=False)
        ]
        term = OPERATIONS[node.operation].format(*operands)
        if self._uses[node] == 1 and len(term) <= _LONGEST_TERM:
            return term, binding
        self._lines.append(f"const real v{len(self._lines)} = {term};")
        return f"v{len(self._lines) - 1}", _ATOM
