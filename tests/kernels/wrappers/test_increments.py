"""Increments over intervals in which the state moves, against a Kalman filter that carries the integral as a state."""

import numpy as np
import pytest
from scipy.linalg import expm
from support.kinds import every_kind, tolerance

import rtfilter

NAN = float("nan")


def load(model, prior, sensors, **options):
    prior = {"t": 0} | prior
    return rtfilter.load({"model": model, "prior": prior, "sensors": sensors}, backend="portable", **options)


class Augmented:
    """dx = (A x + b u) dt + G dw, and last the integral of H x with the sensor's noise."""

    def __init__(self, slope, gains, row, std, mean, cov, push=0):
        n = len(mean)
        self.slope, self.noise = np.zeros((n + 2, n + 2)), np.diag([*np.square(gains), std**2, 0])
        self.slope[:n, :n], self.slope[n, :n], self.slope[:n, -1] = slope, row, push
        self.mean, self.cov, self.n = np.array([*mean, 0, 0.0]), np.pad(cov, (0, 2)), n

    def predict(self, dt, u=0):
        size, self.mean[-1] = len(self.mean), u
        whole = expm(np.block([[-self.slope, self.noise], [0 * self.slope, self.slope.T]]) * dt / 64)
        step = whole[size:, size:].T
        for _ in range(64):
            self.mean, self.cov = step @ self.mean, step @ self.cov @ step.T + step @ whole[:size, size:]

    def read(self, state, z, variance=0):
        gain = self.cov[state] / (self.cov[state, state] + variance)
        self.mean, self.cov = self.mean + gain * (z - self.mean[state]), self.cov - np.outer(gain, self.cov[state])

    def assert_equals(self, estimator, share):
        stds = np.sqrt(np.diag(self.cov)[: self.n])
        np.testing.assert_allclose((estimator.mean - self.mean[: self.n]) / stds, 0, atol=share)
        np.testing.assert_allclose(np.sqrt(np.diag(estimator.cov)), stds, rtol=share)


@every_kind()
def test_an_odometer_after_lost_messages(options):
    sensor = {"measures": {"y": "x"}, "std": 0.01, "kind": "cumulative"}
    f = load({"states": ["x"], "drift": 1, "diffusion": 1e-4}, {"std": 1}, {"odometer": sensor}, **options)
    t = np.append(np.arange(1, 101) / 100, 5)
    f.run(t, t**2 / 2)
    assert f.valid
    assert (f.mean[0], f.cov[0, 0] ** 0.5) == pytest.approx((5, 0.01 / 5**0.5), abs=1.5e-3)


@every_kind("direct")
@pytest.mark.parametrize("rate", [0, 0.7])
def test_a_long_interval_leaves_the_state_as_uncertain_as_it_is(options, rate):
    sensor = {"measures": {"y": "x"}, "std": 0.1, "kind": "increment"}
    f = load({"states": ["x"], "drift": f"-{rate}*x", "diffusion": 1}, {"mean": 2, "std": 1}, {"s": sensor}, **options)
    exact = Augmented([[-rate]], [1], [1], 0.1, [2], [[1]])
    # The first reading covers only the end of its step.
    exact.predict(1)
    exact.mean[1], exact.cov[1], exact.cov[:, 1] = 0, 0, 0
    for t, dy, total in ((4, 3, 3), (7, -1, 2)):
        exact.predict(3)
        exact.read(1, total)
        f.step(t, dy, dt=3)
        exact.assert_equals(f, max(0.01, 2 * tolerance(options)))


@pytest.mark.parametrize("kind", ["ekf", "ukf", "gaussian_sum", "moment"])
def test_inputs_and_other_readings_within_the_interval(kind):
    model = {"states": ["x", "v"], "inputs": ["a"], "drift": {"x": "v", "v": "a - 0.2*v"}, "diffusion": [0.01, 0.3]}
    sensors = {
        "fix": {"measures": {"p": "x"}, "std": 0.5},
        "odometer": {"measures": {"y": "v"}, "std": 0.02, "kind": "cumulative"},
    }
    f, rng = load(model, {"std": 1}, sensors, kind=kind), np.random.default_rng(0)
    exact, u = Augmented([[0, 1], [0, -0.2]], [0.01, 0.3], [0, 1], 0.02, [0, 0], np.eye(2), [0, 1]), 0
    for k in range(1, 41):
        exact.predict(0.25, u)
        u, row = 3 * rng.normal(), [NAN, NAN]
        for column, (state, variance, every) in enumerate([(0, 0.25, 3), (2, 0, 8)]):
            if k % every == 0:
                row[column] = exact.mean[state] + rng.normal() * (exact.cov[state, state] + variance) ** 0.5
                exact.read(state, row[column], variance)
        f.step(0.25 * k, row, u=u)
        exact.assert_equals(f, 0.02)


@pytest.mark.parametrize("frequency", [0.3, 7, 50])
def test_a_formula_that_changes_with_time(frequency):
    w, end = 2 * np.pi * frequency, 2.013
    sensor = {"measures": {"y": f"x*(1 + 5*cos({w}*t))"}, "std": 1e-3, "kind": "cumulative"}
    f = load({"states": ["x"]}, {"std": 10}, {"s": sensor})
    f.step(end, 3 * (end + 5 * np.sin(w * end) / w))
    assert f.mean[0] == pytest.approx(3, abs=1e-3) or (frequency == 50 and not f.valid)


def test_discrete_time_sums_the_periods():
    model = {"states": ["x"], "period": 0.5, "transition": "x + 1"}
    f = load(model, {"std": 10}, {"s": {"measures": {"y": "x"}, "std": 1e-3, "kind": "cumulative"}})
    f.step(2, 0.5 * (1 + 2 + 3 + 4))
    assert f.mean[0] == pytest.approx(4, abs=1e-4)
