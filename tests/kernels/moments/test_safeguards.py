"""`moment` and `bilinear` where their equations fail: no runaway, and right or flagged."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import models
from support.closure_problems import PROBLEMS, run_paths, squared_error
from support.moments import interpreted

from rtfilter import Status

FILTERS = [{}, {"kind": "bilinear"}, {"closure": "mixture", "truncation": {"x": 4}}]
each_filter = pytest.mark.parametrize("options", FILTERS, ids=["moment", "bilinear", "mixture"])


def predicted(options, t, model, **prior):
    estimator = interpreted(models.random_walk(prior=prior) | {"model": {"states": ["x"], **model}}, **options)
    status = estimator.step(t, np.nan)
    assert not status & ~Status.REPAIRED
    return [estimator.mean[0], estimator.cov[0, 0] ** 0.5]


@pytest.mark.parametrize(
    ("kind", "name", "paths"),
    [("moment", "Duffing", 20), ("bilinear", "Duffing", 4), ("bilinear", "well, mild samples", 6)],
)
def test_no_runaway(kind, name, paths):
    problem = PROBLEMS[name]
    ts, truths, zs = problem.paths(paths, seed=1)
    runs = [run_paths(interpreted(problem.config, kind=each), ts, zs) for each in (kind, "ekf", "ukf")]
    ours, *others = (squared_error(means, truths) for means, _ in runs)
    assert ours < 2 * max(others)
    assert np.unique(runs[0][1]).tolist() == [Status.OK, Status.REPAIRED]


@pytest.mark.parametrize("kind", ["moment", "bilinear"])
@pytest.mark.parametrize(("std", "status"), [(0.5, Status.OK), (3, Status.REPAIRED)])
def test_a_series_is_not_trusted_across_a_wide_distribution(kind, std, status):
    """At 3 radians the series gives the sine a mean of -2.9."""
    config = models.random_walk({"measures": {"z": "sin(x)"}}, model={"drift": "sin(x)"}, prior={"mean": 1, "std": std})
    for t, z in ((0.01, np.nan), (0, 0.5)):
        estimator, unscented = interpreted(config, kind=kind), interpreted(config, kind="ukf")
        assert estimator.step(t, z) == status
        unscented.step(t, z)
        assert estimator.mean == pytest.approx(unscented.mean, abs=1e-12 if status else 0.01)


@each_filter
@pytest.mark.parametrize(("drift", "gap", "mean", "std"), [("v^2", 3, 4.5, 5.2), ("10*cos(v/5)", 10, 90.6, 10.2)])
def test_noise_that_reaches_a_state_through_curvature(options, drift, gap, mean, std):
    model = {"states": ["x", "v"], "drift": {"x": drift}, "diffusion": {"v": 1}}
    ours = predicted(options | ({"truncation": {"v": 8}} if "closure" in options else {}), gap, model, std=0.01)
    assert ours == [
        pytest.approx(mean, abs=0.1 * std),
        pytest.approx(std, rel=0.01 if drift == "v^2" and "closure" not in options else 0.2),
    ]


@each_filter
@pytest.mark.parametrize("gap", [0.39, 1.8])
def test_a_fast_term_is_not_aliased(options, gap):
    def drift(t, x):
        return -(x**3) + 100 * np.sin(100 * np.pi * t) + 1

    expected = solve_ivp(drift, (0, gap), [0], max_step=2e-3, rtol=1e-6).y[0, -1]
    ours = predicted(options, gap, {"drift": "-x^3 + 100*sin(100*pi*t) + 1", "max_substeps": 5000}, std=1e-3)
    assert ours[0] == pytest.approx(expected, abs=3e-4)


@each_filter
def test_units_and_a_stiff_forced_drift(options):
    model = {"states": ["x", "y"], "drift": ["-0.13*x + 6e15*y", "-0.13*y"]}
    assert predicted(options, 10, model, mean=[1, 1 / 6e15], std=[1, 1 / 6e15]) == pytest.approx([2.998, 2.739], 1e-3)
    assert predicted(options, 0.1, {"drift": "-1e5*(x - sin(t))"})[0] == pytest.approx(0.09982, abs=1e-5)


@each_filter
@pytest.mark.parametrize("ts", [[1, 2], [0, 0.5, 1]])
def test_a_vague_prior_keeps_its_digits(options, ts):
    config = models.random_walk({"std": 0.5}, prior={"std": 1e8})
    config["model"] = {"states": ["x", "v"], "drift": {"x": "v"}}
    result = interpreted(config, **options).run(ts, [10, *[np.nan] * (len(ts) - 2), 13])
    assert not result.status.any()
    assert [result.mean[-1, 1], result.cov[-1, 1, 1]] == pytest.approx([3, 0.5])


@pytest.mark.parametrize("kind", ["moment", "bilinear"])
def test_the_wider_language(kind, tmp_path):
    (tmp_path / "curve.csv").write_text("a,b\n-10,-20\n10,20\n")
    config = {
        "model": {
            "states": {"p": 2},
            "transition": {"p": "p + dt*[where(p_y < 9, 1, 0), log1p(1)]"},
            "noise": {"p": "0.01*sqrt(dt)"},
            "tables": {"curve": str(tmp_path / "curve.csv")},
        },
        "prior": {"t": 0, "std": 0.02},
        "sensors": {
            "s": {"given": {"mark": 2}, "measures": {"z": "norm(p - mark)", "w": "curve(p_x) + erf(p_y)"}, "std": 0.05}
        },
    }
    rows, given = ([0.3, 1], [[4.6, 0.8], [1.7, 2.7]]), [[3, 4], [0, 2]]
    ours, unscented = (interpreted(config, kind=each).run(*rows, given=given) for each in (kind, "ukf"))
    assert not ours.status.any()
    assert ours.mean == pytest.approx(unscented.mean, abs=1e-4)
    assert ours.cov == pytest.approx(unscented.cov, rel=0.01, abs=1e-7)
