"""Rows of a recording, and how they go through a filter."""

import contextlib
import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._api.assembly import assemble
from ..._api.filter import Filter, Result
from ..._api.identity import differences, fingerprint
from ..._config import Config
from ..._errors import InputError
from ..._native.daemon import Player
from ..._native.runtime import NativeFilter
from ..chunk import Chunk


class Event(NamedTuple):
    """Something other than a reading that happened to the stream."""

    kind: str
    """`reload`, or the kind of an entry."""
    body: bytes
    config: Config
    """The daemon's from here on."""


@dataclass(frozen=True, kw_only=True)
class Recorded(Chunk):
    messages: NDArray[Any]
    events: NDArray[Any]
    """For each row, None or a list of the events before it."""
    plain: NDArray[np.bool_]
    """Whether the message has no std, cov or dt, which a row cannot hold."""
    follower: str | None
    """The fingerprint of the config whose filter is to be retuned as the daemon's was."""

    def run(self, estimator: Filter) -> Result:
        config, count = estimator._config, len(self.t)
        n, outputs, modes = len(config.model.states), len(config.model.outputs), len(config.modes)
        arrays: tuple[NDArray[Any], ...] = (
            np.ascontiguousarray(self.z, float),
            mean := np.empty((count, len(config.model.mean_names))),
            cov := np.empty((count, n, n)),
            status := np.empty(count, np.intc),
            innovations := np.full((count, len(config.columns)), np.nan),
            shown := np.empty((count, 2, outputs)),
            probabilities := np.empty((count, modes)),
        )
        if arrays[0].shape != innovations.shape:
            raise InputError("the recording was read for other sensors than this filter's")
        log_likelihood = 0.0
        for start, stop in itertools.pairwise(sorted({0, *np.flatnonzero(self.events).tolist(), count})):
            for event in self.events[start] or ():
                self._apply(event, estimator)
            before = estimator.log_likelihood
            _player(estimator).run(self.messages[start:stop].tolist(), *(array[start:stop] for array in arrays))
            log_likelihood += estimator.log_likelihood - before
        estimator._warn()
        values, stds = (shown[:, 0], shown[:, 1]) if outputs else (None, None)
        return Result(mean, cov, status, log_likelihood, innovations, values, stds, probabilities if modes else None)

    def smooth(self, estimator: Filter) -> Result:
        if self.events[1:].any() or not self.plain.all():
            raise InputError(
                "a recording cannot be smoothed across a command, a reload or a gap, nor if its messages have std, cov "
                "or dt. Replay it without smoothing"
            )
        for event in self.events[0] or ():
            self._apply(event, estimator)
        return super().smooth(estimator)

    def _apply(self, event: Event, estimator: Filter) -> None:
        config = estimator._config
        if event.kind == "reload":
            if self.follower == fingerprint(config):
                _retune(estimator, event.config)
        elif event.kind == "clear":
            _player(estimator).clear(int.from_bytes(event.body[:2], "little"))
        elif event.kind == "set" and event.config.model.mean_names == config.model.mean_names:
            with _as_damage():
                _player(estimator).assign(event.body)
        elif event.kind == "state" and can_take_state(config, event.config):
            with _as_damage():
                _player(estimator).load(event.body)


def can_take_state(config: Config, recorded: Config) -> bool:
    return differences(config, recorded) in ([], ["prior"])


def _player(estimator: Filter) -> Player:
    return Player(estimator._streams)


def _retune(estimator: Filter, config: Config) -> None:
    if fingerprint(config) == fingerprint(estimator._assembly.setup.config):
        return
    if not can_take_state(estimator._config, config):
        raise InputError("the daemon had another model than this config's, so it cannot be replayed as recorded")
    before = _player(estimator)
    estimator._assembly = assemble(config)
    NativeFilter.__init__(estimator, estimator._assembly.streams)
    _player(estimator).succeed(before)


@contextlib.contextmanager
def _as_damage() -> Any:
    try:
        yield
    except ValueError as error:
        raise InputError(f"the recording is damaged: {error}") from None
