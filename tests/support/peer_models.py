"""The discrete models that tests/benchmarks/eigen_peers.cpp also has, with simulated readings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

STEP = 0.1


@dataclass
class PeerModel:
    """The prior's covariance is I."""

    transition: list[str]
    measures: list[str]
    move: Callable
    measure: Callable
    gains: np.ndarray
    stds: np.ndarray
    start: np.ndarray
    matrices: tuple = ()
    angles: tuple = ()

    def config(self):
        return {
            "model": {
                "states": [f"x{i}" for i in range(len(self.start))],
                "period": 1,
                "transition": self.transition,
                "noise": self.gains.tolist(),
            },
            "prior": {"t": 0, "mean": self.start.tolist(), "std": 1},
            "sensors": {
                "s": {
                    "measures": {f"z{k}": formula for k, formula in enumerate(self.measures)},
                    "std": self.stds.tolist(),
                    "angles": list(self.angles),
                }
            },
        }

    def values(self):
        """As the peer takes them."""
        parts = [self.start, self.gains @ self.gains.T, self.stds**2, *self.matrices]
        return np.concatenate([part.ravel("F") for part in parts])

    def readings(self, rows):
        rng, x, zs = np.random.default_rng(0), self.start, []
        for _ in range(rows):
            x = self.move(x) + self.gains @ rng.standard_normal(self.gains.shape[1])
            zs.append(self.measure(x) + self.stds * rng.standard_normal(len(self.stds)))
        return np.arange(1.0, rows + 1), np.array(zs)


def _sums(matrix, term="x{}"):
    return [" + ".join(f"{float(a)!r}*{term.format(j)}" for j, a in enumerate(row) if a) for row in matrix]


def _kinematic(axes, orders):
    """Each axis has a position and its derivatives, the last of which is pushed at random."""
    move = np.kron(np.eye(orders) + STEP * np.eye(orders, k=1) + STEP**2 / 2 * np.eye(orders, k=2), np.eye(axes))
    gains = np.kron([[STEP**2 / 2], [STEP], [0.1]][:orders], np.eye(axes))
    positions = [f"x{i}" for i in range(axes)]
    return PeerModel(_sums(move), positions, move.dot, lambda x: x[:axes], gains, np.ones(axes), np.zeros(len(move)))


def _radar():
    model = _kinematic(2, 2)
    model.measures, model.angles = ["hypot(x0, x1)", "atan2(x1, x0)"], ("z1",)
    model.measure = lambda x: np.array([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])])
    model.gains, model.stds, model.start = 0.1 * model.gains, np.array([1, 0.01]), np.array([1000.0, 500, 1, 2])
    return model


def _ring(n):
    """Sparse: each state is pulled by the next, and every second one is read."""
    return PeerModel(
        [f"0.9*x{i} + 0.3*sin(x{(i + 1) % n})" for i in range(n)],
        [f"x{i} + 0.1*x{i}^3" for i in range(0, n, 2)],
        lambda x: 0.9 * x + 0.3 * np.sin(np.roll(x, -1)),
        lambda x: x[::2] + 0.1 * x[::2] ** 3,
        0.1 * np.eye(n),
        np.ones(n // 2),
        np.ones(n),
    )


def _dense(n):
    """No zero in either Jacobian."""
    rng = np.random.default_rng(n)
    mixing, seen = 0.9 * np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal((n // 2, n)) / n**0.5
    return PeerModel(
        _sums(mixing, "tanh(x{})"),
        _sums(seen),
        lambda x: mixing @ np.tanh(x),
        seen.dot,
        0.3 * np.eye(n),
        np.ones(n // 2),
        np.zeros(n),
        (mixing, seen),
    )


MODELS = {
    "tracker": _kinematic(2, 2),
    "radar": _radar(),
    "accelerating": _kinematic(3, 3),
    **{f"ring{n}": _ring(n) for n in (6, 12, 24, 36)},
    **{f"dense{n}": _dense(n) for n in (6, 12, 24, 36)},
}
