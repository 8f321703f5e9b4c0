"""A lone sensor of increments takes the fast path only where its interval needs no integral."""

import numpy as np
import pytest
from support import models
from support.generated import assert_agree, fast_steps, load_general

import rtfilter

PERIOD = 0.01


def odometer(drift, sensor=None, **model):
    increments = {"kind": "increment", "period": PERIOD, "measures": {"dy": "x + 0.1*x^3"}, "std": 0.1}
    base = models.random_walk(increments | (sensor or {}), model={"drift": drift, "diffusion": 0.1, **model})
    return models.merged(base, prior={"std": 0.1}, filter={"backend": "portable"})


def readings(rows=200):
    """With lost readings, after which the integral of the empty row is under way, and a gap."""
    ts = PERIOD * np.cumsum(np.where(np.arange(rows) == 120, 3, 1))
    zs = 0.1 * PERIOD**0.5 * np.random.default_rng(0).normal(size=rows)
    zs[[30, 60, 61]] = np.nan
    return ts, zs


@pytest.mark.parametrize(
    ("config", "kind"),
    [(odometer("-x"), "ekf"), (odometer("-x"), "ukf"), (odometer(0), "moment")],
)
def test_a_slow_state_takes_it_but_for_the_odd_rows(config, kind):
    quick, general = rtfilter.load(config, kind=kind), load_general(config, kind=kind)
    assert_agree(quick.run(*readings()), general.run(*readings()), 1e-5)
    assert fast_steps(quick) == 200 - 6


def test_totals_take_it_too():
    config = odometer("-x", {"kind": "cumulative"})
    ts, zs = readings()
    totals = np.where(np.isnan(zs), np.nan, np.nancumsum(zs))
    quick, general = rtfilter.load(config, kind="ekf"), load_general(config, kind="ekf")
    assert_agree(quick.run(ts, totals), general.run(ts, totals), 1e-5)
    assert 150 < fast_steps(quick) < 200


def test_an_input_that_moves_the_state_within_the_interval_hands_the_step_over():
    config = odometer("u", {"measures": {"dy": "x"}, "std": 0.01}, inputs=["u"])
    ts = PERIOD * np.arange(1, 101)
    us = np.where((ts > 0.495) & (ts < 0.695), 30.0, 0)
    path = np.append(0, np.cumsum(np.append(0, us[:-1]) * PERIOD))
    zs = PERIOD * (path[1:] + path[:-1]) / 2
    quick, general = rtfilter.load(config, kind="ekf"), load_general(config, kind="ekf")
    assert_agree(quick.run(ts, zs, us), general.run(ts, zs, us), 1e-9)
    assert fast_steps(quick) == 80


def test_an_interval_of_its_own_counts():
    quick, general = (load(odometer("-x"), kind="ekf") for load in (rtfilter.load, load_general))
    for t, interval, taken in ((0.01, None, 1), (0.015, 0.005, 2), (0.025, None, 3), (0.035, 2, 3), (0.045, None, 4)):
        assert quick.step(t, 1e-3, dt=interval) == general.step(t, 1e-3, dt=interval)
        assert fast_steps(quick) == taken
        assert quick.log_likelihood == pytest.approx(general.log_likelihood, rel=1e-6)


def test_many_short_intervals_keep_the_likelihood_in_range():
    sensor = {"period": 1e-9, "measures": {f"dy{k}": "x + x^3" for k in range(20)}}
    config = odometer("-x^3", sensor)
    quick, general = rtfilter.load(config, kind="ekf"), load_general(config, kind="ekf")
    assert quick._assembly.step == "generated, interpreted"
    assert_agree(*(f.run([1e-9, 2e-9], np.zeros((2, 20))) for f in (quick, general)), 1e-9)
