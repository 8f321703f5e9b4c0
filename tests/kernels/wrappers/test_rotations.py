"""Rotations as states, against SciPy's rotations and a plain multiplicative filter."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support import models, oracles

import rtfilter
from rtfilter import Status

NAN = float("nan")
AXIS = np.array([2, -3, 6]) / 7
GRAVITY, FIELD = np.array([0, 0, 9.81]), np.array([0, 15.0, -41])
KINDS = {
    **{kind: {"kind": kind} for kind in ("ekf", "ukf", "ckf", "sparse_grid")},
    "ekf-root": {"square_root": True},
    "enkf": {"kind": "enkf", "members": 1000},
    "sir": {"kind": "sir", "particles": 2000},
}
every_kind = pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)


def load(config, **options):
    return rtfilter.load(config, backend="portable", **options)


def is_random(options):
    return options.get("kind") in ("enkf", "sir")


def rotation(mean):
    return Rotation.from_quat(np.roll(np.asarray(mean)[..., :4], -1, axis=-1))


def angle(mean, truth):
    return (rotation(mean).inv() * truth).magnitude()


def body(**tables):
    base = {
        "model": {"states": {"q": "rotation"}, "inputs": {"gyro": 3}, "drift": {"q": "gyro"}},
        "prior": {"t": 0, "std": 0.1},
        "sensors": {
            "accelerometer": {"measures": {"acc": f"unrotate(q, {GRAVITY.tolist()})"}, "std": 0.5},
            "magnetometer": {"measures": {"mag": f"unrotate(q, {FIELD.tolist()})"}, "std": 3},
        },
    }
    return models.merged(base, **tables)


def coast(estimator, ts, rate):
    return estimator.run([0, *ts], np.full((1 + len(ts), 6), NAN), np.tile(rate, (1 + len(ts), 1)))


def tumbling(rows, start, dt=0.05):
    """Stamps, readings, rates and the true rotations."""
    rng = np.random.default_rng(1)
    ts = dt * np.arange(rows)
    rates, truth = 2 * np.sin(np.outer(ts, [1, 1.7, 0.6]) + np.arange(3)), [start]
    for rate in rates[:-1]:
        truth.append(truth[-1] * Rotation.from_rotvec(rate * dt + 0.02 * dt**0.5 * rng.standard_normal(3)))
    truth = Rotation.concatenate(truth)
    zs = np.hstack([truth.inv().apply(GRAVITY), truth.inv().apply(FIELD)])
    return ts, zs + np.repeat([0.5, 3], 3) * rng.standard_normal((rows, 6)), rates, truth


@every_kind
@pytest.mark.parametrize("steps", [1, 2000])
def test_a_steady_turn_of_1000_radians(options, steps):
    estimator = load(body(prior={"std": 0 if is_random(options) else 0.1}), **options | {"members": 4, "particles": 4})
    result = coast(estimator, np.linspace(0, 1000, steps + 1)[1:], AXIS)
    assert not result.status.any()
    np.testing.assert_allclose(np.linalg.norm(result.mean, axis=1), 1, atol=1e-15)
    assert angle(estimator.mean, Rotation.from_rotvec(1000 * AXIS)) < 1e-9


@every_kind
@pytest.mark.parametrize("discrete", [False, True])
def test_the_error_keeps_its_place_in_the_world(options, discrete):
    cov = np.array([[4, 1, 0], [1, 2, -0.5], [0, -0.5, 1]]) / 100
    config = body() | {"prior": {"t": 0, "cov": cov.tolist()}}
    if discrete:
        motion = {"period": 2.5, "transition": {"q": "q*from_rotvec(2.5*gyro)"}}
        config["model"] = {"states": {"q": "rotation"}, "inputs": {"gyro": 3}, **motion}
    estimator, turn = load(config, **options), Rotation.from_rotvec(7.5 * AXIS)
    assert not coast(estimator, [7.5], AXIS).status.any()
    assert angle(estimator.mean, turn) < (0.02 if is_random(options) else 1e-6)
    world = turn.as_matrix() @ estimator.cov @ turn.as_matrix().T
    np.testing.assert_allclose(world, cov, atol=4e-3 if is_random(options) else 1e-5)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_body_that_spins_up_from_rest_about_a_moving_axis(kind):
    config = body(model={"drift": {"q": "[0.2*t, sin(t), 0]"}})
    estimator = load(config, kind=kind)
    assert not coast(estimator, [20], [0, 0, 0]).status.any()

    def turning(t, matrix):
        return np.cross(matrix.reshape(3, 3), [0.2 * t, np.sin(t), 0]).ravel()

    truth = solve_ivp(turning, (0, 20), np.eye(3).ravel(), "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert angle(estimator.mean, Rotation.from_matrix(truth.reshape(3, 3))) < 1e-4


def test_a_turn_beyond_the_substeps_is_not_valid():
    estimator = load(body(model={"max_substeps": 50}))
    assert coast(estimator, [1000], AXIS).status[-1] & Status.RESET and not estimator.valid


def test_a_plain_multiplicative_filter_agrees():
    ts, zs, rates, _ = tumbling(30, Rotation.from_rotvec([0.3, 0.1, -0.2]))
    result = load(body(model={"diffusion": 0.02})).run(ts, zs, rates)
    q, cov = Rotation.identity(), 0.01 * np.eye(3)
    for row, z in enumerate(zs):
        if row:
            turn = Rotation.from_rotvec(0.05 * rates[row - 1])
            q, cov = q * turn, turn.as_matrix().T @ cov @ turn.as_matrix() + 0.05 * 0.02**2 * np.eye(3)
        for world, reading, std in [(GRAVITY, z[:3], 0.5), (FIELD, z[3:], 3)]:
            seen = q.inv().apply(world)
            slope = np.cross(np.eye(3), seen)
            error, cov, _ = oracles.kalman_update(np.zeros(3), cov, reading - seen, slope, std**2 * np.eye(3))
            turn = Rotation.from_rotvec(error)
            q, cov = q * turn, turn.as_matrix().T @ cov @ turn.as_matrix()
        assert angle(result.mean[row], q) < 1e-6
        np.testing.assert_allclose(result.cov[row], cov, atol=1e-8)


@pytest.mark.parametrize(
    "options", [*KINDS.values(), {"iterations": 5}, {"kind": "ukf", "iterations": 5}], ids=[*KINDS, "iekf", "iukf"]
)
def test_errors_are_as_large_as_the_filter_says(options):
    ts, zs, rates, truth = tumbling(80, Rotation.from_rotvec([0.1, 0.1, -0.1]))
    result = load(body(model={"diffusion": 0.02}), **options | {"members": 200, "particles": 500}).run(ts, zs, rates)
    errors = (rotation(result.mean).inv() * truth).as_rotvec()
    assert not result.status.any()
    assert 1 < np.einsum("ki,kij,kj->k", errors, np.linalg.inv(result.cov), errors).mean() < 6


@pytest.mark.parametrize("options", [{}, {"kind": "ukf"}, {"kind": "ckf"}, {"iterations": 10}], ids=str)
@pytest.mark.parametrize("std", [1, 100])
def test_an_unknown_start(options, std):
    for start in Rotation.random(4, random_state=2):
        ts, zs, rates, truth = tumbling(100, start)
        estimator = load(body(model={"diffusion": 0.02}, prior={"std": std}), **options)
        estimator.run(ts, zs, rates)
        assert np.degrees(angle(estimator.mean, truth[-1])) < 10


@pytest.mark.parametrize("name", ["ekf", "ekf-root", "ukf", "ckf"])
@pytest.mark.parametrize("axis", [[1, 0, 0], [0, 0, 1], AXIS], ids=["upside down", "facing back", "askew"])
def test_a_start_that_is_exactly_half_a_turn_off(name, axis):
    truth = Rotation.from_rotvec(np.pi * np.array(axis))
    zs = np.tile(truth.inv().apply([GRAVITY, FIELD]).ravel(), (20, 1))
    estimator = load(body(prior={"std": 1}), **KINDS[name])
    assert not estimator.run(np.arange(20), zs, np.zeros((20, 3))).status.any()
    assert np.degrees(angle(estimator.mean, truth)) < 2


@every_kind
def test_a_measured_rotation_and_its_negative(options):
    config = body() | {"sensors": {"camera": {"measures": {"seen": "q"}, "std": 0.1}}}
    reading = np.roll(Rotation.from_rotvec(0.2 * AXIS).as_quat(), 1)
    for sign in (1, -1):
        estimator = load(config, **options)
        assert estimator.step(0, sign * reading) == Status.OK
        assert angle(estimator.mean, Rotation.from_rotvec(0.1 * AXIS)) < (0.01 if is_random(options) else 1e-3)
        np.testing.assert_allclose(np.diag(estimator.cov), 0.005, rtol=0.15 if is_random(options) else 0.01)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_the_smoother_without_noise_carries_the_last_estimate_back(kind):
    ts, zs, rates, _ = tumbling(40, Rotation.from_rotvec([0.3, 0.1, -0.2]), dt=1.0)
    zs[3:] = NAN
    config = body(model={"outputs": {"up": "rotate(q, [0, 0, 1])[2]*t"}})
    result = load(config, kind=kind).smooth(ts, zs[::-1], rates)
    back = rotation(result.mean[-1])
    for row in range(38, -1, -1):
        back = back * Rotation.from_rotvec(-rates[row])
        assert angle(result.mean[row], back) < 1e-3
        assert result.outputs[row, 0] == pytest.approx(rotation(result.mean[row]).as_matrix()[2, 2] * ts[row])
    frames = rotation(result.mean).as_matrix()
    world = frames @ result.cov @ frames.transpose(0, 2, 1)
    np.testing.assert_allclose(world - world[-1], 0, atol=1e-2 * world[-1].max())


def test_the_smoother_beats_the_filter():
    ts, zs, rates, truth = tumbling(200, Rotation.from_rotvec([0.1, 0.1, -0.1]))
    config = body(model={"diffusion": 0.02})
    filtered, smoothed = load(config).run(ts, zs, rates), load(config).smooth(ts, zs, rates)
    assert angle(smoothed.mean, truth).mean() < 0.8 * angle(filtered.mean, truth).mean()


@pytest.mark.parametrize("name", ["ekf", "ukf", "enkf", "sir"])
def test_forecasts_late_readings_and_pickles(name):
    ts, zs, rates, _ = tumbling(12, Rotation.identity())
    config = body(model={"diffusion": 0.02}, timing={"max_lag": 1})
    options = KINDS[name] | {"members": 50, "particles": 50}
    unbroken, estimator = load(config, **options), load(config, **options)
    unbroken.run(ts, zs, rates)
    early, late = [0, 1, 2, 3, 5, 6], [4, 7, 8, 9, 10, 11]
    estimator.run(ts[early], zs[early], rates[early])
    ahead = rotation(estimator.mean) * Rotation.from_rotvec(0.9 * rates[6])
    assert angle(estimator.forecast(ts[6] + 0.9).mean, ahead) < (0.02 if is_random(options) else 1e-6)
    estimator = pickle.loads(pickle.dumps(estimator))
    estimator.run(ts[late], zs[late], rates[late])
    assert (estimator.mean == unbroken.mean).all() and (estimator.cov == unbroken.cov).all()


@every_kind
def test_setting_a_rotation(options):
    estimator, target = load(body(), **options), Rotation.from_rotvec(3 * AXIS)
    estimator.set({"q": np.roll(target.as_quat(), 1)}, std=0.01)
    coast(estimator, [1], [1, 0, 0])
    assert angle(estimator.mean, target * Rotation.from_rotvec([1, 0, 0])) < 1e-3
    np.testing.assert_allclose(np.diag(estimator.cov), 1e-4, rtol=0.15)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_two_rotations_among_other_states(kind):
    states = {"x": 1, "a": "rotation", "y": 1, "b": "rotation"}
    config = models.random_walk(prior={"mean": {}, "std": 0.1}) | {
        "model": {"states": states, "drift": {"x": 1, "a": [0, 0, 2], "b": [-3, 0, 0]}}
    }
    estimator = load(config, kind=kind)
    assert estimator.step(10, NAN) == Status.OK
    assert estimator.mean[[0, 5]] == pytest.approx([10, 0], abs=1e-9)
    assert angle(estimator.mean[1:], Rotation.from_rotvec([0, 0, 20])) < 1e-9
    assert angle(estimator.mean[6:], Rotation.from_rotvec([-30, 0, 0])) < 1e-9


@pytest.mark.parametrize("kind", ["kalman", "gaussian_sum", "moment", "grid"])
def test_other_kinds_name_those_that_can(kind):
    with pytest.raises(rtfilter.ConfigError, match=f"'{kind}' cannot have a rotation.*'ekf', 'ukf'.*'sir'"):
        load(body(), kind=kind)
