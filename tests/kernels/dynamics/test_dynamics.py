"""Prediction, against closed forms and SciPy's integrators."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from support import models, oracles

import rtfilter
from rtfilter import Status

approx = pytest.approx


def linear_config(slope, gain, sensor_slope, sensor_cov, period=None):
    """The matrices are parameters, so that all examples of one size share a derivation."""
    n = len(slope)
    parameters = {f"{m}{i}{j}": v for m, a in (("a", slope), ("h", sensor_slope)) for (i, j), v in np.ndenumerate(a)}

    def rows(name, count):
        return [" + ".join(f"{name}{i}{j}*x{j}" for j in range(n)) for i in range(count)]

    motion, noise = ("drift", "diffusion") if period is None else ("transition", "noise")
    model = {"states": [f"x{i}" for i in range(n)], "parameters": parameters, "period": period}
    return {
        "model": model | {motion: rows("a", n), noise: gain.tolist()},
        "prior": {"t": 0, "mean": 1, "std": 1},
        "sensors": {"s": {"measures": dict(zip("abc", rows("h", 3), strict=True)), "cov": sensor_cov.tolist()}},
    }


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), n=st.sampled_from([1, 2, 4, 7]), discrete=st.booleans())
def test_the_ekf_is_the_kalman_filter_on_linear_models(seed, n, discrete):
    rng = np.random.default_rng(seed)
    slope, gain, sensor_slope, root = (rng.normal(size=shape) for shape in ((n, n), (n, 2), (3, n), (3, 3)))
    slope, sensor_cov = slope / (2 * n**0.5), root @ root.T + 0.1 * np.eye(3)
    gaps, zs = rng.integers(0, 6, 12) * 0.5, np.where(rng.random((12, 3)) < 0.3, np.nan, rng.normal(size=(12, 3)))
    config = linear_config(slope, gain, sensor_slope, sensor_cov, 0.5 if discrete else None)
    result = rtfilter.load(config, backend="portable").run(np.cumsum(gaps), zs)
    mean, cov, log_likelihood = np.ones(n), np.eye(n), 0
    for row, (gap, z) in enumerate(zip(gaps, zs, strict=True)):
        steps = (
            [(slope, gain @ gain.T)] * round(gap / 0.5) if discrete else [oracles.discretise(slope, gain @ gain.T, gap)]
        )
        for transition, noise in steps:
            mean, cov = transition @ mean, transition @ cov @ transition.T + noise
        mean, cov, term = oracles.kalman_update(mean, cov, z, sensor_slope, sensor_cov)
        log_likelihood += term
        np.testing.assert_allclose(result.mean[row], mean, rtol=1e-7, atol=1e-8)
        np.testing.assert_allclose(result.cov[row], cov, rtol=1e-7, atol=1e-8)
    assert result.log_likelihood == approx(log_likelihood, rel=1e-7)


@pytest.mark.parametrize("gap", [0.01, 1, 20])
def test_a_pendulum_over_any_gap(gap):
    def rates(t, y):
        slope, cov = np.array([[0, 1], [-9 * np.cos(y[0]), -0.1]]), y[2:].reshape(2, 2)
        return [y[1], -9 * np.sin(y[0]) - 0.1 * y[1], *(slope @ cov + cov @ slope.T + np.diag([0, 0.01])).flat]

    drift = {"p": "v", "v": "-9*sin(p) - 0.1*v"}
    estimator = rtfilter.load(
        models.constant_velocity(0.01, model={"drift": drift}, prior={"mean": [2, 0], "std": 0.1})
    )
    expected = solve_ivp(rates, (0, gap), [2, 0, 0.01, 0, 0, 0.01], rtol=1e-11, atol=1e-12).y[:, -1]
    assert estimator.step(gap) == Status.OK
    np.testing.assert_allclose(estimator.mean, expected[:2], atol=1e-3)
    np.testing.assert_allclose(estimator.cov.ravel(), expected[2:], atol=2e-3 * abs(expected[2:]).max())


@pytest.mark.parametrize("drift", ["-1e6*(x - 2)", "-1e6*(x - 2) - (x - 2)^3"])
@pytest.mark.parametrize(("kind", "tolerance"), [("ekf", 1e-6), ("sir", 0.15)])
def test_a_stiff_drift_settles(drift, kind, tolerance):
    estimator = rtfilter.load(models.random_walk(model={"drift": drift}), kind=kind)
    assert not estimator.step(10) & (Status.REPAIRED | Status.RESET)
    assert (estimator.mean[0], estimator.cov[0, 0]) == approx((2, 0.5e-6), rel=tolerance)


@pytest.mark.parametrize(("kind", "tolerance"), [("ekf", 1e-3), ("sir", 0.03)])
def test_time_in_formulas_counts_from_the_prior(kind, tolerance):
    config = models.random_walk(model={"drift": "cos(2*pi*t)", "diffusion": "sin(t)"}, prior={"t": 100, "std": 0})
    estimator = rtfilter.load(config, kind=kind, particles=50_000)
    estimator.step(104)
    assert estimator.mean[0] == approx(0, abs=tolerance)
    assert estimator.cov[0, 0] == approx(2 - np.sin(8) / 4, rel=tolerance)


def test_max_step_resolves_what_error_control_cannot_see():
    pulse = {"drift": "exp(-((t - 0.4)*500)^2)", "diffusion": 0}
    estimator = rtfilter.load(models.random_walk(model=pulse | {"max_step": 0.005}, prior={"std": 0}))
    assert estimator.step(1) == Status.OK
    assert estimator.mean[0] == approx(np.pi**0.5 / 500, rel=1e-3)


def test_running_out_of_substeps_is_flagged():
    model = {"drift": {"p": "v", "v": "-9*sin(p)"}, "max_substeps": 5}
    estimator = rtfilter.load(models.constant_velocity(model=model, prior={"mean": 1}))
    assert estimator.step(20) & (Status.DEGENERATE | Status.RESET)
    assert not estimator.valid


@pytest.mark.parametrize(("kind", "tolerance"), [("ekf", 1e-12), ("sir", 1e-6)])
def test_a_discrete_map_takes_a_step_per_period(kind, tolerance):
    model = {"diffusion": None, "period": 0.1, "transition": "cos(x) + t"}
    estimator = rtfilter.load(models.random_walk(model=model, prior={"std": 0}), kind=kind)
    x = [0.0]
    for k in range(5):
        x.append(np.cos(x[-1]) + 0.1 * k)
    result = estimator.run([0.04, 0.12, 0.08, 0.46], np.full(4, np.nan))
    assert not result.status.any()
    np.testing.assert_allclose(result.mean[:, 0], [x[0], x[1], x[1], x[5]], atol=tolerance)


def test_inputs_hold_from_their_stamp_and_start_at_zero():
    config = models.random_walk(model={"inputs": ["a", "b"], "drift": "a + b"})
    result = rtfilter.load(config).run([1, 2, 4, 5], np.full(4, np.nan), u=[[3, np.nan], [np.nan, 1], [0, 0], [9, 9]])
    np.testing.assert_allclose(result.mean[:, 0], [0, 3, 11, 11])


def test_an_input_that_scales_the_dynamics():
    estimator = rtfilter.load(models.random_walk(model={"inputs": ["k"], "drift": "-k*x"}, prior={"mean": 1}))
    estimator.run([0, 1, 2], np.full(3, np.nan), u=[1, 3, 0])
    assert estimator.mean[0] == approx(np.exp(-4))


def test_particles_follow_geometric_brownian_motion():
    config = models.random_walk(model={"drift": "0.1*x", "diffusion": "0.3*x"}, prior={"mean": 1, "std": 0})
    estimator = rtfilter.load(config, kind="sir", particles=100_000)
    estimator.step(2)
    assert (estimator.mean[0], estimator.cov[0, 0]) == approx((np.exp(0.2), np.exp(0.4) * np.expm1(0.18)), rel=0.03)


def test_particles_cross_a_long_gap_of_the_benes_drift():
    """From 0, x is an even mixture of N(-t, t) and N(t, t)."""
    config = models.random_walk(model={"drift": "tanh(x)"}, prior={"std": 0})
    estimator = rtfilter.load(config, kind="sir", particles=200_000)
    estimator.step(2)
    assert estimator.cov[0, 0] == approx(6, rel=0.012)


def test_particles_reach_a_double_well_s_stationary_law():
    estimator = rtfilter.load(models.random_walk(model={"drift": "x - x^3"}), kind="sir", particles=20_000)
    assert estimator.step(8) == Status.OK
    mass, second = (quad(lambda x, k=k: x**k * np.exp(x**2 - x**4 / 2), -5, 5)[0] for k in (0, 2))
    assert estimator.cov[0, 0] == approx(second / mass, rel=0.03)
