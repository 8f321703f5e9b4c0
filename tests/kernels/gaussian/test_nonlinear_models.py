"""The sigma-point and ensemble filters where they differ from the extended one."""

import itertools
import math

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from support import models
from support.recorded_errors import SCORED_FROM, recorded_errors

import rtfilter
from rtfilter._filters import cubature_rules as rules

SIGMA_KINDS = ["ukf", "ckf", "ghkf", "sparse_grid"]


def load(config, **options):
    return rtfilter.load(config, backend="portable", **options)


@pytest.mark.parametrize(
    ("rule", "degree"),
    [
        (rules.unscented(3, 0.5, 2, 1), 3),
        (rules.spherical(3), 3),
        *((rules.gauss_hermite(n, level), 2 * level - 1) for n, level in [(1, 6), (3, 2), (3, 3)]),
        *((rules.sparse_grid(n, level), 2 * level - 1) for n, level in [(1, 4), (2, 5), (4, 2), (4, 3), (3, 4)]),
    ],
)
def test_a_rule_is_exact_to_its_degree_and_no_further(rule, degree):
    def error(powers):
        exact = math.prod(0 if power % 2 else math.prod(range(power - 1, 0, -2)) for power in powers)
        return abs(rule.mean_weights @ np.prod(rule.nodes**powers, axis=1) - exact)

    every = list(itertools.product(range(degree + 2), repeat=rule.nodes.shape[1]))
    assert max(error(powers) for powers in every if sum(powers) <= degree) < 1e-10
    assert max(error(powers) for powers in every if sum(powers) == degree + 1) > 0.1


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize(("kind", "alpha", "beta", "kappa"), [("ukf", 1, 2, 1), ("ukf", 0.01, 2, 0), ("ckf", 1, 0, 0)])
def test_it_matches_filterpy(kind, alpha, beta, kappa, square_root):
    noise = [[0.04, 0.01], [0.01, 0.02]]
    config = {
        "model": {"states": ["a", "b"], "period": 1, "transition": ["a + 0.3*b*cos(a)", "b - sin(a*b)"], "noise": 0.1},
        "prior": {"t": 0, "mean": [1, 0.5], "cov": [[0.3, 0.1], [0.1, 0.2]]},
        "sensors": {"s": {"measures": {"r": "hypot(a + 3, b)", "p": "a*b"}, "cov": noise}},
    }
    peer = UnscentedKalmanFilter(
        dim_x=2,
        dim_z=2,
        dt=1,
        hx=lambda x: np.array([np.hypot(x[0] + 3, x[1]), x[0] * x[1]]),
        fx=lambda x, _: x + np.array([0.3 * x[1] * np.cos(x[0]), -np.sin(x[0] * x[1])]),
        points=MerweScaledSigmaPoints(2, alpha, beta, kappa),
    )
    peer.x, peer.P, peer.Q, peer.R = np.array([1, 0.5]), np.array(config["prior"]["cov"]), 0.01 * np.eye(2), noise
    ours = load(config, kind=kind, alpha=alpha, beta=beta, kappa=kappa, square_root=square_root)
    for t, z in enumerate([4, 0.2] + 0.2 * np.random.default_rng(0).standard_normal((15, 2)), 1):
        peer.predict()
        # The peer reuses the points from before the process noise, unless it is given new ones.
        peer.sigmas_f = peer.points_fn.sigma_points(peer.x, peer.P)
        peer.update(z)
        ours.step(t, z)
        np.testing.assert_allclose(ours.mean, peer.x, atol=1e-8)
        np.testing.assert_allclose(ours.cov, peer.P, atol=1e-8)


@pytest.mark.parametrize("kind", ["ghkf", "sparse_grid"])
def test_a_cubic_sensor_gets_its_exact_gaussian_moments_from_level_four(kind):
    estimator = load(models.random_walk({"measures": {"z": "x^3"}}), kind=kind, level=4)
    estimator.step(0, 2.0)
    assert (estimator.mean[0], estimator.cov[0, 0]) == pytest.approx((2 * 3 / 16, 1 - 9 / 16))


@pytest.mark.parametrize("kind", [*SIGMA_KINDS, "enkf"])
def test_noise_within_a_step_feels_the_drift(kind):
    """v gathers the square of a Brownian motion p, so its mean is t (m^2 + P) + t^2 / 2."""
    config = models.constant_velocity(model={"drift": {"v": "p^2"}, "diffusion": {"p": 1}}, prior={"mean": [1, 0]})
    if kind == "enkf":
        config["model"]["max_step"] = 0.02
    forecast = load(config, kind=kind, members=20_000).forecast(2)
    assert forecast.mean[1] == pytest.approx(6, rel=0.03 if kind == "enkf" else 1e-9)


@pytest.mark.parametrize("square_root", [False, True])
@pytest.mark.parametrize("kind", [*SIGMA_KINDS, "enkf"])
def test_noise_that_grows_with_the_state(kind, square_root):
    """Geometric Brownian motion, and its twin in discrete time."""
    prior, options = {"mean": 2, "std": 0.5}, {"kind": kind, "square_root": square_root, "members": 50_000}
    flowing = models.random_walk(model={"drift": "0.1*x", "diffusion": "0.3*x"}, prior=prior)
    stepping = flowing | {"model": {"states": ["x"], "period": 1, "transition": "1.1*x", "noise": "0.3*x"}}
    for config, growth, squared_growth in [(flowing, np.exp(0.1), np.exp(0.29)), (stepping, 1.1, 1.3)]:
        forecast, tolerance = load(config, **options).forecast(3), 0.05 if kind == "enkf" else 1e-4
        assert forecast.mean[0] == pytest.approx(2 * growth**3, rel=tolerance)
        assert forecast.cov[0, 0] == pytest.approx(4.25 * squared_growth**3 - 4 * growth**6, rel=tolerance)


@pytest.mark.parametrize("kind", ["kalman", "ukf"])
def test_a_model_that_varies_in_time(kind):
    hidden = " + zero*x^2" if kind == "ukf" else ""
    model = {"parameters": {"zero": 0}, "drift": f"cos(t){hidden}", "diffusion": "t"}
    forecast = load(models.random_walk(model=model), kind=kind).forecast(5)
    assert (forecast.mean[0], forecast.cov[0, 0]) == pytest.approx((np.sin(5), 1 + 125 / 3), rel=1e-4)


@pytest.mark.parametrize("square_root", [False, True])
def test_negative_weights_cannot_make_a_variance_negative(square_root):
    """With these settings the textbook filter gives the sum of squares a variance of 3 n - n^2 = -10."""
    model = {"states": list("abcde"), "period": 1, "transition": {"a": "a^2 + b^2 + c^2 + d^2 + e^2"}, "noise": 0.1}
    config = models.random_walk({"measures": {"z": "a"}}) | {"model": model}
    forecast = load(config, kind="ukf", alpha=1, beta=0, kappa=-2, square_root=square_root).forecast(1)
    assert forecast.mean[0] == pytest.approx(5)
    np.testing.assert_allclose(forecast.cov, np.diag([0.01, 1.01, 1.01, 1.01, 1.01]), atol=1e-12)


def test_the_ensemble_starts_from_a_mixture_and_follows_its_seed():
    config = models.random_walk() | {"prior": {"mixture": [{"mean": -3, "std": 1}, {"mean": 3, "std": 1, "weight": 3}]}}
    first, again, other = (load(config, kind="enkf", members=10_000, seed=seed) for seed in (1, 1, 2))
    assert (first.mean[0], first.cov[0, 0]) == pytest.approx((1.5, 7.75), rel=0.06)
    means = [each.run([0, 1], [1, 2]).mean for each in (first, again, other)]
    assert (means[0] == means[1]).all() and (means[0] != means[2]).all()


@pytest.mark.parametrize("name", SCORED_FROM)
def test_on_real_recordings_the_ukf_is_as_good_as_the_ekf(name):
    assert (recorded_errors(name, "ukf") < 1.05 * recorded_errors(name, "ekf")).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"drift": "sin(x)"}}, r"model\.drift is not linear in the states\. The kind 'ekf' can"),
        ({"model": {"diffusion": "x"}}, r"model\.diffusion depends on the states\. The kind 'ukf' can"),
        ({"sensor": {"measures": {"z": "x^2"}}}, r"sensors\.s\.measures is not linear"),
    ],
)
def test_the_kalman_filter_refuses_what_is_not_linear(changes, message):
    with pytest.raises(rtfilter.ConfigError, match=message):
        load(models.random_walk(**changes), kind="kalman")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "ghkf"}, "limit of 100000 points. The kind 'sparse_grid' can"),
        ({"kind": "sparse_grid", "level": 9}, "limit of 100000 points. The kind 'ukf' can"),
        ({"kind": "ukf", "kappa": -20}, "filter.kappa: it must be above"),
        ({"kind": "enkf", "members": 1}, "filter.members"),
        ({"kind": "enkf", "members": 10**7}, "filter.members: this needs"),
    ],
)
def test_sizes_and_settings_out_of_range_are_refused(options, message):
    with pytest.raises(rtfilter.ConfigError, match=message):
        load(models.random_walk(model={"states": ["x", *(f"x{i}" for i in range(19))]}), **options)
