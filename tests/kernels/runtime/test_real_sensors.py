"""What comes with a reading, and the optional bookkeeping around a step."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support.allocations import allocations_by_name, in_counting_process
from support.kinds import every_kind, tolerance

import rtfilter
from rtfilter import InputError, Status

NAN = float("nan")


def load(model, prior, sensors, **tables):
    tables["filter"] = {"backend": "portable"} | tables.get("filter", {})
    return rtfilter.load({"model": model, "prior": prior, "sensors": sensors, **tables})


def level(sensor=(), prior=(), model=(), **tables):
    gauge = {"measures": {"z": "x"}, "std": 1} | dict(sensor)
    return load({"states": ["x"]} | dict(model), {"std": 1} | dict(prior), {"gauge": gauge}, **tables)


def ranging(**tables):
    sensor = {"given": {"landmark": 2}, "measures": {"range": "norm(p - landmark)"}, "std": 1}
    return load({"states": {"p": 2}, "diffusion": 0.1}, {"std": 1}, {"beacon": sensor}, **tables)


def plane(**tables):
    return load({"states": ["x", "y"]}, {"std": 1}, {"fix": {"measures": {"a": "x", "b": "y"}, "std": 1}}, **tables)


@pytest.mark.parametrize("given", [[3.0, 4.0], {"landmark": [3, 4]}, {"landmark_x": 3, "landmark_y": 4}])
def test_a_landmark_comes_with_its_reading_and_never_carries_over(given):
    f = ranging()
    f.step(0.0, 4.0, given=given)
    np.testing.assert_allclose(f.mean, [0.3, 0.4])
    for lacking in (None, [3.0, NAN]):
        with pytest.raises(InputError, match="landmark_x, landmark_y with each reading"):
            f.step(1.0, 4.0, given=lacking)
    assert f.t == 0


def test_run_refuses_a_row_without_given_values_before_it_starts():
    f = ranging()
    with pytest.raises(InputError, match="row 2"):
        f.run([0, 1, 2], [4, NAN, 4], given=[[3, 4], [NAN, NAN], [NAN, 1]])
    assert f.t is None
    np.testing.assert_allclose(f.run([0], [4], given={"landmark": [[3, 4]]}).mean, [[0.3, 0.4]])


@every_kind("direct")
def test_a_covariance_per_reading(options):
    f = plane(filter=options)
    f.step(0, [1, 0], cov=[[1, 0.5], [0.5, 1]])
    np.testing.assert_allclose(f.mean, [8 / 15, -2 / 15], atol=tolerance(options))


def test_the_sensors_own_noise_is_back_after_a_covariance():
    f = plane()
    f.step(0, [1, 0], cov=[[1, 0.5], [0.5, 1]])
    f.step(0.0, [1.0, 2.0])
    np.testing.assert_allclose(np.linalg.inv(f.cov), 2 * np.eye(2) + np.linalg.inv([[1, 0.5], [0.5, 1]]))


@pytest.mark.parametrize(
    "cov", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1, 0], [0, -1]], [[1, 0], [0, np.inf]], [1, 1]]
)
def test_what_is_no_covariance_is_refused(cov):
    f = plane()
    with pytest.raises(InputError, match="cov"):
        f.step(0, [1, 0], cov=cov)
    assert f.t is None


def test_late_readings_keep_what_came_with_them():
    rng = np.random.default_rng(0)
    sensor = {"given": ["k"], "measures": {"a": "k*x", "b": "y", "c": "x + y"}, "std": 1}
    roots = rng.normal(size=(12, 3, 3))
    readings = [(t, rng.normal(size=3), {"given": [t + 1.0], "cov": r @ r.T + np.eye(3)}) for t, r in enumerate(roots)]
    means = []
    for order in (range(12), [0, 2, 1, 3, 6, 4, 5, 7, 8, 11, 10, 9]):
        timing = {"max_lag": 5, "history": 4}
        f = load({"states": ["x", "y"], "diffusion": 1}, {"std": 1}, {"s": sensor}, timing=timing)
        for i in order:
            f = pickle.loads(pickle.dumps(f))
            assert f.step(*readings[i][:2], **readings[i][2]) == Status.OK
        means.append(f.mean)
    np.testing.assert_array_equal(*means)


@pytest.mark.parametrize(
    ("angle", "prior", "z", "expected"), [(360, 359, 3, 1), ([0, 360], 1, 355, 358), (24, 11, -9, -11)]
)
def test_angles_of_any_period(angle, prior, z, expected):
    f = level({"angles": {"z": angle}, "std": 2}, {"mean": prior, "std": 2}, {"angles": {"x": angle}})
    f.step(0, z)
    assert (f.mean[0], f.cov[0, 0]) == pytest.approx((expected, 2))
    assert f.log_likelihood == pytest.approx(stats.norm.logpdf(6 if expected == 358 else 4, scale=8**0.5))


@every_kind("direct", "yau_yau")
def test_a_map_in_dt(options):
    model = {"states": ["x", "v"], "transition": {"x": "x + v*dt"}, "noise": {"x": "sqrt(dt)"}}
    f = load(model, {"t": 0, "mean": [0, 2], "std": 0.3}, {"s": {"measures": {"z": "x"}, "std": 1}}, filter=options)
    result = f.run([0.3, 1, 1], [NAN] * 3)
    np.testing.assert_allclose(result.mean[-1], [2, 2], atol=tolerance(options))
    assert result.cov[-1, 0, 0] == pytest.approx(1.18, rel=3 * tolerance(options))


@every_kind("direct")
def test_the_first_reading_is_the_start(options):
    f = level(prior={"mean": "z"}, filter=options)
    assert not f.valid
    assert f.step(0) == Status.STALE
    assert not f.valid
    assert (f.step(1, 500), f.valid) == (Status.OK, True)
    assert f.mean[0] == pytest.approx(500, abs=tolerance(options))
    f.step(2, 502)
    assert (f.mean[0], f.cov[0, 0]) == pytest.approx((501, 0.5), abs=2 * tolerance(options))


def test_the_prior_holds_at_the_reading_that_starts_it_and_a_reset_waits_again():
    f = level({"gate": 0.99}, {"mean": "z"}, {"drift": "2*t", "diffusion": 1}, recovery={"action": "reset", "after": 1})
    result = f.run([0, 10, 12], [NAN, 7, NAN])
    assert (result.mean[-1, 0], result.cov[-1, 0, 0]) == pytest.approx((11, 3))
    assert f.step(12, 1000) & Status.RESET
    assert (f.step(13, 1001), f.mean[0]) == (Status.OK, 1001)


@pytest.mark.parametrize(("hold", "expected"), [("forward", [0, 1, 5, 7]), ("backward", [0, 2, 8, 11])])
def test_inputs_hold_forward_or_backward(hold, expected):
    f = level(model={"inputs": ["v"], "drift": "v", "hold": {"v": hold}})
    u = [1, 2, 3, NAN] if hold == "backward" else [1, 2, NAN, NAN]
    np.testing.assert_allclose(f.run([0, 1, 3, 4], [NAN] * 4, u).mean[:, 0], expected)


@pytest.mark.parametrize("kind", ["ekf", "ukf", "gaussian_sum", "moment", "bilinear"])
def test_noise_that_depends_on_the_state_is_taken_at_the_prediction(kind):
    f = level({"std": "sqrt(x)"}, {"t": 0, "mean": 90, "std": 10}, {"drift": 10}, filter={"kind": kind})
    f.step(1, 120)
    assert (f.mean[0], f.cov[0, 0]) == pytest.approx((110, 50))


@pytest.mark.parametrize(
    ("side", "z", "variance"),
    [
        ("both", 10, 13.25),
        ("both", -10, 13.25),
        ("above", 10, 13.25),
        ("above", -10, 1),
        ("below", -10, 13.25),
        ("both", 1, 1),
    ],
)
def test_heavy_tails_widen_the_noise(side, z, variance):
    f = level({"tails": {"dof": 3, "side": side}})
    f.step(0, z)
    assert (f.mean[0], f.cov[0, 0]) == pytest.approx((z / (1 + variance), variance / (1 + variance)))
    if side == "both":
        assert f.log_likelihood == pytest.approx(stats.t.logpdf(z, 3, scale=2**0.5))


def test_an_outlier_in_one_component_leaves_the_other_its_weight():
    sensor = {"measures": {"a": "x", "b": "y"}, "std": 1, "tails": {"dof": 3}}
    f = load({"states": ["x", "y"]}, {"std": 1}, {"fix": sensor})
    f.step(0, [10, 1])
    np.testing.assert_allclose(f.mean, [10 / 14.25, 0.5])


def test_the_alarm_is_quiet_when_tuned_and_clears_by_itself():
    rng, count = np.random.default_rng(1), 10**6
    f = level({"alarm": 5}, model={"diffusion": 0.1})
    truth = np.cumsum(0.1 * rng.standard_normal(count + 400))
    z = truth + rng.standard_normal(count + 400) * np.repeat([1, 5, 1], [count, 100, 300])
    status = f.run(np.arange(count + 100.0), z[:-300]).status
    assert not status[:count].any()
    assert (status[-50:] == Status.INCONSISTENT).all()
    assert not f.valid
    assert f.forecast(f.t + 1).status & Status.INCONSISTENT
    assert not f.run(f.t + np.arange(1.0, 301), z[-300:]).status[100:].any()
    assert f.valid


def test_one_gated_outlier_raises_no_alarm_but_a_run_of_them_does():
    status = level({"alarm": 5, "gate": 0.999}).run(np.arange(12.0), [0, 1e6, *[0] * 4, *[1e6] * 6]).status
    assert list(status[:6]) == [0, Status.REJECTED, 0, 0, 0, 0]
    assert status[-1] == Status.REJECTED | Status.INCONSISTENT


def test_a_forecast_leaves_the_nis():
    f = level(model={"diffusion": 1})
    f.step(1, 2)
    f.forecast(3)
    assert f.nis == 2


def test_stamps_off_the_grid_and_degrees_are_warned_of_once():
    f = level({"angles": ["z"]}, model={"period": 1})
    with pytest.warns(RuntimeWarning) as caught:
        f.run([0.4, 0.8, 1.2], [0, 0, 0])
        f.step(2.4, 359.0)
        f.step(3.0, 300.0)
    assert ["in dt" in str(w.message) for w in caught] == [True, False]
    assert "z = 360" in str(caught[1].message)


def test_set_changes_only_what_it_names():
    f = plane(timing={"max_lag": 10})
    f.step(5, [1, 0], cov=[[1, 0.5], [0.5, 1]])
    y, cov = f.mean[1], f.cov
    f.set({"x": 4})
    np.testing.assert_array_equal(f.cov, cov)
    f.set({"x": 7}, std=3)
    np.testing.assert_array_equal([f.mean, *f.cov], [[7, y], [9, 0], [0, cov[1, 1]]])
    assert f.step(4, [0, 0]) == Status.DROPPED
    for bad in ({"mean": {"z": 1}}, {"std": -1}, {"cov": [[1, 2], [2, 1]]}, {"mean": [np.inf, 0]}, {}):
        with pytest.raises(InputError):
            f.set(**bad)
    assert f.mean[0] == 7


@every_kind("direct")
def test_every_kind_goes_on_from_what_was_set(options):
    f = level(filter=options)
    f.set(50, 2)
    f.step(0, 55)
    assert (f.mean[0], f.cov[0, 0]) == pytest.approx((54, 0.8), abs=3 * tolerance(options))


def test_outputs_have_linearised_deviations():
    model = {"states": {"v": 2}, "inputs": ["k"], "outputs": {"speed": "k*norm(v)"}}
    f = load(model, {"mean": {"v": [3, 4]}, "std": {"v": [1, 2]}}, {"s": {"measures": {"z": "v_x"}, "std": 1}})
    result = f.run([0], [NAN], [2])
    expected = (10, 2 * np.hypot(0.6, 1.6))
    assert (result.outputs[0, 0], result.output_stds[0, 0]) == pytest.approx(expected)
    assert (f.outputs["speed"], f.output_stds["speed"]) == pytest.approx(expected)


def test_none_of_this_allocates():
    sensors = {
        "tails": {"std": "1 + x^2", "tails": {"dof": 2}, "alarm": 5},
        "odometer": {"kind": "cumulative", "std": 0.01},
    }
    configs = {
        name: {
            "model": {"states": ["x"], "drift": "1 - x", "diffusion": 1},
            "prior": {"std": 1} | ({"mean": "z"} if name == "tails" else {}),
            "sensors": {name: {"measures": {"z": "x"}} | sensor},
            "filter": {"backend": "portable"},
        }
        for name, sensor in sensors.items()
    }
    assert in_counting_process(allocations_by_name, configs, np.arange(50.0), np.arange(50.0)) == dict.fromkeys(
        configs, 0
    )
