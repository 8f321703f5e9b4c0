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
_NAME = re.compile(r"(?<![\w.])[^\x00-@\[-^`{-\x7f][^\x00-/:-@\[-^`{-\x7f]*+(?! ?[(.])")


class Syntax(NamedTuple):
    text: str
    root: ast.expr

    def quote(self, node: ast.expr) -> str:
        return repr(shortened(self.text.encode()[node.col_offset : node.end_col_offset].decode()))


def canonical(name: str) -> str:
    """The spelling that Python's parser gives an identifier."""
    return unicodedata.normalize("NFKC", name)


def names_in(formula: str) -> list[str]:
    """Those that it mentions, apart from the functions that it calls. This is far quicker than parsing it."""
    return _NAME.findall(canonical(_tidy(formula)))


def _tidy(formula: str) -> str:
    # Python's own ^ binds more loosely than +, so it is replaced before parsing.
    return " ".join(formula.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())


def shortened(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."


def read_syntax(formula: str) -> Syntax:
    if len(formula) > limits.FORMULA_LENGTH:
        raise Fault(f"the formula is longer than the limit of {limits.FORMULA_LENGTH} characters")
    if "#" in formula:
        raise Fault("a formula cannot hold '#'. Put the comment after the closing quote")
    text = _tidy(formula)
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
