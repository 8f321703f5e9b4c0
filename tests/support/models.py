"""Small configs as mappings. Keywords add keys to a table, or add a table."""

import numpy as np


def merged(base, **tables):
    return {name: {**base.get(name, {}), **tables.get(name, {})} for name in {**base, **tables}}


def random_walk(sensor=None, **tables):
    """Diffusion 1, prior N(0, 1) at t = 0, z = x with variance 1."""
    base = {
        "model": {"states": ["x"], "diffusion": 1},
        "prior": {"t": 0, "mean": 0, "std": 1},
        "sensors": {"s": {"measures": {"z": "x"}, "std": 1, **(sensor or {})}},
    }
    return merged(base, **tables)


def constant_velocity(q=1.0, sensor=None, **tables):
    base = {
        "model": {"states": ["p", "v"], "drift": {"p": "v"}, "diffusion": {"v": q**0.5}},
        "prior": {"t": 0, "mean": 0, "std": 1},
        "sensors": {"s": {"measures": {"z": "p"}, "std": 1, **(sensor or {})}},
    }
    return merged(base, **tables)


def cubic_sensor(sensor=None, **tables):
    increments = {"kind": "increment", "period": 0.01, "measures": {"dy": "x**3"}, **(sensor or {})}
    return merged(random_walk(increments, prior={"std": 0.1}, filter={"kind": "moment"}), **tables)


TRACKER_PERIOD = 0.1
TRACKER_F = np.eye(4) + TRACKER_PERIOD * np.eye(4, k=2)
TRACKER_G = np.vstack([TRACKER_PERIOD**2 / 2 * np.eye(2), TRACKER_PERIOD * np.eye(2)])
TRACKER_H = np.eye(2, 4)


def discrete_tracker(**tables):
    """The benchmarks' model: constant velocity in a plane, with the matrices above, R = I and P0 = I."""
    base = {
        "model": {
            "states": ["x", "y", "vx", "vy"],
            "period": TRACKER_PERIOD,
            "transition": {"x": f"x + {TRACKER_PERIOD}*vx", "y": f"y + {TRACKER_PERIOD}*vy"},
            "noise": TRACKER_G.tolist(),
        },
        "prior": {"t": 0, "mean": 0, "std": 1},
        "sensors": {"gps": {"measures": {"east": "x", "north": "y"}, "std": 1}},
    }
    return merged(base, **tables)


def cubic_paths(count, steps=1000, dt=0.01, seed=0, prior_std=0.1):
    """Times, states and increments of the cubic sensor, made without the package. A row per path."""
    rng = np.random.default_rng(seed)
    x = prior_std * rng.standard_normal((count, 1)) + np.cumsum(dt**0.5 * rng.standard_normal((count, steps)), axis=1)
    return dt * np.arange(1, steps + 1), x, x**3 * dt + dt**0.5 * rng.standard_normal((count, steps))
