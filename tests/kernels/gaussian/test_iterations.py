"""The iterated update, against a general minimiser and a plain iterated filter."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import models

import rtfilter
from rtfilter import Status

MEAN, COV = np.array([3.0, 1.0]), np.array([[2.0, 0.6], [0.6, 1.0]])
RADAR = {
    "model": {"states": ["x", "y"]},
    "prior": {"mean": MEAN.tolist(), "cov": COV.tolist()},
    "sensors": {"radar": {"measures": {"r": "hypot(x, y)", "b": "atan2(y, x)"}, "angles": ["b"], "std": [0.05, 0.02]}},
}
READING, STDS = np.array([2.5, 1.0]), np.array([0.05, 0.02])


def radar(x):
    r = np.hypot(*x)
    return np.array([r, np.arctan2(x[1], x[0])]), np.array([x / r, [-x[1] / r**2, x[0] / r**2]])


def updated(config, z, **options):
    estimator = rtfilter.load(config, backend="portable", **options)
    assert estimator.step(0, z) == Status.OK
    return estimator


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize("iterations", [1, 2, 3])
def test_each_iteration_is_the_textbooks(iterations, square_root):
    x = MEAN
    for _ in range(iterations):
        predicted, slope = radar(x)
        gain = COV @ slope.T @ np.linalg.inv(slope @ COV @ slope.T + np.diag(STDS**2))
        x = MEAN + gain @ (READING - predicted - slope @ (MEAN - x))
    estimator = updated(RADAR, READING, iterations=iterations, square_root=square_root)
    np.testing.assert_allclose(estimator.mean, x, rtol=1e-9)
    np.testing.assert_allclose(estimator.cov, COV - gain @ slope @ COV, rtol=1e-8)


@pytest.mark.parametrize(("kind", "tolerance"), [("ekf", 1e-6), ("ukf", 2e-3), ("ghkf", 2e-3)])
def test_it_ends_at_the_posteriors_peak(kind, tolerance):
    whiten = np.linalg.inv(np.linalg.cholesky(COV))
    peak = least_squares(lambda x: [*whiten @ (x - MEAN), *(radar(x)[0] - READING) / STDS], MEAN, xtol=1e-14)
    estimator = updated(RADAR, READING, kind=kind, iterations=20)
    np.testing.assert_allclose(estimator.mean, peak.x, atol=tolerance)
    np.testing.assert_allclose(estimator.cov, np.linalg.inv(peak.jac.T @ peak.jac), atol=tolerance / 100)
    assert estimator.nis == pytest.approx(2 * peak.cost, rel=100 * tolerance / 10)
    assert np.abs(updated(RADAR, READING, kind=kind).mean - peak.x).max() > 0.1


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_sensor_on_which_newtons_method_runs_away(kind):
    config = models.random_walk({"measures": {"z": "atan(x)"}, "std": 0.001}, prior={"mean": 4, "std": 3})
    assert updated(config, 0.0, kind=kind, iterations=30).mean[0] == pytest.approx(0, abs=1e-4)


def test_a_step_out_of_the_domain_is_shortened():
    config = models.random_walk({"measures": {"z": "log(x)"}, "std": 0.001}, prior={"mean": 5, "std": 5})
    assert updated(config, np.log(0.01), iterations=30).mean[0] == pytest.approx(0.01, rel=1e-4)
