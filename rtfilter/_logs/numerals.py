"""A log's cells: the words for no reading, accountants' minus signs, and what to do if a decimal mark is in doubt."""

import itertools
import re
from collections.abc import Callable, Iterable

from .._config.cells import MARKED, MAY_BE_GROUPED, OTHER_MARK, evident_mark, plain, tidy, usual_mark
from .._errors import InputError

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "-nan", "+nan", "-nan(ind)", "null", "none", "nil"}
    | {"missing", "\\n", "-", "--", "---", "\u2013", "\u2014", ".", "?"}
)
FAILED = re.compile(r"[-+]?(inf|infinity|\u221e|1\.#\w+)|#[a-z/0]+[!?]|err:\d+|ovf")
"""What a failed calculation leaves, in small letters."""

_MARK_CURE = "--set log.decimal=. or --set log.decimal=,"


def looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+]?[.,]?\d", _tidy(cell)))


def is_all_figures(cell: str) -> bool:
    """Unlike a unit such as 1/s."""
    return looks_numeric(cell) and bool(re.fullmatch(r"[-+.,\de]+", _tidy(cell)))


def has_mark(cell: str) -> bool:
    return bool(MARKED.fullmatch(_tidy(cell)))


def find_mark(cell: str, later_cells: Iterable[str], delimiter: str, warn: Callable[[str], None]) -> str:
    if mark := evident_mark(map(_tidy, itertools.chain([cell], later_cells))):
        return mark
    usual = usual_mark(delimiter)
    if usual not in _tidy(cell):
        raise InputError(f"{cell!r} may have decimals or thousands. Give the decimal mark: {_MARK_CURE}")
    if delimiter != ",":
        cure = f"If it has thousands, use --set log.decimal={OTHER_MARK[usual]}"
        warn(f"took {cell!r} for a number with decimals. {cure}")
    return usual


def plain_number(cell: str, mark: str | None, is_mark_given: bool) -> str | None:
    """The cell as float() takes it; None if it is no number."""
    text, mark = _tidy(cell), mark or "."
    number = plain(text, mark)
    if OTHER_MARK[mark] in text:
        if not is_mark_given and MAY_BE_GROUPED.fullmatch(text):
            raise InputError(f"{cell!r} may have decimals or thousands. Give the decimal mark: {_MARK_CURE}")
        if number is None and MARKED.fullmatch(text):
            raise InputError(f"{cell!r:.60} does not fit the log's decimal mark, {mark!r}. Use one mark throughout")
    return number


def _tidy(cell: str) -> str:
    return re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", r"-\1\2", tidy(cell))
