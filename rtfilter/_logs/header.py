"""Finds a log's header among its first lines, and the config's columns in that header."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .._config import Config
from .._config.cells import DELIMITERS
from .._config.log import log_names
from .._errors import InputError
from .._native.logs import split
from .numerals import looks_numeric
from .source import Source

COMMENT = re.compile(rb"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t])|%|//|```)+")

_MOST_LINES_ABOVE = 1000
_MOST_BYTES_ABOVE = 2**22
_LONGEST_WRAPPED_HEADER = 2000
# The code page is the one in which the header has the config's names.
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp1257", "gb18030", "cp932", "cp949", "cp950")
_CODE_PAGES_OF_OLD_SYSTEMS = ("cp850", "cp866", "mac_roman", "cp1255", "cp1256", "cp874")
_UNIT = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]$|/\s*([^/]+)$")
_TIME_WORDS = re.compile(r"time|stamp|date|sec|year|zeit|temps|millis|micros|^t[\W_s]", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    encoding: str
    titles: list[str]
    places: dict[str, int]
    """The column of each of the config's names that the log has."""

    def cells(self, row: bytes) -> list[str]:
        return _cells(row, self.delimiter, self.encoding)


def unit_of(title: str) -> str:
    found = _UNIT.search(title)
    return (found[1] or found[2] or "").strip() if found else ""


def find_header(
    config: Config, source: Source, blocks: Iterator[bytes], warn: Callable[[str], None]
) -> tuple[Header, bytes]:
    """The last line with the config's names before the numbers start, and the text read beyond it."""
    finder, text = _Finder(config), b""
    for block in blocks:
        text += block
        if any(map(finder.take, block[:-1].split(b"\n"))) or len(text) > _MOST_BYTES_ABOVE:
            break
    else:
        finder.take(source.tail)
    if (header := finder.found) is None:
        if b"\0" in (text + source.tail)[:100]:
            raise InputError("this is not a text file. If it is, name its encoding, as in --set log.encoding=utf-32-le")
        raise finder.failure()
    *above, below = (text + b"\n" * (text.count(b"\n") < header.line)).split(b"\n", header.line)
    if lost := [
        line for line, row in enumerate(above, 1) if re.fullmatch(rb"[-+\d][-+.\deE]*[,;\t ][-+.\deE,;\s]+", row)
    ]:
        warn(f"line {lost[0]}: left out {len(lost)} rows of numbers above the header, which is line {header.line}")
    if header.line > text.count(b"\n"):
        raise InputError("the log has a header and no rows")
    return header, below


class _Finder:
    def __init__(self, config: Config) -> None:
        renamed = config.log.columns
        names = log_names(config.model, config.columns, config.given_columns)
        self.wanted = {name: renamed.get(name, name) for name in names if renamed.get(name) != ""}
        first_truth = len(names) - len(config.model.mean_names)
        optional = set(names[first_truth:]) - {*renamed, *names[:first_truth]}
        self.required = [name for name in self.wanted if name not in optional]
        self.delimiters = config.log.delimiter or DELIMITERS
        self.line = 0
        self.found: Header | None = None
        self.is_commented = False
        self.open_quote = b""
        self.best: Header | None = None
        self.best_score: tuple[int, ...] = ()

    def take(self, row: bytes) -> bool:
        """Whether the search is over."""
        self.line += 1
        if self.found and not COMMENT.match(row):
            when = self.found.cells(row)[self.found.places["t"] :]
            if when and looks_numeric(when[0]):
                return True
        if row.strip(b" \t,;"):
            self._consider(row)
        # A spreadsheet's cell may hold a line break.
        if self.open_quote:
            row = self.open_quote + b"\n" + row
            self._consider(row)
        self.open_quote = row if row.count(b'"') % 2 and len(row) < _LONGEST_WRAPPED_HEADER else b""
        return self.line >= _MOST_LINES_ABOVE

    def _consider(self, row: bytes) -> None:
        """A header may be a comment, as NumPy writes it, but a plain one wins."""
        comment = COMMENT.match(row)
        for header in self._readings(row, comment.end() if comment else 0):
            if all(name in header.places for name in self.required):
                if not (comment and self.found) or self.is_commented:
                    self.found, self.is_commented = header, bool(comment)
                return
            words = sum(bool(re.match(r"[^\W\d]", title)) for title in header.titles)
            score = (len(header.places), not comment, words * (header.delimiter != " "), words)
            if score > self.best_score:
                self.best, self.best_score = header, score

    def _readings(self, row: bytes, comment_end: int) -> Iterator[Header]:
        # A first column named # is a row number, not a comment.
        text = row if row[comment_end : comment_end + 1] in (b",", b";") else row[comment_end:]
        is_utf8 = row.decode(errors="ignore").encode() == row
        needs_code_page = not is_utf8 and not all(title.isascii() for title in self.wanted.values())
        encodings = _CODE_PAGES + _CODE_PAGES_OF_OLD_SYSTEMS if needs_code_page else ["utf-8" if is_utf8 else "cp1252"]
        for delimiter in self.delimiters:
            if delimiter == self.delimiters[-1] or delimiter.encode() in text:
                for encoding in encodings:
                    titles = _cells(text, delimiter, encoding)
                    titles = _attach_units(titles) if delimiter == " " else titles
                    yield Header(self.line, delimiter, encoding, titles, self._match(titles))

    def _match(self, titles: list[str]) -> dict[str, int]:
        """Exact names first, so that t and T, or x and x (raw), can be two columns."""
        places: dict[str, int] = {}
        clash = ""
        for title_key, name_key in _SPELLINGS:
            free: dict[str, list[int]] = {}
            taken = set(places.values())
            for column, title in enumerate(titles):
                if title and column not in taken:
                    free.setdefault(title_key(title), []).append(column)
            claims: dict[int, str] = {}
            for name, wanted in self.wanted.items():
                if name in places or not name_key(wanted) or not (found := free.get(name_key(wanted))):
                    continue
                if len(found) > 1:
                    clash = f"columns {found[0] + 1} and {found[1] + 1} could both be {wanted!r}. Rename one"
                elif claims.setdefault(found[0], wanted) != wanted:
                    clash = f"column {titles[found[0]]!r} could be {claims[found[0]]!r} or {wanted!r}. Rename it"
                places[name] = found[0]
        if "t" in places and _without_unit(titles[places["t"]]) == "T" and self.wanted["t"] == "t":
            for title in filter(re.compile("time", re.IGNORECASE).match, titles):
                clash = f"the time could be 'T' or {title!r:.40}. Name it with --set log.columns.t=NAME"
        if clash and all(name in places for name in self.required):
            raise InputError(f"line {self.line}: {clash}")
        return places

    def failure(self) -> InputError:
        if self.best is None:
            return InputError("the log is empty")
        header = self.best
        missing = [name for name in self.required if name not in header.places]
        spare = [title for column, title in enumerate(header.titles) if title and column not in header.places.values()]
        if not header.places and not any(re.match(r"[^\W\d]", title) for title in spare):
            names = ",".join(self.wanted[name] for name in self.required)
            return InputError(
                f"line {header.line}: found no header. Put the columns' names above the rows: {names:.200}"
            )
        name = missing[0]
        close = difflib.get_close_matches(self.wanted[name], [title[:100] for title in spare[:1000]], 1, 0.5)
        close = [title for title in spare if _TIME_WORDS.search(title)] if name == "t" else close
        cure = "Name its column with --set " + shlex.quote(f"log.columns.{name}={close[0][:100] if close else 'NAME'}")
        if name != "t":
            cure += f", or with --set log.columns.{name}= say that the log has none"
        if header.encoding != "utf-8":
            cure += ". The header is not UTF-8: log.encoding names its code page"
        absent = ", ".join(repr(self.wanted[name]) for name in missing[:10])
        present = ", ".join(f"{title!r:.40}" for title in header.titles[:20])
        return InputError(f"line {header.line}: no column {absent} among {present}. {cure}")


def _cells(row: bytes, delimiter: str, encoding: str) -> list[str]:
    return [cell.decode(encoding, "replace").strip().strip("\ufeff\u200b") for cell in split(row, ord(delimiter))]


def _attach_units(words: list[str]) -> list[str]:
    titles = words[:1]
    for word in words[1:]:
        if word.startswith(("(", "[")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _normal(title: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return unicodedata.normalize("NFKC", title).strip().strip("'")


def _without_unit(title: str) -> str:
    return _UNIT.sub("", _normal(title)).strip()


def _folded(title: str) -> str:
    return re.sub(r"(?<=\w)[\s_.-]+(?=\w)", "", _normal(title).casefold())


_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (str, str),
    (_normal, _normal),
    (_without_unit, _normal),
    (_folded, _folded),
    (lambda title: _folded(_without_unit(title)), _folded),
    (lambda title: "t" if re.fullmatch(r"t_[num]?s", title.lower()) else "", str),
]
