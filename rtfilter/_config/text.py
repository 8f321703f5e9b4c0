"""Decodes a config as editors save it and as people paste it."""

import codecs
import contextlib
import re
import tomllib

from .._errors import ConfigError
from .._types import Table
from . import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A string that is not closed runs to the end of its line or file, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r"""("{3}(?:[^"\\]++|\\(?s:.)|"(?!""))*+"{0,5}|'{3}(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#.*)"""
)
_PLAIN_ENTRY = r"""[-+]?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?+(?:[eE][-+]?[0-9]++)?+|"[^"\\\x00-\x1f\x7f]*+\""""
_RUN_OF_ENTRIES = rf"{_STRING_OR_COMMENT.pattern}|(?<=[\[,])(?:[ \t\r\n]*+(?:{_PLAIN_ENTRY})[ \t]*+,)++"
_LONG_KEY = re.compile(rf"(?:\.[^\n,=.\[\]{{}}]*+){{{limits.NESTING}}}")
_LARGE = 50_000
"""Characters, from which on the slower steps of reading are worth avoiding."""
_PASTED = re.compile(r"^```\w* *$|[\ufeff\u200b\x1a]", re.MULTILINE)
_ODD_SPACE = re.compile(r"[^\S\n\t ]+")
_HINTS = {
    r"[\u2018\u2019\u201c-\u201e]": 'Use straight quotes (")',
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point",
    r"[=\[,]\s*[-+]?\.\d|\d\.(?![\w.])": "Write a digit on both sides of a decimal point",
    r"\u2212": "Write the minus sign as -",
    r'"[^"]*\\': "Put text with backslashes in single quotes",
    r"=\s*(True|False)\b": "Write true and false in small letters",
    r"^[^=\"']*[^\x00-\x7f][^=]*=": "Put a key that is not ASCII in quotes",
    r"=\s*(?!true|false)[^\W\d]": "Put text and formulas in quotes",
}


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){2}", start) else None


def decode(data: bytes) -> str:
    """The text, with line ends that TOML allows, and without what a web page or a chat adds between the values."""
    encoding = marked_encoding(data) or "utf-8"
    try:
        return _tidy(data.decode(encoding))
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise ConfigError(f"byte {error.start} is not {encoding.upper()}. Save the file as UTF-8") from None
    return _decode_code_page(data.removeprefix(codecs.BOM_UTF8))


def with_line_feeds(content: str) -> str:
    if "\r" not in (content := content.replace("\r\n", "\n")):
        return content
    return re.sub(r"(?<!\r)\r++\n", "\n", content).replace("\r", "\n")


def parse(content: str) -> Table:
    """Python's TOML reader takes ten microseconds a value, and a time that grows with the square of a key's parts."""
    _check_marks(content)
    outline = content
    if len(content) > _LARGE:
        # Without the plain entries of its lists, a file has the same faults on the same lines.
        outline = re.sub(_RUN_OF_ENTRIES, lambda part: part[1] or "\n" * part[0].count("\n"), content)
    if len(outline) > limits.CONFIG_OUTLINE:
        raise ConfigError(f"apart from its lists, the config exceeds the limit of {limits.CONFIG_OUTLINE} characters")
    bare = _STRING_OR_COMMENT.sub(lambda part: "\n" * part[0].count("\n"), outline)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise ConfigError(f"line {line}: a key has more than the limit of {limits.NESTING} dotted parts")
    if sum(map(bare.count, "==[{,.")) > limits.CONFIG_KEY_MARKS:
        raise ConfigError(f"the config has too many keys: over the limit of {limits.CONFIG_KEY_MARKS} marks among them")
    if outline != content:
        _load(outline)
    return _load(content)


def _check_marks(content: str) -> None:
    if sum(map(content.count, ",=[{#\\\"'\n")) > limits.CONFIG_MARKS:
        raise ConfigError(f"the config has more than the limit of {limits.CONFIG_MARKS} lines and punctuation marks")


def _load(content: str) -> Table:
    try:
        return tomllib.loads(content)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+), column \d+\)$", str(error))
        line = content.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
        hint = next((f". {cure}" for sign, cure in _HINTS.items() if re.search(sign, line.partition("#")[0])), "")
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        cause = cause if len(cause) < 200 else f"{cause[:100]}...{cause[-60:]}"
        raise ConfigError(f"not valid TOML: {cause}{f': {line!r:.80}' if line else ''}{hint}") from None


def _tidy(content: str) -> str:
    _check_marks(tidy := with_line_feeds(content))
    if not tidy.isascii() or any(odd in tidy for odd in ("```", *"\v\f\x1a\x1c\x1d\x1e\x1f")):
        parts = _STRING_OR_COMMENT.split(tidy)
        parts[::2] = [_ODD_SPACE.sub(" ", _PASTED.sub("", part)) for part in parts[::2]]
        tidy = "".join(parts)
    return tidy.replace("\n", "\r\n" if "\r\n" in content else "\n")


def _decode_code_page(data: bytes) -> str:
    """A short file does not reveal its code page, so a guess is allowed only for comments."""
    from charset_normalizer import from_bytes

    content = _tidy(data.decode(errors="replace"))
    code = _without_comments(content)
    if "\ufffd" in code:
        line = code.count("\n", 0, code.index("\ufffd")) + 1
        raise ConfigError(f"line {line} is not UTF-8, and its code page cannot be told. Save the file as UTF-8")
    guesses = [match.encoding for match in from_bytes(data)] if len(data) < _LARGE else ["cp1252"]
    for encoding in sorted(guesses, key=lambda name: name != "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            if _without_comments(guessed := _tidy(data.decode(encoding))) == code:
                return guessed
    return content


def _without_comments(content: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda part: "" if part[0].startswith("#") else part[0], content)
