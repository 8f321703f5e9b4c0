"""The option --from."""

import math

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._types import Array
from .stamps import read_date


class Start:
    """Where the figures start: a time, a date, or +SECONDS after the first row."""

    def __init__(self, text: str | None) -> None:
        self.text = text
        self._is_relative = bool(text and text.startswith("+"))
        try:
            date = read_date(text or "")
            self.time = -math.inf if text is None else date[0] / 10**9 if date else float(text)
        except ValueError:
            self.time = math.nan
        if math.isnan(self.time):
            raise InputError(f"--from {text:.60}: expected a time in seconds, an ISO 8601 date, or +SECONDS")

    def includes(self, t: Array) -> NDArray[np.bool_]:
        if self._is_relative:
            self.time, self._is_relative = self.time + t[0], False
        return t >= self.time

    def too_late(self, first: float, last: float) -> InputError:
        return InputError(f"--from {self.text}: no row is that late. The log runs from t = {first:.15g} to {last:.15g}")
