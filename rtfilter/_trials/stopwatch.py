"""The one way in which a filter's work is timed."""

import time
from collections.abc import Callable

from .._api.filter import Filter

_MOST_TRIALS = 15


class Stopwatch:
    """Times work that starts from the filter's present state, in this thread's processor time."""

    def __init__(self, estimator: Filter) -> None:
        self.estimator, self.saved = estimator, estimator._streams.dump(0)

    def least(self, work: Callable[[int], object], patience: float) -> float:
        """Seconds of the quickest of a few trials; `work` is given the number of each. The state is kept."""
        trials: list[float] = []
        while len(trials) < _MOST_TRIALS and (len(trials) < 2 or sum(trials) < patience):
            begun = time.thread_time()
            work(len(trials))
            trials.append(time.thread_time() - begun)
            self.estimator._streams.restore(0, self.saved)
        return min(trials)
