"""Tries a verdict's advice against truth. Innovations mislead where the model's errors are not white."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._api.filter import Filter
from .._config import Config
from .._config.source import plain
from .._errors import InputError
from .._logs import Chunk
from .._logs.start import Start
from .._logs.truth import ErrorSums

_MOST_ROWS = 20_000
_MOST_TRIALS = 4
_FEWEST_TRUTHS = 5


class SecondOpinion:
    """Keeps the first rows of a log, to filter them again with other noise levels."""

    def __init__(self, config: Config, start: Start) -> None:
        self._config, self._start = config, start
        self._chunks: list[Chunk] = []
        self._room, self._trials = _MOST_ROWS, 0

    def add(self, chunk: Chunk) -> None:
        if self._room > 0:
            self._chunks.append(chunk.take(np.arange(min(self._room, len(chunk.t)))))
            self._room -= len(chunk.t)

    def error_ratio(self, factors: Mapping[tuple[str, ...], float]) -> float | None:
        """How the RMSE changes if the noise under these keys is scaled, as a geometric mean over the states."""
        if not factors or self._trials >= _MOST_TRIALS or not self._present:
            return None
        self._trials += 1
        tables = plain(self._config.tables)
        for (*parents, key), factor in factors.items():
            table = tables
            for parent in parents:
                table = table[parent]
            if key in table:
                table[key] = _scaled(table[key], factor**2 if key == "cov" else factor)
        try:
            changed = self._errors(self._config.replace(tables))
        except InputError:
            return None
        logs = [math.log(new / old) for old, new in zip(self._present, changed, strict=False) if old > 0 and new > 0]
        return math.exp(sum(logs) / len(logs)) if logs else None

    @cached_property
    def _present(self) -> list[float]:
        return self._errors(self._config) if any(np.isfinite(chunk.truth).any() for chunk in self._chunks) else []

    def _errors(self, config: Config) -> list[float]:
        sums, estimator, has_started = ErrorSums(config.model), Filter(config), False
        for chunk in self._chunks:
            has_started = sums.add_run(config, chunk, chunk.run(estimator), self._start.time, has_started)
        return [sums.rmse(each.coordinates) for each in sums.scored] if sums.rows >= _FEWEST_TRUTHS else []


def _scaled(entry: Any, factor: float) -> Any:
    if isinstance(entry, dict):
        return {name: _scaled(item, factor) for name, item in entry.items()}
    if isinstance(entry, list):
        return [_scaled(item, factor) for item in entry]
    return f"{factor!r}*({entry})" if isinstance(entry, str) else factor * entry
