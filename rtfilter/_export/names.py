"""A user's text as parts of C's identifiers and comments."""

import re
from collections.abc import Iterable

from .._errors import InputError

# A header of one of these names would hide the C library's own.
_HEADERS = re.compile(
    "assert|complex|ctype|errno|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal|std[a-z]+|strings?|tgmath|"
    "threads|time|uchar|wchar|wctype|features|endian|alloca|unistd|newlib|reent",
    re.IGNORECASE,
)


def check_prefix(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) or len(name) > 40:
        raise InputError(
            f"--name: {name!r:.60} cannot begin a name in C. Use up to 40 ASCII letters and digits, with a letter "
            "first and single underscores between them"
        )
    if _HEADERS.fullmatch(name):
        raise InputError(
            f"--name: {name}.h would hide a header of the C library. Choose another, such as {name}_filter"
        )


def identifiers(labels: Iterable[str]) -> list[str]:
    """Distinct endings for identifiers. A label that is one already keeps it."""
    labels = list(labels)
    taken: set[str] = set()
    endings = {}
    for index in sorted(range(len(labels)), key=lambda index: _spelled(labels[index]) != labels[index]):
        ending = base = _spelled(labels[index])
        copies = 1
        while ending in taken:
            copies += 1
            ending = f"{base}_{copies}"
        taken.add(ending)
        endings[index] = ending
    return [endings[index] for index in range(len(labels))]


def remark(text: str) -> str:
    """One line of ASCII that neither ends nor opens a comment, and has no trigraph or backslash."""
    line = re.sub(r"[^ -\[\]-~]", lambda found: f"<U+{ord(found[0]):04X}>", " ".join(text.split()))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line)


def _spelled(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", lambda found: "_" if found[0].isascii() else f"u{ord(found[0]):04x}", label)
