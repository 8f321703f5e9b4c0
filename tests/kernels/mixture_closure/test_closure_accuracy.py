"""The mixture closure against exact filters: Kalman's, a lattice over whole paths, and Bayes' rule for one step."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import models
from support.closure_problems import PROBLEMS, excess, mixture, run_paths
from support.linear_models import linear_problem

import rtfilter

LINE = np.linspace(-12, 12, 240_001)


def moments_of(weights, values, highest):
    weights = weights / weights.sum()
    mean = weights @ values
    return np.array([mean, *(weights @ (values - mean) ** k for k in range(2, highest + 1))])


def assert_has_moments(estimator, expected, tolerance):
    """Each in the units that make a Gaussian's of about one."""
    ours = np.array([estimator.mean[0], estimator.cov[0, 0], *estimator.moments.values()])[: len(expected)]
    orders = np.arange(1, len(expected) + 1)
    sizes = (expected[1] * np.maximum(orders / np.e, 1)) ** (orders / 2) + np.abs(expected) * (orders > 1)
    assert ours / sizes == pytest.approx(expected / sizes, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "paths", "at_4", "at_8"),
    [
        ("cubic sensor", 8, 0.01, 0.001),
        ("well, increments of x", 6, 0.01, 0.001),
        ("well, increments of a square", 6, 0.01, 0.001),
        ("well, mild samples", 40, 0.035, 0.005),
        ("well, sharp samples", 20, 0.1, 0.033),
        ("cubic sensor, sharp samples", 20, 0.001, 0.001),
    ],
)
def test_excess_falls_with_the_truncation(name, paths, at_4, at_8):
    problem = PROBLEMS[name]
    ts, truths, zs = problem.paths(paths)
    exact, found = problem.exact_means(zs, 500 if "sharp" in name else 200), []
    for truncation in (2, 4, 8):
        means, statuses = run_paths(mixture(problem.config, truncation), ts, zs)
        assert not statuses.any()
        found.append(excess(means, exact, truths))
    assert found[1] <= min(at_4, found[0] / 3)
    assert found[2] <= at_8


def test_duffing_is_near_a_large_particle_filter():
    problem = PROBLEMS["Duffing"]
    ts, truths, zs = problem.paths(4)
    exact, _ = run_paths(rtfilter.load(problem.config, kind="sir", particles=8000, backend="portable"), ts, zs)
    means, statuses = run_paths(mixture(problem.config, 8), ts, zs)
    assert not statuses.any()
    assert excess(means, exact, truths) < 0.05


@pytest.mark.parametrize("disguised", [False, True])
@pytest.mark.parametrize("discrete", [False, True])
def test_linear_models_give_the_kalman_filter(discrete, disguised):
    tolerance = 1e-4 if disguised else 1e-9
    for seed, (truncation, step) in enumerate(itertools.product((2, 6, 12), (0.01, 1.0, 30.0))):
        problem = linear_problem(seed, 1 + (seed + seed // 3) % 3, discrete, step, disguised)
        mean, cov, log_likelihood = problem.filtered()
        result = mixture(problem.config, truncation).run(problem.ts, problem.zs, problem.us)
        assert not result.status.any()
        np.testing.assert_allclose(result.mean, mean, rtol=0, atol=tolerance * np.abs(mean).max())
        np.testing.assert_allclose(result.cov, cov, rtol=0, atol=tolerance * np.abs(cov).max())
        assert result.log_likelihood == pytest.approx(log_likelihood, rel=10 * tolerance)


@pytest.mark.parametrize(
    ("formula", "h", "z", "std", "tolerance"),
    [
        ("x^3", lambda x: x**3, 0.4, 2, 1e-4),
        ("x^2", np.square, 2, 0.003, 1e-4),
        ("x^2", np.square, 64, 0.1, 1e-4),
        ("exp(x)", np.exp, 0.1, 0.001, 1e-4),
        ("sin(5*x)", lambda x: np.sin(5 * x), 0.3, 0.01, 0.03),
        ("floor(x)", np.floor, 1, 0.01, 0.1),
        ("log(x)", np.log, -3, 0.05, 1e-3),
    ],
)
def test_one_reading_is_bayes_rule(formula, h, z, std, tolerance):
    estimator = mixture(models.random_walk({"measures": {"z": formula}, "std": std}, prior={"mean": 0.2}), 6)
    assert not estimator.step(0, z)
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(stats.norm.pdf(LINE, 0.2) * stats.norm.pdf(z, h(LINE), std))
    assert_has_moments(estimator, moments_of(weights, LINE, 5), tolerance)
    assert estimator.log_likelihood == pytest.approx(np.log(weights.sum() * (LINE[1] - LINE[0])), abs=5 * tolerance)


@pytest.mark.parametrize(
    ("sensor", "z", "likelihood"),
    [
        ({"std": 0.5, "tails": {"dof": 3}}, 4, lambda x: stats.t.pdf(4, 3, x, 0.5)),
        ({"std": 0.5, "tails": {"dof": 3}}, 100, lambda x: stats.t.pdf(100, 3, x, 0.5)),
        ({"std": 0.5, "tails": {"dof": 3, "side": "below"}}, 40, None),
        ({"std": "0.3 + x^2/10"}, 1.5, lambda x: stats.norm.pdf(1.5, x, 0.3 + x**2 / 10)),
    ],
)
def test_heavy_tails_and_noise_formulas_count_point_by_point(sensor, z, likelihood):
    estimator = mixture(models.random_walk(sensor), 6)
    assert not estimator.step(0, z)
    if likelihood is None:
        assert [*estimator.mean, *estimator.cov[0]] == pytest.approx([32, 0.2], rel=1e-4)
        return
    weights = stats.norm.pdf(LINE) * likelihood(LINE)
    assert_has_moments(estimator, moments_of(weights, LINE, 4), 2e-3)
    assert estimator.log_likelihood == pytest.approx(np.log(weights.sum() * (LINE[1] - LINE[0])), abs=2e-3)


def test_states_that_are_linear_given_the_high_one_are_fused_exactly():
    noise, prior_cov, z = np.array([[0.04, 0.02], [0.02, 0.09]]), np.array([[1, 0.4], [0.4, 0.8]]), [1.2, 0.5]
    config = {
        "model": {"states": ["y", "x"]},
        "prior": {"t": 0, "mean": [0.5, 0.1], "cov": prior_cov.tolist()},
        "sensors": {"s": {"measures": {"a": "x^2 + y", "b": "x*y"}, "cov": noise.tolist()}},
    }
    estimator = mixture(config, truncation=[2, 8])
    assert not estimator.step(0, z)
    y, x = points = np.reshape(np.meshgrid(*[np.linspace(-5, 5, 301)] * 2), (2, -1))
    weights = stats.multivariate_normal.pdf(points.T, [0.5, 0.1], prior_cov)
    weights *= stats.multivariate_normal.pdf(np.column_stack([x**2 + y, x * y]), z, noise)
    assert estimator.mean == pytest.approx(np.average(points, 1, weights), abs=1e-3)
    assert estimator.cov == pytest.approx(np.cov(points, aweights=weights, bias=True), abs=1e-3)
    assert estimator.moments["x^3"] == pytest.approx(moments_of(weights, x, 3)[2], abs=1e-3)


def test_a_map_has_the_moments_of_quadrature():
    model = {"states": ["x"], "period": 1, "transition": "x/2 + 25*x/(1 + x^2)", "noise": "0.5 + x/10"}
    estimator = mixture(models.random_walk(prior={"mean": 0.3}) | {"model": model}, 4)
    assert not estimator.step(1, np.nan)
    x, w = np.reshape(np.meshgrid(LINE[::200], LINE[::3000]), (2, -1))
    moved = x / 2 + 25 * x / (1 + x**2) + (0.5 + x / 10) * w
    assert_has_moments(estimator, moments_of(stats.norm.pdf(x, 0.3) * stats.norm.pdf(w), moved, 4), 1e-3)


def test_a_long_gap_ends_in_the_stationary_density():
    estimator = mixture(PROBLEMS["well, mild samples"].config, 12)
    assert not estimator.step(20, np.nan)
    stationary = np.exp(2 * LINE**2 - LINE**4)
    assert_has_moments(estimator, moments_of(stationary, LINE, 6), 0.01)
    below, wanted = np.cumsum(stationary) / stationary.sum(), [0.1, 0.3, 0.7, 0.9]
    assert estimator.quantiles(wanted)[:, 0] == pytest.approx(np.interp(wanted, below, LINE), abs=0.05)


def test_geometric_brownian_motion_has_its_lognormal_moments():
    config = models.random_walk(model={"drift": "0.2*t*x", "diffusion": "0.3*x"}, prior={"mean": 2, "std": 0})
    estimator = mixture(config, 6)
    assert not estimator.step(1, np.nan)
    values = 2 * np.exp(0.1 - 0.045 + 0.3 * LINE)
    assert_has_moments(estimator, moments_of(stats.norm.pdf(LINE), values, 3), 0.1)
    assert [*estimator.mean, *estimator.cov[0]] == pytest.approx(moments_of(stats.norm.pdf(LINE), values, 2), rel=0.01)
