"""A formula's text as Python's syntax tree."""

import ast
import re
import unicodedata
import warnings
from typing import NamedTuple

from .. import limits
from .algebra import Fault

TOO_MANY_TERMS = f"the formula has more than the limit of {limits.FORMULA_TERMS} terms"
_BINARY_OPERATOR = re.compile(r"[\w.)\]] ?[-+*/]")


class Syntax(NamedTuple):
    text: str
    root: ast.expr

    def quote(self, node: ast.expr) -> str:
        return repr(shortened(self.text.encode()[node.col_offset : node.end_col_offset].decode()))

    def names(self) -> list[str]:
        """Those that it mentions, apart from the functions that it calls."""
        nodes = list(ast.walk(self.root))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        return [node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called]


def canonical(name: str) -> str:
    """The spelling that Python's parser gives an identifier."""
    return unicodedata.normalize("NFKC", name)


def shortened(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."


def read_syntax(formula: str) -> Syntax:
    if len(formula) > limits.FORMULA_LENGTH:
        raise Fault(f"the formula is longer than the limit of {limits.FORMULA_LENGTH} characters")
    if "#" in formula:
        raise Fault("a formula cannot hold '#'. Put the comment after the closing quote")
    # Python's own ^ binds more loosely than +, so it is replaced before parsing.
    text = " ".join(formula.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    if not text:
        raise Fault("the formula is empty")
    try:
        with warnings.catch_warnings(action="ignore"):
            return Syntax(text, ast.parse(text, mode="eval").body)
    except SyntaxError as error:
        cause = error.msg.split(".")[0]
        cure = ". Write a product as 2*x" * cause.startswith("invalid")
        raise Fault(f"cannot read {shortened(text)!r}: {cause}{cure}") from None
    except (RecursionError, MemoryError, ValueError):
        if len(_BINARY_OPERATOR.findall(text)) >= limits.FORMULA_TERMS:
            raise Fault(TOO_MANY_TERMS) from None
        raise Fault("the formula is nested too deeply, or is not text") from None
