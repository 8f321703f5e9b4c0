"""Small inputs that break other filters. Most models are disguised as nonlinear, so that no short cut is taken."""

import pickle

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from support import models
from support.allocations import in_counting_process, step_allocations
from support.files import CONFIGS
from support.linear_models import disguise

import rtfilter
from rtfilter import Status
from rtfilter._config import read_config
from rtfilter._trials.simulation import Simulator

NAN = float("nan")
FILTERS = {
    **{kind: {"kind": kind} for kind in ("ekf", "ukf", "ckf", "ghkf", "sparse_grid")},
    **{f"{kind}-root": {"kind": kind, "square_root": True} for kind in ("ekf", "ukf")},
    **{f"sum-{order}": {"kind": "gaussian_sum", "order": order} for order in (1, 2)},
    "enkf": {"kind": "enkf", "members": 20_000},
}


@pytest.fixture(params=FILTERS.values(), ids=FILTERS)
def options(request):
    return request.param


def load(config, options):
    return rtfilter.load(disguise(config), backend="portable", **options)


def assert_moments(estimator, options, mean, cov):
    tolerance = 0.04 if options["kind"] == "enkf" else 1e-9
    np.testing.assert_allclose(estimator.mean, mean, atol=tolerance * np.sqrt(np.max(cov)))
    np.testing.assert_allclose(estimator.cov, cov, atol=tolerance * np.max(cov))


def assert_sound(result):
    assert np.isfinite(result.mean).all() and (result.cov == result.cov.transpose(0, 2, 1)).all()
    eigenvalues = np.linalg.eigvalsh(result.cov)
    assert (eigenvalues[:, 0] >= -1e-11 * eigenvalues[:, -1]).all()


def test_process_noise_reaches_the_update(options):
    estimator = load(models.random_walk(), options)
    estimator.step(1, 1.0)
    assert_moments(estimator, options, 2 / 3, 2 / 3)


@pytest.mark.parametrize("ts", [[1], [0.1, 0.35, 1]])
def test_uneven_steps(options, ts):
    estimator = load(models.constant_velocity(), options)
    estimator.run(ts, [NAN] * len(ts))
    assert_moments(estimator, options, 0, [[7 / 3, 3 / 2], [3 / 2, 2]])


@pytest.mark.parametrize("present", [0, 1])
def test_part_of_a_reading_missing(options, present):
    config = models.constant_velocity(sensor={"measures": {"a": "p", "b": "v"}})
    estimator = load(config | {"prior": {"cov": [[1, 0.5], [0.5, 1]]}}, options)
    estimator.step(0, np.roll([2, NAN], present))
    cov = np.roll([[0.5, 0.25], [0.25, 0.875]], present, axis=(0, 1))
    assert_moments(estimator, options, np.roll([1, 0.5], present), cov)


def test_a_nan_reading(options):
    estimator = load(models.random_walk(), options)
    estimator.run([1, 2, 3], [1, NAN, 3])
    assert_moments(estimator, options, 26 / 11, 8 / 11)


@pytest.mark.parametrize("order", [("s", "other"), ("other", "s")])
def test_two_sensors_at_one_stamp(options, order):
    estimator = load(models.random_walk(sensors={"other": {"measures": {"w": "x"}, "std": 1}}), options)
    for sensor in order:
        estimator.step(0, 1.0, sensor)
    assert_moments(estimator, options, 2 / 3, 1 / 3)


@pytest.mark.parametrize("formula", ["x", "atan2(sin(x), cos(x))"])
@pytest.mark.parametrize("discrete", [False, True])
def test_angles_at_the_cut(options, formula, discrete):
    sensor = {"angles": ["z"], "std": 0.1, "measures": {"z": formula}}
    config = models.random_walk(sensor, prior={"mean": np.radians(179), "std": 0.1})
    dynamics = {"period": 1, "transition": {"x": formula}} if discrete else {}
    estimator = load(config | {"model": {"states": ["x"], "angles": ["x"], **dynamics}}, options)
    for t, degrees, expected in [(1, -179, 180), (2, -177, -179)]:
        assert estimator.step(t, np.radians(degrees)) == Status.OK
        assert abs(np.angle(np.exp(1j * (estimator.mean[0] - np.radians(expected))))) < 0.002
        assert estimator.cov[0, 0] == pytest.approx(0.01 / (1 + t), rel=0.04)


@pytest.mark.parametrize("kind", ["ukf", "ghkf"])
def test_sigma_points_more_than_half_a_turn_out(kind):
    sensor = {"angles": ["z"], "measures": {"z": "atan2(sin(x), cos(x))"}}
    estimator = load(models.random_walk(sensor, model={"angles": ["x"]}, prior={"std": 3}), {"kind": kind})
    estimator.step(0, 1.0)
    assert_moments(estimator, {"kind": kind}, 0.9, 0.9)


def test_a_formula_outside_its_domain(options):
    config = models.random_walk(sensors={"root": {"measures": {"r": "sqrt(x)"}, "std": 1}}, prior={"mean": -1})
    estimator = load(config, options)
    assert estimator.step(0, 1.0, "root") == Status.REPAIRED
    assert_moments(estimator, options, -1, 1)
    assert estimator.step(0, 3.0, "s") == Status.OK
    assert_moments(estimator, options, 1, 0.5)


def test_points_outside_the_domain_do_not_stop_a_mean_inside_it(options):
    model = {"drift": {"x": "0.1*sqrt(x)"}, "diffusion": "0.1*sqrt(x)"}
    config = models.random_walk({"measures": {"z": "sqrt(x)"}, "std": 0.1}, model=model, prior={"mean": 0.5})
    estimator = load(config, options)
    result = estimator.run(0.1 * np.arange(1, 9), [1.0] * 8)
    assert estimator.valid and result.status[-1] == Status.OK
    assert result.mean[-1, 0] == pytest.approx(1, abs=0.1)


def test_rounding_does_not_build_up(options):
    slope = np.array([[1.1, 0.3], [-0.2, 1.05]])
    model = {"states": ["p", "v"], "period": 1, "noise": 0.1}
    config = models.constant_velocity() | {
        "model": model | {"transition": {"p": "1.1*p + 0.3*v", "v": "1.05*v - 0.2*p"}}
    }
    result = load(config, options | {"members": 200}).run(np.arange(1, 10_001), np.zeros(10_000))
    before = solve_discrete_are(slope.T, np.eye(2, 1), 0.01 * np.eye(2), np.eye(1))
    after = before - np.outer(before[0], before[0]) / (before[0, 0] + 1)
    assert_sound(result)
    np.testing.assert_allclose(result.cov[100:].mean(axis=0), after, rtol=0.05 if options["kind"] == "enkf" else 1e-9)


@pytest.mark.parametrize("disguised", [False, True])
def test_a_vague_prior_and_a_sharp_sensor(options, disguised):
    config = models.constant_velocity(q=0, prior={"std": 1e5}, sensor={"std": 1e-4})
    estimator = rtfilter.load(disguise(config) if disguised else config, backend="portable", **options)
    result = estimator.run([1, 2, 3], [1, 2, 3])
    assert_sound(result)
    np.testing.assert_allclose(result.mean[-1], [3, 1], atol=1e-4)
    if options.get("square_root"):
        np.testing.assert_allclose(result.mean[-1], [3, 1], rtol=1e-9)
        np.testing.assert_allclose(result.cov[-1], [[5e-8 / 6, 5e-9], [5e-9, 5e-9]], rtol=1e-5)


def test_a_prior_without_spread(options):
    estimator = load(models.random_walk(prior={"mean": 2, "std": 0}), options)
    assert estimator.run([0, 1], [5, 4]).mean[0, 0] == pytest.approx(2, rel=1e-12)
    assert_moments(estimator, options, 3, 0.5)


def test_the_gate_counts_the_components_present(options):
    config = models.constant_velocity(sensor={"measures": {"a": "p", "b": "v"}, "gate": 0.99})
    assert load(config, options).step(0, [4, NAN]) == Status.REJECTED
    assert load(config, options).step(0, [4, 0]) == Status.OK


def test_recovery_from_a_locked_gate(options):
    config = models.random_walk({"gate": 0.99}, model={"diffusion": 0.01}, prior={"std": 0.1})
    result = load(config, options | {"members": 200}).run(np.arange(60), np.full(60, 100.0))
    assert (result.status & Status.RESET).any() and result.mean[-1, 0] == pytest.approx(100, abs=1)


@pytest.mark.parametrize("model", [{}, {"period": 0.01, "transition": ["theta + omega/9", "omega - sin(theta)/9"]}])
def test_a_huge_gap_is_bounded_finite_and_flagged(options, model):
    config = read_config(CONFIGS / "pendulum.toml").tables
    config = config | {"model": {"states": ["theta", "omega"], **model}} if model else config
    estimator = rtfilter.load(config, backend="portable", **options | {"members": 50})
    result = estimator.run([0, 472026.841], [1, 0.5])
    assert_sound(result)
    assert result.status[1] & Status.STALE


def tracker_rows(steps):
    config = read_config(
        CONFIGS / "tracker.toml", {"model.drift.vx": "-0.01*vx*hypot(vx, vy)", "filter.backend": "portable"}
    )
    path = Simulator(config).path(steps, seed=0)
    return config.tables, path.t, path.z


def test_a_pickled_filter_goes_on_with_the_same_bits(options):
    config, ts, zs = tracker_rows(20)
    estimator = rtfilter.load(config, **options | {"members": 50})
    estimator.run(ts[:10], zs[:10])
    copy = pickle.loads(pickle.dumps(estimator))
    ours, theirs = estimator.run(ts[10:], zs[10:]), copy.run(ts[10:], zs[10:])
    assert (ours.mean == theirs.mean).all() and (ours.cov == theirs.cov).all()


@pytest.mark.parametrize("name", ["ukf-root", "sparse_grid", "sum-2", "enkf"])
def test_steps_do_not_allocate(name):
    config, ts, zs = tracker_rows(200)
    config = models.merged(config, filter=FILTERS[name] | {"members": 50})
    assert in_counting_process(step_allocations, config, ts, zs) == 0
