"""The recorded jobs, with their configs as typed. The expected figures come from plain filters written for each."""

import pytest
from support import state_jobs as jobs

PORTABLE = {"filter.backend": "portable"}


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_attitude(kind):
    assert jobs.attitude(PORTABLE | {"filter.kind": kind}) < 2.4


def test_attitude_from_an_unknown_start():
    """All but the first are within 10 degrees of half a turn off, and defeat one linearisation."""
    assert max(jobs.attitude_from([10, 60.685, 60.85, 77.21, 90.98, 91.06], PORTABLE | {"prior.std.q": 1}, span=30)) < 6


def test_inertial_navigation():
    assert jobs.ins(PORTABLE) < 4.3


def test_battery():
    assert jobs.battery(PORTABLE) == pytest.approx(0.00325, rel=0.02)


def test_a_battery_started_on_the_steep_end_needs_iterations():
    start = PORTABLE | {"prior.mean.soc": 0.005}
    assert jobs.battery(start) > 0.5
    for kind in ("ekf", "ukf"):
        assert jobs.battery(start | {"filter.kind": kind, "filter.iterations": 10}) < 0.005


def test_drone():
    assert jobs.drone(PORTABLE) == pytest.approx(1.903, rel=0.02)
