"""Late, repeated and wild stamps through the Python API, which shares this logic with the daemon."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import models

import rtfilter
from rtfilter import Status


def two_sensors(other=None, **tables):
    config = models.random_walk(**tables)
    config["sensors"]["other"] = {"measures": {"w": "x"}, "std": 1, **(other or {})}
    return config


def feed(config, readings):
    estimator = rtfilter.load(config)
    return estimator, [estimator.step(*reading) for reading in readings]


@given(order=st.permutations(range(1, 9)), kind=st.sampled_from(["ekf", "sir"]), prior_t=st.sampled_from([0, None]))
def test_any_order_within_the_lag_gives_the_bits_of_the_sorted_order(order, kind, prior_t):
    config = models.random_walk(
        {"gate": 0.99},
        model={"inputs": ["u"], "drift": "u - sin(x)"},
        prior={"t": prior_t},
        filter={"kind": kind, "particles": 40},
        timing={"max_lag": 10, "history": 7},
    )
    shuffled, ordered = rtfilter.load(config), rtfilter.load(config)
    for estimator, stamps in ((shuffled, order), (ordered, sorted(order))):
        for t in stamps:
            assert not estimator.step(t, 50 if t == 4 else np.cos(t), u=t % 3, std=1 + t % 2) & Status.DROPPED
    assert (shuffled.t, shuffled.mean, shuffled.cov) == (8, ordered.mean, ordered.cov)
    assert shuffled.log_likelihood == ordered.log_likelihood


def test_the_history_bounds_the_work():
    config = models.random_walk(timing={"max_lag": 100, "history": 3})
    estimator, statuses = feed(config, [(t, 1) for t in (1, 2, 3, 4, 5, 1.5, 2.5)])
    assert statuses[-2:] == [Status.DROPPED, Status.OK]
    assert estimator.cov == feed(config, [(t, 1) for t in (1, 2, 2.5, 3, 4, 5)])[0].cov


def test_a_reading_before_the_prior_is_late():
    assert feed(models.random_walk(timing={"max_lag": 9}), [(t, 1) for t in range(-8, 0)])[1] == [Status.DROPPED] * 8


@pytest.mark.parametrize("wild", [1e9, 50.0])
@pytest.mark.parametrize("max_lag", [0, 0.2])
def test_one_wild_stamp_costs_no_good_reading(wild, max_lag):
    good = [(k / 10, np.sin(k)) for k in range(20)]
    config = models.random_walk(timing={"max_lag": max_lag})
    estimator, statuses = feed(config, [*good[:10], (wild, 99), *good[10:]])
    assert statuses[11:] == [Status.REPAIRED] + [Status.OK] * 9
    assert (estimator.t, estimator.mean) == (1.9, feed(config, good)[0].mean)


def test_a_wild_stamp_soon_after_an_outage_is_still_taken_back():
    _, statuses = feed(models.random_walk(), [(1.7e9 + t, 0) for t in (0, 1, 2, 5000, 3)])
    assert statuses == [Status.STALE, 0, 0, Status.STALE, Status.REPAIRED]


def test_a_modest_jump_is_taken_back_after_a_run():
    good = [(k / 10, 0) for k in range(20)]
    _, statuses = feed(models.random_walk(), [*good[:10], (5.0, 99), *good[10:]])
    assert statuses[11:] == [Status.DROPPED] * 4 + [Status.REPAIRED] + [Status.OK] * 5


def test_a_wild_first_stamp_ends_in_a_reset():
    _, statuses = feed(models.random_walk(prior={"t": None}), [(1e9, 0), *((t, 0) for t in range(6))])
    assert statuses[1:] == [Status.DROPPED] * 4 + [Status.RESET, Status.OK]


def test_a_confirmed_jump_stands():
    estimator, statuses = feed(models.random_walk(), [(t, 0) for t in (1, 2, 9000, 9001, 3)])
    assert (statuses[2:], estimator.t) == ([Status.STALE, Status.OK, Status.DROPPED], 9001)


def test_a_frozen_old_stamp_resets_nothing():
    assert set(feed(models.random_walk(), [(t, 0) for t in (1, 2, 3, *[0.5] * 20)])[1][3:]) == {Status.DROPPED}


def test_a_sensor_whose_clock_lags_is_dropped_but_resets_nothing():
    readings = [(t, 0, "s") for t in (99, 100)] + [(k / 10, 0, "other") for k in range(30)] + [(101, 0, "s")]
    assert feed(two_sensors(prior={"t": None}), readings)[1][2:] == [Status.DROPPED] * 30 + [Status.OK]


def test_an_offset_puts_a_sensor_on_the_common_clock():
    estimator, statuses = feed(two_sensors({"offset": -1000}), [(1001, 1, "other"), (3, 3, "s")])
    assert (statuses, estimator.mean[0]) == ([0, 0], pytest.approx(26 / 11))


@pytest.mark.parametrize(
    ("arrivals", "lost"),
    [
        ("s0 other1 s2 other3 s4 s5", 0),
        ("s0 other1 s3 other4 s7", 3),
        ("s0 other0 s1 other1 s2 other2", 0),
        ("s0 other0 s1 other1 s2 s3 other3", 1),
        ("s7 s8 s0 s1 s2", 0),
        ("s0 s1 s200", 198),
    ],
)
def test_losses_are_counted_for_one_counter_or_one_per_sensor(arrivals, lost):
    estimator = rtfilter.load(two_sensors())
    for t, arrival in enumerate(arrivals.split()):
        sensor = arrival.rstrip("0123456789")
        assert not estimator.step(t, 0, sensor, seq=int(arrival[len(sensor) :])) & Status.DROPPED
    assert estimator._streams.lost() == lost


def test_a_reordered_message_is_not_lost_and_its_copy_is_a_duplicate():
    estimator = rtfilter.load(models.random_walk(timing={"max_lag": 5}))
    assert [estimator.step(k, k, seq=k) for k in (1, 3, 2, 2, 1)] == [0, 0, 0, Status.DROPPED, Status.DROPPED]
    assert (estimator._streams.lost(), estimator.mean[0]) == (0, pytest.approx(17 / 7))
