"""What the mixture closure takes, publishes and refuses."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from support import models
from support.allocations import allocations_by_name, in_counting_process
from support.closure_problems import PROBLEMS, mixture

import rtfilter
from rtfilter import Status

DUFFING = PROBLEMS["Duffing"]
PARTS = [{"weight": 3, "mean": -1, "std": 0.3}, {"weight": 1, "mean": 2, "std": 0.6}]


def with_prior(config, **prior):
    return {**config, "prior": {"t": 0, **prior}}


@pytest.mark.parametrize("options", [{"kind": "gaussian_sum"}, {"kind": "moment", "closure": "mixture"}])
def test_density_and_quantiles_are_those_of_the_mixture(options):
    estimator = rtfilter.load(
        with_prior(models.random_walk(), mixture=PARTS), backend="portable", truncation=4, **options
    )
    estimator.step(0, 0.5)
    x = np.linspace(-5, 6, 11_001)
    exact = (3 * stats.norm.pdf(x, -1, 0.3) + stats.norm.pdf(x, 2, 0.6)) * stats.norm.pdf(0.5, x)
    below = integrate.cumulative_trapezoid(exact, x, initial=0)
    assert estimator.density(x) == pytest.approx(exact / below[-1], abs=1e-6)
    wanted = [0.05, 0.5, 0.95]
    assert estimator.quantiles(wanted)[:, 0] == pytest.approx(np.interp(wanted, below / below[-1], x), abs=2e-3)


@pytest.mark.parametrize("kind", ["gaussian_sum", "moment", "sir", "grid"])
def test_a_density_is_in_the_users_units_and_seen_through_wrappers(kind):
    sensor = {"angles": {"z": [0, 360]}, "tails": {"dof": 5}}
    config = models.random_walk(sensor, model={"angles": {"x": [0, 360]}}, prior={"mean": 350, "std": 10})
    estimator = rtfilter.load(config, kind=kind, closure="mixture", particles=20_000, backend="portable")
    assert estimator.density([350, 0, 360]) == pytest.approx(stats.norm.pdf([0, 10, 10], 0, 10), rel=0.06)
    assert estimator.quantiles(stats.norm.cdf([-1, 2]))[:, 0] == pytest.approx([340, 370], abs=0.6)


def test_a_joint_density_has_the_published_moments():
    estimator = mixture(DUFFING.config, 8)
    ts, _, (zs,) = DUFFING.paths(1)
    estimator.run(ts[:15], zs[:15])
    axis = np.linspace(-8, 8, 201)
    points = np.reshape(np.meshgrid(axis, axis), (2, -1))
    masses = estimator.density(points.T) * (axis[1] - axis[0]) ** 2
    away = points - estimator.mean[:, None]
    assert masses.sum() == pytest.approx(1, abs=1e-4)
    assert away * masses @ away.T == pytest.approx(estimator.cov, abs=2e-3)
    assert estimator.moments == pytest.approx({f"x^{k}": masses @ away[0] ** k for k in range(3, 9)}, rel=1e-3)


def test_large_priors_keep_their_moments():
    flat = with_prior(models.constant_velocity(), density="1", bounds=[[0, 2], [-3, 3]])
    estimator = mixture(flat, 12)
    assert [estimator.moments[f"p^{k}"] for k in (3, 4, 12)] == pytest.approx([0, 1 / 5, 1 / 13], abs=1e-4)
    assert estimator.cov == pytest.approx(np.diag([1 / 3, 3]), abs=1e-4)
    means = np.array([-2, 0, 1, 1.5, 4])
    many = mixture(with_prior(models.random_walk(), mixture=[{"mean": m, "std": 0.5} for m in means]), 4)
    expected = [np.mean([stats.norm.moment(k, m - means.mean(), 0.5) for m in means]) for k in (3, 4)]
    assert list(many.moments.values()) == pytest.approx(expected, rel=1e-4)


def test_units_origins_and_order_do_not_matter():
    ts, _, (zs,) = DUFFING.paths(1)
    x = "((X - 3e-7)*1e12)"
    config = {
        "model": {"states": ["V", "X"], "drift": [f"1e9*(2*{x} - 2*{x}^3) - 0.5*V", "V*1e-21"], "diffusion": [1e9, 0]},
        "prior": {"t": 0, "mean": [0, 3e-7], "std": [1e9, 1e-12]},
        "sensors": {"s": {"measures": {"z": f"2*{x}^2 + 0.6*{x}"}, "std": 2}},
    }
    scaled = mixture(config, truncation=[2, 8]).run(ts, zs)
    assert not scaled.status.any()
    expected = mixture(DUFFING.config, 8).run(ts, zs).mean
    assert (scaled.mean[:, ::-1] - [3e-7, 0]) * [1e12, 1e-9] == pytest.approx(expected, abs=0.01)


def test_many_states_with_one_high():
    names = [f"y{i}" for i in range(9)]
    ts, _, (zs,) = PROBLEMS["well, mild samples"].paths(1)
    alone = PROBLEMS["well, mild samples"].config
    chain = {y: f"{before} - {y}" for y, before in zip(names, ["x", *names], strict=False)}
    model = {"states": [*names, "x"], "drift": chain | {"x": alone["model"]["drift"][0]}, "diffusion": 1}
    wide = mixture(alone | {"model": model, "prior": {"t": 0, "std": 0.7}}, truncation={"x": 6}).run(ts[:20], zs[:20])
    assert not wide.status.any()
    assert wide.mean[:, -1] == pytest.approx(mixture(alone, 6).run(ts[:20], zs[:20]).mean[:, 0], abs=0.05)


def test_an_angle_has_two_peaks_across_the_cut():
    config = models.random_walk({"measures": {"z": "cos(x)"}, "std": 0.01}, model={"angles": ["x"]})
    estimator = mixture(with_prior(config, mean=3.1, std=0.5), 4)
    assert not estimator.step(0, np.cos(2.7))
    odds = stats.norm.pdf([2.7, 2 * np.pi - 2.7], 3.1, 0.5)
    assert estimator.mean[0] % (2 * np.pi) == pytest.approx(odds @ [2.7, 2 * np.pi - 2.7] / odds.sum(), abs=2e-3)
    assert (estimator.density([2.7, -2.7]) > 100 * estimator.density(np.pi)).all()


def test_given_values_a_map_in_dt_and_bounds():
    config = {
        "model": {"states": {"p": 2}, "transition": {"p": "p + dt*[1, 0]"}, "bounds": {"p_y": [-1, 1]}},
        "prior": {"t": 0, "std": [1, 0]},
        "sensors": {"s": {"given": {"mark": 2}, "measures": {"z": "norm(p - mark)"}, "std": 0.01}},
    }
    estimator = mixture(config, truncation={"p_x": 4})
    assert not estimator.step(0.5, 5**0.5, given=[0.5, 2])
    assert estimator.quantiles([0.25, 0.75])[:, 0] == pytest.approx([-0.5, 1.5], abs=0.01)
    assert not estimator.step(1.5, 0.5, given=[3, 0])
    assert estimator.mean == pytest.approx([2.5, 0], abs=0.01)


def test_a_formula_outside_its_domain():
    config = models.random_walk({"measures": {"root": "sqrt(x)", "z": "x"}}, prior={"mean": -1, "std": 0.1})
    estimator = mixture(config, 4)
    assert estimator.step(0, [1, 1]) & Status.REPAIRED
    assert estimator.mean == [-1]
    assert not estimator.step(0, [np.nan, 100])
    assert estimator.mean == pytest.approx([0], abs=1e-6)


def test_a_gap_beyond_the_substeps_is_flagged_and_the_filter_recovers():
    problem = PROBLEMS["well, mild samples"]
    estimator = mixture(models.merged(problem.config, model={"max_substeps": 50}), 8)
    assert estimator.step(1e5, np.nan) & Status.DEGENERATE
    ts, _, (zs,) = problem.paths(1)
    result = estimator.run(1e5 + ts, zs)
    assert not result.status[20:].any()
    assert result.mean[-20:] == pytest.approx(problem.exact_means(zs[None], 200)[0, -20:], abs=0.15)


def test_a_pickled_filter_goes_on_bit_for_bit():
    ts, _, (zs,) = DUFFING.paths(1)
    estimator = mixture(DUFFING.config, 6)
    estimator.run(ts[:50], zs[:50])
    restored = pickle.loads(pickle.dumps(estimator))
    assert (restored.run(ts[50:], zs[50:]).mean == estimator.run(ts[50:], zs[50:]).mean).all()


def test_no_step_allocates():
    ts, _, (zs,) = DUFFING.paths(1)
    ts[-1] = 1e5
    hurried = models.merged(DUFFING.config, model={"max_substeps": 50})
    options = {"kind": "moment", "backend": "portable"}
    configs = {
        "mixture": hurried | {"filter": options | {"closure": "mixture", "truncation": [8, 2]}},
        "falling back": hurried | {"filter": options},
    }
    assert in_counting_process(allocations_by_name, configs, ts, zs) == dict.fromkeys(configs, 0)


@pytest.mark.parametrize(
    ("config", "options", "words"),
    [
        (models.cubic_sensor(), {"truncation": 3}, "an even truncation. Use truncation = 4$"),
        (DUFFING.config, {"truncation": [2, 11]}, r"Use truncation = \{ v = 12 \}"),
        (DUFFING.config, {"truncation": 6}, r"one state only. Use truncation = \{ x = 6 \}"),
        (DUFFING.config, {"truncation": [14, 2]}, "from 2 to 12"),
        (DUFFING.config, {"truncation": 2, "scheme": "euler"}, "filter.scheme"),
        (models.random_walk(prior={"std": 1e100}), {"truncation": 4}, "prior: it is so wide"),
    ],
)
def test_refusals_name_a_setting_that_works(config, options, words):
    with pytest.raises(rtfilter.ConfigError, match=words):
        mixture(config, **options)
