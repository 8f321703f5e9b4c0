import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from statsmodels.tsa.statespace.structural import UnobservedComponents
from support import models, oracles
from support.files import read_table, shared
from support.linear_models import linear_problem
from support.recorded_errors import recorded_errors

import rtfilter
from rtfilter import Status

NAN = float("nan")


def load(config, **options):
    return rtfilter.load(config, backend="portable", **options)


def assert_same_moments(result, rows, expected, expected_rows=slice(None)):
    np.testing.assert_allclose(result.mean[rows], expected.mean[expected_rows], atol=1e-12)
    np.testing.assert_allclose(result.cov[rows], expected.cov[expected_rows], atol=1e-12)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 4]), st.booleans(), st.sampled_from([0.1, 3.0]))
def test_it_equals_conditioning_the_whole_path(seed, n, discrete, step):
    problem = linear_problem(seed, n, discrete, step, disguised=True)
    mean, cov = problem.smoothed()
    tolerance = 1e-6 if discrete else 1e-3
    for kind, square_root in [("ekf", False), ("ekf", True), ("ukf", False), ("sparse_grid", True)]:
        result = load(problem.config, kind=kind, square_root=square_root).smooth(problem.ts, problem.zs, problem.us)
        np.testing.assert_allclose(result.mean, mean, atol=tolerance * np.abs(mean).max())
        np.testing.assert_allclose(result.cov, cov, atol=tolerance * np.abs(cov).max())


def test_the_unscented_smoother_matches_filterpy():
    config = {
        "model": {"states": ["a", "b"], "period": 1, "transition": ["a + 0.3*b", "b - sin(a)"], "noise": 0.1},
        "prior": {"t": 0, "mean": [1, 0], "std": 0.5},
        "sensors": {"s": {"measures": {"z": "a"}, "std": 0.5}},
    }
    ts, zs = np.arange(1, 21), np.cos(0.5 * np.arange(1, 21))
    filtered, smoothed = (getattr(load(config, kind="ukf", alpha=1), call)(ts, zs) for call in ("run", "smooth"))
    points = MerweScaledSigmaPoints(2, alpha=1, beta=2, kappa=0)
    peer = UnscentedKalmanFilter(2, 1, 1, None, lambda x, _: x + np.array([0.3 * x[1], -np.sin(x[0])]), points)
    peer.Q = 0.01 * np.eye(2)
    mean, cov, _ = peer.rts_smoother(filtered.mean, filtered.cov)
    assert_same_moments(smoothed, slice(None), rtfilter.Result(mean, cov, None, 0))


@pytest.mark.parametrize("kind", ["kalman", "ukf"])
def test_the_nile_matches_statsmodels(kind):
    log = read_table(shared("recordings/nile.csv"))
    peer = UnobservedComponents(log["flow"], "local level")
    peer.ssm.initialize_known(np.zeros(1), np.array([[1e7]]))
    expected = peer.smooth([15099, 1469.1])
    result = load(shared("recordings/nile.toml"), kind=kind).smooth(log["t"], log["flow"])
    np.testing.assert_allclose(result.mean[:, 0], expected.smoothed_state[0], rtol=1e-9)
    np.testing.assert_allclose(result.cov[:, 0, 0], expected.smoothed_state_cov[0, 0], rtol=1e-9)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_it_lowers_the_robots_error(kind):
    assert (recorded_errors("uwb_robot", kind, "smooth") < 0.9 * recorded_errors("uwb_robot", kind)).all()


def test_the_forward_pass_is_that_of_run():
    ts, zs = [1, 2, 2, 1.5, 3, 4, 5, 6], [1, 2, NAN, 9, 500, 3, NAN, 2]
    runner, smoother = (load(models.constant_velocity(sensor={"gate": 0.99})) for _ in range(2))
    filtered, smoothed = runner.run(ts, zs), smoother.smooth(ts, zs)
    assert smoothed.status.tolist() == filtered.status.tolist() == [0, 0, 0, Status.DROPPED, Status.REJECTED, 0, 0, 0]
    assert smoothed.log_likelihood == filtered.log_likelihood
    assert (smoothed.mean[-1] == filtered.mean[-1]).all() and (smoothed.cov[-1] == filtered.cov[-1]).all()
    assert runner.step(7, 1.0) == smoother.step(7, 1.0)
    assert runner._streams.dump(0) == smoother._streams.dump(0)
    clean = load(models.constant_velocity()).smooth([1, 2, 3, 4, 5, 6], [1, 2, NAN, 3, NAN, 2])
    assert_same_moments(smoothed, slice(None), clean, [0, 1, 1, 1, 2, 3, 4, 5])


def test_it_goes_on_from_the_present_state_and_takes_nanoseconds():
    whole = load(models.constant_velocity()).smooth([1, 2, 3, 4], [1, 3, 2, 5])
    estimator = load(models.constant_velocity())
    estimator.run(None, [1, 3], ts_ns=[10**9, 2 * 10**9])
    assert estimator.smooth([], []).mean.shape == (0, 2)
    assert_same_moments(estimator.smooth(None, [2, 5], ts_ns=[3 * 10**9, 4 * 10**9]), slice(None), whole, [2, 3])


def test_a_late_reading_counts_at_its_own_time():
    late = load(models.constant_velocity(timing={"max_lag": 5})).smooth([1, 3, 4, 2, 5], [1, 3, 7, 0, 4])
    in_order = load(models.constant_velocity()).smooth([1, 2, 3, 4, 5], [1, 0, 3, 7, 4])
    assert_same_moments(late, slice(None), in_order, [0, 2, 3, 3, 4])


def test_sensors_with_clock_offsets():
    def config(offset):
        second = {"other": {"measures": {"w": "v"}, "std": 1, "offset": offset}}
        return models.constant_velocity(sensors=second, timing={"max_lag": 1})

    result = load(config(-0.5)).smooth([1, 2, 3], [[1, 2], [3, 1], [4, 0]])
    apart = [[NAN, 2], [1, NAN], [NAN, 1], [3, NAN], [NAN, 0], [4, NAN]]
    assert_same_moments(result, slice(None), load(config(0)).smooth([0.5, 1, 1.5, 2, 2.5, 3], apart), [1, 3, 5])


def test_a_stray_stamp_does_not_reach_the_other_rows():
    result = load(models.constant_velocity()).smooth([1, 2, 1e6, 3, 4], [1, 2, 50, 2, 5])
    assert result.status[3] == Status.REPAIRED
    assert_same_moments(result, [0, 1, 3, 4], load(models.constant_velocity()).smooth([1, 2, 3, 4], [1, 2, 2, 5]))


def test_a_clock_that_steps_back_starts_a_new_stretch():
    config = models.random_walk(timing={"reset_after": 2})
    result = load(config).smooth([10, 11, 12, 1, 2, 3, 4], [1, 2, 4, 50, 51, 53, 52])
    assert result.status[4] == Status.RESET
    assert_same_moments(result, [0, 1, 2, 3], load(config).smooth([10, 11, 12], [1, 2, 4]), [0, 1, 2, 2])
    assert_same_moments(result, [4, 5, 6], load(config).smooth([2, 3, 4], [51, 53, 52]))


@pytest.mark.parametrize("action", ["inflate", "reset"])
def test_nothing_flows_back_through_a_recovery(action):
    config = models.random_walk({"gate": 0.99}, recovery={"action": action, "after": 2})
    ts, zs = np.arange(1, 9), [0, 1, 100, 100, 100, 100, 100, 100]
    result = load(config).smooth(ts, zs)
    assert result.status[3] & Status.RESET and result.mean[-1, 0] > 50
    assert_same_moments(result, slice(3), load(config).smooth(ts[:3], zs[:3]))


def test_an_undone_update_is_a_row_without_a_reading():
    config = models.random_walk(sensors={"root": {"measures": {"r": "sqrt(x)"}, "std": 1}}, prior={"mean": -5})
    result = load(config).smooth([1, 2, 3], [[-4, NAN], [NAN, 1], [-6, NAN]])
    assert result.status[1] == Status.REPAIRED
    assert_same_moments(result, slice(None), load(config).smooth([1, 2, 3], [[-4, NAN], [NAN, NAN], [-6, NAN]]))


def test_a_failed_prediction_breaks_the_chain():
    config = models.random_walk(model={"inputs": ["u"], "drift": "sqrt(u)"})
    result = load(config).smooth([1, 2, 3, 4, 5], [1, 2, 9, 8, 9], [0, -1, 0, 0, 0])
    assert result.status[2] == Status.REPAIRED and np.isfinite(result.cov).all()
    assert_same_moments(result, slice(2), load(config).smooth([1, 2], [1, 2]))


def test_angles_cross_the_cut():
    ts = np.arange(1.0, 30)
    zs = 0.5 * ts + 0.1 * np.random.default_rng(0).standard_normal(len(ts))
    straight = load(models.constant_velocity()).smooth(ts, zs)
    turning = models.constant_velocity(sensor={"angles": ["z"]}, model={"angles": ["p"]})
    result = load(turning).smooth(ts, np.angle(np.exp(1j * zs)))
    straight.mean[:, 0] = np.angle(np.exp(1j * straight.mean[:, 0]))
    assert_same_moments(result, slice(None), straight)


def test_a_vague_prior_in_square_root_form_gives_the_least_squares_line():
    config = models.constant_velocity(q=0, prior={"std": 1e5}, sensor={"std": 1e-4})
    result = load(config, square_root=True).smooth([1, 2, 3], [1, 2, 3])
    np.testing.assert_allclose(result.mean, [[1, 1], [2, 1], [3, 1]], rtol=1e-9)
    np.testing.assert_allclose(result.cov[0], [[5e-8 / 6, -5e-9], [-5e-9, 5e-9]], rtol=1e-5)


@pytest.mark.parametrize("square_root", [False, True])
def test_a_noiseless_mode_that_dies_out_does_not_magnify_rounding(square_root):
    slope = np.array([[-3.0, 2.9], [3.0, -3.1]])
    config = models.constant_velocity(q=0, model={"drift": ["-3*p + 2.9*v", "3*p - 3.1*v"]})
    ts, zs = 0.2 * np.arange(100), 5 + np.random.default_rng(0).standard_normal(100)
    seen = np.array([expm(slope * t)[0] for t in ts])
    mean, cov, _ = oracles.kalman_update(np.zeros(2), np.eye(2), zs, seen, np.eye(100))
    result = load(config, square_root=square_root).smooth(ts, zs)
    np.testing.assert_allclose(result.mean[0], mean, atol=1e-3)
    np.testing.assert_allclose(result.cov[0], cov, atol=1e-3)


def test_other_kinds_are_refused_before_they_move():
    estimator = load(models.random_walk(), kind="enkf")
    with pytest.raises(rtfilter.InputError, match=r"'enkf' has no smoother. Use 'kalman'"):
        estimator.smooth([1], [1])
    assert estimator.t == 0
