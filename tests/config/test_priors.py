"""Priors on the circle, of rotations, in very different units, and from a first reading."""

import math
import re

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support import models

import rtfilter
from rtfilter._config import formula, read_config

VON_MISES_STD = stats.vonmises(20).std()


def heading(prior, angles=("x",), **model):
    return models.random_walk({"angles": ["z"]}, model={"angles": angles, **model}) | {"prior": prior}


def turn(angle):
    return (np.asarray(angle) + math.pi) % math.tau - math.pi


@pytest.mark.parametrize("kind", ["ekf", "ukf", "sir", "enkf", "grid", "moment", "gaussian_sum"])
@pytest.mark.parametrize(
    ("prior", "mean", "std"),
    [
        ({"density": "exp(20*cos(x - 3))", "bounds": [-math.pi, math.pi]}, 3, VON_MISES_STD),
        ({"mixture": [{"mean": 3, "std": 0.1, "weight": 3}, {"mean": -3, "std": 0.1}]}, 3.0708, 0.1582),
    ],
    ids=["density", "mixture"],
)
def test_a_prior_across_the_cut(prior, mean, std, kind):
    estimator = rtfilter.load(heading(prior), kind=kind, backend="portable", particles=4000, members=4000)
    assert abs(turn(estimator.mean[0] - mean)) < 0.015
    assert estimator.cov[0, 0] ** 0.5 == pytest.approx(std, rel=0.04)


@pytest.mark.parametrize(
    ("density", "angles", "mean", "std"),
    [
        ("exp(20*cos(x + 3.1))", ["x"], -3.1, VON_MISES_STD),
        ("exp(1e5*cos(x - 3.14))", ["x"], 3.14, 1e5**-0.5),
        ("exp(20*cos((x - 350)*pi/180))", {"x": [0, 360]}, math.radians(350), VON_MISES_STD),
        ("where(x < 10 or x > 340, 1, 0)", {"x": [0, 360]}, math.radians(-5), math.radians(30) / 12**0.5),
        ("1", ["x"], 0, math.pi / 3**0.5),
    ],
)
def test_densities_on_the_circle(density, angles, mean, std):
    prior = read_config(heading({"density": density}, angles)).prior
    assert abs(turn(prior.mean[0] - mean)) < 1e-3 * std
    assert prior.cov[0, 0] ** 0.5 == pytest.approx(std, rel=1e-3)
    assert prior.sample(4000, np.random.default_rng(0)).std() == pytest.approx(std, rel=0.05)


def test_an_angle_beside_an_unbounded_state():
    prior = read_config(heading({"density": "exp(20*cos(x - 3) - (y - 40)^2/2)"}, states=["x", "y"])).prior
    np.testing.assert_allclose([prior.mean, np.diag(prior.cov) ** 0.5], [[3, 40], [VON_MISES_STD, 1]], rtol=1e-4)


def test_draws_do_not_depend_on_the_units():
    correlated = np.array([[1, 0.9, -0.5], [0.9, 1, -0.3], [-0.5, -0.3, 1]])

    def draws(units):
        tables = {
            "model": {"states": ["x", "y", "w"]},
            "prior": {"std": None, "cov": correlated * np.outer(units, units)},
        }
        return read_config(models.random_walk(**tables)).prior.sample(20_000, np.random.default_rng(1)) / units

    np.testing.assert_allclose(np.cov(draws([1e-15, 1, 1e15]).T), correlated, atol=0.03)
    np.testing.assert_allclose(draws([1, 1e15, 1e-15]), draws([1, 1, 1]), atol=1e-12)


def test_draws_keep_what_is_known_exactly():
    prior = {"std": None, "mean": [0, 0, 5], "cov": [[1, 1e15, 0], [1e15, 1e30, 0], [0, 0, 0]]}
    config = read_config(models.random_walk(model={"states": ["x", "y", "w"]}, prior=prior))
    x, y, w = config.prior.sample(100, np.random.default_rng(2)).T
    np.testing.assert_allclose(y / 1e15, x, atol=1e-14)
    assert (w == 5).all() and x.std() > 0.5


def test_a_mixture_of_rotations():
    parts = [{"mean": "from_euler(0, 0, 2.5)", "std": [1e-3, 2e-3, 3e-3]}, {"mean": "from_euler(1, 0, -2.5)", "std": 0}]
    tables = models.random_walk({"measures": {"z": "q_x"}}, model={"states": {"q": "rotation"}})
    config = read_config(tables | {"prior": {"mixture": parts}})
    np.testing.assert_allclose(config.prior.mean, 0, atol=1e-15)
    draws = config.model.to_public(config.prior.components[0].sample(20_000, np.random.default_rng(3)))
    errors = (Rotation.from_euler("z", -2.5) * Rotation.from_quat(np.roll(draws, -1, axis=1))).as_rotvec()
    np.testing.assert_allclose(1e6 * errors.T @ errors / len(errors), np.diag([1, 4, 9]), rtol=0.03, atol=0.1)


def started(mean):
    sensors = {
        "a": {"measures": {"unused": "x", "fix": "p", "x": "x"}, "std": 1},
        "b": {"measures": {"x": "x", "k": "x"}, "std": 1},
        "c": {"measures": {"dy": "x"}, "std": 1, "kind": "increment"},
    }
    model = {"states": {"x": 1, "p": 2, "q": "rotation"}, "parameters": {"k": 4}, "define": {"yaw": "b.x/2"}}
    return {"model": model, "prior": {"mean": mean, "std": 1}, "sensors": sensors}


def test_a_mean_from_the_first_reading():
    config = read_config(started({"x": "k", "p": "2*fix", "q": "from_euler(0, 0, yaw)"}))
    start = config.prior.start
    assert [config.columns[i] for i in start.columns] == ["fix_x", "fix_y", "b.x"]
    np.testing.assert_allclose(formula.evaluate_all(start.mean, [5, 6, 4]), [4, 10, 12, math.cos(1), 0, 0, math.sin(1)])
    assert read_config(started({"x": "k"})).prior.start is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"prior.mean.x": "x"}, "'x' is read by several sensors: write b.x"),
        ({"prior.mean.x": "dy"}, "'dy' is a reading of the sensor c. Only parameters and readings of kind 'sample'"),
        ({"prior.mean.p": "fix", "prior.t": 0}, "Drop prior.t"),
        ({"prior.mean.q": [0, 0, 1]}, "prior.mean.q: expected 4 values (q_w, q_x, q_y, q_z), got 3"),
        ({"prior.mean.q": [0, 0, 0, 0]}, "prior.mean.q: a quaternion cannot be all zeros"),
        ({"prior.mean.q_x": 0.1}, "either whole or by all four"),
        ({"prior.mean.q": 1}, "q needs a rotation here"),
        ({"prior": {"density": "1"}}, "it cannot describe a rotation"),
    ],
)
def test_a_fault_is_named(changes, words):
    with pytest.raises(rtfilter.ConfigError, match=re.escape(words)):
        read_config(started({}), changes)
