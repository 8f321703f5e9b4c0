"""The Rauch-Tung-Striebel smoother, for the Kalman, extended and sigma-point filters."""

import numpy as np
from numpy.typing import NDArray

from .._config import Config, limits
from .._errors import InputError
from .._filters import features
from .._native.gaussian import Bounds, RtsSmoother
from .._native.runtime import NativeFilter
from .._types import Array
from .assembly import Assembly
from .calls import Rows


def smooth(
    assembly: Assembly, estimator: NativeFilter, rows: Rows
) -> tuple[Array, Array, NDArray[np.intc], Array | None, Array | None]:
    """Means, covariances, statuses, and any outputs with their standard deviations.

    The statuses and the filter's state afterwards are those of `run`.
    """
    config, count, n = assembly.setup.config, len(rows.z), assembly.kernel.n
    features.require(assembly.setup, "smoother")
    instants, size = _most_instants(config, count), len(config.model.mean_names)
    needed = 8 * (3 * instants + count) * (1 + size + n * n)
    if needed > limits.MEMORY_BYTES:
        raise InputError(
            f"smoothing {count} rows of {n} states needs {needed / 2**30:.3g} GiB, above the limit of "
            f"{limits.MEMORY_BYTES / 2**30:g} GiB. Smooth the rows in parts"
        )
    mean, cov, status = np.empty((count, size)), np.empty((count, n, n)), np.empty(count, np.intc)
    outputs = np.empty((count, 2, len(config.model.outputs))) if config.model.outputs else None
    t, t_ns, z, u = rows

    def run_row(index: int) -> None:
        at = slice(index, index + 1)
        row = Rows(
            None if t is None else t[at], None if t_ns is None else t_ns[at], z[at], None if u is None else u[at]
        )
        estimator._run_rows(*row, mean[at], cov[at], status[at], None, None if outputs is None else outputs[at])

    estimator._run_rows(*rows, mean, cov, status[:0], None)  # refuses a filter that another thread is running
    smoother = RtsSmoother(estimator._streams.stepper, Bounds(config.model.bounds), instants)
    smoother.smooth(run_row, mean, cov, status, outputs)
    return (mean, cov, status, None, None) if outputs is None else (mean, cov, status, outputs[:, 0], outputs[:, 1])


def _most_instants(config: Config, rows: int) -> int:
    """A row has an instant per clock offset, and a late reading visits the whole history a second time."""
    history = config.timing.history if config.timing.max_lag else 0
    return rows * len({sensor.offset for sensor in config.sensors}) + 2 * (history + len(config.sensors) + 2)
