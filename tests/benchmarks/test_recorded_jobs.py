"""The figures of the recorded jobs in docs/jobs.md."""

import numpy as np
import pytest
from support import state_jobs as jobs

STEEP_END = {"prior.mean.soc": 0.005}


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize(
    ("job", "changes", "most"),
    [
        (jobs.attitude, {}, 2.4),
        (jobs.ins, {}, 4.3),
        (jobs.battery, {}, 0.005),
        (jobs.battery, STEEP_END, 1),
        (jobs.battery, STEEP_END | {"filter.iterations": 10}, 0.005),
        (jobs.drone, {}, 1.02 * 1.903),
    ],
)
def test_errors(report, kind, job, changes, most):
    error = job(changes | {"filter.kind": kind})
    report(f"{job.__name__}, {kind}, {changes or 'as typed'}: RMS error {error:.4g}")
    assert error < most


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_attitude_from_every_tenth_row_as_an_unknown_start(report, kind):
    stamps = jobs.log_of("attitude")["t"]
    errors = jobs.attitude_from(stamps[stamps <= stamps[-1] - 30][::10], {"filter.kind": kind, "prior.std.q": 1}, 30)
    report(f"attitude, {kind}, {len(errors)} unknown starts: median {np.median(errors):.3g}, most {max(errors):.3g}")
    assert max(errors) < 6
