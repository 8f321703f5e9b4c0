"""The papers' problems: each as a config, and as paths drawn by Euler-Maruyama, as the papers draw them."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import rtfilter

Array: TypeAlias = NDArray[np.float64]

DURATION = 10.0


@dataclass(frozen=True)
class Paths:
    """States and increments in the shape (path, step, component)."""

    t: Array
    x: Array
    dy: Array


@dataclass(frozen=True)
class Problem:
    """dx = drift dt + diffusion dv and dy = measure dt + dw, once in NumPy and once as formulas."""

    drift: Callable[[Array, float], Array]
    measure: Callable[[Array], Array]
    model: dict[str, Any]
    measures: dict[str, str]

    def config(self, dt: float, mean: float, variance: float) -> dict[str, Any]:
        return {
            "model": self.model,
            "prior": {"t": 0, "mean": mean, "cov": variance},
            "sensors": {"y": {"kind": "increment", "period": dt, "measures": self.measures, "std": 1}},
        }

    def paths(self, count: int, dt: float, mean: float, variance: float, seed: int) -> Paths:
        generator = np.random.default_rng(seed)
        t = dt * np.arange(1.0, round(DURATION / dt) + 1)
        x = mean + variance**0.5 * generator.standard_normal((count, len(self.model["states"])))
        states = []
        for now in t:
            x = (
                x
                + self.drift(x, now - dt) * dt
                + self.model["diffusion"] * dt**0.5 * generator.standard_normal(x.shape)
            )
            states.append(x)
        clean = self.measure(np.stack(states, axis=1))
        return Paths(t, np.stack(states, axis=1), clean * dt + dt**0.5 * generator.standard_normal(clean.shape))


CUBIC = Problem(lambda x, t: 0 * x, lambda x: x**3, {"states": ["x"], "diffusion": 1}, {"dy": "x^3"})
TWO_STATE = Problem(
    lambda x, t: x[:, :1] ** 2 * np.array([0.0, 1.0]),
    lambda x: x * x[..., 1:],
    {"states": ["x1", "x2"], "drift": {"x2": "x1^2"}, "diffusion": 0.1},
    {"dy1": "x1*x2", "dy2": "x2^2"},
)
SPIRAL = Problem(
    lambda x, t: t / 40 * x,
    lambda x: np.concatenate([x * np.sin(x), x * np.cos(x)], axis=-1),
    {"states": ["x"], "drift": "t/40*x", "diffusion": 1},
    {"dy1": "x*sin(x)", "dy2": "x*cos(x)"},
)


@dataclass(frozen=True)
class Estimates:
    paths: Paths
    mean: Array
    variance: Array
    survived: NDArray[np.bool_]
    seconds_per_path: float

    @property
    def squared_errors(self) -> Array:
        return (self.mean - self.paths.x) ** 2

    def errors(self, state: int = 0) -> Array:
        """Each path's mean squared error; NaN where the filter blew up."""
        return np.where(self.survived, self.squared_errors[:, :, state].mean(axis=1), np.nan)


def estimate(paths: Paths, config: dict[str, Any], **options: object) -> Estimates:
    return estimate_each(paths, [rtfilter.load(config, **options)] * len(paths.x))


def estimate_each(paths: Paths, filters: Iterable[rtfilter.Filter]) -> Estimates:
    """With a filter for each path. A path on which a step had to be undone has blown up."""
    results, seconds = [], 0.0
    for estimator, dy in zip(filters, paths.dy, strict=True):
        estimator.reset()
        start = time.thread_time()
        results.append(estimator.run(paths.t, dy))
        seconds += time.thread_time() - start
    return Estimates(
        paths,
        np.array([result.mean for result in results]),
        np.array([np.einsum("kii->ki", result.cov) for result in results]),
        np.array(
            [not (result.status & (rtfilter.Status.REPAIRED | rtfilter.Status.RESET)).any() for result in results]
        ),
        seconds / len(results),
    )
