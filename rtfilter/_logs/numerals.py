"""Numbers as people and spreadsheets write them."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable

from .._errors import InputError

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "-nan", "+nan", "-nan(ind)", "null", "none", "nil"}
    | {"missing", "\\n", "-", "--", "---", "\u2013", "\u2014", ".", "?"}
)
FAILED = re.compile(r"[-+]?(inf|infinity|\u221e|1\.#\w+)|#[a-z/0]+[!?]|err:\d+|ovf")
"""What a failed calculation leaves, in small letters."""

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_OTHER = {".": ",", ",": "."}


def looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+]?[.,]?\d", _tidy(cell)))


def is_all_figures(cell: str) -> bool:
    """Unlike a unit such as 1/s."""
    return looks_numeric(cell) and bool(re.fullmatch(r"[-+.,\de]+", _tidy(cell)))


def has_mark(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d' ]*[.,][\d.,]*(e[-+]?\d+)?", _tidy(cell))) and looks_numeric(cell)


def find_mark(cell: str, later_cells: Iterable[str], delimiter: str, warn: Callable[[str], None]) -> str:
    """The decimal mark, from the first number that cannot be a whole number with its thousands set off."""
    for candidate in itertools.chain([cell], later_cells):
        text = _tidy(candidate)
        if has_mark(text) and not _MAY_BE_GROUPED.fullmatch(text):
            last = text[max(text.rfind("."), text.rfind(","))]
            return last if text.count(last) == 1 else _OTHER[last]
    usual = "," if delimiter == ";" else "."
    if usual not in _tidy(cell):
        raise InputError(f"{cell!r} may have decimals or thousands. Give the decimal mark: {_MARK_CURE}")
    if delimiter != ",":
        warn(f"took {cell!r} for a number with decimals. If it has thousands, use --set log.decimal={_OTHER[usual]}")
    return usual


def plain_number(cell: str, mark: str | None, is_mark_given: bool) -> str | None:
    """The cell as float() takes it; None if it is no number."""
    text, mark = _tidy(cell), mark or "."
    other = _OTHER[mark]
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?", text):
        if not is_mark_given and _MAY_BE_GROUPED.fullmatch(text):
            raise InputError(f"{cell!r} may have decimals or thousands. Give the decimal mark: {_MARK_CURE}")
        text = re.sub(f"[{other}' ]", "", text)
    elif other in text and has_mark(text):
        raise InputError(f"{cell!r:.60} does not fit the log's decimal mark, {mark!r}. Use one mark throughout")
    text = text.replace(mark, ".")
    return text if _PLAIN.fullmatch(text) else None


_MARK_CURE = "--set log.decimal=. or --set log.decimal=,"


def _tidy(cell: str) -> str:
    # Only wide forms are folded: a superscript two is not the digit.
    text = "".join(unicodedata.normalize("NFKC", c) if c >= "\uff00" or c.isspace() else c for c in cell)
    text = text.translate(_SIGNS).lower()
    return re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", r"-\1\2", text)
