"""Priors far wider than the sensors, with no option set, against Kalman's filter in exact fractions."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from support import models
from support.linear_models import disguise

import rtfilter
from rtfilter import Status

NAN = float("nan")
KINDS = ("kalman", "ekf", "ukf", "ckf", "gaussian_sum")
exact = np.vectorize(Fraction, otypes=[object])


def load(config, **options):
    return rtfilter.load(config, backend="portable", **options)


def exact_filter(transition, noise, stds, slopes, sensor_stds, zs):
    """A step a row. Returns the means and the covariances, and those that the smoother gives the first row."""
    n = len(stds)
    # The second half of the state is a copy of the first row's.
    mean, cov = exact(np.zeros(2 * n)), np.diag(exact(np.tile(np.array(stds, float), 2)) ** 2)
    transition = exact(np.block([[transition, np.zeros((n, n))], [np.zeros((n, n)), np.eye(n)]]))
    means, covs = [], []
    for row in zs:
        mean, cov = transition @ mean, transition @ cov @ transition.T + exact(np.pad(noise, (0, n)).astype(float))
        if not means:
            cov = np.tile(cov[:n, :n], (2, 2))
        for slope, std, z in zip(exact(np.pad(slopes, ((0, 0), (0, n))).astype(float)), sensor_stds, row, strict=True):
            if not np.isnan(z):
                gain = cov @ slope / (slope @ cov @ slope + Fraction(std) ** 2)
                mean, cov = mean + gain * (Fraction(float(z)) - slope @ mean), cov - np.outer(gain, slope @ cov)
        means.append(mean[:n]), covs.append(cov[:n, :n])
    return tuple(np.array(each, float) for each in (means, covs, mean[n:], cov[n:, n:]))


def assert_close(mean, cov, expected_mean, expected_cov, tolerance=1e-6):
    """In units of each row's own standard deviations."""
    stds = np.sqrt(np.einsum("...ii->...i", expected_cov)) + 1e-100
    np.testing.assert_allclose((mean - expected_mean) / stds, 0, atol=tolerance)
    np.testing.assert_allclose((cov - expected_cov) / stds[..., None] / stds[..., None, :], 0, atol=tolerance)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("std", [1e4, 1e8, 1e12, 1e30, [1e-3, 1e8]])
def test_two_positions_give_a_speed(kind, std):
    estimator = load(models.constant_velocity(q=0, prior={"std": std}, sensor={"std": 0.5}), kind=kind)
    result = estimator.run([1, 2], [10, 13])
    assert not result.status.any()
    assert_close(
        result.mean, result.cov, *exact_filter(*steady(2), np.ones(2) * std, [[1, 0]], [0.5], [[10], [13]])[:2]
    )
    if np.isscalar(std):
        assert (estimator.mean[1], estimator.cov[1, 1]) == pytest.approx((3, 0.5))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("std", [1e8, 1e30])
def test_one_state_that_is_read_twice_at_once(kind, std):
    estimator = load(models.random_walk({"measures": {"a": "x", "b": "x"}, "std": 0.5}, prior={"std": std}), kind=kind)
    assert estimator.step(0, [10, 11]) == Status.OK
    assert (estimator.mean[0], estimator.cov[0, 0], estimator.nis) == pytest.approx((10.5, 0.125, 2))


def steady(n):
    """The transition and the noise of a unit step at constant velocity or acceleration."""
    return np.eye(n) + np.eye(n, k=1) + np.eye(n, k=2) / 2, np.zeros((n, n))


def accelerating(stds):
    """Two sensors, of which one reads the position twice, and rows with no reading between."""
    config = {
        "model": {"states": ["p", "v", "a"], "drift": {"p": "v", "v": "a"}},
        "prior": {"t": 0, "std": stds},
        "sensors": {
            "pair": {"measures": {"coarse": "p", "fine": "p"}, "std": [2, 0.25]},
            "mix": {"measures": {"sum": "p + 3*v"}, "std": 0.5},
        },
    }
    zs = np.full((9, 3), NAN)
    zs[0, :2], zs[3, 2], zs[5, 1], zs[7], zs[8, 0] = (1, 2), 31, 38, (66, 65, 110), 80
    return config, zs, exact_filter(*steady(3), stds, [[1, 0, 0], [1, 0, 0], [1, 3, 0]], [2, 0.25, 0.5], zs)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stds", [[1e8] * 3, [1e12] * 3, [1e100] * 3, [1, 1e10, 1e5], [1e12, 1e-3, 1e7]])
def test_constant_acceleration_with_several_sensors(kind, stds):
    config, zs, expected = accelerating(stds)
    result = load(config, kind=kind).run(np.arange(1, 10), zs)
    assert not result.status.any()
    assert_close(result.mean, result.cov, *expected[:2])


@pytest.mark.parametrize(
    "options",
    [{}, {"iterations": 3}, {"kind": "ukf"}, {"kind": "gaussian_sum"}, {"kind": "gaussian_sum", "order": 2}],
    ids=str,
)
def test_a_model_that_is_not_known_to_be_linear(options):
    config, zs, expected = accelerating([1e8] * 3)
    result = load(disguise(config), **options).run(np.arange(1, 10), zs)
    assert not result.status.any()
    assert_close(result.mean, result.cov, *expected[:2], tolerance=1e-5)


@pytest.mark.parametrize("stds", [[1e8] * 3, [1e12] * 3, [1e30] * 3, [1, 1e12, 0], [1e12, 1e-3, 1e7]])
def test_the_smoother(stds):
    config, zs, expected = accelerating(stds)
    result = load(config).smooth(np.arange(1, 10), zs)
    assert_close(result.mean[0], result.cov[0], *expected[2:], tolerance=1e-5)


@pytest.mark.parametrize("order", [1, 2])
def test_a_gaussian_sum_that_splits_and_merges_along_another_state(order):
    config = {
        "model": {"states": ["p", "v", "x"], "drift": {"p": "v"}, "diffusion": {"x": 0.3}},
        "prior": {"t": 0, "mean": [0, 0, 0.3], "std": [1e10, 1e10, 1]},
        "sensors": {"a": {"measures": {"z": "p"}, "std": 0.5}, "b": {"measures": {"w": "x^2"}, "std": 0.3}},
    }
    estimator = load(config, kind="gaussian_sum", order=order)
    assert not estimator.run([1, 1.3, 1.6, 2], [[10, 1], [NAN, 1], [NAN, 1.2], [13, 1]]).status.any()
    assert len(estimator._assembly.kernel.parts()[0]) > 10
    assert (estimator.mean[1], estimator.cov[1, 1]) == pytest.approx((3, 0.5))


def test_a_state_that_comes_to_follow_a_vague_one():
    """No variance grows, yet the prediction loses the noise."""
    model = {"states": ["x", "y"], "period": 1, "transition": {"x": "y"}, "noise": {"x": 1}}
    config = models.random_walk(prior={"std": 1e9}) | {"model": model}
    zs = [[NAN], [4], [5]]
    result = load(config).run([1, 2, 3], zs)
    expected = exact_filter(np.array([[0, 1], [0, 1]]), np.diag([1, 0]), [1e9, 1e9], [[1, 0]], [1], zs)
    assert_close(result.mean, result.cov, *expected[:2])


@pytest.mark.parametrize("kind", ["ekf", "gaussian_sum"])
def test_the_factor_survives_a_pickle_and_a_late_reading(kind):
    config, zs, expected = accelerating([1e10] * 3)
    estimator = load(config | {"timing": {"max_lag": 5}}, kind=kind)
    estimator.run([1, 2, 3, 5], zs[[0, 1, 2, 4]])
    result = pickle.loads(pickle.dumps(estimator)).run([4, 6, 7, 8, 9], zs[[3, 5, 6, 7, 8]])
    assert_close(result.mean[1:], result.cov[1:], expected[0][5:], expected[1][5:])


def test_a_filter_that_is_set_vague_later():
    estimator = load(models.constant_velocity(q=0, sensor={"std": 0.5, "gate": 0.99}))
    estimator.step(1, 0.0)
    estimator.set({"p": 0, "v": 0}, std=1e9)
    assert estimator.run([2, 3], [10, 13]).status.tolist() == [Status.OK] * 2
    assert (estimator.mean[1], estimator.cov[1, 1]) == pytest.approx((3, 0.5))


def test_the_factor_is_dropped_once_it_is_not_needed():
    estimator = load(models.constant_velocity(prior={"std": 1e8}))
    estimator.run([1, 2], [1, NAN])
    assert estimator._assembly.kernel.read_state()[6:].any()
    estimator.run([3, 4, 5], [3, 4, 5])
    assert not estimator._assembly.kernel.read_state()[6:].any()


@pytest.mark.parametrize("kind", ["ekf", "ukf", "gaussian_sum"])
@pytest.mark.parametrize("unit", [1e-60, 1e15, 1e60])
def test_units_do_not_matter(kind, unit):
    """Neither to the numbers nor to the choice of form."""

    def run(unit):
        model = {"states": ["p", "v"], "period": 1, "parameters": {"unit": unit}, "transition": {"p": "p + v/unit"}}
        config = models.constant_velocity(prior={"std": [1e8, 1e8 * unit]}) | {"model": model}
        estimator = load(config, kind=kind)
        result = estimator.run([1, 2, 3, 4, 5], [1, NAN, 4, 5, 7])
        assert not result.status.any()
        return result.mean / [1, unit], result.cov / np.outer([1, unit], [1, unit])

    assert_close(*run(unit), *run(1.0), tolerance=1e-9)
