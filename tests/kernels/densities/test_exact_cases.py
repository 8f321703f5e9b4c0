"""The hard cases that `grid`, `yau_yau` and `direct` must all get right, with default settings."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import exact, models
from support.allocations import in_counting_process, step_allocations

import rtfilter
from rtfilter import Status
from rtfilter._native.numerics import allow_avx2

KINDS = ["grid", "yau_yau", "direct"]
every_kind = pytest.mark.parametrize("kind", KINDS)
degenerate_noise_kinds = pytest.mark.parametrize("kind", ["grid", "yau_yau"])
NAN = float("nan")


def assert_moments(estimate, mean, cov, tolerance=1e-4):
    std = np.sqrt(np.diag(np.atleast_2d(cov)))
    np.testing.assert_allclose((estimate.mean - mean) / std, 0, atol=tolerance)
    np.testing.assert_allclose((estimate.cov - cov) / np.outer(std, std), 0, atol=tolerance)


@every_kind
def test_a_missing_reading(kind):
    estimator = rtfilter.load(models.random_walk(), kind=kind)
    assert estimator.step(1, 1) == Status.OK
    assert_moments(estimator, 2 / 3, 2 / 3)
    estimator.run([2, 3], [NAN, 3])
    assert_moments(estimator, 26 / 11, 8 / 11)


@every_kind
def test_a_missing_component(kind):
    config = models.random_walk({"measures": {"za": "a", "zb": "b"}}, model={"states": ["a", "b"]})
    estimator = rtfilter.load({**config, "prior": {"t": 0, "cov": [[1, 0.5], [0.5, 1]]}}, kind=kind)
    estimator.step(0, [2, NAN])
    assert_moments(estimator, [1, 0.5], [[0.5, 0.25], [0.25, 0.875]])


@every_kind
def test_two_sensors_at_one_stamp(kind):
    estimator = rtfilter.load(models.random_walk(sensors={"other": {"measures": {"w": "x"}, "std": 1}}), kind=kind)
    estimator.run([0], [[1, 1]])
    assert_moments(estimator, 2 / 3, 1 / 3)


@every_kind
def test_correlated_sensor_noise(kind):
    config = models.random_walk()
    config["sensors"]["s"] = {"measures": {"a": "x", "b": "x"}, "cov": [[1, 0.5], [0.5, 1]]}
    estimator = rtfilter.load(config, kind=kind)
    estimator.step(0, [1, 2])
    assert_moments(estimator, 6 / 7, 3 / 7)


@degenerate_noise_kinds
@pytest.mark.parametrize("ts", [[1], [0.1, 0.35, 1]])
def test_uneven_steps_with_noise_in_one_state(kind, ts):
    estimator = rtfilter.load(models.constant_velocity(), kind=kind)
    estimator.run(ts, [NAN] * len(ts))
    assert_moments(estimator, 0, [[7 / 3, 3 / 2], [3 / 2, 2]])


@degenerate_noise_kinds
def test_a_start_that_is_known_exactly(kind):
    estimator = rtfilter.load(models.constant_velocity(prior={"mean": [5, 1], "std": 0}), kind=kind)
    assert estimator.step(1) == Status.OK
    assert_moments(estimator, [6, 1], [[1 / 3, 1 / 2], [1 / 2, 1]])


@degenerate_noise_kinds
def test_a_vague_prior_and_a_sharp_sensor(kind):
    estimator = rtfilter.load(models.constant_velocity(0, {"std": 1e-4}, prior={"std": 1e5}), kind=kind)
    assert not estimator.run([1, 2, 3], [1, 2, 3]).status.any()
    assert_moments(estimator, [3, 1], [[25e-9 / 3, 5e-9], [5e-9, 5e-9]], 1e-3)


@degenerate_noise_kinds
def test_a_gap_that_erases_one_direction(kind):
    config = models.constant_velocity(model={"drift": ["v", "-10*v"]})
    estimator = rtfilter.load(config, kind=kind)
    assert not estimator.step(1000) & Status.DEGENERATE
    assert_moments(estimator, 0, [[11.0085, 0.005], [0.005, 0.05]])


@every_kind
def test_a_huge_gap(kind):
    estimator = rtfilter.load(models.random_walk(), kind=kind)
    assert estimator.step(472026.841) == Status.STALE
    assert_moments(estimator, 0, 472027.841)
    assert estimator.step(472027, 1000) == Status.OK
    assert_moments(estimator, 1000 * 472028 / 472029, 472028 / 472029)


@every_kind
def test_a_gap_beyond_the_substeps_is_flagged_and_passes(kind):
    estimator = rtfilter.load(
        exact.benes(model={"max_substeps": 50}, sensors=models.random_walk()["sensors"]), kind=kind
    )
    assert estimator.step(1e6) & Status.DEGENERATE
    result = estimator.run(1e6 + np.arange(1, 21), 500 + np.arange(1, 21))
    assert result.status[-1] == Status.OK and result.mean[-1, 0] == pytest.approx(520, abs=0.01)


@every_kind
def test_far_from_the_origin(kind):
    estimator = rtfilter.load(models.random_walk(model={"drift": "tanh(x)"}, prior={"mean": 1e8}), kind=kind)
    assert estimator.step(1, 1e8 + 2) == Status.OK
    assert_moments(estimator, 1e8 + 1 + 2 / 3, 2 / 3, 1e-3)


@every_kind
def test_inputs(kind):
    estimator = rtfilter.load(models.random_walk(model={"inputs": ["u"], "drift": "u - x"}), kind=kind)
    estimator.step(0, u=3)
    estimator.step(2)
    assert_moments(estimator, 3 * (1 - np.exp(-2)), (1 + np.exp(-4)) / 2)


@every_kind
def test_angles_at_the_cut(kind):
    tables = {"model": {"angles": ["x"]}, "prior": {"mean": np.radians(179), "std": 0.1}}
    estimator = rtfilter.load(models.random_walk({"angles": ["z"], "std": 0.1}, **tables), kind=kind)
    estimator.step(0, np.radians(-179))
    assert abs(estimator.mean[0]) == pytest.approx(np.pi) and estimator.cov[0, 0] == pytest.approx(0.005)


@every_kind
@pytest.mark.parametrize("gap", [30, 1e7])
@pytest.mark.parametrize("reading", [-2.0, 3.1])
def test_an_angle_that_is_lost_and_found(kind, gap, reading):
    estimator = rtfilter.load(models.random_walk({"angles": ["z"], "std": 0.01}, model={"angles": ["x"]}), kind=kind)
    estimator.step(gap)
    assert estimator.cov[0, 0] == pytest.approx(np.pi**2 / 3, rel=0.01)
    assert not estimator.step(gap, reading) & Status.DEGENERATE
    assert_moments(estimator, reading, 1e-4, 0.01)


@every_kind
def test_a_formula_outside_its_domain(kind):
    config = models.random_walk({"measures": {"z": "sqrt(x)"}, "std": 0.01}, prior={"mean": -1, "std": 0.1})
    estimator = rtfilter.load(config, kind=kind)
    assert estimator.step(0, 1) == Status.REPAIRED
    assert_moments(estimator, -1, 0.01)
    assert estimator.step(4, 1) == Status.OK
    assert estimator.mean[0] == pytest.approx(1, abs=1e-3)


@every_kind
@pytest.mark.parametrize("reading", [60, -1e6])
def test_a_reading_beyond_the_window_is_flagged(kind, reading):
    estimator = rtfilter.load(models.random_walk(), kind=kind)
    assert estimator.step(0, reading) == Status.DEGENERATE
    assert_moments(estimator, reading / 2, 0.5, 0.01)
    assert estimator.step(1, reading / 2) == Status.OK


@degenerate_noise_kinds
@pytest.mark.parametrize("std", [1, 1e-4])
@pytest.mark.parametrize("reading", [12, 1e4])
def test_a_reading_beyond_the_window_in_two_states(kind, std, reading):
    estimator = rtfilter.load(models.constant_velocity(sensor={"std": std}), kind=kind)
    assert estimator.step(1, reading) == Status.DEGENERATE
    cov = np.array([[7 / 3, 3 / 2], [3 / 2, 2]])
    mean, cov, _ = exact.kalman_update(np.zeros(2), cov, np.array([reading]), np.eye(1, 2), std**2 * np.eye(1))
    assert_moments(estimator, mean, cov, 0.05)


@degenerate_noise_kinds
def test_a_density_drawn_into_a_thread_is_flagged_and_recovers(kind):
    model = {"drift": ["v", "-64*sin(p)"]}
    config = models.constant_velocity(1e-3, {"std": 2e-4}, model=model, prior={"mean": [-1.5, 0], "std": [0.3, 3]})
    ts = 0.1 * np.arange(8)
    path = solve_ivp(lambda t, x: [x[1], -64 * np.sin(x[0])], (0, 1), [-1.6, 2], t_eval=ts, rtol=1e-10).y
    result = rtfilter.load(config, kind=kind).run(ts, path[0])
    assert result.status[1] == Status.DEGENERATE and not result.status[-3:].any()
    np.testing.assert_allclose(result.mean[-1], path[:, -1], atol=1e-3)


@every_kind
def test_peaks_narrower_than_any_window_are_flagged(kind):
    config = models.random_walk({"measures": {"z": "x^2"}, "std": 1e-3}, prior={"std": 10})
    estimator = rtfilter.load(config, kind=kind)
    assert estimator.step(0, 100) == Status.DEGENERATE
    assert_moments(estimator, 0, 100, 0.02)


@every_kind
def test_bounds_cut_the_prior_and_then_let_go(kind):
    wide, narrow = (rtfilter.load(models.random_walk(), kind=kind, bounds=b) for b in ({"x": [-5, 50]}, [[0, 50]]))
    assert wide.step(0) == Status.OK and narrow.step(0) == Status.DEGENERATE
    assert_moments(narrow, (2 / np.pi) ** 0.5, 1 - 2 / np.pi, 0.01)
    assert wide.run(np.arange(1, 41), -np.arange(1, 41)).mean[-1, 0] == pytest.approx(-40 + 0.618, abs=1e-3)


@every_kind
def test_a_mixture_prior(kind):
    config = {**models.random_walk(), "prior": {"t": 0, "mixture": [{"mean": -4, "std": 1}, {"mean": 4, "std": 1}]}}
    estimator = rtfilter.load(config, kind=kind)
    assert estimator.step(1, 0.5) == Status.OK
    right = 1 / (1 + np.exp(-4 / 3))
    assert_moments(estimator, 1 / 3 + 4 / 3 * (2 * right - 1), 2 / 3 + 64 / 9 * right * (1 - right))


@every_kind
def test_the_gate_and_its_recovery(kind):
    estimator = rtfilter.load(models.random_walk({"gate": 0.99}, model={"diffusion": 0.01}), kind=kind)
    result = estimator.run(np.arange(1, 41), np.full(40, 100))
    assert result.status[0] == Status.REJECTED and result.mean[0, 0] == pytest.approx(0, abs=1e-9)
    assert result.mean[-1, 0] == pytest.approx(100, abs=0.1)


@every_kind
def test_the_same_numbers_however_they_are_computed(kind):
    ts, zs = 0.01 * np.arange(1, 201), 0.1 * np.random.default_rng(0).standard_normal(200)
    whole = rtfilter.load(exact.benes(), kind=kind).run(ts, zs).mean
    first = rtfilter.load(exact.benes(), kind=kind)
    first.run(ts[:100], zs[:100])
    second = pickle.loads(pickle.dumps(first))
    second.forecast(50)
    np.testing.assert_array_equal(second.run(ts[100:], zs[100:]).mean, whole[100:])
    portable = rtfilter.load(exact.benes(), kind=kind, backend="portable")
    np.testing.assert_allclose(portable.run(ts, zs).mean, whole, atol=1e-9)
    try:
        allow_avx2(False)
        np.testing.assert_array_equal(rtfilter.load(exact.benes(), kind=kind).run(ts, zs).mean, whole)
    finally:
        allow_avx2(True)


@every_kind
def test_a_step_does_not_allocate(kind):
    config = models.random_walk({"std": 0.01}, model={"states": ["x", "y"]}, filter={"kind": kind})
    config["model"]["drift"] = ["tanh(x)", "-y"]
    assert in_counting_process(step_allocations, config, [0.1, 0.2, 0.3, 0.5], [0, NAN, 0.3, 40]) == 0


@pytest.mark.parametrize(
    ("kind", "tables", "message"),
    [
        ("grid", {"model": {"states": list("xabc")}}, "4 states, and the limit is 3. The kind 'sir'"),
        ("yau_yau", {"model": {"states": list("xab")}}, "3 states, and the limit is 2. The kind 'grid'"),
        ("grid", {"filter": {"points": 10**9}}, "filter.points: expected a whole number from 4 to 16384"),
        ("grid", {"filter": {"points": {"y": 50}}}, "filter.points: unknown name 'y'"),
        ("grid", {"filter": {"bounds": [3, 1]}}, "filter.bounds.x: low must be less than high"),
        ("grid", {"filter": {"bounds": {"x": 3}}}, r"filter.bounds.x: expected \[low, high\]"),
        ("grid", {"filter": {"bounds": [50, 60]}}, "the prior lies outside"),
        ("yau_yau", {"model": {"states": ["x", "y"]}, "filter": {"modes": 1000}}, "filter.modes: 1000 exceed"),
        ("direct", {"filter": {"series_order": 0}}, "filter.series_order"),
    ],
)
def test_refusals(kind, tables, message):
    with pytest.raises(rtfilter.ConfigError, match=message):
        rtfilter.load(models.random_walk(**tables), kind=kind)
