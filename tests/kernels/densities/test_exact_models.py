"""Models beyond those with a closed-form filter: each way in which `grid` and `yau_yau` move a density."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.stats import norm
from support import exact, models
from support.allocations import in_counting_process, step_allocations

import rtfilter
from rtfilter import Status

both = pytest.mark.parametrize("kind", ["grid", "yau_yau"])


def discrete(states, transition, noise, measure, std, **prior):
    return {
        "model": {"states": states, "period": 1, "transition": transition, "noise": noise},
        "prior": {"t": 0, "mean": 0, "std": 1, **prior},
        "sensors": {"s": {"measures": {"z": measure}, "std": std}},
        "filter": {"kind": "grid"},
    }


@both
@pytest.mark.parametrize(
    ("drift", "gain"),
    [("x - x^3", "0.7"), ("-x", "sqrt(0.3 + 0.2*x^2/(1 + x^2/9))"), ("sin(2*t) - x - sin(x)", "0.8 + 0.3*cos(t)")],
)
def test_against_finite_differences(kind, drift, gain):
    x, dt, rng = np.linspace(-5, 5, 161), 0.25, np.random.default_rng(1)
    ts, zs = dt * np.arange(1, 9), 0.6 + 0.5 * rng.standard_normal(8)
    forms = {
        "x - x^3": lambda t: (x - x**3, 0.49),
        "-x": lambda t: (-x, 0.3 + 0.2 * x**2 / (1 + x**2 / 9)),
    }
    form = forms.get(drift, lambda t: (np.sin(2 * t) - x - np.sin(x), (0.8 + 0.3 * np.cos(t)) ** 2))
    pieces = 1 if drift in forms else 4

    def predict(k, density):
        for piece in range(pieces):
            density = exact.forward_transition(x, *form(dt * (k + (piece + 0.5) / pieces)), dt / pieces) @ density
        return density

    expected = exact.fixed_grid_moments(x[None], norm.pdf(x, 0.2, 0.5), predict, -0.5 * (zs[:, None] - x**2) ** 2)
    tables = {"model": {"drift": drift, "diffusion": gain}, "prior": {"mean": 0.2, "std": 0.5}}
    result = rtfilter.load(models.random_walk({"measures": {"z": "x^2"}}, **tables), kind=kind).run(ts, zs)
    assert exact.error_in_stds(result, *expected) < 0.003 and not result.status.any()


@both
def test_a_nonlinear_drift_in_two_states(kind):
    """With x a random walk from N(1, 1/4) and dy = x^2 dt, the moments are polynomials in t."""
    tables = {"model": {"states": ["x", "y"], "drift": {"y": "x^2"}, "diffusion": [0.5, 0.3]}}
    estimator = rtfilter.load(models.random_walk(**tables, prior={"mean": [1, 0], "std": [0.5, 1]}), kind=kind)
    assert estimator.step(1) == Status.OK
    np.testing.assert_allclose(estimator.mean, [1, 1.375], atol=2e-3)
    np.testing.assert_allclose(estimator.cov, [[0.5, 0.75], [0.75, 1.09 + 4 / 3 + 11 / 48]], rtol=0.01)


@both
def test_noise_that_depends_on_two_states(kind):
    """A diffusion round circles: the mean decays, and the mean square radius stays."""
    tables = {"model": {"states": ["x", "y"], "drift": ["-x/8", "-y/8"], "diffusion": [["-y/2"], ["x/2"]]}}
    estimator = rtfilter.load(models.random_walk(**tables, prior={"mean": [1, 0], "std": 0.4}), kind=kind)
    assert estimator.step(0.5) == Status.OK
    np.testing.assert_allclose(estimator.mean, [np.exp(-1 / 16), 0], atol=2e-3)
    squares = np.diag(estimator.cov) + estimator.mean**2
    np.testing.assert_allclose(squares, 0.66 + np.array([0.5, -0.5]) * np.exp(-1 / 4), atol=3e-3)


@both
def test_two_peaks_survive_many_small_steps(kind):
    """Constant velocity with little noise: the window turns at every step, and must not blur the peaks."""
    parts = [{"mean": [side * 2, 0], "std": [0.5, 0.3]} for side in (-1, 1)]
    estimator = rtfilter.load({**models.constant_velocity(0.01), "prior": {"t": 0, "mixture": parts}}, kind=kind)
    assert not estimator.run(0.005 * np.arange(1, 201), np.full(200, np.nan)).status.any()
    p, std = np.linspace(-4, 4, 33), np.sqrt(0.25 + 0.09 + 0.01 / 3)
    np.testing.assert_allclose(estimator.density(p, "p"), (norm.pdf(p, -2, std) + norm.pdf(p, 2, std)) / 2, atol=3e-3)


def test_the_kalman_filter_in_three_states():
    slope, rng = np.eye(3, k=1), np.random.default_rng(0)
    model = {"states": ["x", "v", "a"], "drift": ["v", "a", 0], "diffusion": {"a": 1}}
    ts, zs = np.cumsum(rng.uniform(0.1, 1, 12)), rng.standard_normal((12, 1))
    result = rtfilter.load(models.random_walk(model=model), kind="grid").run(ts, zs)
    means, covs, _ = exact.kalman(slope, np.diag([0, 0, 1]), [[1, 0, 0]], 1, np.zeros(3), np.eye(3), ts, zs)
    assert exact.error_in_stds(result, means, np.sqrt(np.diagonal(covs, axis1=1, axis2=2))) < 2e-3
    assert not result.status.any()


def test_an_unstable_map_reaches_the_riccati_solution():
    transition, noise, sensor = np.array([[1.1, 0.3], [-0.2, 1.05]]), 0.01 * np.eye(2), np.array([[1.0, 0]])
    estimator = rtfilter.load(discrete(["a", "b"], ["1.1*a + 0.3*b", "-0.2*a + 1.05*b"], 0.1, "a", 1))
    assert not estimator.run(np.arange(1, 2001), np.zeros(2000)).status.any()
    predicted = solve_discrete_are(transition.T, sensor.T, noise, 1)
    expected = predicted - np.outer(predicted[0], predicted[0]) / (predicted[0, 0] + 1)
    np.testing.assert_allclose(estimator.cov, expected, rtol=2e-3)


def test_a_singular_linear_map():
    estimator = rtfilter.load(discrete(["a", "b"], ["b", "b/2"], {"b": 1}, "a", 1, mean=[3, 2]))
    assert estimator.step(1) == Status.OK
    np.testing.assert_allclose(estimator.mean, [2, 1], atol=1e-6)
    np.testing.assert_allclose(estimator.cov, [[1, 0.5], [0.5, 1.25]], atol=1e-4)


@pytest.mark.parametrize(
    ("transition", "noise", "function", "gain"),
    [
        (
            "x/2 + 25*x/(1 + x^2) + 8*cos(1.2*t)",
            10**0.5,
            lambda x, t: x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * t),
            10**0.5,
        ),
        ("x + 0.2*sin(x)", 0.1, lambda x, t: x + 0.2 * np.sin(x), 0.1),
        ("0.9*x", "sqrt(1 + x^2/10)", lambda x, t: 0.9 * x, None),
    ],
    ids=["folding", "gentle", "state-dependent noise"],
)
def test_maps_against_a_plain_sum(transition, noise, function, gain):
    x, rng = np.linspace(-36, 36, 901), np.random.default_rng(3)

    def spread(at):
        return gain or np.sqrt(1 + at**2 / 10)

    state, zs = 1.0, []
    for k in range(12):
        state = function(state, k) + spread(state) * rng.standard_normal()
        zs.append(state**2 / 20 + rng.standard_normal())

    def predict(k, density):
        return np.exp(-0.5 * ((x[:, None] - function(x, k)) / spread(x)) ** 2) @ (density / spread(x))

    fits = -0.5 * (np.array(zs)[:, None] - x**2 / 20) ** 2
    expected = exact.fixed_grid_moments(x[None], norm.pdf(x, 1, 1), predict, fits)
    result = rtfilter.load(discrete(["x"], transition, noise, "x^2/20", 1, mean=1)).run(np.arange(1, 13), zs)
    assert exact.error_in_stds(result, *expected) < 0.003


def test_a_folding_map_in_two_states():
    config = discrete(["a", "b"], ["a^2", "a*b"], 1, "b", 1)
    estimator = rtfilter.load(config)
    assert estimator.step(1) == Status.OK
    a, points = np.linspace(-7, 7, 1401), np.linspace(-2, 6, 9)
    expected = norm.pdf(points[:, None] - a**2) @ norm.pdf(a) * 0.01
    np.testing.assert_allclose(estimator.density(points, "a"), expected, atol=0.01)
    np.testing.assert_allclose(estimator.cov, [[3, 0], [0, 2]], atol=1e-3)
    assert in_counting_process(step_allocations, config, [1, 2], [0.5, 0.1]) == 0


def test_a_fold_without_noise_is_flagged():
    estimator = rtfilter.load(discrete(["x"], "x^2", 0, "x", 1))
    assert estimator.step(1) == Status.DEGENERATE
    np.testing.assert_allclose([estimator.mean[0], estimator.cov[0, 0]], [1, 2], rtol=1e-3)


@pytest.mark.parametrize("kind", ["yau_yau", "direct"])
def test_discrete_time_is_left_to_the_grid(kind):
    with pytest.raises(rtfilter.ConfigError, match=r"cannot have discrete time.* or 'grid'"):
        rtfilter.load(discrete(["x"], "x", 1, "x", 1), kind=kind)
