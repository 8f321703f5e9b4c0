import ctypes
import subprocess
from pathlib import Path

import numba
import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from support import models

import rtfilter


@pytest.mark.parametrize("truncation", [2, 3])
def test_cubic_sensor_beside_c(side_by_side, tmp_path, truncation):
    source = Path(__file__).with_name("cubic_loop.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", tmp_path / "loop.so", "-lm"], check=True)
    loop = ctypes.CDLL(tmp_path / "loop.so").cubic_loop
    loop.argtypes = [ctypes.c_int, ctypes.c_long, ctypes.c_double, *[np.ctypeslib.ndpointer(float)] * 3]
    ts, _, (dy,) = models.cubic_paths(1, steps=100_000)
    ours = rtfilter.load(models.cubic_sensor(), truncation=truncation)

    def plain():
        means, variances = np.empty(len(ts)), np.empty(len(ts))
        loop(truncation, len(ts), 0.01, dy, means, variances)
        return means

    np.testing.assert_allclose(ours.run(ts, dy).mean[:, 0], plain(), atol=1e-6)
    work = f"moment, truncation {truncation}, run"
    side_by_side(work, lambda: ours.run(ts, dy), len(ts), "C loop", plain, faster=1 / 2, rounds=60, before=ours.reset)


@pytest.mark.parametrize(("call", "target"), [("run", 200), ("step", 80)])
def test_ekf_beside_filterpy(side_by_side, call, target):
    zs = np.random.default_rng(0).standard_normal((20_000, 2))
    ts = models.TRACKER_PERIOD * np.arange(1, len(zs) + 1)
    pairs = list(zip(ts.tolist(), zs, strict=True))
    ours = rtfilter.load(models.discrete_tracker())

    def filterpy():
        peer = ExtendedKalmanFilter(4, 2)
        peer.x, peer.F, peer.Q = np.zeros(4), models.TRACKER_F, models.TRACKER_G @ models.TRACKER_G.T
        for z in zs[:300]:
            peer.predict()
            peer.update(z, lambda x: models.TRACKER_H, lambda x: x[:2])
        return peer.x

    def step_by_step():
        for t, z in pairs:
            ours.step(t, z)

    np.testing.assert_allclose(ours.run(ts, zs).mean[299], filterpy(), atol=1e-10)
    function = step_by_step if call == "step" else lambda: ours.run(ts, zs)
    side_by_side(f"ekf, {call}", function, len(ts), "filterpy", filterpy, 300, target, rounds=40, before=ours.reset)


@numba.njit
def numba_sir(dy, count, dt):
    np.random.seed(0)
    x = 0.1 * np.random.randn(count)
    weights, fresh = np.empty(count), np.empty(count)
    means, variances = np.empty(len(dy)), np.empty(len(dy))
    for k in range(len(dy)):
        for i in range(count):
            x[i] += dt**0.5 * np.random.randn()
            weights[i] = -0.5 * (dy[k] - x[i] ** 3 * dt) ** 2 / dt
        peak, total, first, second = weights.max(), 0.0, 0.0, 0.0
        for i in range(count):
            weights[i] = np.exp(weights[i] - peak)
            total, first, second = total + weights[i], first + weights[i] * x[i], second + weights[i] * x[i] ** 2
        means[k], variances[k] = first / total, second / total - (first / total) ** 2
        offset, parent, reach = np.random.random(), 0, weights[0]
        for i in range(count):
            while reach < (i + offset) * total / count and parent < count - 1:
                parent += 1
                reach += weights[parent]
            fresh[i] = x[parent]
        x, fresh = fresh, x
    return means


@pytest.mark.parametrize(("particles", "target"), [(500, 5), (5000, None), (100_000, None)])
def test_sir_beside_numba(side_by_side, particles, target):
    ts, _, (dy,) = models.cubic_paths(1, steps=max(500_000 // particles, 20))
    ours = rtfilter.load(models.cubic_sensor(), kind="sir", particles=particles, resample_below=1)
    assert np.sqrt(np.mean((ours.run(ts, dy).mean[:, 0] - numba_sir(dy, particles, 0.01)) ** 2)) < 0.2
    side_by_side(
        f"sir, {particles} particles",
        lambda: ours.run(ts, dy),
        len(ts),
        "Numba loop",
        lambda: numba_sir(dy, particles, 0.01),
        faster=target,
        rounds=30,
        before=ours.reset,
    )
