import pickle
import threading

import numpy as np
import pytest
from support import models
from support.daemons import until

import rtfilter
from rtfilter import Status

approx = pytest.approx


def test_run_equals_steps_and_continues_from_the_present_state():
    zs = np.random.default_rng(0).normal(size=(30, 2))
    zs[5, 0] = zs[9] = np.nan
    ts = 0.1 * np.arange(30)
    stepped, ran = rtfilter.load(models.discrete_tracker()), rtfilter.load(models.discrete_tracker())
    results = [ran.run(ts[:10], zs[:10]), ran.run(ts[10:].tolist(), np.asfortranarray(zs)[10:])]
    for t, z, mean in zip(ts, zs, np.vstack([result.mean for result in results]), strict=True):
        stepped.step(t, z)
        np.testing.assert_array_equal(stepped.mean, mean)
    assert sum(result.log_likelihood for result in results) == approx(stepped.log_likelihood)
    assert ran.run([], []).mean.shape == (0, 4)


def test_the_tight_loop_of_a_scalar_filter_equals_steps_on_a_faulty_stream():
    rng = np.random.default_rng(1)
    ts, zs = np.cumsum(rng.choice([0, 0.1, 0.1, 0.3], 400)), rng.normal(size=400)
    zs[3::17], zs[5::23], zs[7::29], ts[11::31], ts[13::37] = np.nan, 40, np.inf, 0.5, 1e6
    stepped, ran = (rtfilter.load(models.random_walk({"gate": 0.999})) for _ in range(2))
    result = ran.run(ts, zs)
    assert [(stepped.step(t, z), stepped.mean[0]) for t, z in zip(ts, zs, strict=True)] == list(
        zip(result.status, result.mean[:, 0], strict=True)
    )
    assert len(set(result.status)) >= 5
    assert (stepped.log_likelihood, stepped.valid) == (ran.log_likelihood, ran.valid)


@pytest.mark.parametrize(
    "config",
    [
        models.random_walk(),
        models.random_walk(timing={"max_gap": 0.25}),
        models.random_walk({"measures": {"z": "x + sin(t)"}}, model={"drift": {"x": "cos(t)"}}, prior={"t": -2}),
        models.random_walk(filter={"kind": "sir", "particles": 50}),
        models.cubic_sensor({"period": 0.3}),
    ],
    ids=["plain", "long steps", "time-varying", "particles", "increments"],
)
def test_the_tight_loop_leaves_the_record_that_steps_leave(config):
    rng = np.random.default_rng(2)
    gaps, zs = rng.choice([0.1, 0.1, 0.3], 200), rng.normal(size=200)
    gaps[105:108] = 5000
    ts = np.cumsum(gaps)
    stepped, ran = rtfilter.load(config), rtfilter.load(config)
    # A run's last row is an ordinary step. Late, it is dropped, and leaves what the tight loop wrote.
    ts[19::20] -= 1
    for times, readings in zip(np.split(ts, 10), np.split(zs, 10), strict=True):
        assert ran.run(times, readings).status.tolist() == list(map(stepped.step, times, readings))
        assert pickle.dumps(ran) == pickle.dumps(stepped)


@pytest.mark.parametrize(
    "z",
    [
        [1, 2],
        (1.0, 2.0),
        {"north": 2, "east": 1.0},
        np.array([1, 2], np.float32),
        np.array([1, 2], ">f8"),
        np.array([2.0, 0, 1.0])[::-2],
        np.array([[1.0], [2.0]]),
    ],
)
def test_forms_of_a_reading(z):
    estimator = rtfilter.load(models.discrete_tracker())
    assert estimator.step(0, z) is Status.OK
    assert estimator.mean.tolist() == [0.5, 1, 0, 0]


@pytest.mark.parametrize("z", [[1, None], {"east": 1}, [1.0, np.nan], np.ma.array([1.0, 7.0], mask=[0, 1])])
def test_forms_of_a_missing_component(z):
    estimator = rtfilter.load(models.discrete_tracker())
    estimator.step(0.0, z)
    assert np.diag(estimator.cov).tolist() == [0.5, 1, 1, 1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: f.step(np.nan, [1.0, 2.0]), "t: expected one finite number"),
        (lambda f: f.step("1", [1.0, 2.0]), "t: expected real numbers"),
        (lambda f: f.step(1.76e18, [1.0, 2.0]), "t_ns"),
        (lambda f: f.step(None, [1, 2]), "either t"),
        (lambda f: f.step(1.0, [1.0, 2.0, 3.0]), "sensor 'gps' has size 2"),
        (lambda f: f.step(1.0, {"eest": 1}), "Did you mean 'east'"),
        (lambda f: f.step(1.0, [1j, 2]), "real numbers"),
        (lambda f: f.step(1.0, [1.0, 2.0], sensor="gsp"), "Did you mean 'gps'"),
        (lambda f: f.step(1.0, [1.0, 2.0], u=3.0), "u: "),
        (lambda f: f.step(1.0, [1.0, 2.0], dt=0), "positive"),
        (lambda f: f.step(1.0, [1.0, 2.0], std=[1, 0]), "positive"),
        (lambda f: f.run([1, 2], [[1, 2]]), r"expected shape \(2, 2\)"),
        (lambda f: f.run([1, np.inf], [[1, 2], [3, 4]]), r"ts\[1\]"),
        (lambda f: f.run([1, 2], [[1, 2], [3]]), "real numbers"),
        (lambda f: f.run(None, [[1, 2]], ts_ns=[1.5]), "integers"),
    ],
)
def test_a_wrong_call_raises_and_changes_nothing(call, words):
    estimator = rtfilter.load(models.discrete_tracker())
    before = estimator._streams.dump(0)
    with pytest.raises(ValueError, match=words):
        call(estimator)
    assert estimator._streams.dump(0) == before


def test_arrays_that_a_caller_keeps_are_the_caller_s():
    estimator = rtfilter.load(models.random_walk())
    mean, cov = estimator.mean, estimator.cov
    cov[0, 0] = 99
    estimator.step(1, 1)
    assert (mean[0], estimator.cov[0, 0]) == (0, approx(2 / 3))


def test_a_forecast_changes_nothing_and_reset_forgets_all():
    estimator = rtfilter.load(models.random_walk(prior={"t": None}))
    assert estimator.t is None
    estimator.step(5, 2)
    ahead = estimator.forecast(5.5)
    assert (ahead.mean[0], ahead.cov[0, 0], ahead.status) == (1, 1, Status.FORECAST)
    assert (estimator.t, estimator.cov[0, 0]) == (5, 0.5)
    estimator.reset()
    assert (estimator.t, estimator.mean[0], estimator.log_likelihood) == (None, 0, 0)


def test_nanosecond_stamps():
    estimator = rtfilter.load(models.random_walk(model={"diffusion": 1e4}, prior={"t": None}))
    estimator.step(None, t_ns=1760000000000000001)
    result = estimator.run(None, [np.nan], ts_ns=[1760000000000000101])
    assert result.cov[0, 0, 0] == approx(11, rel=1e-12)


def test_a_row_of_several_sensors_and_its_innovations():
    config = models.random_walk()
    config["sensors"]["twin"] = config["sensors"]["s"]
    estimator = rtfilter.load(config)
    assert estimator.components == ("s.z", "twin.z")
    result = estimator.run([0, 0], [[1, 1], [np.nan, 2 / 3]], innovations=True)
    np.testing.assert_allclose(result.innovations, [[0.5**0.5, 0.5 / 1.5**0.5], [np.nan, 0]], atol=1e-12)


def test_a_second_thread_is_refused_while_run_is_under_way():
    estimator = rtfilter.load(models.random_walk(), kind="sir", particles=20_000)
    runner = threading.Thread(target=estimator.run, args=(np.arange(2000), np.zeros(2000)))
    runner.start()
    until(lambda: estimator.t)
    with pytest.raises(ValueError, match="another thread"):
        estimator.reset()
    runner.join()
    assert estimator.t == 1999
