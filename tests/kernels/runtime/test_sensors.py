import numpy as np
import pytest
from scipy import stats
from support import models

import rtfilter
from rtfilter import Status
from rtfilter._filters.chi_squared import chi_squared_quantile

approx = pytest.approx
STILL = {"diffusion": 0}


def moments(estimator):
    return estimator.mean[0], estimator.cov[0, 0]


def test_an_increment_is_a_sample_over_its_interval():
    estimator = rtfilter.load(models.random_walk({"kind": "increment", "period": 0.5}, model=STILL))
    estimator.step(1, 3)
    assert moments(estimator) == approx((2, 2 / 3))
    assert estimator.log_likelihood == approx(stats.norm.logpdf(3, 0, 0.75**0.5))
    estimator.step(3, 1, dt=2)
    assert moments(estimator) == approx((4 / 3.5, 1 / 3.5))


def test_an_increment_needs_an_interval():
    estimator = rtfilter.load(models.random_walk({"kind": "increment"}))
    with pytest.raises(ValueError, match="period"):
        estimator.step(1.0, 1.0)
    assert estimator.step(1.0, 1.0, dt=1) == Status.OK


def test_a_cumulative_sensor_survives_lost_messages_of_either_component():
    sensor = {"kind": "cumulative", "measures": {"a": "x", "b": "2*x"}}
    ts, totals = np.arange(1.0, 7), np.random.default_rng(0).normal(size=(6, 2)).cumsum(axis=0)
    lossy = totals.copy()
    lossy[[1, 2], 0] = lossy[[2, 4], 1] = np.nan
    for zs in (totals, lossy):
        estimator = rtfilter.load(models.random_walk(sensor, model=STILL))
        estimator.run(ts, zs)
        assert moments(estimator) == approx((totals[-1] @ [1, 2] / 31, 1 / 31))


def test_without_a_prior_time_the_first_total_is_the_origin():
    estimator = rtfilter.load(models.random_walk({"kind": "cumulative"}, model=STILL, prior={"t": None}))
    estimator.step(50, 1000)
    assert moments(estimator) == (0, 1)
    estimator.step(51, 1002)
    assert moments(estimator) == approx((1, 0.5))


def test_a_reading_s_own_noise_applies_to_it_alone():
    estimator = rtfilter.load(models.random_walk(model=STILL))
    estimator.step(0, 5, std=2)
    assert moments(estimator) == approx((1, 0.8))
    estimator.step(0, 1)
    assert moments(estimator) == approx((1, 0.8 / 1.8))


@pytest.mark.parametrize("probability", [0.5, 0.99, 1 - 1e-9])
def test_gate_limits_match_scipy(probability):
    degrees = [1, 2, 3, 10, 199, 200]
    assert [chi_squared_quantile(probability, d) for d in degrees] == approx(stats.chi2.ppf(probability, degrees))


def test_a_rejected_reading_leaves_the_prediction():
    estimator = rtfilter.load(models.random_walk({"gate": 0.99}))
    assert estimator.step(1, 30) == Status.REJECTED
    assert (*moments(estimator), estimator.nis, estimator.log_likelihood) == approx((0, 2, 300, 0))


@pytest.mark.parametrize(
    ("action", "flag", "ends_near"),
    [("inflate", Status.RESET, 100), ("reset", Status.RESET, 100), ("none", Status.DEGENERATE, 0)],
)
@pytest.mark.parametrize("kind", ["ekf", "sir"])
def test_each_recovery_from_lock_out(kind, action, flag, ends_near):
    config = models.random_walk({"gate": 0.99}, model={"diffusion": 0.3}, prior={"std": 50})
    estimator = rtfilter.load(config | {"recovery": {"action": action, "after": 3}}, kind=kind)
    result = estimator.run(range(40), [0] * 10 + [100] * 30)
    assert list(result.status[10:13]) == [Status.REJECTED, Status.REJECTED, Status.REJECTED | flag]
    assert estimator.mean[0] == approx(ends_near, abs=1)
    assert estimator.valid == (action != "none")


def test_a_run_of_failed_steps_returns_to_the_prior():
    config = models.random_walk({"measures": {"z": "sqrt(x)"}, "std": 0.01}, prior={"mean": 1}, recovery={"after": 3})
    result = rtfilter.load(config).run(range(6), [-1, 1, 1, 1, 1, 1])
    assert list(result.status) == [0, Status.REPAIRED, Status.REPAIRED, Status.REPAIRED | Status.RESET, 0, 0]
    assert result.mean[-1, 0] == approx(1)


@pytest.mark.parametrize("wild", [np.inf, 1e300, -1e20])
def test_an_absurd_reading_spoils_nothing(wild):
    result = rtfilter.load(models.random_walk()).run([1, 2, 3], [1, wild, 3])
    assert list(result.status) == [0, Status.REPAIRED, 0]
    assert result.mean[-1, 0] == approx(26 / 11)


def test_a_failed_prediction_keeps_the_state_and_moves_the_clock():
    estimator = rtfilter.load(models.random_walk(model={"inputs": ["u"], "drift": "log(1 + u)"}))
    result = estimator.run([1, 2, 3], np.full(3, np.nan), u=[-5, 0, 0])
    assert list(result.status) == [0, Status.REPAIRED, 0]
    np.testing.assert_allclose(result.cov[:, 0, 0], [2, 2, 3])


def test_staleness_is_per_sensor_and_trust_ends_with_the_last():
    config = models.random_walk({"timeout": 1})
    config["sensors"]["slow"] = {"measures": {"w": "x"}, "std": 1, "timeout": 5}
    estimator = rtfilter.load(config)
    seen = [(estimator.step(t, z), estimator.valid) for t, z in [(1, [0, 0]), (3, None), (7, None), (8, [0, 0])]]
    assert seen == [(0, True), (Status.STALE, True), (Status.STALE, False), (0, True)]
