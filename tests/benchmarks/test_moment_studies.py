"""The moment filters' speed, and the errors that docs/moment-filters.md gives."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from support import models
from support.files import CONFIGS
from support.generated import load_general
from support.moments import load_derived, path_errors, two_state_paths

import rtfilter
from rtfilter import Status

TWO_STATE = CONFIGS / "two_state.toml"


@pytest.mark.parametrize("truncation", [2, 3])
def test_derived_cubic_filter_beside_the_hand_written_one(side_by_side, truncation):
    ts, _, (dy,) = models.cubic_paths(1, steps=50_000)
    derived, by_hand = (load(models.cubic_sensor(), truncation=truncation) for load in (load_derived, rtfilter.load))
    np.testing.assert_allclose(derived.run(ts, dy).mean, by_hand.run(ts, dy).mean, atol=1e-9)
    compare(side_by_side, f"derived cubic filter, truncation {truncation}", derived, "hand-written", by_hand, ts, dy, 3)


@pytest.mark.parametrize(("step", "load", "slower"), [("general", load_general, 5), ("generated", rtfilter.load, None)])
def test_problem_17_beside_the_ekf(side_by_side, step, load, slower):
    """The target compares two general kernels: `moment` has no generated step."""
    ts, _, (dy,) = two_state_paths(1)
    ours, ekf = rtfilter.load(TWO_STATE), load(TWO_STATE, kind="ekf")
    compare(side_by_side, "moment, problem (17)", ours, f"ekf, {step}", ekf, ts, dy, slower)


def compare(side_by_side, work, ours, peer_name, peer, ts, zs, slower):
    def run(estimator):
        estimator.reset()
        estimator.run(ts, zs)

    side_by_side(
        work, lambda: run(ours), len(ts), peer_name, lambda: run(peer), faster=slower and 1 / slower, rounds=30
    )


def test_problem_17_from_a_cold_cache(report, tmp_path):
    script = "import rtfilter, sys; assert rtfilter.load(sys.argv[1]).backend == 'native'"
    start, before = time.perf_counter(), os.times()
    subprocess.run(
        [sys.executable, "-c", script, TWO_STATE], env={**os.environ, "RTFILTER_CACHE": tmp_path}, check=True
    )
    seconds, busy = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
    verdict = "met" if seconds <= 10 else "MISSED"
    report(f"moment, problem (17), derived and built: {seconds:.1f} s, {busy:.1f} s of CPU (target 10 s: {verdict})")


def summary(errors, statuses):
    means = ", ".join(f"{e.mean():.4f} +- {e.std() / len(e) ** 0.5:.4f}" for e in errors.T)
    lost = np.sum((statuses & (Status.RESET | Status.DEGENERATE)).any(axis=1) | ~(errors.max(axis=1) < 100))
    repaired = np.mean(statuses & Status.REPAIRED != 0)
    return f"error {means}; {lost} of {len(errors)} paths blown up; {repaired:.2%} of steps repaired"


@pytest.mark.parametrize(
    "options", [{"kind": kind} for kind in ("moment", "ekf", "ukf")] + [{"kind": "enkf", "members": 20}], ids=str
)
def test_errors_on_problem_17(report, options):
    """The moment filter runs 1,000 paths, and every filter the first 200."""
    estimator, name = rtfilter.load(TWO_STATE, **options), options["kind"]
    parts = [path_errors(estimator, *two_state_paths(100, seed=seed)) for seed in range(10 if name == "moment" else 2)]
    for count in sorted({2, len(parts)}):
        report(f"{name}, problem (17): {summary(*map(np.concatenate, zip(*parts[:count], strict=True)))}")


@pytest.mark.parametrize(("kind", "prior_std"), [("moment", 0.1), ("bilinear", 1)])
@pytest.mark.parametrize("truncation", [2, 3, 4, 5])
def test_errors_on_the_cubic_sensor(report, kind, prior_std, truncation):
    estimator = rtfilter.load(models.cubic_sensor(prior={"std": prior_std}), kind=kind, truncation=truncation)
    errors = path_errors(estimator, *models.cubic_paths(1000, prior_std=prior_std))
    report(f"{kind}, truncation {truncation}, cubic sensor: {summary(*errors)}")
