"""On a linear model every Gaussian filter is the Kalman filter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.linear_models import linear_problem

import rtfilter
from rtfilter._native.numerics import allow_avx2

SIGMA_KINDS = ["ukf", "ckf", "ghkf", "sparse_grid"]
SIGMA_FILTERS = [{"kind": kind, "square_root": root} for kind in SIGMA_KINDS for root in (False, True)]
SUMS = [{"kind": "gaussian_sum", "order": order} for order in (1, 2)]
NONLINEAR_FILTERS = [{"kind": "ekf"}, {"kind": "ekf", "square_root": True}, *SIGMA_FILTERS, *SUMS]
KALMAN_FILTERS = [{"kind": "kalman"}, {"kind": "kalman", "square_root": True}]
seeds = st.integers(0, 2**32)


def run(problem, **options):
    return rtfilter.load(problem.config, **{"backend": "portable", **options}).run(problem.ts, problem.zs, problem.us)


def assert_is_kalman(problem, filters, tolerance):
    mean, cov, log_likelihood = problem.filtered()
    for options in filters:
        result = run(problem, **options)
        assert not result.status.any(), options
        np.testing.assert_allclose(result.mean, mean, rtol=0, atol=tolerance * np.abs(mean).max(), err_msg=str(options))
        np.testing.assert_allclose(result.cov, cov, rtol=0, atol=tolerance * np.abs(cov).max(), err_msg=str(options))
        assert result.log_likelihood == pytest.approx(log_likelihood, rel=10 * tolerance)
        assert (result.cov == result.cov.transpose(0, 2, 1)).all()


@settings(max_examples=30)
@given(seeds, st.integers(1, 4), st.booleans(), st.sampled_from([0.01, 1.0, 30.0]))
def test_every_filter_is_exact_at_any_step(seed, n, discrete, step):
    assert_is_kalman(linear_problem(seed, n, discrete, step), KALMAN_FILTERS + NONLINEAR_FILTERS, 1e-9)


@settings(max_examples=20)
@given(seeds, st.sampled_from([1, 2, 4]), st.booleans(), st.sampled_from([0.01, 1.0, 10.0]))
def test_the_nonlinear_code_agrees_too(seed, n, discrete, step):
    problem = linear_problem(seed, n, discrete, step, disguised=True)
    assert_is_kalman(problem, NONLINEAR_FILTERS, 1e-9 if discrete else 1e-3)


@pytest.mark.parametrize("n", [4, 5, 6, 7, 13])
def test_every_size_is_exact_and_the_same_without_avx2(n):
    problem = linear_problem(n, n, discrete=True, disguised=True)
    filters = [{"kind": kind, "square_root": root} for kind in ("ekf", "ukf") for root in (False, True)] + SUMS
    assert_is_kalman(problem, filters, 1e-9)
    for options in filters:
        usual = run(problem, **options)
        try:
            allow_avx2(False)
            plain = run(problem, **options)
        finally:
            allow_avx2(True)
        assert (usual.mean == plain.mean).all() and (usual.cov == plain.cov).all()


@pytest.mark.parametrize(("discrete", "step"), [(True, 1.0), (False, 0.1), (False, 10.0)])
def test_the_ensemble_converges_at_the_rate_of_monte_carlo(discrete, step):
    errors = {100: [], 10_000: []}
    for seed in range(8):
        problem = linear_problem(seed, 3, discrete, step)
        mean, cov, _ = problem.filtered()
        scale = np.einsum("tii->t", cov)
        for members, found in errors.items():
            result = run(problem, kind="enkf", members=members, seed=seed)
            mean_errors, cov_errors = (
                ((result.mean - mean) ** 2).sum(axis=1),
                ((result.cov - cov) ** 2).sum(axis=(1, 2)),
            )
            found.append([np.mean(mean_errors / scale), np.mean(cov_errors / scale**2)])
    few, many = (np.sqrt(np.mean(found, axis=0)) for found in errors.values())
    assert (many < 0.08).all() and (few / many > 5).all() and (few / many < 20).all()
