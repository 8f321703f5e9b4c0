import numpy as np
import pytest
from scipy import stats
from support import models

import rtfilter
from rtfilter import Status
from rtfilter._native.numerics import allow_avx2
from rtfilter._native.particles import SCHEMES, Resampler


@pytest.mark.parametrize("scheme", SCHEMES)
def test_mean_copies_follow_the_weights(scheme):
    resampler = Resampler(scheme, 4)
    copies = np.array(
        [np.bincount(resampler.choose([0.5, 0.3, 0.15, 0.05], seed), minlength=4) for seed in range(8000)]
    )
    np.testing.assert_allclose(copies.mean(axis=0), [2, 1.2, 0.6, 0.2], atol=0.035)
    assert copies[:, 0].var() == pytest.approx(1 if scheme == "multinomial" else 0, abs=0.06)


@pytest.mark.parametrize("offset", [0.0, 0.5, 1.0])
def test_the_last_probe_stays_in_range(offset):
    assert set(Resampler("systematic", 10).choose([0.1] * 10, offset=offset)) <= set(range(10))
    assert Resampler("systematic", 4).choose([0, 1, 0, 0], offset=offset) == [1] * 4


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_particle_without_weight_is_never_copied(scheme):
    resampler = Resampler(scheme, 7)
    assert {i for seed in range(300) for i in resampler.choose([0, 0.1, 0, 0.2, 0.7, 0, 0], seed)} == {1, 3, 4}


@pytest.mark.parametrize("resample_below", [0, 0.5, 1])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_converges_to_the_kalman_filter(scheme, resample_below):
    config = models.constant_velocity(
        sensor={"measures": {"a": "p", "b": "p - v"}, "std": None, "cov": [[4, 2], [2, 3]]}
    )
    ts, zs = [0.5, 0.6, 2.0], [[1, 0], [np.nan, 1], [2, 0.5]]
    options = {"particles": 50_001, "resampling": scheme, "resample_below": resample_below}
    ours, exact = rtfilter.load(config, kind="sir", **options).run(ts, zs), rtfilter.load(config).run(ts, zs)
    np.testing.assert_allclose(ours.mean, exact.mean, atol=0.04)
    np.testing.assert_allclose(ours.cov, exact.cov, atol=0.06)
    assert ours.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.03)


def test_the_normal_draws_are_normal_and_independent():
    draws = rtfilter.load(models.random_walk(), kind="sir", particles=10**6)._assembly.kernel.weighted_points()[0][:, 0]
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert np.sum(abs(draws) > 4) == pytest.approx(63, abs=25)
    for lag in (1, 8, 16):
        assert abs(np.corrcoef(draws[lag:], draws[:-lag])[0, 1]) < 0.004
        assert abs(np.corrcoef(draws[lag:] ** 2, draws[:-lag] ** 2)[0, 1]) < 0.004


def test_a_seed_gives_the_same_bits_on_every_path():
    ts, _, (dy,) = models.cubic_paths(1, steps=50)
    config = models.cubic_sensor(model={"drift": "-x^3/10"}, filter={"kind": "sir", "particles": 101, "seed": 4})
    first = rtfilter.load(config).run(ts, dy).mean
    assert not allow_avx2(False)
    try:
        np.testing.assert_array_equal(rtfilter.load(config).run(ts, dy).mean, first)
    finally:
        allow_avx2(True)
    np.testing.assert_array_equal(rtfilter.load(config, backend="portable").run(ts, dy).mean, first)
    assert (rtfilter.load(config, seed=5).run(ts, dy).mean != first).all()


def test_weights_that_underflow_are_finite_and_flagged():
    estimator = rtfilter.load(models.random_walk(), kind="sir", particles=1000)
    assert estimator.step(0, 60) == Status.DEGENERATE
    assert 2 < estimator.mean[0] < 5
    assert np.isfinite(estimator.log_likelihood)
    assert not estimator.valid


def test_particles_outside_a_formula_s_domain_only_lose_their_weight():
    estimator = rtfilter.load(models.random_walk(sensor={"measures": {"z": "sqrt(x)"}}), kind="sir", particles=50_000)
    assert estimator.step(0, 1) == Status.OK
    x = np.linspace(0, 8, 100_001)
    assert estimator.mean[0] == pytest.approx(np.average(x, weights=np.exp(-(x**2 + (1 - x**0.5) ** 2) / 2)), abs=0.02)


def test_a_mixture_prior_keeps_both_peaks():
    mixture = [{"weight": 1, "mean": -3, "std": 0.1}, {"weight": 3, "mean": 3, "std": 0.1}]
    config = models.random_walk(prior={"mean": None, "std": None, "mixture": mixture})
    estimator = rtfilter.load(config, kind="sir", particles=20_000)
    assert estimator.mean[0] == pytest.approx(1.5, abs=0.06)
    estimator.step(0, -2)
    assert estimator.mean[0] == pytest.approx(-2.99, abs=0.01)
