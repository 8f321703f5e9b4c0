"""A log's column of times. Its title and its first stamp settle how all stamps are read."""

import math
import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from .._api.calls import LARGEST_STAMP
from .._config import Config
from .._errors import InputError
from .._native.logs import Scanner
from .._types import Array
from .header import unit_of
from .stamps import NS_EXPONENTS, SECONDS, named_unit, read_date

_NUMBER = "a number"
# Three thousand years of seconds, and three of milliseconds.
_LARGEST_WITHOUT_UNIT = 1e11


class Clock:
    def __init__(self, config: Config, title: str, note: Callable[[str, str], None]) -> None:
        self._given, self._prior_t, self._note = config.log.time_unit, config.prior.t, note
        self._named = named_unit(unit_of(title)) or named_unit(re.split(r"[_\s]", title)[-1])
        self._form: str | None = None
        self._unit = "s"

    def take_unit(self, word: str) -> None:
        self._named = self._named or named_unit(word)

    def read(self, cell: str, plain_number: Callable[[str], str | None], scanner: Scanner) -> tuple[float, int]:
        """A stamp in the log's unit, or else in exact nanoseconds."""
        date = read_date(cell)
        number = None if date or re.match(r"\d+\.\d+\.\d{4}", cell) else plain_number(cell)
        if date is None and number is None:
            if re.match(r"\d\d?[-/.]\w+[-/.]\d", cell):
                raise InputError(f"{cell!r:.60} leaves day, month and year in doubt. Write it as 2024-12-31 23:59:59")
            raise InputError(f"{cell!r:.60} is not a time. Every row needs a number or an ISO 8601 date")
        ns, form = date or (0, _NUMBER)
        value = math.nan if number is None else float(number)
        if self._form is None:
            self._form = form
            self._settle(value, ns, scanner)
        if form != self._form:
            raise InputError(f"{cell!r:.60} is {form}, but the first stamp is {self._form}. Use one form throughout")
        is_exact = self._unit in NS_EXPONENTS
        if abs(value) * SECONDS[self._unit] >= (9.2e9 if is_exact else LARGEST_STAMP):
            raise InputError(f"{cell:.60} is too large for a time in {self._unit}. Correct it, or set log.time_unit")
        if is_exact and number is not None and value:
            ns = round(Decimal(number).scaleb(NS_EXPONENTS[self._unit]))
        return value, ns

    def convert(self, values: Array, ns: NDArray[np.int64]) -> tuple[Array, NDArray[np.int64] | None]:
        if self._form == _NUMBER and self._unit not in NS_EXPONENTS:
            return values * SECONDS[self._unit], None
        return np.where(np.abs(ns) < 2**53, ns / 1e9, ns // 10**9 + ns % 10**9 / 1e9), ns

    def _settle(self, value: float, ns: int, scanner: Scanner) -> None:
        if self._form != _NUMBER:
            scanner.read_date = self._read_plain_date
            if self._prior_t is not None and abs(ns / 1e9 - self._prior_t) > 1e8:
                self._note("prior", "dates count from 1970, years away from prior.t. Remove it to start at this row")
        elif self._given:
            self._unit = self._given
        elif self._named in NS_EXPONENTS:
            self._unit = str(self._named)
            self._note("unit", f"the header says that times are in {self._unit}; they are converted to seconds")
        elif self._named not in (None, "s"):
            cure = f"If the model is in seconds, set log.time_unit={self._named}"
            self._note("unit", f"the header says that times are in {self._named}; they are used as they are. {cure}")
        elif self._named is None and abs(value) >= _LARGEST_WITHOUT_UNIT:
            likely = "ms" if abs(value) < 1e14 else "us" if abs(value) < 1e17 else "ns"
            raise InputError(f"{value:.0f} hardly counts seconds. Give the unit, as in --set log.time_unit={likely}")
        scanner.ns_exponent = NS_EXPONENTS.get(self._unit, -1)

    def _read_plain_date(self, cell: bytes) -> int | None:
        date = read_date(cell.decode("latin-1"))
        return date[0] if date and date[1] == self._form else None
