"""Bounds on states: the estimate stays inside, and leaves a bound when the readings say so."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation
from support import models

import rtfilter
from rtfilter import Status

NAN = float("nan")
KINDS = {
    **{kind: {"kind": kind} for kind in ("kalman", "ekf", "ukf", "gaussian_sum", "enkf", "sir", "moment", "bilinear")},
    "ekf-root": {"square_root": True},
}
every_kind = pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)


def load(config, **options):
    return rtfilter.load(config, backend="portable", **options)


def charge(**model):
    model = {"bounds": {"x": [0, 1]}, "diffusion": 0.05} | model
    return models.random_walk({"std": 0.1}, model=model, prior={"mean": 0.5, "std": 0.3})


@every_kind
@pytest.mark.parametrize(("beyond", "bound"), [(1.2, 1), (-0.2, 0)])
def test_a_charge_that_is_read_outside_for_a_while(options, beyond, bound):
    result = load(charge(), **options).run(np.arange(1, 81), [beyond] * 50 + [0.5] * 30)
    assert (result.mean >= 0).all() and (result.mean <= 1).all() and not result.status[-1]
    assert result.mean[[49, -1], 0] == pytest.approx([bound, 0.5], abs=0.025)


@every_kind
def test_a_drift_saturates_and_comes_back(options):
    estimator = load(charge(inputs=["flow"], drift={"x": "flow"}, diffusion=1e-3), **options)
    result = estimator.run([0, 50, 50.3], [NAN] * 3, [[1], [-1], [0]])
    assert result.mean[1, 0] == pytest.approx(1, abs=1e-9)
    assert result.mean[2, 0] == pytest.approx(0.7, abs=1e-3)
    assert estimator.forecast(60).mean[0] <= 1


@pytest.mark.parametrize("name", ["ekf", "ekf-root", "ukf", "gaussian_sum"])
@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_is_the_likeliest_point_inside(name, seed):
    rng = np.random.default_rng(seed)
    root, z = rng.standard_normal((4, 4)), 4 * rng.standard_normal(4)
    config = {
        "model": {"states": list("abcd"), "bounds": {x: [-1, 1] for x in "abc"}},
        "prior": {"cov": (root @ root.T + np.eye(4)).tolist()},
        "sensors": {"s": {"measures": {f"z{x}": x for x in "abcd"}, "std": 1}},
    }
    estimator = load(config, **KINDS[name])
    estimator.step(0, z)
    rows = np.vstack([np.linalg.inv(np.linalg.cholesky(config["prior"]["cov"])), np.eye(4)])
    limits = np.array([1, 1, 1, np.inf])
    likeliest = lsq_linear(rows, np.r_[np.zeros(4), z], (-limits, limits), "bvls").x
    assert (np.abs(likeliest[:3]) == 1).any()
    np.testing.assert_allclose(estimator.mean, likeliest, atol=1e-8)
    np.testing.assert_allclose(estimator.cov, np.linalg.inv(rows.T @ rows), atol=1e-12)


@pytest.mark.parametrize("kind", ["ekf", "ukf", "gaussian_sum", "enkf", "sir"])
def test_a_state_that_follows_a_bounded_one_over_a_long_gap(kind):
    """The speed reaches its limit after 10 s, so the distance is 50 + 90 x 10."""
    model = {"drift": {"p": "v", "v": 1}, "bounds": {"v": [0, 10]}}
    estimator = load(models.constant_velocity(q=0, model=model, prior={"std": 0.01}), kind=kind)
    estimator.step(100, NAN)
    assert estimator.mean == pytest.approx([950, 10], rel=0.002)


def test_a_sensor_is_never_evaluated_outside():
    config = charge(drift={"x": -1}, bounds={"x": [0.01, 1]})
    config["sensors"]["s"]["measures"] = {"z": "log(x)"}
    estimator = load(config)
    assert estimator.step(5, np.log(0.01)) == Status.OK and estimator.mean[0] == pytest.approx(0.01)


@pytest.mark.parametrize("kind", ["gaussian_sum", "sir"])
def test_a_peak_outside_is_no_candidate(kind):
    sensor, model = {"measures": {"z": "x^2"}, "std": 0.2}, {"bounds": {"x": [0, np.inf]}}
    estimator = load(models.random_walk(sensor, model=model, prior={"mean": 0.2, "std": 2}), kind=kind)
    estimator.run([0, 0, 0], [4, 4, 4])
    assert estimator.mean[0] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_the_smoother_stays_inside(kind):
    config = models.constant_velocity(q=0.01, sensor={"std": 0.05}, prior={"mean": [0.5, 0]})
    ts = np.arange(12) / 4
    zs = np.where(ts < 1, NAN, ts - 0.9)
    assert load(config, kind=kind).smooth(ts, zs).mean[0, 0] < -0.5
    result = load(models.merged(config, model={"bounds": {"p": [0, 5]}}), kind=kind).smooth(ts, zs)
    assert result.mean[:, 0].min() == 0
    np.testing.assert_allclose(result.mean[6:, 0], zs[6:], atol=0.05)


@every_kind
def test_setting_a_state_on_its_bound(options):
    estimator = load(charge(), **options)
    estimator.set({"x": 1}, std=1e-3)
    assert 0.999 < estimator.mean[0] <= 1


def test_a_bound_takes_a_correlated_rotation_along():
    cov = 0.01 * np.eye(4)
    cov[0, 3] = cov[3, 0] = 0.005
    config = models.random_walk({"std": 0.1}) | {
        "model": {"states": {"x": 1, "q": "rotation"}, "bounds": {"x": [-1, 0.1]}},
        "prior": {"cov": cov.tolist()},
    }
    estimator = load(config)
    estimator.step(0, 1.0)
    assert estimator.mean == pytest.approx([0.1, *np.roll(Rotation.from_rotvec([0, 0, 0.05]).as_quat(), 1)])


@pytest.mark.parametrize("kind", ["grid", "yau_yau", "direct"])
def test_other_kinds_name_those_that_can(kind):
    with pytest.raises(rtfilter.ConfigError, match=rf"'{kind}' cannot have model\.bounds.*'ekf'.*'sir'"):
        load(charge(), kind=kind)
