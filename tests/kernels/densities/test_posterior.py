"""Priors given as a density, and the posterior's density and quantiles."""

import numpy as np
import pytest
from scipy import stats
from support import exact, models

import rtfilter
from rtfilter._config import read_config

KINDS = [("grid", {}, 1e-3), ("yau_yau", {}, 1e-3), ("direct", {}, 1e-3), ("sir", {"particles": 50_000}, 0.04)]
LEVELS = [0.05, 0.25, 0.5, 0.9]


def with_prior(states=("x",), parameters=None, **prior):
    model = {"states": list(states), "parameters": parameters or {}}
    return {**models.random_walk(model=model), "prior": {"t": 0, **prior}}


@pytest.mark.parametrize(
    ("prior", "mean", "variance"),
    [
        ({"density": "exp(-(x - 5000)^2 / 2e-6)"}, 5000, 1e-6),
        ({"density": "exp(-x^2 / 2e10)"}, 0, 1e10),
        ({"density": "exp(-(x - 50)^2 * 50) + 3*exp(-(x + 70)^2 * 50)"}, -40, 2700.01),
        ({"density": "max(0, 1 - abs(x - 2))"}, 2, 1 / 6),
        ({"density": "x^2 * exp(-x)", "bounds": [0, float("inf")]}, 3, 3),
        ({"density": "sqrt(x) * exp(-x)"}, 1.5, 1.5),
        ({"density": 1, "bounds": {"x": [1, 4]}}, 2.5, 0.75),
        ({"density": "(1 + x^2/7)^-4"}, 0, 1.4),
    ],
)
def test_the_moments_and_draws_of_a_density(prior, mean, variance):
    read = read_config(with_prior(**prior)).prior
    assert read.mean[0] == pytest.approx(mean, abs=1e-3 * variance**0.5) and not read.is_gaussian
    assert read.cov[0, 0] == pytest.approx(variance, rel=1e-3)
    draws = read.sample(20_000, np.random.default_rng(0))
    assert draws.mean() == pytest.approx(mean, abs=0.03 * variance**0.5)
    assert draws.var() == pytest.approx(variance, rel=0.06)


def test_a_density_of_three_states_and_a_parameter():
    density = "exp(-(x - far)^2/2 - (y - x)^2/2 - (w + 3)^2*50)"
    prior = read_config(with_prior("xyw", {"far": 40}, density=density)).prior
    np.testing.assert_allclose(prior.mean, [40, 40, -3], atol=1e-6)
    np.testing.assert_allclose(prior.cov, [[1, 1, 0], [1, 2, 0], [0, 0, 0.01]], atol=1e-6)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (with_prior(density="1"), "does not fall to zero"),
        (with_prior(density="exp(x)"), "does not fall to zero"),
        (with_prior(density="0*x"), "zero or undefined"),
        (with_prior(density="x*exp(-x^2)"), "negative in places"),
        (with_prior(density="1/(1 + x^2)"), "too narrow beside its extent"),
        (with_prior(density="exp(-t*x^2)"), "'t' is the time"),
        (with_prior(density="exp(-x^2)", std=1), "prior.std: prior.density already"),
        (with_prior(std=1, bounds=[0, 1]), "prior.bounds: they need prior.density"),
        (with_prior("xabc", density="1"), "at most 3 states"),
    ],
)
def test_a_bad_density_is_refused(config, message):
    with pytest.raises(rtfilter.ConfigError, match=message):
        read_config(config)


def test_a_gaussian_filter_starts_from_the_moments():
    estimator = rtfilter.load(with_prior(density=1, bounds=[1, 4]), kind="ekf")
    np.testing.assert_allclose([estimator.mean[0], estimator.cov[0, 0]], [2.5, 0.75], rtol=1e-6)


@pytest.mark.parametrize("kind", ["grid", "yau_yau", "direct"])
def test_a_uniform_prior(kind):
    estimator = rtfilter.load(with_prior(density=1, bounds=[0, 2]), kind=kind)
    np.testing.assert_allclose(estimator.quantiles(LEVELS)[:, 0], 2 * np.array(LEVELS), atol=0.02)
    estimator.run(0.01 * np.arange(1, 11), np.full(10, np.nan))
    x = np.linspace(-1, 3, 17)
    np.testing.assert_allclose(
        estimator.density(x), (stats.norm.cdf([x, x - 2], 0, 0.1**0.5).T @ [0.5, -0.5]), atol=5e-3
    )


@pytest.mark.parametrize(("kind", "options", "tolerance"), KINDS)
def test_the_two_peaks_of_the_benes_posterior(kind, options, tolerance):
    estimator = rtfilter.load(exact.benes(model={"max_step": 0.05}), kind=kind, **options)
    estimator.step(2)
    parts = [(0.5 + side * np.tanh(0.3) / 2, stats.norm(0.3 + side * 2.5, 2.5**0.5)) for side in (-1, 1)]
    x = np.linspace(-8, 8, 33)
    np.testing.assert_allclose(estimator.density(x), sum(w * part.pdf(x) for w, part in parts), atol=tolerance / 4)
    found = estimator.quantiles(LEVELS)[:, 0]
    np.testing.assert_allclose(sum(w * part.cdf(found) for w, part in parts), LEVELS, atol=tolerance / 2)


@pytest.mark.parametrize(("kind", "options", "tolerance"), KINDS)
def test_joint_and_marginal_densities(kind, options, tolerance):
    config = with_prior("xy", mean=[1, -2], cov=[[1, 0.9], [0.9, 2]])
    estimator = rtfilter.load(config, kind=kind, **options)
    estimator.step(0.5)
    points = np.random.default_rng(0).normal([1, -2], 1.5, (3, 5, 2))
    joint = stats.multivariate_normal([1, -2], [[1.5, 0.9], [0.9, 2.5]])
    np.testing.assert_allclose(estimator.density(points), joint.pdf(points), atol=tolerance / 5)
    y = points[..., 1]
    np.testing.assert_allclose(estimator.density(y, "y"), stats.norm.pdf(y, -2, 2.5**0.5), atol=tolerance / 3)
    expected = stats.norm.ppf(np.c_[LEVELS], [1, -2], np.sqrt([1.5, 2.5]))
    np.testing.assert_allclose(estimator.quantiles(LEVELS), expected, atol=tolerance)
    assert estimator.quantiles(0.5).shape == (2,) and estimator.density([0, 0]).shape == ()
    assert estimator.density([], "x").shape == (0,)


@pytest.mark.parametrize(("kind", "options", "tolerance"), [KINDS[0], KINDS[-1]])
def test_the_density_of_an_angle_wraps(kind, options, tolerance):
    estimator = rtfilter.load(models.random_walk(model={"angles": ["x"]}, prior={"mean": 3}), kind=kind, **options)
    estimator.step(1)
    x = np.linspace(-np.pi, np.pi, 13)
    expected = stats.norm.pdf(x[:, None] + 2 * np.pi * np.arange(-2, 3), 3, 2**0.5).sum(axis=1)
    np.testing.assert_allclose(estimator.density(x), expected, atol=tolerance / 3)
    assert estimator.quantiles(0.5)[0] == pytest.approx(3, abs=10 * tolerance)


@pytest.mark.parametrize(
    ("kind", "call", "message"),
    [
        ("ekf", lambda f: f.density([0, 0]), "'ekf' does not carry the posterior"),
        ("ekf", lambda f: f.quantiles([0.5]), "'ekf' does not carry the posterior"),
        ("grid", lambda f: f.density([0, 0, 0]), "each point needs a value for x, y"),
        ("grid", lambda f: f.density([0], "xx"), "unknown state 'xx'. Did you mean 'x'"),
        ("grid", lambda f: f.density("here", "x"), "must be an array of numbers"),
        ("grid", lambda f: f.quantiles([np.nan]), "must be finite"),
        ("sir", lambda f: f.quantiles([50]), "between 0 and 1"),
        ("sir", lambda f: f.density([0, 0]), "no spread in some direction"),
    ],
)
def test_wrong_calls(kind, call, message):
    with pytest.raises(rtfilter.InputError, match=message):
        call(rtfilter.load(with_prior("xy", std=[1, 0]), kind=kind))
