"""Models and short cuts for the tests of the moment filters."""

from unittest import mock

import numpy as np

import rtfilter
from rtfilter._filters import moment
from tests.support.models import merged


def load_derived(config, **options):
    """The general kernel, even where the hand-written one applies."""
    with mock.patch.object(moment, "_build_by_hand", return_value=None):
        return rtfilter.load(config, **options)


def interpreted(config, **options):
    """Spares a test the C compiler."""
    return rtfilter.load(config, **{"kind": "moment", "backend": "portable", **options})


def pendulum(**tables):
    base = {
        "model": {"states": ["a", "w"], "drift": {"a": "w", "w": "-9*sin(a) - 0.1*w"}, "diffusion": {"w": 0.2}},
        "prior": {"t": 0, "mean": [1, 0], "std": 0.1},
        "sensors": {"s": {"measures": {"z": "a"}, "std": 0.02}},
    }
    return merged(base, **tables)


def two_state_paths(count, steps=10_000, dt=0.001, seed=0):
    """Times, states and increments of the paper's problem (17), made without the package. A block per path."""
    rng = np.random.default_rng(seed)
    x = 1.1 + 0.1**0.5 * rng.standard_normal((count, 1, 2))
    x = x + np.cumsum(0.1 * dt**0.5 * rng.standard_normal((count, steps, 2)), axis=1)
    x[..., 1] += dt * np.cumsum(x[..., 0] ** 2, axis=1)
    return dt * np.arange(1, steps + 1), x, x * x[..., 1:] * dt + dt**0.5 * rng.standard_normal(x.shape)


def path_errors(estimator, ts, truths, readings):
    """The mean squared error of each path and state, and every path's statuses."""
    errors, statuses = [], []
    for truth, zs in zip(truths, readings, strict=True):
        estimator.reset()
        result = estimator.run(ts, zs)
        errors.append(np.mean((result.mean - truth.reshape(result.mean.shape)) ** 2, axis=0))
        statuses.append(result.status)
    return np.array(errors), np.array(statuses)
