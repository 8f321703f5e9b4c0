"""The errors that a user's input can cause."""

import bisect
import difflib
import re
from collections.abc import Iterable

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_MOST_COMPARED = 200


class InputError(ValueError):
    """A config, log or call is wrong. The message names the place and the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())


class ConfigError(InputError):
    """A config is wrong, or its filter cannot take its model."""


class KindError(ConfigError):
    """The config's kind of filter cannot take its model."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def printable(text: str) -> str:
    """With the characters spelled out that a terminal would obey."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The sentence that ends a message about an unknown name."""
    names = list(choices)
    by_folded = {name.casefold(): name for name in names}
    folded, candidates = str(word)[:100].casefold(), sorted(by_folded)
    # Comparing with thousands of long names would take seconds.
    first = max(0, min(bisect.bisect(candidates, folded) - _MOST_COMPARED // 2, len(candidates) - _MOST_COMPARED))
    close = difflib.get_close_matches(folded, candidates[first : first + _MOST_COMPARED])
    close.sort(key=lambda name: sorted(name) != sorted(folded))  # Swapped letters are the likeliest slip.
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(f"{feature} needs the '{extra}' extra. In a checkout of rtfilter, run: pip install '.[{extra}]'")
