"""Reads the rows below a header. The native scanner takes the plain ones, and hands the others to `_judge`."""

import functools
import math
import re
from collections.abc import Callable, Generator, Iterator

import numpy as np
from numpy.typing import NDArray

from .._config import Config
from .._config.log import log_names
from .._errors import InputError
from .._native.logs import Scanner
from .._types import Array
from . import numerals
from .chunk import Chunk
from .clock import Clock
from .header import COMMENT, Header, unit_of
from .layout import angle_periods
from .plausibility import Plausibility, period_cure

_CHUNK_ROWS = 8192
_CHUNK_VALUES = 2**20
_LOOK_AHEAD_ROWS = 2000
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|median|min|max|count):?", re.IGNORECASE)


class Rows:
    def __init__(self, config: Config, header: Header, warn: Callable[[str], None]) -> None:
        self._config, self._header, self._warn = config, header, warn
        self._names = log_names(config.model, config.columns, config.given_columns)
        # A column that serves two names is read once and copied.
        targets = [-1] * len(header.titles)
        for name, column in reversed(header.places.items()):
            targets[column] = 0 if column == header.places["t"] else self._names.index(name)
        self._used = [(column, target) for column, target in enumerate(targets) if target > 0]
        self._sources = [targets[header.places[n]] if n in header.places else i for i, n in enumerate(self._names)]
        self._scanner = Scanner(ord(header.delimiter), targets, len(self._names), header.line + 1)
        self._scanner.mark = ord(config.log.decimal or "\0")
        self._clock = Clock(config, header.titles[header.places["t"]], self._note)
        self._missing = numerals.MISSING | {word.casefold() for word in config.log.missing if isinstance(word, str)}
        self._sentinels = [float(word) for word in config.log.missing if numerals.plain_number(str(word), ".", False)]
        # A filter keeps a covariance for each row of a chunk.
        self._most = max(1, min(_CHUNK_ROWS, _CHUNK_VALUES // (len(config.model.states) ** 2 + len(self._names))))
        self._noted: set[str] = set()
        self._plausibility = Plausibility(config, warn)
        self._text, self._first_line, self._unfinished_line = b"", 0, 0
        self.count = 0
        self._check_units([unit_of(title) for title in header.titles])

    def read(self, text: bytes, is_final: bool = False, is_unfinished: bool = False) -> Generator[Chunk, None, bytes]:
        """Returns the rest of the text, if that begins with a row whose quote is still open."""
        self._text, self._first_line, offset = text, self._scanner.line, 0
        if is_unfinished:
            self._unfinished_line = self._first_line + text.count(b"\n") - 1
        while offset < len(text):
            values, stamps, lines, offset = self._scanner.scan(text, offset, self._most, is_final, self._judge)
            self.count += len(values)
            if len(values):
                chunk = self._chunk(values, stamps)
                self._plausibility.check(chunk, lines)
                yield chunk
            if len(values) < self._most:
                break
        return text[offset:]

    def check_last_value(self, tail: bytes, before: bytes) -> None:
        """A number that was cut off is still a number, but it is shorter than those above it."""
        last = len(self._header.titles) - 1
        if last not in self._header.places.values() or "cut" in self._noted:
            return
        rows = [self._header.cells(row) for row in (*before.rsplit(b"\n", 21)[1:], tail)]
        *above, own = [len(row[last].lstrip("-")) if len(row) > last else 0 for row in rows]
        if 0 < own < min(filter(None, above), default=0) and not tail.endswith(b'"'):
            cause = f"the log ends without a line end, in the short value {rows[-1][last]!r}"
            self._warn(f"line {self._unfinished_line}: {cause}. If it was cut off, delete that row")

    def _chunk(self, values: Array, stamps: NDArray[np.int64]) -> Chunk:
        values[:, 0], t_ns = self._clock.convert(values[:, 0], stamps)
        if self._sentinels:
            values[:, 1:][np.isin(values[:, 1:], self._sentinels)] = np.nan
        config = self._config
        ends = np.cumsum([1, len(config.columns), len(config.model.inputs), len(config.given_columns)])
        t, z, u, given, truth = (values.take(part, axis=1) for part in np.split(self._sources, ends))
        return Chunk(t[:, 0], t_ns, z, u if u.shape[1] else None, truth, given if given.shape[1] else None)

    def _note(self, kind: str, message: str) -> None:
        if kind not in self._noted:
            self._noted.add(kind)
            self._warn(f"line {self._scanner.line}: {message}")

    def _judge(self, row: bytes) -> tuple[list[float], int] | None:
        if COMMENT.match(row):
            return None
        cells = self._header.cells(row.strip(b"\0\x1a"))
        if not any(cells):
            return None
        is_unfinished = self._scanner.line + row.count(b"\n") == self._unfinished_line
        try:
            if is_unfinished and len(cells) < len(self._header.titles):
                raise InputError("it has too few cells")
            return None if self._is_text(cells) else self._read_row(cells)
        except InputError as error:
            if not is_unfinished or not self._scanner.started:
                raise InputError(f"line {self._scanner.line}: {error}") from None
        self._note("cut", f"the last row, {row.decode(errors='replace')!r:.60}, is cut off and was left out")
        return None

    def _is_text(self, cells: list[str]) -> bool:
        """Whether this is the header again, a row of units or of totals, or a logger's message."""
        header, when = self._header, self._header.places["t"]
        if cells == header.titles or " ".join(cells) == " ".join(header.titles):
            return True
        stamp = cells[when] if when < len(cells) else ""
        if _SUMMARY.fullmatch(stamp):
            self._note("summary", f"left out the row {stamp!r}, and any later summary row")
            return True
        if numerals.looks_numeric(stamp) or any(map(numerals.is_all_figures, cells)):
            return False
        if not self._scanner.started:
            self._clock.take_unit(stamp)
            self._check_units(cells)
        elif header.titles[when] in cells:
            raise InputError("a second header differs from the first. Give each its own file")
        elif len(cells) == len(header.titles) and stamp.casefold() not in self._missing:
            return False
        elif not all(cell.casefold() in self._missing for cell in cells):
            self._note("text", f"left out {' '.join(cells).strip()!r:.60}, and any later line without numbers")
        return True

    def _check_units(self, units: list[str]) -> None:
        for name, period in angle_periods(self._config).items():
            column = self._header.places.get(name, len(units))
            if column < len(units):
                unit, title = units[column].lower(), self._header.titles[column]
                if math.isclose(period, math.tau) and re.match(r"[(\[]?(deg|\u00b0)", unit):
                    cure = f"To keep degrees, {period_cure(self._config, name)}"
                    raise InputError(f"column {title!r} is in degrees, but the config's angles are radians. {cure}")
                if math.isclose(period, 360) and re.match(r"[(\[]?rad", unit):
                    raise InputError(f"column {title!r} is in radians, but the config gives it the period 360")

    def _read_row(self, cells: list[str]) -> tuple[list[float], int]:
        titles = self._header.titles
        count = f"{len(cells)} cells under a header of {len(titles)}"
        if any(cells[len(titles) :]):
            raise InputError(f"{count}. Put quotes round a cell that holds the delimiter, as a decimal comma does")
        if len(cells) < len(titles) and self._header.delimiter == " ":
            raise InputError(f"{count}. Between spaces an empty cell cannot be seen: write NaN")
        padded = cells + [""] * (len(titles) - len(cells))
        values = [math.nan] * len(self._names)
        column = self._header.places["t"]
        try:
            values[0], ns = self._clock.read(padded[column], self._plain_number, self._scanner)
            for column, target in self._used:
                values[target] = self._value(padded[column], titles[column])
        except InputError as error:
            raise InputError(f"column {titles[column]!r:.60}: {error}") from None
        if any(column >= len(cells) for column, _ in self._used):
            self._note("short", f"{count}. Here and in any later short row, the last cells count as empty")
        self._scanner.started = True
        return values, ns

    def _value(self, cell: str, title: str) -> float:
        word = cell.casefold()
        if word in self._missing:
            self._scanner.missing.add(cell.encode())
            return math.nan
        number = self._plain_number(cell)
        if number is not None and math.isfinite(float(number)):
            return float(number)
        if number is None and not numerals.FAILED.fullmatch(word):
            cure = "Correct it, or list it in log.missing if it means no reading"
            raise InputError(f"{cell!r:.60} is not a number. {cure}")
        self._note("failed", f"column {title!r:.60}: {cell!r:.60}, and any later such value, counts as no reading")
        return math.nan

    def _plain_number(self, cell: str) -> str | None:
        if not self._scanner.mark and numerals.has_mark(cell):
            warn = functools.partial(self._note, "mark")
            self._scanner.mark = ord(numerals.find_mark(cell, self._cells_ahead(), self._header.delimiter, warn))
        mark = chr(self._scanner.mark) if self._scanner.mark else None
        return numerals.plain_number(cell, mark, self._config.log.decimal is not None)

    def _cells_ahead(self) -> Iterator[str]:
        for row in self._text.split(b"\n")[self._scanner.line - self._first_line :][:_LOOK_AHEAD_ROWS]:
            cells = [] if COMMENT.match(row) else self._header.cells(row)
            yield from (cells[column] for column in self._header.places.values() if column < len(cells))
