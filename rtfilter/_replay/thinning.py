"""Keeps a picture's worth of a series of any length."""

import numpy as np

from .._types import Array

MOST_POINTS = 20_000
# Multiples of the golden ratio spread evenly and keep step with no period, so sensors that take turns all stay.
_GOLDEN = (5**0.5 - 1) / 2


class Thinned:
    """Every row at first, then one in two, one in four and so on."""

    def __init__(self, width: int) -> None:
        self.rows = np.empty((0, width))
        self.stride = 1
        self._lots = np.empty(0)
        self._seen = 0

    def add(self, *columns: Array) -> None:
        lots = (self._seen + np.arange(len(columns[0]))) * _GOLDEN % 1
        self._seen += len(lots)
        kept = lots < 1 / self.stride
        self.rows = np.vstack([self.rows, np.column_stack([column[kept] for column in columns])])
        self._lots = np.append(self._lots, lots[kept])
        while len(self.rows) > MOST_POINTS:
            self.stride *= 2
            kept = self._lots < 1 / self.stride
            self.rows, self._lots = self.rows[kept], self._lots[kept]
