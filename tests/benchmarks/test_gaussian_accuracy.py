"""The figures of docs/gaussian-filters.md, and the smoother's in docs/jobs.md."""

import numpy as np
import pytest
from support import quadratic_sensor as quadratic
from support.linear_models import linear_problem
from support.recorded_errors import SCORED_FROM, recorded_errors

import rtfilter


@pytest.mark.parametrize("std", [1, 0.2])
def test_gaussian_sums_beside_quadrature(report, std):
    zs = quadratic.readings(100, 30, std, seed=1)
    masses, errors = quadratic.exact_masses(zs, std), {}
    sums = [{"kind": "gaussian_sum", "components": count, "order": order} for count in (4, 16, 64) for order in (1, 2)]
    for options in [{"kind": "ekf"}, {"kind": "ukf"}, *sums]:
        name = " ".join(map(str, options.values()))
        errors[name] = quadratic.errors(rtfilter.load(quadratic.config(std), **options), zs, masses)
        report("quadratic sensor, std {}, {}: mean {:.3f}, std {:.3f}, density {:.3f}".format(std, name, *errors[name]))
    assert (errors["gaussian_sum 16 2"] < errors["gaussian_sum 16 1"]).all()


def test_ensembles_beside_the_kalman_filter(report):
    problems, errors = [linear_problem(seed) for seed in range(20)], []
    for members in (100, 1000, 10_000, 100_000):
        squares = []
        for seed, problem in enumerate(problems):
            mean, cov, _ = problem.filtered()
            ensemble = rtfilter.load(problem.config, kind="enkf", members=members, seed=seed)
            misses = ensemble.run(problem.ts, problem.zs, problem.us).mean - mean
            squares.append((misses**2).sum(axis=1) / np.einsum("tii->t", cov))
        errors.append(np.sqrt(np.mean(squares)))
        report(f"enkf, {members} members: {errors[-1]:.4f} standard deviations from the Kalman filter")
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize("name", SCORED_FROM)
def test_recordings(report, name):
    for kind, call in [("ekf", "run"), ("ukf", "run"), ("ekf", "smooth"), ("ukf", "smooth")]:
        errors = recorded_errors(name, kind, call)
        report("{}, {}, {}: RMSE {:.3g} and {:.3g}".format(name, kind, call, *errors))
        assert np.isfinite(errors).all()
