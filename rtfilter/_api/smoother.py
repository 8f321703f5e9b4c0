"""The Rauch-Tung-Striebel smoother, for the Kalman, extended and sigma-point filters."""

import numpy as np
from numpy.typing import NDArray

from .._config import Config, limits
from .._errors import InputError
from .._native.gaussian import ExtendedKalman, Recorder
from .._native.runtime import NativeFilter
from .._types import Array
from .assembly import Assembly
from .calls import Rows


def smooth(assembly: Assembly, estimator: NativeFilter, rows: Rows) -> tuple[Array, Array, NDArray[np.intc]]:
    """Means, covariances and statuses. The statuses and the filter's state afterwards are those of `run`."""
    if not isinstance(assembly.kernel, ExtendedKalman):
        raise InputError(
            f"filter.kind: {assembly.setup.kind!r} has no smoother. "
            "Use 'kalman', 'ekf', 'ukf', 'ckf', 'ghkf' or 'sparse_grid'"
        )
    count, n = len(rows.z), assembly.kernel.n
    instants = _most_instants(assembly.setup.config, count)
    needed = 8 * (2 * instants + count) * (1 + n + n * n)
    if needed > limits.MEMORY_BYTES:
        raise InputError(
            f"smoothing {count} rows of {n} states needs {needed / 2**30:.3g} GiB, above the limit of "
            f"{limits.MEMORY_BYTES / 2**30:g} GiB. Smooth the rows in parts"
        )
    mean, cov, status = np.empty((count, n)), np.empty((count, n, n)), np.empty(count, np.intc)
    t, t_ns, z, u = rows

    def run_row(index: int) -> None:
        at = slice(index, index + 1)
        stamps = (None if t is None else t[at], None if t_ns is None else t_ns[at])
        estimator._run_rows(*stamps, z[at], None if u is None else u[at], mean[at], cov[at], status[at], None)

    estimator._run_rows(*rows, mean, cov, status[:0], None)  # refuses a filter that another thread is running
    Recorder(estimator._streams.stepper, instants).smooth(run_row, mean, cov, status)
    return mean, cov, status


def _most_instants(config: Config, rows: int) -> int:
    """A row has an instant per clock offset, and a late reading visits the whole history a second time."""
    history = config.timing.history if config.timing.max_lag else 0
    return rows * len({sensor.offset for sensor in config.sensors}) + 2 * (history + len(config.sensors) + 2)
