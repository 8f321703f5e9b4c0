"""The errors that a user's input can cause."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A config, log or call is wrong. The message names the place and the cause."""


class ConfigError(InputError):
    """A config is wrong, or its filter cannot take its model."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The sentence that ends a message about an unknown name."""
    names = list(choices)
    by_folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(word)[:100].casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(f"{feature} needs the '{extra}' extra. In a checkout of rtfilter, run: pip install '.[{extra}]'")
