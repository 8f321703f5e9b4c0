"""Small inputs of the kinds that break filters. A kind is excepted only where it refuses the model."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from support import models
from support.kinds import every_kind, small, tolerance

import rtfilter
from rtfilter import Status


def assert_moments(estimator, options, mean, cov):
    np.testing.assert_allclose(estimator.mean, mean, atol=tolerance(options))
    np.testing.assert_allclose(estimator.cov, np.atleast_2d(cov), atol=2 * tolerance(options))


def pair(sensor=None, **tables):
    """Two random walks, each read by a component."""
    measures = {"measures": {"a": "x", "b": "y"}, **(sensor or {})}
    return models.merged(models.random_walk(measures, model={"states": ["x", "y"]}), **tables)


@every_kind()
def test_process_noise_reaches_the_update(options):
    estimator = rtfilter.load(models.random_walk(), **options)
    assert estimator.step(1, 1) == Status.OK
    assert_moments(estimator, options, 2 / 3, 2 / 3)


@every_kind("direct")
@pytest.mark.parametrize("stamps", [[1], [0.1, 0.35, 1]])
def test_uneven_steps(options, stamps):
    estimator = rtfilter.load(models.constant_velocity(), **options)
    estimator.run(stamps, np.full(len(stamps), np.nan))
    assert_moments(estimator, options, [0, 0], [[7 / 3, 3 / 2], [3 / 2, 2]])


@every_kind()
def test_part_of_a_reading_missing(options):
    estimator = rtfilter.load(pair(prior={"std": None, "cov": [[1, 0.5], [0.5, 1]]}), **options)
    estimator.step(0, [2, None])
    assert_moments(estimator, options, [1, 0.5], [[0.5, 0.25], [0.25, 0.875]])


@every_kind()
def test_a_nan_reading(options):
    estimator = rtfilter.load(models.random_walk(), **options)
    estimator.run([1, 2, 3], [1, math.nan, 3])
    assert_moments(estimator, options, 26 / 11, 8 / 11)


@every_kind()
@pytest.mark.parametrize("order", [("s", "twin"), ("twin", "s")])
def test_two_sensors_at_one_stamp(options, order):
    config = models.random_walk()
    config["sensors"]["twin"] = {"measures": {"w": "x"}, "std": 1}
    estimator = rtfilter.load(config, **options)
    for sensor in order:
        estimator.step(0, 1, sensor)
    assert_moments(estimator, options, 2 / 3, 1 / 3)


@every_kind("direct")
def test_angles_at_the_cut(options):
    config = models.random_walk({"angles": ["z"], "std": 0.1}, model={"angles": ["x"]}, prior={"std": 0.1})
    estimator = rtfilter.load(models.merged(config, prior={"mean": math.radians(179)}), **options)
    estimator.step(0, math.radians(-179))
    assert -math.pi <= estimator.mean[0] < math.pi
    assert abs(estimator.mean[0]) == pytest.approx(math.pi, abs=tolerance(options) / 10)


@every_kind("kalman", "direct")
def test_a_formula_outside_its_domain(options):
    config = models.random_walk(model={"diffusion": 0.01}, prior={"mean": -1, "std": 0.01})
    config["sensors"]["root"] = {"measures": {"w": "sqrt(x)"}, "std": 1}
    estimator = rtfilter.load(config, **options)
    assert estimator.step(0, 1, "root") & Status.REPAIRED
    assert (estimator.mean[0], estimator.valid) == (pytest.approx(-1, abs=1e-3), False)
    assert estimator.step(0, -0.98, "s", std=0.01) == Status.OK
    assert estimator.mean[0] == pytest.approx(-0.99, abs=1e-3)


@every_kind()
def test_no_measurement_noise_is_refused_by_the_sensor_s_name(options):
    with pytest.raises(rtfilter.ConfigError, match=r"sensors\.s: the noise is zero"):
        rtfilter.load(models.random_walk({"std": 0}), **options)


@every_kind("direct", "yau_yau")
def test_rounding_does_not_build_up(options):
    slope, exact = np.array([[1.1, 0.3], [-0.2, 1.05]]), tolerance(options) < 1e-6
    model = {"diffusion": None, "period": 1, "transition": ["1.1*x + 0.3*y", "-0.2*x + 1.05*y"], "noise": 0.1}
    estimator = rtfilter.load(
        pair({"measures": {"a": "x"}}, model=model), **options | {"particles": 2000, "members": 2000}
    )
    steps = 10**4 if options["kind"] != "grid" else 200
    result = estimator.run(np.arange(1, steps + 1), np.zeros(steps))
    predicted = solve_discrete_are(slope.T, np.eye(2, 1), 0.01 * np.eye(2), 1)
    riccati = predicted - np.outer(predicted[0], predicted[0]) / (predicted[0, 0] + 1)
    np.testing.assert_array_equal(result.cov, result.cov.transpose(0, 2, 1))
    np.testing.assert_allclose(result.cov[steps // 2 :].mean(axis=0), riccati, atol=1e-9 if exact else 0.01)


@every_kind("direct")
def test_a_vague_prior_and_a_sharp_sensor(options):
    estimator = rtfilter.load(models.constant_velocity(0, {"std": 1e-4}, prior={"std": 1e5}), **small(options))
    result = estimator.run([1, 2, 3], [1, 2, 3])
    assert np.isfinite(result.mean).all()
    for cov in result.cov:
        assert np.linalg.eigvalsh(cov)[0] >= -1e-12 * np.trace(cov)
    if options.get("square_root"):
        np.testing.assert_allclose(estimator.mean, [3, 1], rtol=1e-6)
        np.testing.assert_allclose(estimator.cov, [[25e-9 / 3, 5e-9], [5e-9, 5e-9]], rtol=1e-4)


@every_kind()
def test_shapes(options):
    estimator, means = rtfilter.load(pair(), **small(options)), []
    for shape in ((2,), (2, 1), (1, 2)):
        estimator.reset()
        estimator.step(0, np.reshape([1.0, 2.0], shape))
        means.append(estimator.mean.tolist())
    assert means[0] == means[1] == means[2] != [0, 0]
    with pytest.raises(ValueError, match="sensor 's' has size 2"):
        estimator.step(0, np.ones(3))


@every_kind()
def test_the_gate_counts_the_components_present(options):
    estimator = rtfilter.load(pair({"gate": 0.99}), **options)
    assert estimator.step(0, [4, None]) == Status.REJECTED
    assert estimator.nis == pytest.approx(8, rel=5 * tolerance(options))
    assert not estimator.step(0, [4, 0]) & Status.REJECTED


@every_kind()
def test_late_data(options):
    estimator = rtfilter.load(models.random_walk(timing={"max_lag": 1, "history": 2}), **options)
    estimator.run([1, 3, 2], [1, 3, 2])
    assert_moments(estimator, options, 17 / 7, 13 / 21)


@every_kind()
def test_a_huge_gap_is_finite_and_flagged(options):
    estimator = rtfilter.load(models.random_walk(), **small(options))
    result = estimator.run([0, 472026.841, 472027], [0, 1, 1])
    assert result.status[1] & Status.STALE
    assert np.isfinite(result.mean).all()
    assert np.isfinite(result.cov).all()


@every_kind()
def test_gate_lock_out_ends(options):
    config = models.random_walk({"gate": 0.99}, model={"diffusion": 0.01}, prior={"std": 0.1})
    result = rtfilter.load(config, **options).run(range(1, 31), [100] * 30)
    assert result.status[0] == Status.REJECTED
    assert result.status[9] & Status.RESET
    assert result.mean[-1, 0] == pytest.approx(100, abs=0.5)
