"""What holds for `moment` and `bilinear` alike: linear models, hard cases, long gaps and no allocation."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are
from support import models
from support.allocations import allocations_by_name, in_counting_process
from support.linear_models import linear_problem
from support.moments import interpreted, pendulum

from rtfilter import Status

FILTERS = [
    {},
    {"truncation": 3, "closure": "gaussian"},
    {"stochastic_moments": True},
    {"kind": "bilinear", "truncation": 2},
    {"kind": "bilinear", "truncation": 4},
]
each_filter = pytest.mark.parametrize("options", FILTERS, ids=str)
each_kind = pytest.mark.parametrize("kind", ["moment", "bilinear"])
seeds = st.integers(0, 2**32)


def assert_is_kalman(problem, options, tolerance, statuses=Status.OK):
    mean, cov, log_likelihood = problem.filtered()
    result = interpreted(problem.config, **options).run(problem.ts, problem.zs, problem.us)
    assert not (result.status & ~statuses).any()
    np.testing.assert_allclose(result.mean, mean, rtol=0, atol=tolerance * np.abs(mean).max())
    np.testing.assert_allclose(result.cov, cov, rtol=0, atol=tolerance * np.abs(cov).max())
    assert result.log_likelihood == pytest.approx(log_likelihood, rel=10 * tolerance)


@each_filter
@settings(max_examples=20)
@given(seeds, st.integers(1, 3), st.booleans(), st.sampled_from([0.01, 1.0, 30.0]))
def test_linear_models_give_the_kalman_filter_at_any_step(options, seed, n, discrete, step):
    assert_is_kalman(linear_problem(seed, n, discrete, step), options, 1e-9)


@each_filter
@settings(max_examples=12)
@given(seeds, st.integers(1, 2), st.booleans(), st.sampled_from([0.01, 1.0, 10.0]))
def test_so_do_linear_models_that_look_nonlinear(options, seed, n, discrete, step):
    assert_is_kalman(linear_problem(seed, n, discrete, step, disguised=True), options, 1e-4, Status.REPAIRED)


@each_filter
@pytest.mark.parametrize("discrete", [False, True])
def test_the_higher_moments_stay_gaussian_too(options, discrete):
    problem = linear_problem(1, 2, discrete, disguised=True)
    estimator = interpreted(problem.config, **options)
    estimator.run(problem.ts, problem.zs, problem.us)
    prior = {"mean": estimator.mean.tolist(), "cov": estimator.cov.tolist()}
    gaussian = interpreted(problem.config | {"prior": prior}, **options)
    ours, expected = (each._assembly.kernel.read_state() for each in (estimator, gaussian))
    assert ours == pytest.approx(expected, rel=1e-3, abs=1e-12)


@settings(max_examples=12)
@given(seeds, st.integers(1, 2), st.sampled_from([0.01, 1.0, 30.0]))
def test_the_zero_closure_has_kalmans_mean_and_covariance(seed, n, step):
    assert_is_kalman(linear_problem(seed, n, False, step), {"closure": "zero"}, 1e-9, Status.REPAIRED)


@each_filter
def test_small_hard_cases(options):
    def final(config, ts, zs):
        result = interpreted(config, **options).run(ts, zs)
        assert not result.status.any()
        return pytest.approx([*result.mean[-1], *result.cov[-1].ravel()])

    assert final(models.random_walk(), [1], [1]) == [2 / 3, 2 / 3]
    assert final(models.random_walk(), [1, 2, 3], [1, np.nan, 3]) == [26 / 11, 8 / 11]
    for ts in ([1], [0.1, 0.35, 1]):
        assert final(models.constant_velocity(), ts, [np.nan] * len(ts)) == [0, 0, 7 / 3, 1.5, 1.5, 2]
    pair = models.constant_velocity(sensor={"measures": {"y": "p", "z": "v"}})
    pair["prior"] = {"cov": [[1, 0.5], [0.5, 1]]}
    assert final(pair, [0], [[2, np.nan]]) == [1, 0.5, 0.5, 0.25, 0.25, 0.875]
    twins = models.random_walk(sensors={"other": {"measures": {"y": "x"}, "std": 1}})
    assert final(twins, [0], [[1, 1]]) == [2 / 3, 1 / 3]
    compass = models.random_walk({"angles": ["z"]}, model={"angles": ["x"]}, prior={"mean": np.radians(179)})
    assert final(compass, [0], [np.radians(-177)]) == [np.radians(-179), 0.5]


@each_filter
def test_a_formula_outside_its_domain(options):
    config = models.random_walk({"measures": {"root": "sqrt(x)", "z": "x"}}, prior={"mean": -1})
    estimator = interpreted(config, **options)
    assert estimator.step(0, [1, 1]) & Status.REPAIRED
    assert estimator.mean == [-1]
    assert estimator.step(0, [np.nan, 3]) == Status.OK
    assert estimator.mean == pytest.approx([1])


@each_filter
def test_rounding_does_not_build_up(options):
    model = {"states": ["x", "y"], "period": 1, "transition": ["1.1*x + 0.3*y", "-0.2*x + 1.05*y"], "noise": 0.1}
    result = interpreted(models.random_walk() | {"model": model}, **options).run(np.arange(10**4), np.zeros(10**4))
    ahead = solve_discrete_are(np.array([[1.1, 0.3], [-0.2, 1.05]]).T, np.eye(2, 1), 0.01 * np.eye(2), 1)
    assert result.cov[-1] == pytest.approx(ahead - np.outer(ahead[0], ahead[0]) / (ahead[0, 0] + 1))
    assert (result.cov == result.cov.transpose(0, 2, 1)).all()
    assert not result.status.any()


@each_filter
def test_a_vague_prior_and_a_sharp_sensor(options):
    config = models.constant_velocity(0, {"std": 1e-4}, prior={"std": 1e5})
    result = interpreted(config, **options).run([1, 2, 3], [1, 2, 3])
    assert result.mean[-1] == pytest.approx([3, 1], abs=1e-3)
    assert all(np.linalg.eigvalsh(cov)[0] >= -1e-12 * cov.max() for cov in result.cov)


@each_filter
@pytest.mark.parametrize("gap", [20, 600, 472026.841])
def test_the_filter_recovers_from_a_long_gap(options, gap):
    estimator = interpreted(pendulum(), **options)
    status = estimator.step(gap, np.nan)
    assert np.isfinite([*estimator.mean, *estimator.cov.ravel()]).all()
    assert gap < 1000 or status & Status.DEGENERATE
    since = 0.05 * np.arange(1, 101)
    result = estimator.run(gap + since, 0.1 * np.cos(3 * since))
    assert result.mean[-1] == pytest.approx([0.1 * np.cos(15), -0.3 * np.sin(15)], abs=0.03)
    assert not result.status[-50:].any()


@each_kind
def test_a_long_gap_is_exact_under_linear_dynamics(kind):
    config = models.random_walk(model={"drift": "-1000*x"})
    config["prior"] = {"t": 0, "mixture": [{"mean": 0, "std": 1, "weight": 3}, {"mean": 4, "std": 1}]}
    estimator = interpreted(config, kind=kind, truncation=4)
    assert not estimator.step(472026.841, np.nan) & Status.DEGENERATE
    assert [*estimator.mean, *estimator.cov[0]] == pytest.approx([0, 1 / 2000], abs=1e-12)


@each_kind
def test_a_chain_of_integrators_leaves_an_exact_start(kind):
    model = {"states": ["x", "v", "a", "j"], "drift": ["v", "a", "j", "-1e-9*x^2"], "diffusion": {"j": 1}}
    estimator = interpreted(models.random_walk(model=model, prior={"std": 0}), kind=kind, truncation=2)
    assert not estimator.step(1.0, np.nan) & Status.DEGENERATE
    assert np.diag(estimator.cov) == pytest.approx([1 / 252, 1 / 20, 1 / 3, 1], rel=1e-4)


@each_kind
def test_a_pickled_filter_goes_on_alike_with_either_back_end(kind):
    ts = 0.1 * np.arange(1, 41)
    whole = interpreted(pendulum(), kind=kind, backend="native").run(ts, np.cos(3 * ts))
    estimator = interpreted(pendulum(), kind=kind)
    estimator.run(ts[:20], np.cos(3 * ts[:20]))
    rest = pickle.loads(pickle.dumps(estimator)).run(ts[20:], np.cos(3 * ts[20:]))
    np.testing.assert_allclose(rest.cov, whole.cov[20:], rtol=1e-9)


def test_no_step_allocates():
    ts = np.append(0.1 * np.arange(1, 50), 1e5)
    every = [{"kind": "moment"}, {"kind": "moment", "scheme": "euler"}, {"kind": "bilinear"}]
    configs = {str(options): pendulum(filter={**options, "backend": "portable"}) for options in every}
    assert in_counting_process(allocations_by_name, configs, ts, np.cos(3 * ts)) == dict.fromkeys(configs, 0)
