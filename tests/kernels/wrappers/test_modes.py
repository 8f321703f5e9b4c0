"""The interacting multiple model filter, against filterpy's."""

import pickle

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from scipy.stats import norm
from support import models, oracles
from support.linear_models import disguise

import rtfilter
from rtfilter import Status

NAN = float("nan")
MODES = {"calm": (0.05, 0.0, 1.0, 30.0), "wild": (3.0, 0.0, 1.0, 4.0), "braking": (0.5, 0.8, 2.0, 9.0)}
"""Agility, drag, the sensor's noise and how long each lasts."""


def load(config, **options):
    return rtfilter.load(config, backend="portable", **options)


def target(names=("calm", "wild"), **sensor):
    parameters = {name: dict(zip(("agility", "drag", "noise"), MODES[name], strict=False)) for name in names}
    model = {"parameters": {"agility": 1, "drag": 0, "noise": 1}, "drift": {"p": "v", "v": "-drag*v"}}
    return models.constant_velocity(
        sensor={"std": "noise"} | sensor,
        model=model | {"diffusion": {"v": "agility"}},
        modes={name: {"parameters": parameters[name], "lasts": MODES[name][3]} for name in names},
    )


def manoeuvre(rows=60):
    rng = np.random.default_rng(0)
    ts = np.cumsum(rng.choice([0.5, 1.0], rows))
    return ts, 8 * np.maximum(ts - ts[rows // 2], 0) + rng.standard_normal(rows)


def filterpys(names, ts, zs):
    count, lasts = len(names), np.array([MODES[name][3] for name in names])
    rates = ((1 - np.eye(count)) / (count - 1) - np.eye(count)) / lasts[:, None]
    bank = [KalmanFilter(2, 1) for _ in names]
    imm, rows, log_likelihood = IMMEstimator(bank, np.ones(count) / count, np.eye(count)), [], 0.0
    for dt, z in zip(np.diff(ts, prepend=0), zs, strict=True):
        for each, (agility, drag, noise, _) in zip(bank, map(MODES.get, names), strict=True):
            each.F, each.Q = oracles.discretise(np.array([[0, 1], [0, -drag]]), np.diag([0, agility**2]), dt)
            each.H, each.R = np.eye(1, 2), np.array([[noise**2]])
        imm.M = expm(rates * dt)
        imm._compute_mixing_probabilities()
        expected = imm.cbar.copy()
        imm.predict()
        imm.update(z)
        log_likelihood += np.log(expected @ imm.likelihood)
        rows.append((imm.x[:, 0].copy(), imm.P.copy(), imm.mu.copy()))
    return *map(np.array, zip(*rows, strict=True)), log_likelihood


@pytest.mark.parametrize("options", [{"kind": "kalman"}, {"kind": "ukf"}, {"square_root": True}], ids=str)
@pytest.mark.parametrize("names", [("calm", "wild"), tuple(MODES)], ids=len)
def test_it_equals_filterpys(options, names):
    ts, zs = manoeuvre()
    estimator = load(target(names), **options)
    result, (means, covs, probabilities, log_likelihood) = estimator.run(ts, zs), filterpys(names, ts, zs)
    np.testing.assert_allclose(result.mean, means, atol=1e-9)
    np.testing.assert_allclose(result.cov, covs, atol=1e-9)
    np.testing.assert_allclose(result.modes, probabilities, atol=1e-9)
    assert result.log_likelihood == pytest.approx(log_likelihood, abs=1e-8)
    assert estimator.modes == pytest.approx(dict(zip(names, probabilities[-1], strict=True)))


@pytest.mark.parametrize("options", [{"iterations": 3}, {"kind": "ckf"}], ids=str)
def test_a_model_that_is_not_known_to_be_linear(options):
    ts, zs = manoeuvre(20)
    result = load(disguise(target()), **options).run(ts, zs)
    np.testing.assert_allclose(result.mean, filterpys(("calm", "wild"), ts, zs)[0], atol=1e-6)


def test_a_map_in_dt_switches_by_the_true_time():
    noise = [["agility*sqrt(dt^3/3)", 0], ["agility*sqrt(3*dt)/2", "agility*sqrt(dt)/2"]]
    config = target()
    config["model"] = {key: config["model"][key] for key in ("states", "parameters")}
    config["model"] |= {"transition": {"p": "p + v*dt"}, "noise": noise}
    ts, zs = manoeuvre(20)
    np.testing.assert_allclose(load(config).run(ts, zs).modes, filterpys(("calm", "wild"), ts, zs)[2], atol=1e-9)


def test_a_long_gap_ends_at_the_shares_of_time():
    estimator = load(target())
    estimator.step(3000, NAN)
    assert estimator.modes == pytest.approx({"calm": 30 / 34, "wild": 4 / 34})


def test_a_gate_lets_a_manoeuvre_through_and_an_outlier_not():
    ts, zs = manoeuvre()
    spoilt = zs.copy()
    spoilt[15], zs[15] = 100, NAN
    gated, plain = load(target(gate=0.999)).run(ts, spoilt), load(target()).run(ts, zs)
    assert np.flatnonzero(gated.status).tolist() == [15] and gated.status[15] == Status.REJECTED
    np.testing.assert_allclose(gated.mean, plain.mean, atol=1e-12)


def test_heavy_tails_keep_an_outlier_from_moving_the_estimate():
    ts, zs = manoeuvre()
    zs[15] = 100
    tailed, plain = load(target(tails={"dof": 3})).run(ts, zs), load(target()).run(ts, zs)
    assert abs(tailed.mean[15, 0]) < 2 < 30 < plain.mean[15, 0]
    assert tailed.mean[-1, 1] == pytest.approx(8, abs=1) and tailed.modes[31:38, 1].max() > 0.5


def test_a_reading_that_no_mode_explains_leaves_them_all_alive():
    estimator = load(target())
    assert not estimator.run([1, 2, 3], [0, 0, 1e6]).status.any() and estimator.modes["wild"] == 1
    estimator.run(np.arange(4, 100), np.full(96, 1e6))
    assert estimator.modes["calm"] > 0.9


def test_a_vague_prior():
    config = models.merged(target(), prior={"std": 1e10}, model={"diffusion": 0})
    estimator = load(config)
    assert not estimator.run([1, 1.5, 2], [10, NAN, 13]).status.any()
    assert (estimator.mean[1], estimator.cov[1, 1]) == pytest.approx((3, 2))


def test_an_angle_that_goes_round_is_a_distance_that_grows():
    ts, zs = manoeuvre()
    config = models.merged(target(angles={"z": 100}), model={"angles": {"p": 100}})
    round_, straight = load(config).run(ts, zs % 100), load(target()).run(ts, zs)
    np.testing.assert_allclose(round_.mean[:, 0], (straight.mean[:, 0] + 50) % 100 - 50, atol=1e-8)
    np.testing.assert_allclose(round_.cov, straight.cov, atol=1e-8)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_rotation_about_one_axis_is_a_distance_that_grows(kind):
    ts, zs = manoeuvre()
    model = {"states": {"q": "rotation", "v": 1}, "drift": {"q": "[0, 0, v/20]"}}
    config = models.merged(target(measures={"seen": "q"}, std=0.05), model=model, prior={"mean": {}})
    config["prior"]["std"] = {"q": [0, 0, 0.05], "v": 1}
    readings = np.roll(Rotation.from_rotvec(np.outer(zs / 20, [0, 0, 1])).as_quat(), 1, axis=1)
    turning, straight = load(config, kind=kind).run(ts, readings), load(target()).run(ts, zs)
    np.testing.assert_allclose(turning.mean[:, 3], np.sin(straight.mean[:, 0] / 40), atol=1e-6)
    np.testing.assert_allclose(turning.modes, straight.modes, atol=1e-6)


def test_bounds_hold_for_the_blend():
    ts, zs = manoeuvre()
    result = load(models.merged(target(), model={"bounds": {"v": [-5, 5]}})).run(ts, zs)
    assert result.mean[:, 1].max() == pytest.approx(5) and result.mean[:, 1].max() <= 5


def test_late_readings_pickles_and_forecasts():
    ts, zs = manoeuvre(12)
    config = target() | {"timing": {"max_lag": 5}}
    unbroken, estimator = load(config), load(config)
    unbroken.run(ts, zs)
    early, late = [0, 1, 2, 3, 5, 6], [4, 7, 8, 9, 10, 11]
    estimator.run(ts[early], zs[early])
    assert estimator.forecast(ts[6] + 2).mean[0] == pytest.approx(estimator.mean @ [1, 2])
    estimator = pickle.loads(pickle.dumps(estimator))
    estimator.run(ts[late], zs[late])
    assert (estimator.mean == unbroken.mean).all() and estimator.modes == unbroken.modes


def test_setting_the_state_sets_every_mode():
    estimator = load(target(("calm", "braking")))
    estimator.set({"p": 5, "v": 0}, std=3)
    estimator.step(0, 6.0)
    densities = norm.pdf(1, scale=np.sqrt([10, 13]))
    assert estimator.mean[0] == pytest.approx(5 + densities @ [9 / 10, 9 / 13] / densities.sum())


def test_refusals():
    with pytest.raises(rtfilter.ConfigError, match=r"'sir' cannot have \[modes\].*'kalman', 'ekf'"):
        load(target(), kind="sir")
    with pytest.raises(rtfilter.InputError, match="modes has no smoother"):
        load(target()).smooth([1], [1])
